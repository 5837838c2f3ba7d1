"""What a rule decides, given the incidence: its tiers, held to the instance's rules."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.constraints.rules import FREE
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.tables import INCIDENCE_DAYS, as_text
from lockdown_opt.triggers.rule import TriggerRule

PER_100K = 1e5


class Thresholds(NamedTuple):
    """Both are (zones, measures). A measure that is not used has infinity in both."""

    impose_from: Floats
    lift_below: Floats


class Layout:
    """Who is judged by which incidence, and by whose thresholds. A *zone* has thresholds of its own."""

    def __init__(self, instance: Instance, together: str | None = None, by: str | None = None) -> None:
        book = instance.rule_book
        table = instance.districts
        self.instance = instance
        self.together = together
        self.by = by
        zone_of, zones = pd.factorize(as_text(table[by]) if by else np.full(len(table), ""), sort=True)
        self.zones: list[str] = list(zones)
        self.zone_of: Ints = zone_of[book.leader]  # (units,)

        pool_of = book.unit_of
        if together:
            labels = as_text(table[together]).to_numpy()[book.leader][book.unit_of]
            pool_of = np.where(labels == "", pool_of, book.unit_count + pd.factorize(labels)[0])
        self._pool_of = np.unique(pool_of, return_inverse=True)[1]
        self._weight = instance.population / np.bincount(self._pool_of, instance.population)[self._pool_of]

        self.quotas = _quotas(instance)
        self.combination_rows, self.combination_limits = book.combination_rows()
        self.needs = _requirements(instance)
        self.fixed_soon = _fixed_soon(instance)

    def incidence(self, week: Floats) -> Floats:
        """(..., units), from the shares of each district that were infected in a week."""
        pooled = np.zeros((*week.shape[:-1], self._pool_of.max() + 1))
        np.add.at(pooled.T, self._pool_of, (week * self._weight).T)
        return PER_100K * pooled[..., self._pool_of[self.instance.rule_book.leader]]

    def thresholds(self, rule: TriggerRule) -> Thresholds:
        values = np.full((2, len(self.zones), len(self.instance.measures)), np.inf)
        # A tier for one place comes last, and so overrides a tier for all.
        for tier in sorted(rule.tiers, key=lambda tier: tier.where is not None):
            zones = slice(None) if tier.where is None else self.zones.index(tier.where)
            for name in tier.measures:
                measure = self.instance.measure_names.index(name)
                values[0, zones, measure] = tier.impose_from
                values[1, zones, measure] = tier.lift_below
        return Thresholds(*values)

    def allows(self, active: Bools) -> Bools:
        """Whether each set of measures, along the last axis, can be in force together."""
        return np.asarray((active @ self.combination_rows.T <= self.combination_limits).all(axis=-1))


class Decider:
    """One run of a rule. It may have leading axes, such as the runs of an ensemble."""

    def __init__(self, layout: Layout, thresholds: Thresholds) -> None:
        book = layout.instance.rule_book
        self._layout = layout
        self._impose_from = thresholds.impose_from[layout.zone_of]  # (units, measures), as are the next five
        self._lift_below = thresholds.lift_below[layout.zone_of]
        self._active = book.was_active
        self._days_in_state = book.days_in_state
        self._switches = book.switches_used
        self._days_used = book.days_used

    def decide(self, period: int, week: Floats) -> Bools:
        """y as (..., districts, measures), from the shares infected in the last seven days."""
        layout = self._layout
        instance = layout.instance
        incidence = layout.incidence(week)
        wanted = incidence[..., None] >= np.where(self._active, self._lift_below, self._impose_from)
        forced_on, forced_off = self._forced(period)
        active = self._combined(wanted & ~forced_off, forced_on, forced_off)
        for measure, weights, share in layout.quotas:
            urgency = np.where(forced_on[..., measure], np.inf, incidence)
            active[..., measure] &= _fits(active[..., measure] * weights, urgency, share)
        # What a quota has taken away, nothing may go on needing.
        active &= ~(~active @ layout.needs.T)
        active |= forced_on

        days = instance.period_days[period]
        switched = active != self._active
        self._active = active
        self._days_in_state = np.where(switched, 0, self._days_in_state) + days
        self._switches = self._switches + switched
        self._days_used = self._days_used + days * active
        return active[..., instance.rule_book.unit_of, :]

    def _forced(self, period: int) -> tuple[Bools, Bools]:
        """Where the instance's rules leave no choice: on, and off."""
        instance = self._layout.instance
        book = instance.rule_book
        active = self._active
        days_left = instance.period_days[period:].sum()
        too_soon = self._days_in_state < np.where(active, book.min_on_days, book.min_off_days)
        stays = too_soon | (self._switches >= book.max_switches)
        stays |= np.where(active, self._layout.fixed_soon[1][:, period], self._layout.fixed_soon[0][:, period])

        # A new run must fit the allowance of days, in whole periods, and have a switch left to end it.
        interval = instance.horizon.decision_interval
        shortest = np.minimum(np.ceil(np.maximum(1, book.min_on_days) / interval) * interval, days_left)
        shortest = np.where(self._switches + 1 >= book.max_switches, days_left, shortest)
        used_up = self._days_used + np.where(active, instance.period_days[period], shortest) > book.max_days

        fixed = book.fixed[:, period]
        free = fixed == FREE
        forced_on = (fixed == 1) | (free & stays & active & ~used_up)
        forced_off = (fixed == 0) | (free & ((stays & ~active) | used_up))
        return forced_on, forced_off

    def _combined(self, wanted: Bools, forced_on: Bools, forced_off: Bools) -> Bools:
        """The wanted measures with those that they require, from the highest tier down, as far as they fit."""
        layout = self._layout
        active = np.broadcast_to(forced_on @ layout.needs, wanted.shape)
        everything = active | wanted @ layout.needs
        if layout.allows(everything).all() and not (everything & forced_off).any():
            return everything
        for measure in np.argsort(-self._impose_from, axis=1, kind="stable").T:
            chosen = wanted[..., np.arange(len(measure)), measure]
            extended = active | layout.needs[measure]
            chosen = chosen & layout.allows(extended) & ~(extended & forced_off).any(axis=-1)
            active = np.where(chosen[..., None], extended, active)
        return active


