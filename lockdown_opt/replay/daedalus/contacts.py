"""What sector openings do to contacts and to the sizes of groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.economy import Economy


def contact_rates(economy: Economy, opening: Floats, home_working: bool) -> Floats:
    """M_ij / n_j: the daily contacts of a member of group i with any one member of group j.

    The size of group j cancels in each of the six settings, so the result is affine in the openings.
    """
    sectors, age = len(economy.sectors), economy.age_of
    people, age_size = economy.population, economy.by_age("population")
    present = 1 - home_working * economy.column("work_from_home")

    def mean_opening(flag: str) -> float:
        weights = economy.column(flag) * economy.workforce
        return weights @ opening / weights.sum() if weights.any() else 1.0

    rates = economy.community[np.ix_(age, age)] / age_size
    rates += mean_opening("is_education") * (age[:, None] == age) * economy.by_age("contacts_school") / age_size
    rates += mean_opening("is_hospitality") * economy.by_age("contacts_hospitality")[:, None] / people
    rates[:sectors, :sectors] += np.outer(economy.column("contacts_travel") * present, present * opening) / people
    rates[:sectors, :sectors] += np.diag(present**2 * economy.column("contacts_worker") / economy.workforce)
    rates[:sectors] += (opening * present * economy.column("contacts_consumer") / people)[:, None]
    return rates


@dataclass(frozen=True)
class Contacts:
    """`contact_rates` as a constant and a slope per sector: quick to evaluate and to differentiate."""

    closed: Floats  # (groups, groups)
    slopes: Floats  # (sectors, groups, groups)

    @classmethod
    def of(cls, economy: Economy, home_working: bool) -> Contacts:
        sectors = len(economy.sectors)
        closed = contact_rates(economy, np.zeros(sectors), home_working)
        return cls(closed, np.array([contact_rates(economy, unit, home_working) - closed for unit in np.eye(sectors)]))

    def at(self, opening: Floats) -> Floats:
        """(..., groups, groups) for openings of shape (..., sectors)."""
        return self.closed + np.tensordot(opening, self.slopes, 1)

    def by_opening(self, by_rates: Floats) -> Floats:
        """Turn a derivative by the rates into one by the openings."""
        return np.tensordot(self.slopes, by_rates, 2)


def _per_member(total: Floats, sizes: Floats) -> Floats:
    """total / sizes, and 0 for an empty group."""
    return total / np.where(sizes > 0, sizes, np.inf)


def _moving_shares(economy: Economy, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The share of each sector that stops working, and the share of the pool that joins each sector."""
    idle = economy.group_sizes(before)[..., [economy.pool]]
    return _per_member(np.maximum(before - after, 0), before), np.maximum(after - before, 0) * economy.workforce / idle


def move_workers(economy: Economy, state: Floats, before: Floats, after: Floats) -> Floats:
    """The state once the openings have changed. People move in proportion across all compartments.

    Openings are (sectors,) or (districts, sectors).
    """
    leave, join = (share[..., None, None, :] for share in _moving_shares(economy, before, after))
    sectors, moved = len(economy.sectors), state.copy()
    gain = join * state[..., [economy.pool]] - leave * state[..., :sectors]
    moved[..., :sectors] += gain
    moved[..., economy.pool] -= gain.sum(axis=-1)
    return moved


def move_workers_adjoint(
    economy: Economy, state: Floats, before: Floats, after: Floats, value: Floats
) -> tuple[Floats, Floats, Floats]:
    """Turn a derivative by the moved state into those by `state`, `before` and `after`.

    `state` and `value` are (compartments, groups). The map has a kink where an opening stays the same;
    there this is the derivative towards closing, if the sector is open at all.
    """
    sectors, pool = len(economy.sectors), economy.pool
    leave, join = _moving_shares(economy, before, after)
    on_gain = value[:, :sectors] - value[:, [pool]]
    on_leave, on_join = -(on_gain * state[:, :sectors]).sum(axis=0), state[:, pool] @ on_gain

    on_state = value.copy()
    on_state[:, :sectors] -= leave * on_gain
    on_state[:, pool] += on_gain @ join

    closing = (after <= before) & (before > 0)
    pool_share = economy.workforce / economy.group_sizes(before)[pool]
    on_after = np.where(closing, -_per_member(on_leave, before), on_join * pool_share)
    on_before = -on_after * np.where(closing, 1 - leave, 1) + (on_join @ join) * pool_share
    return on_state, on_before, on_after
