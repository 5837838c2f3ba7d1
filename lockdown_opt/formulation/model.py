"""Puts the constraint families together into the model (6) to (14) of Baude and Kimms (2023)."""

from collections.abc import Callable, Sequence
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.core as pyo

from lockdown_opt.formulation.box import Box, feasible_box, unlimited_box
from lockdown_opt.formulation.builder import Builder, Expression, weighted_sum
from lockdown_opt.formulation.cuts import Cut, Point, tangent_cut
from lockdown_opt.formulation.decisions import add_decisions, flatten, linear, rounded_plan
from lockdown_opt.formulation.epidemic import Epidemic, state_key
from lockdown_opt.formulation.limits import add_limits
from lockdown_opt.formulation.products import Envelopes, Products
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import evaluate

MAX_TERMS = 6_000_000  # coefficients in all rows: Pyomo needs about 3 GB for so many
MAX_PIECES = 64


def build_model(
    instance: Instance, *, relaxation: bool = False, pieces: int = 1, cuts_at: Sequence[Plan] = ()
) -> pyo.ConcreteModel:
    """A plain Pyomo model to extend and solve. Its objective is the cost of a plan, in money.

    The default is the exact, nonconvex model. With `relaxation` it is a mixed-integer linear programme
    whose optimum is a lower bound, and which gets tighter with more `pieces` per envelope. Each plan
    in `cuts_at` adds a valid plane that lifts the relaxation near that plan.

    To build on: `in_force[district, day, measure]` and `tail[measure]` are the decisions. `susceptible`,
    `infected` and `new` are shares by `[district, day]`, or `[district, day, scenario]` if the instance
    lists scenarios. `measure_cost` and `infection_cost` add up to `objective`.
    """
    if not isinstance(pieces, Integral) or not 1 <= pieces <= MAX_PIECES:
        raise InputError(f"pieces: is {pieces!r}; give a whole number from 1 to {MAX_PIECES}")
    if pieces > 1 and not relaxation:
        raise InputError("pieces: only the relaxation has pieces; ask for the relaxation, or leave them out")
    check_size(instance, pieces if relaxation else None)
    box = feasible_box(instance) or unlimited_box(instance)
    formulation = Formulation(box, pieces if relaxation else None)
    for number, plan in enumerate(cuts_at, 1):
        cut = tangent_cut(box, point_of(box, plan.aligned(instance)))
        formulation.builder.at_most("tangent_cut", (number,), formulation.shortfall(cut), 0.0)
    formulation.add_views()
    return formulation.model


def read_plan(model: pyo.ConcreteModel) -> Plan:
    """The plan in a solved model from `build_model`. Use `simulate` for its exact cost and its check."""
    variables = [*model.decision.values(), *model.tail.values()]
    if all(variable.value is None for variable in variables):
        raise InputError("the model holds no solution; solve it, and load the solution, before reading its plan")
    # A solver gives no value to a variable that occurs nowhere.
    return rounded_plan(model.instance, np.array([v.lb if v.value is None else v.value for v in variables], float))


def count_terms(instance: Instance, pieces: int | None) -> int:
    """About how many coefficients the model has. `pieces` is None for the exact model."""
    kinds, districts, horizon = len(instance.measures), len(instance.ids), instance.horizon
    per_cell = 16 + 2 * kinds if pieces is None else 28 + 22 * kinds + (40 * pieces if pieces > 1 else 0)
    epidemic = horizon.total_days * (2 * instance.contact_matrix.nnz + per_cell * districts)
    limits = instance.limit_rows.on_infected.nnz + instance.limit_rows.on_new.nnz
    return len(instance.scenarios) * (epidemic + limits) + count_rule_terms(instance)


def count_rule_terms(instance: Instance) -> int:
    book = instance.rule_book
    runs = np.minimum([book.min_on_days, book.min_off_days], instance.horizon.planned_days)
    spans = -(-runs // instance.horizon.decision_interval)
    return int(book.fixed.size + book.fixed[..., 0].size * (spans + 4)[spans > 1].sum())


def check_size(instance: Instance, pieces: int | None) -> None:
    if (terms := count_terms(instance, pieces)) > MAX_TERMS:
        raise InputError(
            f"the {'exact model' if pieces is None else 'relaxation'} of this instance would have about {terms:,} "
            f"coefficients, and the limit is {MAX_TERMS:,}; use fewer districts, days, scenarios or pieces, "
            "or solve it with the method auto"
        )


def point_of(box: Box, plan: Plan) -> Point:
    instance = box.instance
    schedule = flatten(instance, plan)[: -len(plan.shares)].reshape(instance.rule_book.fixed.shape)
    return Point(schedule, box.tail.mixes @ plan.shares, evaluate(instance, plan).susceptible[:, :-1])


class Formulation:
    """A model over a box, with its variables in arrays. `pieces` is None for the exact model.

    `start` gives every variable of the exact model the value that it has under that plan.
    """

    def __init__(
        self, box: Box, pieces: int | None, start: Plan | None = None, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self.box, instance = box, box.instance
        self.builder = builder = Builder("lockdown_opt", checkpoint)
        self.model: Any = builder.model
        self.decisions = add_decisions(builder, box, start)
        epidemic = Epidemic(builder, box, self.decisions, Products() if pieces is None else Envelopes(builder, pieces))
        self.states, self.tail_effects = epidemic.states, epidemic.tail_effects
        add_limits(builder, instance, self.states)
        weights = instance.weighted_infection_cost
        self.model.infection_cost = pyo.Expression(expr=weighted_sum(weights.ravel(), self.states.infected.ravel()))
        self.model.objective = pyo.Objective(expr=self.model.measure_cost + self.model.infection_cost, doc="(6)")

    def shortfall(self, cut: Cut) -> Expression:
        """By how much the cost of infections is below a cut."""
        on_schedule, on_tail, on_susceptible = cut.weights
        return (
            cut.constant
            + linear(on_schedule.ravel(), self.decisions.schedule.ravel())
            + weighted_sum(on_tail, self.tail_effects)
            + weighted_sum(on_susceptible.ravel(), self.states.susceptible[:, :-1].ravel())
            - self.model.infection_cost
        )

    def add_views(self) -> None:
        """Add what people who extend the model need: sets, and everything by district and day in natural units."""
        model, instance = self.model, self.box.instance
        model.instance = instance
        model.districts = pyo.Set(initialize=instance.ids)
        model.measures = pyo.Set(initialize=instance.measure_names)
        model.planned_days = pyo.RangeSet(instance.horizon.planned_days)
        model.days = pyo.RangeSet(0, instance.horizon.total_days)
        model.scenarios = pyo.Set(initialize=[scenario.name for scenario in instance.scenarios])
        by_day = self.decisions.schedule[instance.rule_book.unit_of][:, instance.period_of_day]
        keys = product(instance.ids, model.planned_days, instance.measure_names)
        model.in_force = pyo.Reference(dict(zip(keys, by_day.ravel(), strict=True)))
        sets = (model.districts, model.days, *([model.scenarios] if instance.settings.scenarios else []))
        for name, quantities in self.states._asdict().items():
            values = {state_key(instance, *cell): each.expr for cell, each in np.ndenumerate(quantities)}
            model.add_component(name, pyo.Expression(*sets, initialize=values))
