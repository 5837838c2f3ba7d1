"""The region in which the tail shares z may lie, held by its corners.

A price is concave in z, so the bound needs it only at the corners. Branching cuts the region in two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockdown_opt.bound.chain import acts_as_scalar, constrained_chain, daily_effects, greedy_chain
from lockdown_opt.constraints.rules import MAX_EFFECT
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.instance import Instance

_MOST_MEASURES = 7  # the cube has 2^measures corners
_TIGHT = 1e-13
_SUM_WEIGHT = 100.0  # of the equation that weights add up to one, against those for the shares


@dataclass(frozen=True)
class Tail:
    """A polytope, or a chain: the cheapest z for each summed effect, if only that sum matters."""

    corners: Floats  # (corners, measures), in order of rising effect
    effect: Floats  # (measures,)
    tight: Bools | None = None  # (corners, constraints) of a polytope; None for a chain
    covers: bool = True  # False if the best z may lie outside, so that no bound follows

    @property
    def is_chain(self) -> bool:
        return self.tight is None

    def split(self, weights: Floats) -> tuple[Tail, Tail]:
        """Two halves that meet near the weighted mean of the corners."""
        axis = self.effect
        if self.tight is not None:
            axis = np.eye(len(axis))[(np.ptp(self.corners, axis=0) * (axis + 1e-3)).argmax()]
        position = self.corners @ axis
        margin = 0.2 * np.ptp(position)
        at = float(np.clip(weights @ position, position.min() + margin, position.max() - margin))
        return self.below(axis, at), self.below(-axis, -at)

    def trimmed(self, excess: Floats) -> Tail:
        """Without the ends of a chain where a concave function, `excess` at the corners, is positive."""
        inside = np.flatnonzero(excess <= 0)
        if self.tight is not None or len(inside) == len(excess):
            return self
        first, last = inside[0], inside[-1]
        before = [self._crossing(first, first - 1, excess)] if first > 0 else []
        after = [self._crossing(last, last + 1, excess)] if last + 1 < len(excess) else []
        return Tail(np.array([*before, *self.corners[first : last + 1], *after]), self.effect, None, self.covers)

    def point(self, weights: Floats) -> Floats:
        """The weighted mean of the corners or, on a chain, the cheapest z of that effect."""
        mean = weights @ self.corners
        if self.tight is None:
            position = self.corners @ self.effect
            mean = np.array([np.interp(mean @ self.effect, position, column) for column in self.corners.T])
        return np.clip(mean, 0, 1)

    def weights_near(self, shares: Floats) -> Floats:
        """Weights of the corners whose mean is close to `shares`."""
        if self.tight is None:
            place = np.interp(shares @ self.effect, self.corners @ self.effect, np.arange(len(self.corners)))
            return np.maximum(0, 1 - np.abs(np.arange(len(self.corners)) - place))
        from scipy.optimize import nnls  # slow to import, and rarely needed

        system = np.vstack([self.corners.T, np.full(len(self.corners), _SUM_WEIGHT)])
        weights: Floats = nnls(system, np.append(shares, _SUM_WEIGHT))[0]
        return weights / weights.sum()

    def lines(self, shares: Floats) -> list[tuple[Floats, int]]:
        """Paths through `shares` along which to look for better ones, and its place on each."""
        if self.tight is None:
            place = int(np.searchsorted(self.corners @ self.effect, shares @ self.effect))
            return [(np.insert(self.corners, place, shares, axis=0), place)]
        return [(np.array([shares, corner]), 0) for corner in self.corners]

    def below(self, axis: Floats, at: float) -> Tail:
        """The part with axis · z ≤ at, by one step of the double description method."""
        excess = self.corners @ axis - at
        kept, outside = np.flatnonzero(excess <= _TIGHT), np.flatnonzero(excess > _TIGHT).tolist()
        edges = [(a, b) for a in np.flatnonzero(excess < -_TIGHT).tolist() for b in outside if self._adjacent(a, b)]
        corners = np.array([*self.corners[kept], *(self._crossing(a, b, excess) for a, b in edges)])
        if not len(corners):
            return Tail(self.corners[:0], self.effect, None, self.covers)
        order = np.argsort(corners @ self.effect, kind="stable")
        if self.tight is None:
            return Tail(corners[order], self.effect, None, self.covers)
        tight = np.array([*self.tight[kept], *(self.tight[a] & self.tight[b] for a, b in edges)])
        on_cut = np.concatenate([excess[kept] >= -_TIGHT, np.ones(len(edges), bool)])
        return Tail(corners[order], self.effect, np.column_stack([tight, on_cut])[order])

    def _crossing(self, a: int, b: int, excess: Floats) -> Floats:
        return self.corners[a] + (self.corners[b] - self.corners[a]) * excess[a] / (excess[a] - excess[b])

    def _adjacent(self, a: int, b: int) -> bool:
        if self.tight is None:
            return abs(a - b) == 1
        return bool(self.tight[:, self.tight[a] & self.tight[b]].all(axis=1).sum() == 2)


def whole_tail(instance: Instance, keep_all: bool = False) -> Tail:
    """With no corners if the rules on the tail contradict each other.

    A chain leaves out the dearer ways to each effect. `keep_all` asks for them, where they can be listed.
    """
    book = instance.rule_book
    count = len(instance.measures)
    if not instance.tail_days:
        return Tail(np.zeros((1, count)), book.peak_effect)
    tail_days = slice(instance.horizon.planned_days, None)
    cost = instance.measure_cost.sum(axis=0)
    rows, limits = book.tail_rows()
    limits[limits == MAX_EFFECT] = 0.5
    # A chain starts at z = 0, so the rows that rule that out cut it afterwards.
    later = limits < 0
    scalar = acts_as_scalar(np.vstack([daily_effects(instance, tail_days), -rows[later]]))
    effect = instance.course.effect[:, tail_days].mean(axis=(0, 1)) if scalar is None else scalar
    if count <= _MOST_MEASURES and (scalar is None or keep_all):
        cube = np.arange(2**count)[:, None] >> np.arange(count) & 1
        tail = Tail(cube.astype(float), effect, np.hstack([cube == 0, cube == 1]))
        later[:] = True
    elif scalar is not None and (~later).sum() == 1 and (rows[0].sum() <= 0.5 or np.array_equal(scalar, rows[0])):
        tail = Tail(greedy_chain(scalar, cost), scalar)
    else:
        tail = Tail(constrained_chain(effect, cost, rows[~later], limits[~later]), effect, covers=scalar is not None)
    for row, limit in zip(rows[later], limits[later], strict=True):
        tail = tail.below(row, limit)
    return tail
