"""The compact relaxation: a MILP over the decisions, in which cuts stand for the whole epidemic."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from lockdown_opt.bound.cuts import Cut, Cuts, Layout
from lockdown_opt.constraints.decisions import decision_prices, decision_vector
from lockdown_opt.epidemic.engine import cost_weights
from lockdown_opt.formulation.choices import ChoiceWeights
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.formulation.variables import add_decision_variables, add_decision_views, decision_bounds
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

NO_CUTS = "there are too many measures whose effects or costs vary separately"
# The best cut alone is flat, so that its minimum is any extreme. Cuts taken these shares of the way
# towards no measures and towards all of them give the model the curvature of the cost.
_DETOURS = (0.02, 0.08, 0.25)
_LEAST_UNIT = 1e-9  # of the highest cost of infections, which keeps the column's range within a solver's


class Compact:
    """The columns of the `DecisionSpace`, the weights of the choices, and last the cost of infections."""

    def __init__(self, space: DecisionSpace, layout: Layout, best: Cut) -> None:
        instance = space.instance
        self.programme = programme = space.programme()
        self.weights = ChoiceWeights(programme, space, layout)
        highest = float(cost_weights(instance.engine).sum())
        # The money that one of the last column stands for: about what a choice changes.
        self.unit = max(float(self.weights.terms(best)[1].mean()), _LEAST_UNIT * highest) or 1.0
        programme.add_columns("scaled_infection_cost", [(1,)], np.zeros(1), np.array([highest / self.unit]))
        self.costs = np.zeros(programme.width)
        self.costs[: space.size] = decision_prices(instance.rule_book)
        self.costs[-1] = self.unit

    def rows(self, cuts: Sequence[Cut]) -> tuple[sparse.csr_array, Floats]:
        """(A, b) with A x ≤ b."""
        matrix = np.zeros((len(cuts), self.programme.width))
        limit = np.zeros(len(cuts))
        for row, cut in enumerate(cuts):
            constant, prices = self.weights.terms(cut)
            scale = max(self.unit, prices.mean())
            matrix[row, self.weights.columns] = prices / scale
            matrix[row, -1] = -self.unit / scale
            limit[row] = -constant / scale
        return sparse.csr_array(matrix), limit


def climbed_cuts(instance: Instance) -> Cuts:
    """For all plans within the instance's limits and rules. It has no layout if there is none."""
    cuts = Cuts(instance)
    if not cuts.can_bound:
        raise InputError(f"this instance has no cuts, since {NO_CUTS}; use the relaxation without them")
    for _ in cuts.climb():
        pass
    return cuts


def cuts_at_plans(cuts: Cuts, instance: Instance, plans: Sequence[Plan]) -> list[Cut]:
    aligned = (plan.aligned(instance) for plan in plans)
    mixes = (cuts.mix_of(decision_vector(instance.rule_book, plan.active, plan.shares)) for plan in aligned)
    return [cut for mix in mixes if (cut := cuts.at(mix))]


def compact_model(instance: Instance, plans: Sequence[Plan]) -> pyo.ConcreteModel:
    space = DecisionSpace(instance)
    cuts = climbed_cuts(instance)
    model: Any = pyo.ConcreteModel(name="lockdown_opt")
    decisions = add_decision_variables(model, instance, decision_bounds(instance))
    if cuts.layout is None:
        space.programme().state_in(model, decisions)
        model.impossible = pyo.Constraint(expr=decisions[0] <= -1)
        model.infection_cost = pyo.Expression(expr=0.0)
    else:
        compact = Compact(space, cuts.layout, cuts.best)
        extremes = [cuts.mix_of(np.full(space.size, end)) for end in (0.0, 1.0)]
        detours = (cuts.at(cuts.mix + share * (end - cuts.mix)) for share, end in product(_DETOURS, extremes))
        stated = [cuts.best, *filter(None, detours), *cuts_at_plans(cuts, instance, plans)]
        compact.programme.add_rows("cut", product(range(1, len(stated) + 1)), *compact.rows(stated))
        columns = compact.programme.state_in(model, decisions)
        model.infection_cost = pyo.Expression(expr=compact.unit * columns[-1])
    model.objective = pyo.Objective(expr=model.measure_cost + model.infection_cost)
    add_decision_views(model, instance, decisions)
    return model
