"""The decisions of an instance as cells, each with a few choices.

A *cell* is one decision: a unit in a period, numbered period × units + unit, or the tail, which is last.
Its *choices* are the levels or, for the tail, the corners of its region. A *span* is a stretch of days
within a period on which a choice has the same effect, and spans that are alike share a *regime*.
"""

import numpy as np

from lockdown_opt.bound.levels import bit_codes, list_levels
from lockdown_opt.bound.tail import Tail, whole_tail
from lockdown_opt.constraints.decisions import DecisionRows, decision_costs, decision_prices
from lockdown_opt.constraints.penalty import PricedRows, priced_rows
from lockdown_opt.constraints.rule_rows import rule_abiding_schedule
from lockdown_opt.constraints.runs import compile_runs, forced_decisions
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, cost_weights
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

# Work is counted in multiplications, not seconds, so that a seed and a number of rounds fix the plan.
ROUND_EFFORT = 5e7
_EFFORT_OF_A_STEP = 30  # for each district and pair of age groups, besides the contacts
# A cell whose measures are free still moves this share of what its people's measures cost on average.
_LEAST_STAKE = 0.1


class Calendar(Bundle):
    first_day: Ints  # (periods + 2,): the step with which each period, and then the tail, begins
    span_start: Ints  # (spans + 1,)
    span_of: Ints  # (T2,)
    period_of: Ints  # (spans,); the tail is the period after the last
    regime: Ints  # (scenarios, spans)
    example: Ints  # (regimes, 2): a scenario and a step of each regime
    cell_of: Ints  # (periods + 1, districts)


class Choices(Bundle):
    allowed: Bools  # (cells, choices)
    measures: Floats  # (levels or corners, choices, measures)
    stake: Floats  # (cells,): the money that turns on a cell, which sets step sizes and temperatures
    offered: Bools  # (periods + 1, choices): allowed in some cell of the period


class Cells:
    """`extra` has rows over the decisions beyond the instance's own."""

    def __init__(self, instance: Instance, extra: DecisionRows | None = None) -> None:
        book = instance.rule_book
        self.instance = instance
        self.engine = instance.engine
        self.units = book.unit_count
        self.periods = len(instance.period_days)
        self.calendar = _calendar(instance)
        self.runs = compile_runs(book)
        self.cost_weights = cost_weights(self.engine)
        self.prices = decision_prices(book)
        self.decision_rows = DecisionRows.stack([instance.decision_rows, *[extra] * bool(extra)], len(self.prices))  # type: ignore[list-item]

        # A row that only caps the measures' cost cannot favour a dearer way to the same effect.
        self._on_cost = _proportional(self.decision_rows, self.prices)
        self._on_tail = (self.decision_rows.matrix[:, book.fixed.size :] != 0).sum(axis=1) > 0
        self.tail = whole_tail(instance, keep_all=(self._on_tail & ~self._on_cost).any())
        unit_cost = decision_costs(book)[:, 0]
        abiding = rule_abiding_schedule(book)
        ruled = not self._on_cost.all()
        self.levels = list_levels(instance, unit_cost, abiding.reshape(-1, abiding.shape[2]), ruled)
        self.fallback: Ints = bit_codes(abiding)  # (units, periods): keeps every rule of the book
        self.allowed = self.allowed_under(forced_decisions(book, self.runs))
        # What a relaxation may mix.
        self.mixable = self.allowed if self.levels.complete else np.ones((len(self.allowed), self.levels.mixed), bool)

        carriers = self.cost_weights[:, :, [EXPOSED, INFECTED]]
        # No plan costs more: every measure everywhere, and everyone infected throughout.
        self.ceiling = float(self.prices.sum() + carriers.sum())
        at_start = (carriers * self.engine.start[:, None, [EXPOSED, INFECTED]]).sum()
        self.money = float(self.prices.sum() or at_start or 1.0)
        self.stake = self._stakes()
        groups = len(instance.ages.groups)
        per_step = groups * (instance.contact_matrix.nnz + _EFFORT_OF_A_STEP * groups * len(instance.ids))
        self.effort = self.engine.transmission.size * per_step  # of one simulation

    def _stakes(self) -> Floats:
        instance = self.instance
        book = instance.rule_book
        dearest = (decision_costs(book).transpose(1, 0, 2) @ self.levels.members.T).max(axis=2)
        stake = np.append(dearest, self.prices[book.fixed.size :].sum())
        people = np.bincount(book.unit_of, instance.population) / instance.population.sum()
        share = np.append(np.outer(instance.period_days, people), instance.tail_days) / instance.horizon.total_days
        return np.maximum(stake, np.maximum(_LEAST_STAKE * share, 1e-12) * self.money)

    def allowed_under(self, fixed: Ints) -> Bools:
        """(cells without the tail, levels), for decisions of 0, 1 or FREE as (units, periods, measures)."""
        by_cell = fixed.transpose(1, 0, 2).reshape(-1, fixed.shape[2])
        members = self.levels.members
        return ((by_cell == 1) @ (1 - members.T) + (by_cell == 0) @ members.T == 0) & self.levels.usable

    def priced(self, decisions: DecisionRows) -> PricedRows:
        """The limits, and these rows over the decisions."""
        measures = self.levels.members.shape[1]
        by_unit = np.append(self.stake[:-1].reshape(self.periods, self.units).T, self.stake[-1])
        stakes = np.repeat(by_unit / measures, measures)
        return priced_rows(self.instance.limit_rows, decisions, self.instance.population, stakes)

    def provable_rows(self) -> DecisionRows:
        """The rows that a bound may price. Where only the cheapest corners are listed, prices must keep them so."""
        needs_more = ~self._on_cost & ((not self.levels.complete) | (self._on_tail & self.tail.is_chain))
        return self.decision_rows.select(~needs_more)

    def choices(self, allowed: Bools, tail: Tail) -> Choices:
        """`allowed` is (cells without the tail, the first levels)."""
        levels = allowed.shape[1]
        corners = len(tail.corners)
        mask = np.zeros((len(allowed) + 1, max(levels, corners)), bool)
        mask[:-1, :levels] = allowed
        mask[-1, :corners] = True
        measures = np.zeros((2, mask.shape[1], tail.corners.shape[1]))
        measures[0, :levels] = self.levels.members[:levels]
        measures[1, :corners] = tail.corners
        offered = np.vstack([mask[:-1].reshape(self.periods, self.units, -1).any(axis=1), mask[-1]])
        return Choices(mask, measures, self.stake, offered)

    def plan(self, schedule: Ints, shares: Floats) -> Plan:
        """From bit sets as (units, periods)."""
        active = schedule[:, :, None] >> np.arange(len(shares)) & 1
        return Plan.from_periods(self.instance, active, np.clip(shares, 0, 1))

    def schedule(self, plan: Plan) -> Ints:
        first_days = plan.active[:: self.instance.horizon.decision_interval]
        return np.ascontiguousarray(bit_codes(first_days[:, self.instance.rule_book.leader]).T)


