"""An instance as the arrays that the search and the bound work on.

A *cell* is one decision: a unit in a period, numbered period × units + unit, or the tail, which is last.
Its *options* are the levels or, for the tail, the corners of its region.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.decisions import decision_costs
from lockdown_opt.constraints.rule_rows import rule_abiding_schedule
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.sird.dynamics import dynamics_of
from lockdown_opt.solvers.auto.levels import bit_codes, list_levels
from lockdown_opt.solvers.auto.penalty import compile_rows
from lockdown_opt.solvers.auto.runs import compile_runs, forced_decisions
from lockdown_opt.solvers.auto.tail import Tail, whole_tail

# Work is counted in multiplications, not seconds, so that a seed and a number of rounds fix the plan.
ROUND_EFFORT = 5e7


class Menu(NamedTuple):
    """The options of every cell."""

    allowed: Bools  # (cells, options)
    cost: Floats  # (cells, options)
    scale: Floats  # (cells,): the money at stake in a cell, which sets step sizes and temperatures
    members: Floats  # (options, measures), of the levels
    reduction: Floats  # (scenarios, T2, options): Σ_l q_l y_l
    adherence: Floats  # (T2, districts)
    first_day: Ints  # (periods + 2,): the step with which each period, and then the tail, begins
    unit_of: Ints  # (districts,)
    daily_scale: Floats  # (scenarios, districts): the money at stake in one step
    infection_cost: Floats  # states, weighted by the scenarios' probabilities


class Model:
    def __init__(self, instance: Instance) -> None:
        book, course, horizon = instance.rule_book, instance.course, instance.horizon
        self.instance = instance
        self.dynamics = dynamics_of(instance)
        self.rows = compile_rows(instance)
        self.runs = compile_runs(instance)
        self.tail = whole_tail(instance)
        self.units, self.periods = book.unit_count, len(instance.period_days)
        # (periods and tail, districts)
        self.cell_of = np.minimum(
            np.arange(self.periods + 1)[:, None] * self.units + book.unit_of, self.periods * self.units
        )
        self.scenarios = len(course.probability)
        self.effect = course.effect.copy()
        self.tail_cost = (horizon.total_days - horizon.planned_days) * instance.measure_cost.sum(axis=0)

        decision_cost = decision_costs(instance.rule_book)
        abiding = rule_abiding_schedule(instance.rule_book)
        self.levels = list_levels(instance, decision_cost[:, 0], abiding.reshape(-1, abiding.shape[2]))
        self.fallback: Ints = bit_codes(abiding)  # (units, periods): keeps every rule
        members = self.levels.members
        self._cost = (decision_cost.transpose(1, 0, 2) @ members.T).reshape(-1, len(members))

        forced = forced_decisions(instance, self.runs).transpose(1, 0, 2).reshape(len(self._cost), -1)
        self.allowed: Bools = ((forced == 1) @ (1 - members.T) + (forced == 0) @ members.T == 0) & self.levels.usable
        # What relaxations may mix. Prices of max_days would not be concave in the effect.
        self.mixable, self.priced_runs = self.allowed, self.runs
        if not self.levels.complete:
            self.mixable = np.ones((len(self._cost), self.levels.mixed), bool)
            self.priced_runs = self.runs._replace(days=np.full_like(self.runs.days, horizon.planned_days))

        infection_cost = instance.weighted_infection_cost
        # No plan costs more: every measure everywhere, and everyone infected throughout.
        all_measures = horizon.total_days * instance.measure_cost.sum()
        self.ceiling = float(all_measures + infection_cost.sum())
        self.money = float(all_measures or (infection_cost * course.infected[:, None]).sum() or 1.0)
        people = np.bincount(book.unit_of, instance.population) / instance.population.sum()
        share = np.append(np.outer(instance.period_days, people), horizon.total_days - horizon.planned_days)
        stake = np.append(self._cost.max(axis=1), self.tail_cost.sum())
        self._scale = np.maximum(stake, np.maximum(0.1 * share / horizon.total_days, 1e-12) * self.money)
        self._shared = (
            course.adherence.copy(),
            np.concatenate([[0], np.cumsum(instance.period_days), [horizon.total_days]]),
            book.unit_of.astype(np.int64),
            np.outer(course.probability, instance.population / instance.population.sum())
            * self.money
            / horizon.total_days,
            infection_cost,
        )
        # The multiplications in one simulation: sets how much work goes into one round.
        self.effort = course.transmission.size * (instance.contact_matrix.nnz + 30 * len(instance.ids))

    def menu(self, allowed: Bools, tail: Tail) -> Menu:
        """`allowed` is (cells without the tail, the first levels)."""
        members, corners, planned = (
            self.levels.members[: allowed.shape[1]],
            tail.corners,
            self.instance.horizon.planned_days,
        )
        options = max(len(members), len(corners))
        mask, cost = np.zeros((len(allowed) + 1, options), bool), np.zeros((len(allowed) + 1, options))
        mask[:-1, : len(members)], cost[:-1, : len(members)] = allowed, self._cost[:, : len(members)]
        mask[-1, : len(corners)], cost[-1, : len(corners)] = True, corners @ self.tail_cost
        reduction = np.zeros((*self.effect.shape[:2], options))
        reduction[:, :planned, : len(members)] = self.effect[:, :planned] @ members.T
        reduction[:, planned:, : len(corners)] = self.effect[:, planned:] @ corners.T
        padded = np.zeros((options, members.shape[1]))
        padded[: len(members)] = members
        return Menu(mask, cost, self._scale, padded, np.minimum(reduction, 0.5), *self._shared)

    def plan(self, schedule: Ints, shares: Floats) -> Plan:
        """From bit sets as (units, periods)."""
        active = schedule[:, :, None] >> np.arange(len(shares)) & 1
        return Plan.from_periods(self.instance, active, np.clip(shares, 0, 1))

    def schedule(self, plan: Plan) -> Ints:
        first_days = plan.active[:: self.instance.horizon.decision_interval]
        return np.ascontiguousarray(bit_codes(first_days[:, self.instance.rule_book.leader]).T)

    def openness_range(self, menu: Menu) -> Floats:
        """The lowest and highest h over the allowed options: (LOW or HIGH, steps)."""
        allowed = menu.allowed[np.repeat(self.cell_of, np.diff(menu.first_day), axis=0)].transpose(2, 0, 1)[:, None]
        reduction = np.broadcast_to(
            menu.reduction.transpose(2, 0, 1)[..., None], (len(allowed), self.scenarios, *menu.adherence.shape)
        )
        extremes = [reduction.max(0, where=allowed, initial=0.0), reduction.min(0, where=allowed, initial=0.5)]
        return np.ascontiguousarray(0.5 - menu.adherence * np.array(extremes))
