"""The decisions (12) and (13) of Baude and Kimms (2023) as Pyomo variables, and the names that users see."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from lockdown_opt.constraints.decisions import decision_prices
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance

Key = tuple[Any, ...]
Expression = Any  # a Pyomo expression or a number
Variables = NDArray[Any]


def cell_keys(instance: Instance) -> tuple[list[str], list[int]]:
    """A unit is named by its first district, and a period by its first day."""
    horizon = instance.horizon
    leaders = [instance.ids[district] for district in instance.rule_book.leader]
    return leaders, list(range(1, horizon.planned_days + 1, horizon.decision_interval))


def decision_keys(instance: Instance) -> Iterator[Key]:
    return product(*cell_keys(instance), instance.measure_names)


def decision_bounds(instance: Instance) -> Floats:
    """(LOW or HIGH, columns of the decision rows)."""
    fixed = instance.rule_book.fixed.ravel()
    shares = np.ones(len(instance.measures))
    lower = np.concatenate([fixed == 1, 0 * shares])
    upper = np.concatenate([fixed != 0, shares * (instance.tail_days > 0)])
    return np.array([lower, upper])


def add_decision_variables(model: Any, instance: Instance, bounds: Floats) -> Variables:
    """Add `decision`, `tail` and `measure_cost`. Returns y and z as the columns of the decision rows."""
    model.decision = pyo.Var(list(decision_keys(instance)), domain=pyo.Binary)
    model.tail = pyo.Var(list(instance.measure_names))
    variables = np.fromiter([*model.decision.values(), *model.tail.values()], object)
    for variable, ends in zip(variables, bounds.T.tolist(), strict=True):
        variable.bounds = ends
    model.measure_cost = pyo.Expression(expr=linear(decision_prices(instance.rule_book), variables))
    return variables


def add_decision_views(model: Any, instance: Instance, variables: Variables) -> None:
    """Add the sets, and `in_force` by district and day."""
    book = instance.rule_book
    model.instance = instance
    model.districts = pyo.Set(initialize=instance.ids)
    model.measures = pyo.Set(initialize=instance.measure_names)
    model.planned_days = pyo.RangeSet(instance.horizon.planned_days)
    model.days = pyo.RangeSet(0, instance.horizon.total_days)
    model.scenarios = pyo.Set(initialize=[scenario.name for scenario in instance.scenarios])
    by_day = variables[: book.fixed.size].reshape(book.fixed.shape)[book.unit_of][:, instance.period_of_day]
    keys = product(instance.ids, model.planned_days, instance.measure_names)
    model.in_force = pyo.Reference(dict(zip(keys, by_day.ravel(), strict=True)))


def linear(weights: Floats, variables: Iterable[Any]) -> Expression:
    terms = zip(weights.tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