def _proportional(rows: DecisionRows, prices: Floats) -> Bools:
    """Whether each row is a positive multiple of `prices`, as the budget is."""
    found = np.diff(rows.matrix.indptr) == np.count_nonzero(prices)
    for row in np.flatnonzero(found):
        terms = rows.matrix[[row]].toarray()[0]
        multiple = terms.sum() / max(prices.sum(), 1e-300)
        found[row] = multiple >= 0 and np.allclose(terms, multiple * prices, rtol=1e-13, atol=0)
    return found


def _calendar(instance: Instance) -> Calendar:
    engine = instance.engine
    book = instance.rule_book
    scenarios, days = engine.transmission.shape
    periods = len(instance.period_days)
    period = np.append(instance.period_of_day, np.full(instance.tail_days, periods))
    # Each day's adherence gets a number, so that days compare quickly.
    adherence = np.append(0, np.diff(engine.adherence, axis=0).any(axis=1).cumsum())
    changes = np.diff(period) + np.diff(adherence) + np.diff(engine.strength, axis=1).any(axis=(0, 2))
    starts = np.flatnonzero(np.append(1, changes))
    shared = np.broadcast_to(np.column_stack([adherence, period == periods]), (scenarios, days, 2))
    traits = np.concatenate([shared, engine.strength], axis=2)[:, starts].reshape(scenarios * len(starts), -1)
    _, first, regime = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    cell_of = np.arange(periods + 1)[:, None] * book.unit_count + book.unit_of
    return Calendar(
        first_day=np.concatenate([[0], np.cumsum(instance.period_days), [days]]),
        span_start=np.append(starts, days),
        span_of=np.append(0, np.cumsum(changes > 0)),
        period_of=period[starts],
        regime=regime.reshape(scenarios, len(starts)),
        example=np.column_stack([first // len(starts), starts[first % len(starts)]]),
        cell_of=np.minimum(cell_of, periods * book.unit_count),
    )
