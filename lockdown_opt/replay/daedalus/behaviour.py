"""The behavioural split of Haw's slides: who changes behaviour, and how that follows the economy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.replay.daedalus.economy import AGES

COMPONENTS = 3


@dataclass(frozen=True, eq=False)
class Components:
    """The first principal components of monthly GVA by sector, each scaled to a variance of 1."""

    mean: Floats  # (sectors,)
    loadings: Floats  # (sectors, components)
    explained: Floats  # (components,): shares of the variance

    @classmethod
    def of(cls, gva: Floats) -> Components:
        """From GVA of shape (months, sectors)."""
        mean = gva.mean(axis=0)
        _, spread, directions = np.linalg.svd(gva - mean, full_matrices=False)
        if (spread > 1e-9 * np.abs(gva).max()).sum() < COMPONENTS:
            raise InputError(
                f"the monthly GVA varies in fewer than {COMPONENTS} independent ways over its {len(gva)} months, "
                f"so it has no {COMPONENTS} principal components; give more months, and sectors that move differently"
            )
        directions = directions[:COMPONENTS]
        # A singular vector's sign is arbitrary. Here a higher score means more GVA in total.
        directions *= np.where(directions.sum(axis=1, keepdims=True) < 0, -1, 1)
        loadings = directions.T * np.sqrt(len(gva)) / spread[:COMPONENTS]
        return cls(mean, loadings, spread[:COMPONENTS] ** 2 / (spread**2).sum())

    def scores(self, gva: Floats) -> Floats:
        """v: (..., components) for GVA of shape (..., sectors)."""
        return (gva - self.mean) @ self.loadings


@dataclass(frozen=True, eq=False)
class Behaviour:
    """A share p = m / (1 + exp(v0 − k · v)) changes behaviour, which scales its side of a contact by α.

    An age group's share is p times its entry in `by_age`.
    """

    components: Components
    k: tuple[float, ...]
    m: float
    v0: float
    alpha: float
    by_age: tuple[float, ...] = (1.0,) * AGES

    def __post_init__(self) -> None:
        checks = {
            f"k must be {COMPONENTS} finite numbers": len(self.k) == COMPONENTS and np.isfinite(self.k).all(),
            "m must be from 0 to 1": 0 <= self.m <= 1,
            "v0 must be a finite number": np.isfinite(self.v0),
            "alpha must be from 0 to 1": 0 <= self.alpha <= 1,
            f"by_age must be {AGES} numbers from 0 to 1": len(self.by_age) == AGES
            and all(0 <= share <= 1 for share in self.by_age),
        }
        if problems := [f"behaviour: {wanted}" for wanted, holds in checks.items() if not holds]:
            raise InputError(problems)

    @property
    def caution(self) -> Floats:
        """The factor on a contact for each subgroup: those who change behaviour, then the rest."""
        return np.array([self.alpha, 1.0])

    def changing(self, gva: Floats) -> Floats:
        """p: (..., ages) for monthly GVA of shape (..., sectors)."""
        share = self.m * expit(self.components.scores(gva) @ np.array(self.k) - self.v0)
        return np.multiply.outer(share, np.array(self.by_age))


def resplit(state: Floats, before: Floats, after: Floats) -> Floats:
    """The state once the share that changes behaviour, (groups,) or (districts, groups), has moved.

    People switch in proportion across all compartments.
    """
    adopt = np.maximum(after - before, 0) / np.maximum(1 - before, 1e-300)
    abandon = np.maximum(before - after, 0) / np.maximum(before, 1e-300)
    gain = adopt[..., None, :] * state[:, 1] - abandon[..., None, :] * state[:, 0]
    return np.stack([state[:, 0] + gain, state[:, 1] - gain], axis=1)
