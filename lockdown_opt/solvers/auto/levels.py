"""A *level* is a set of measures in force together: what one unit chooses in one period."""

from dataclasses import dataclass

import numpy as np

from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance

# All subsets are listed while they are few, or while a table over levels, days and districts stays small.
_FEW_LEVELS = 32
_MOST_LEVELS = 4096
_MOST_ENTRIES = 2_000_000
_POOL = 96


@dataclass(frozen=True)
class Levels:
    """Levels in order of rising effect.

    With many measures only a pool is listed, and `complete` is False. The pool still supports a bound
    if `covers` is True: it then holds every corner of each unit's cheapest cost per effect, where a
    concave price plus the cost is lowest. Corners that break a rule are there for the bound alone.
    """

    members: Floats  # (levels, measures): 0 or 1, or a share in a corner at the ceiling on effects
    usable: Bools  # (levels,): may stand in a plan
    complete: bool
    covers: bool

    @property
    def codes(self) -> Ints:
        """Each usable level as a bit set, and −1 for the others."""
        return np.where(self.usable, bit_codes(self.members > 0.5), -1)


def bit_codes(active: Bools) -> Ints:
    return active @ (1 << np.arange(active.shape[-1]))


def acts_as_scalar(effect: Floats) -> Floats | None:
    """The vector q if all rows of `effect` are multiples of it, so that only Σ q_l y_l matters."""
    rows = effect.reshape(-1, effect.shape[-1])
    largest = rows[rows.sum(axis=1).argmax()]
    multiples = np.outer(rows.sum(axis=1) / max(largest.sum(), 1e-300), largest)
    return largest if np.allclose(rows, multiples, rtol=1e-13, atol=0) else None


def cheapest_chain(effect: Floats, cost: Floats, ceiling: float) -> Floats:
    """The corners of the cheapest shares for each summed effect up to `ceiling`: (corners, measures)."""
    corners = [np.zeros(len(effect))]
    useful = np.flatnonzero(effect > 0)
    for measure in useful[np.argsort(cost[useful] / effect[useful], kind="stable")]:
        corner = corners[-1].copy()
        corner[measure] = min(1.0, (ceiling - corner @ effect) / effect[measure])
        if corner[measure] > 0:
            corners.append(corner)
        if corner[measure] < 1:
            break
    return np.array(corners)


def list_levels(instance: Instance, unit_cost: Floats, needed: Bools) -> Levels:
    """`unit_cost` is (units, measures). A pool includes the combinations in `needed`, (any, measures)."""
    count, course = len(instance.measures), instance.course
    rows, limits = instance.rule_book.combination_rows()
    entries = course.transmission.size * len(instance.ids)
    complete = 2**count <= max(_FEW_LEVELS, min(_MOST_LEVELS, _MOST_ENTRIES // entries))
    covers = True
    if complete:
        members = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)
        members = members[(members @ rows.T <= limits).all(axis=1)]
    else:
        corners, covers = _corners(instance, unit_cost)
        members = np.unique(np.vstack([corners, needed, _efficient(instance, unit_cost.sum(axis=0))]), axis=0)
    members = members[np.argsort(members @ course.effect.mean(axis=(0, 1)), kind="stable")]
    usable = (members @ rows.T <= limits).all(axis=1) & (members % 1 == 0).all(axis=1)
    return Levels(members, usable, complete, covers)


def _corners(instance: Instance, unit_cost: Floats) -> tuple[Floats, bool]:
    peak = instance.rule_book.peak_effect
    if acts_as_scalar(np.vstack([peak, *instance.course.effect[:, : instance.horizon.planned_days]])) is not None:
        corners = np.unique(np.vstack([cheapest_chain(peak, cost, 0.5) for cost in unit_cost]), axis=0)
        if len(corners) <= 4 * _POOL:
            return corners, True
    return cheapest_chain(peak, unit_cost.sum(axis=0), 0.5), False


def _efficient(instance: Instance, cost: Floats) -> Floats:
    """The cheapest allowed combination in each narrow band of effect, by a knapsack recursion."""
    rows, limits = instance.rule_book.combination_rows()
    effect = rows[0]
    band = max(min(0.5, effect.sum()), 1e-9) / _POOL
    pool = np.zeros((1, len(cost)))
    needs = np.eye(len(cost), dtype=bool)
    for _ in cost:
        for measure, required in instance.rule_book.requires:
            needs[measure] |= needs[required]
    for added in needs:
        pool = np.vstack([pool, np.maximum(pool, added)])
        pool = pool[(pool @ rows.T <= limits).all(axis=1)]
        pool = pool[np.argsort(pool @ cost / np.maximum(pool @ effect, 1e-12), kind="stable")]
        pool = pool[np.unique(np.ceil(pool @ effect / band), return_index=True)[1]]
    return pool