def week_before(instance: Instance, scenario: int) -> Floats:
    """The shares newly infected on days −6..0: as the instance lists them, or else enough to keep I level."""
    level = instance.disease.recovery_rate * instance.districts["infected"].to_numpy()
    week = np.tile(level, (INCIDENCE_DAYS, 1))
    if (recent := instance.tables.get("recent_infections")) is not None:
        districts = instance.positions(recent["district"])
        week[recent["day"].to_numpy(int) - 1, districts] = recent["people"] / instance.population[districts]
    return instance.course.unreported[scenario] * week


def _fits(weights: Floats, urgency: Floats, share: float) -> Bools:
    """The units that a quota has room for, the most urgent first."""
    order = np.argsort(-urgency, axis=-1, kind="stable")
    taken = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    return (np.take_along_axis(taken, np.argsort(order, axis=-1), axis=-1) <= share) | (weights == 0)


def _quotas(instance: Instance) -> list[tuple[int, Floats, float]]:
    """Each quota's measure, weights of the units, and share. All periods have the same row."""
    rows = instance.decision_rows
    shape = instance.rule_book.fixed.shape
    keys = [demand.key for demand in rows.demands]
    found = []
    for number, quota in enumerate(instance.rules.quotas, 1):
        row = keys.index(f"rules.quotas[{number}]")
        measure = instance.measure_names.index(quota.measure)
        weights = rows.matrix[[row]].toarray()[0, : np.prod(shape)].reshape(shape)[:, 0, measure]
        found.append((measure, weights, float(rows.allowance[row])))
    return found


def _requirements(instance: Instance) -> Bools:
    """Row a: the measure a with all that it requires, directly or not."""
    needs = np.eye(len(instance.measures), dtype=bool)
    for measure, required in instance.rule_book.requires:
        needs[measure, required] = True
    return np.linalg.matrix_power(needs, len(needs))


def _fixed_soon(instance: Instance) -> list[Bools]:
    """For off and on: where a decision is fixed so within the shortest run that a switch away would begin."""
    book = instance.rule_book
    first_day = np.arange(len(instance.period_days)) * instance.horizon.decision_interval
    wait = (first_day - first_day[:, None])[..., None]  # (period, later period, 1)
    return [
        np.einsum("pql,uql->upl", (wait > 0) & (wait < shortest), book.fixed == state)
        for state, shortest in ((0, book.min_on_days), (1, book.min_off_days))
    ]
