import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from lockdown_opt import InputError, Plan, build_model, load, simulate
from lockdown_opt.constraints.rule_rows import rule_abiding_schedule
from lockdown_opt.formulation import read_plan
from lockdown_opt.formulation.box import feasible_box, unlimited_box
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.formulation.model import Formulation
from lockdown_opt.problem.score import evaluate
from tests.small import FEATURES, enumerate_optimum, random_instance


def optimum_of(model, solver="highs", **options):
    """Through Pyomo's own interfaces, as a user would."""
    results = SolverFactory(solver).solve(model, rel_gap=1e-6, solver_options=options)
    return results.incumbent_objective


def largest_violation(model):
    rows = [min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint)]
    bounds = [
        min(each.value - each.lb, each.ub - each.value)
        for each in model.component_data_objects(pyo.Var)
        if each.value is not None
    ]
    return -min(rows + bounds)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_exact_model_admits_the_feasible_plans_at_their_cost_and_no_others(feature):
    instance, rng = random_instance(1, feature), np.random.default_rng(0)
    box, best, shape = (
        feasible_box(instance) or unlimited_box(instance),
        enumerate_optimum(instance),
        instance.rule_book.fixed.shape,
    )
    plans = [Plan.none(instance), Plan.all(instance), *([best.plan] if best else [])]
    plans += [Plan.from_periods(instance, rng.random(shape) < 0.6, rng.random(shape[2])) for _ in range(3)]
    for plan in plans:
        outcome, model = (
            evaluate(instance, plan),
            Formulation(box, None, start=DecisionSpace(instance).values_of(plan)).model,
        )
        assert (model.component("impossible") is None and largest_violation(model) < 1e-8) == outcome.feasible
        if outcome.feasible:
            assert pyo.value(model.objective) == pytest.approx(outcome.objective, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("features", [("plain",), ("cap", "no_tail"), ("scenarios", "groups"), ("wearing_effects",)])
def test_more_pieces_and_cuts_lift_the_relaxation_but_never_above_the_optimum(features):
    instance = random_instance(0, *features)
    best = enumerate_optimum(instance)
    plain, pieces, cut = (
        optimum_of(build_model(instance, relaxation=True, **options))
        for options in ({}, {"pieces": 2}, {"cuts_at": [best.plan]})
    )
    assert 0.8 * best.objective < plain < pieces * (1 + 1e-6)
    assert plain < cut * (1 + 1e-6)
    assert max(pieces, cut) < best.objective * (1 + 1e-6)


def test_products_with_binaries_are_exact():
    """With S known and no tail, all products have a binary factor. On a single day S is known."""
    instance = random_instance(0, "no_tail").replace(horizon={"planned_days": 1, "total_days": 1})
    assert optimum_of(build_model(instance, relaxation=True)) == pytest.approx(enumerate_optimum(instance).objective)


def test_a_user_can_extend_the_exact_model_and_read_the_plan_back():
    pytest.importorskip("pyscipopt")
    instance = random_instance(0, "no_tail", "short_interval")
    district, day = instance.ids[0], instance.horizon.planned_days
    opposite = not enumerate_optimum(instance).plan.active[day - 1, 0, 0]
    model = build_model(instance)
    model.mine = pyo.Constraint(expr=model.in_force[district, day, "m0"] == int(opposite))
    cost = optimum_of(model, "scip_direct", **{"presolving/donotaggr": True, "presolving/donotmultaggr": True})

    fixed = {"measure": "m0", "active": opposite, "districts": [district], "first_day": day}
    assert cost == pytest.approx(enumerate_optimum(instance.replace(rules={"fixed": [fixed]})).objective, rel=1e-5)
    outcome = simulate(instance, read_plan(model)).outcome
    assert outcome.objective == pytest.approx(cost, rel=1e-5)
    assert pyo.value(model.infected[district, day]) == pytest.approx(outcome.infected[0, day, 0], rel=1e-4)


def test_states_are_indexed_by_scenario_only_if_there_are_scenarios():
    instance = random_instance(0, "scenarios")
    assert pyo.value(build_model(instance).infected["00", 0, "severe"]) == instance.course.infected[1, 0]
    assert ("00", 0) in build_model(instance.replace(scenarios=None)).infected


@pytest.mark.parametrize("cap", [0.0, 100.0])
def test_an_unreachable_cap_gives_an_infeasible_model(cap):
    model = build_model(load("nrw4-essen").replace(limits={"deaths_per_day": cap}), relaxation=True)
    results = SolverFactory("highs").solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert "infeasible" in results.termination_condition.name.lower()


def test_flattening_follows_units_and_periods():
    instance = random_instance(0, "groups", "short_interval")
    schedule = rule_abiding_schedule(
        instance.rule_book, np.random.default_rng(0).normal(size=instance.rule_book.fixed.shape)
    )
    assert (
        DecisionSpace(instance).values_of(Plan.from_periods(instance, schedule))[: schedule.size] == schedule.ravel()
    ).all()


@pytest.mark.parametrize(
    "options", [{"pieces": 2}, {"relaxation": True, "pieces": 0}, {"relaxation": True, "pieces": 1.5}]
)
def test_pieces_are_never_ignored(options):
    with pytest.raises(InputError, match="pieces"):
        build_model(random_instance(0, "plain"), **options)


def test_an_unsolved_model_has_no_plan():
    with pytest.raises(InputError, match="no solution"):
        read_plan(build_model(random_instance(0, "plain")))


def test_a_model_that_is_too_large_is_refused_before_it_is_built():
    instance = load("nrw4-weekly").replace(
        horizon={"total_days": 3000}, scenarios=[{"name": str(number)} for number in range(30)]
    )
    with pytest.raises(InputError, match="coefficients"):
        build_model(instance)
