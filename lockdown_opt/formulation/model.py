"""Puts the constraint families together into the model (6) to (14) of Baude and Kimms (2023)."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.core as pyo

from lockdown_opt.bound.cuts import Cut, Layout
from lockdown_opt.constraints.extension import Extension
from lockdown_opt.epidemic.engine import EXPOSED, cost_weights
from lockdown_opt.formulation.box import Box, feasible_box, unlimited_box
from lockdown_opt.formulation.builder import Builder, weighted_sum
from lockdown_opt.formulation.choices import ChoiceWeights
from lockdown_opt.formulation.compact import climbed_cuts, compact_model, cuts_at_plans
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.formulation.epidemic import COMPARTMENT_NAMES, Epidemic, state_key
from lockdown_opt.formulation.limits import add_limits
from lockdown_opt.formulation.products import Envelopes, Products
from lockdown_opt.formulation.variables import Expression, add_decision_variables, add_decision_views, linear
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

MAX_TERMS = 6_000_000  # coefficients in all rows: Pyomo needs about 3 GB for so many
MAX_PIECES = 64


def build_model(
    instance: Instance,
    *,
    relaxation: bool = False,
    pieces: int = 1,
    cuts_at: Sequence[Plan] = (),
    compact: bool = False,
) -> pyo.ConcreteModel:
    """A plain Pyomo model to extend and solve. Its objective is the cost of a plan, in money.

    The default is the exact, nonconvex model. With `relaxation` it is a mixed-integer linear programme
    whose optimum is a lower bound, and which gets tighter with more `pieces` per envelope. Each plan
    in `cuts_at` adds a valid plane that lifts the relaxation near that plan. The `compact` relaxation
    has no states, only the decisions and such planes, and so suits hundreds of districts.

    To build on: `in_force[district, day, measure]` and `tail[measure]` are the decisions. `susceptible`,
    `infected` and `new` are shares by `[district, day]`, or `[district, day, scenario]` if the instance
    lists scenarios. `measure_cost` and `infection_cost` add up to `objective`.
    """
    if not isinstance(pieces, Integral) or not 1 <= pieces <= MAX_PIECES:
        raise InputError(f"pieces: is {pieces!r}; give a whole number from 1 to {MAX_PIECES}")
    if compact:
        if pieces > 1:
            raise InputError("pieces: the compact relaxation has no envelopes to cut into pieces; leave them out")
        return compact_model(instance, cuts_at)
    if pieces > 1 and not relaxation:
        raise InputError("pieces: only the relaxation has pieces; ask for the relaxation, or leave them out")
    check_size(instance, pieces if relaxation else None)
    box = feasible_box(instance) or unlimited_box(instance)
    cuts = climbed_cuts(instance) if cuts_at else None
    formulation = Formulation(box, pieces if relaxation else None, layout=cuts.layout if cuts else None)
    if cuts and cuts.layout:
        for number, cut in enumerate(cuts_at_plans(cuts, instance, cuts_at), 1):
            formulation.builder.at_most("tangent_cut", (number,), formulation.shortfall(cut), 0.0)
    formulation.add_views()
    return formulation.model


def read_plan(model: pyo.ConcreteModel) -> Plan:
    """The plan in a solved model from `build_model`. Use `simulate` for its exact cost and its check."""
    variables = [*model.decision.values(), *model.tail.values()]
    if all(variable.value is None for variable in variables):
        raise InputError("the model holds no solution; solve it, and load the solution, before reading its plan")
    # A solver gives no value to a variable that occurs nowhere.
    values = np.array([each.lb if each.value is None else each.value for each in variables], float)
    space = DecisionSpace(model.instance)
    return space.plan(space.cleaned(values))


def count_terms(instance: Instance, pieces: int | None) -> int:
    """About how many coefficients the model has. `pieces` is None for the exact model."""
    measures = len(instance.measures)
    groups = len(instance.ages.groups)
    per_group = 16 + 2 * measures if pieces is None else 28 + 22 * measures + (40 * pieces if pieces > 1 else 0)
    per_district = groups * (per_group + 3 * (groups - 1) * (1 + measures))
    per_day = 2 * groups * instance.contact_matrix.nnz + per_district * len(instance.ids)
    epidemic = instance.horizon.total_days * per_day
    return len(instance.scenarios) * (epidemic + _count_limit_terms(instance)) + count_rule_terms(instance)


def _count_limit_terms(instance: Instance) -> int:
    """Without building the rows, which can be the very thing that is too large."""
    rows = instance.limit_rows
    filters = rows.filters
    window = (filters.last_lag - filters.first_lag + 1)[rows.series_of_row]
    days = np.where(filters.decay[rows.series_of_row] > 0, rows.day + 1, window)
    return int(days @ np.diff(filters.start)[rows.series_of_row])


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
            "take the compact relaxation, or solve it with another method"
        )


class Formulation:
    """A model over a box, with its variables in arrays. `pieces` is None for the exact model.

    `start` has values for all columns of the `DecisionSpace`, from which the exact model's other variables follow.
    With a `layout`, the model can take the cuts that refer to it.
    """

    def __init__(
        self,
        box: Box,
        pieces: int | None,
        extension: Extension | None = None,
        start: Floats | None = None,
        checkpoint: Callable[[], None] = lambda: None,
        layout: Layout | None = None,
    ) -> None:
        self.box = box
        instance = box.instance
        self.space = space = DecisionSpace(instance, extension, box.decisions)
        self.builder = builder = Builder("lockdown_opt", checkpoint)
        self.model: Any = builder.model
        self.decisions = add_decision_variables(self.model, instance, box.decisions)
        programme = space.programme()
        self.weights = ChoiceWeights(programme, space, layout) if layout else None
        self.columns = programme.state_in(self.model, self.decisions, checkpoint)
        if start is not None:
            for variable, value in zip(self.columns, start.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        epidemic = Epidemic(builder, box, self.decisions, Products() if pieces is None else Envelopes(builder, pieces))
        self.states = epidemic.states
        self.tail_effects = epidemic.tail_effects
        add_limits(builder, instance, self.states)
        weights = cost_weights(instance.engine)
        self.model.infection_cost = pyo.Expression(expr=weighted_sum(weights.ravel(), self.states.ravel()))
        self.model.objective = pyo.Objective(expr=self.model.measure_cost + self.model.infection_cost, doc="(6)")

    def shortfall(self, cut: Cut) -> Expression:
        """By how much the cost of infections is below a cut."""
        assert self.weights
        constant, prices = self.weights.terms(cut)
        return constant + linear(prices, self.columns[self.weights.columns]) - self.model.infection_cost

    def add_views(self) -> None:
        """Add what people who extend the model need: sets, and everything by district and day in natural units."""
        model = self.model
        instance = self.box.instance
        add_decision_views(model, instance, self.decisions)
        sets = [model.districts, model.days]
        if instance.has_ages:
            model.age_groups = pyo.Set(initialize=instance.ages.groups)
            sets.append(model.age_groups)
        if instance.settings.scenarios:
            sets.append(model.scenarios)
        for compartment, name in COMPARTMENT_NAMES.items():
            if compartment != EXPOSED or instance.disease.onset_rate:
                quantities = np.ndenumerate(self.states[:, :, compartment])
                values = {state_key(instance, *cell): each.expr for cell, each in quantities}
                model.add_component(name, pyo.Expression(*sets, initialize=values))
