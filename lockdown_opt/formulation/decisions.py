"""The decisions (12) and (13) of Baude and Kimms (2023), their cost in (6), and the rules and budget on them."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.expr import LinearExpression

from lockdown_opt.constraints.decisions import decision_costs
from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.constraints.rule_rows import unit_classes
from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Builder, Expression
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.sird.intervals import HIGH, LOW


class Decisions(NamedTuple):
    """Arrays of Pyomo variables."""

    schedule: NDArray[Any]  # y: (units, periods, measures)
    tail: NDArray[Any]  # z: (measures,)

    @property
    def flat(self) -> NDArray[Any]:
        """In the order of `flatten`."""
        return np.concatenate([self.schedule.ravel(), self.tail])


def flatten(instance: Instance, plan: Plan) -> Floats:
    """A plan as one vector: y by unit, period and measure, and then z."""
    schedule = plan.active[:: instance.horizon.decision_interval, instance.rule_book.leader].transpose(1, 0, 2)
    return np.concatenate([schedule.ravel(), plan.shares])


def rounded_plan(instance: Instance, values: Floats) -> Plan:
    """The inverse of `flatten` for a solver's values, which are right only to within its tolerances."""
    book, kinds = instance.rule_book, len(instance.measures)
    shares = np.clip(values[-kinds:], 0, 1)
    shares = np.where(np.abs(shares - shares.round()) < 1e-7, shares.round(), shares)
    for a, b in book.requires * kinds:  # often enough for the longest chain
        shares[a] = min(shares[a], shares[b])
    rows, limits = book.combination_rows()
    shares /= max(1.0, (rows[limits > 0] @ shares / limits[limits > 0]).max())
    for row, limit in zip(*instance.rule_book.holding_rows, strict=True):
        if row @ shares > limit:
            towards = Plan.all(instance).shares - shares
            shares = np.clip(shares + towards * (limit - row @ shares) / (row @ towards), 0, 1)
    return Plan.from_periods(instance, values[:-kinds].reshape(book.fixed.shape) > 0.5, shares)


def prices(instance: Instance) -> Floats:
    """The first two terms of (6), as coefficients in the order of `flatten`."""
    tail_days = instance.horizon.total_days - instance.horizon.planned_days
    return np.concatenate([decision_costs(instance.rule_book).ravel(), tail_days * instance.measure_cost.sum(axis=0)])


def add_decisions(builder: Builder, box: Box, start: Plan | None = None) -> Decisions:
    """Add `decision`, `tail`, `measure_cost`, the rules and the budget. `start` gives initial values."""
    instance, model = box.instance, builder.model
    schedule = np.empty(box.decisions.shape[1:], object)
    low, high = box.decisions[LOW], box.decisions[HIGH]
    for cell in np.ndindex(schedule.shape):
        builder.checkpoint()
        schedule[cell] = builder.variable("decision", _key(instance, *cell), low[cell], high[cell], pyo.Binary)
    has_tail = instance.horizon.total_days > instance.horizon.planned_days
    tail = np.empty(len(instance.measures), object)
    for column, name in enumerate(instance.measure_names):
        tail[column] = builder.variable("tail", (name,), 0, has_tail)
    decisions = Decisions(schedule, tail)
    if start is not None:
        for variable, value in zip(decisions.flat, flatten(instance, start).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    model.measure_cost = pyo.Expression(expr=linear(prices(instance), decisions.flat))
    if (budget := instance.limits.budget) is not None:
        builder.at_most("budget", (0,), model.measure_cost, budget * (1 + TOLERANCE))
    _add_rules(builder, instance, schedule)
    for number, (row, limit) in enumerate(zip(*instance.rule_book.tail_rows(), strict=True), 1):
        if has_tail and row.clip(min=0).sum() > limit:
            builder.at_most("tail_combination", (number,), linear(row, tail), float(limit))
    return decisions


def linear(weights: Floats, variables: NDArray[Any]) -> Expression:
    return LinearExpression([weight * each for weight, each in zip(weights.tolist(), variables, strict=True) if weight])


def _key(instance: Instance, unit: int, period: int, measure: int) -> tuple[str, int, str]:
    """A group is named by its first district, and a period by its first day."""
    day = 1 + int(period) * instance.horizon.decision_interval
    return instance.ids[instance.rule_book.leader[unit]], day, instance.measure_names[measure]


def _add_rules(builder: Builder, instance: Instance, schedule: NDArray[Any]) -> None:
    """The rows of `constraints.rule_rows`, for each unit."""
    book, size = instance.rule_book, schedule[0].size
    for units, rules in unit_classes(instance.rule_book):
        used = sorted({int(column) - size for rule in rules for column in rule.matrix.indices if column >= size})
        for unit in units:
            columns = np.concatenate([schedule[unit].ravel(), np.empty(size, object)])
            for cell in used:
                period, measure = divmod(cell, schedule.shape[2])
                columns[size + cell] = begins = builder.variable("start", _key(instance, unit, period, measure), 0, 1)
                if (now := schedule[unit, period, measure].value) is not None:
                    before = schedule[unit, period - 1, measure].value if period else book.was_active[unit, measure]
                    begins.set_value(max(0.0, now - float(before)))
            for rule in rules:
                rows = rule.matrix
                for row, limit in enumerate(rule.limit.tolist()):
                    entries = slice(*rows.indptr[row : row + 2])
                    left = linear(rows.data[entries], columns[rows.indices[entries]])
                    key = (instance.ids[book.leader[unit]], rule.label, row + 1)
                    builder.at_most(f"rule_{rule.family}", key, left, limit)
