"""A *level* is a set of measures in force together: what one unit chooses in one period."""

from dataclasses import dataclass

import numpy as np

from lockdown_opt.bound.chain import acts_as_scalar, daily_effects, greedy_chain
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance

_FEW_LEVELS = 32  # so many are always affordable
_MOST_LEVELS = 4096
_MOST_PRICES = 5_000_000  # levels × cells, in the search
_MOST_ENTRIES = 200_000  # levels × days × groups × districts × scenarios, in a relaxation
_RULES_ARE_WORTH = 15  # times as many
_MOST_CORNERS = 256


@dataclass(frozen=True)
class Levels:
    """The levels that the search may use. Relaxations mix only the first `mixed` of them.

    If `complete`, those are all that there are. With many measures they are just the corners of each
    unit's cheapest cost per effect. A price is concave in the effect, so it is lowest at a corner, and
    the bound holds without the other levels, though it can then use no rule and fix no level.
    """

    members: Floats  # (levels, measures): 0 or 1, or a share in a corner at the ceiling on effects
    usable: Bools  # (levels,): may stand in a plan
    mixed: int
    complete: bool
    covers: bool  # False if even the corners do not support a bound

    @property
    def codes(self) -> Ints:
        """Each usable level as a bit set, and −1 for the others."""
        return np.where(self.usable, bit_codes(self.members > 0.5), -1)


def bit_codes(active: Bools) -> Ints:
    return active @ (1 << np.arange(active.shape[-1]))


def list_levels(instance: Instance, unit_cost: Floats, needed: Bools, ruled: bool) -> Levels:
    """`unit_cost` is (units, measures). The combinations in `needed`, (any, measures), are always listed.

    `ruled` says that there are rows over the decisions, which the corners alone would have to ignore.
    """
    book = instance.rule_book
    count = len(instance.measures)
    most = int(np.clip(_MOST_PRICES // book.fixed[..., 0].size, _FEW_LEVELS, _MOST_LEVELS))
    pool = book.combinations(unit_cost.sum(axis=0), most)
    corners = _corners(instance, unit_cost)
    # Where the corners would ignore a rule, or give no bound, listing every level is worth more work.
    needs_all = ruled or book.requires or book.excludes or instance.rules.fixed or corners is None
    entries = instance.engine.unvaccinated.size * len(instance.scenarios)
    affordable = _MOST_ENTRIES * (_RULES_ARE_WORTH if needs_all else 1) // entries
    if 2**count <= most and len(pool) <= max(_FEW_LEVELS, affordable):
        return Levels(pool, np.ones(len(pool), bool), len(pool), complete=True, covers=True)

    chain = greedy_chain(book.peak_effect, unit_cost.sum(axis=0))
    mixed = chain if corners is None else corners
    neighbours = np.abs(np.floor(chain)[:, None] - np.eye(count)).reshape(-1, count)[:most]
    members = np.vstack([mixed, needed, neighbours, pool])
    members = members[np.sort(np.unique(members, axis=0, return_index=True)[1])]
    rows, limits = book.combination_rows()
    usable = (members @ rows.T <= limits).all(axis=1) & (members % 1 == 0).all(axis=1)
    return Levels(members, usable, len(mixed), complete=False, covers=corners is not None)


def _corners(instance: Instance, unit_cost: Floats) -> Floats | None:
    peak = instance.rule_book.peak_effect
    effects = daily_effects(instance, slice(instance.horizon.planned_days))
    if len(instance.rule_book.peak_effects) > 1 or acts_as_scalar(np.vstack([peak, effects])) is None:
        return None
    rankings = np.argsort(unit_cost / np.maximum(peak, 1e-300), axis=1, kind="stable")
    distinct = unit_cost[np.unique(rankings, axis=0, return_index=True)[1]]
    corners = np.unique(np.vstack([greedy_chain(peak, cost) for cost in distinct]), axis=0)
    return corners if len(corners) <= _MOST_CORNERS else None
