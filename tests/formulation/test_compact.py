"""The cuts that `mccormick` shares with `auto`, and the compact relaxation made of them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from lockdown_opt import InputError, Plan, build_model, load, simulate
from lockdown_opt.bound.cuts import Cuts
from lockdown_opt.formulation import read_plan
from lockdown_opt.formulation.box import unlimited_box
from lockdown_opt.formulation.compact import Compact, climbed_cuts
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.tracker import Options, Tracker
from lockdown_opt.solvers.adapters.highs import Highs
from tests.small import FEATURES, enumerate_optimum, random_instance


def assert_no_plan_costs_less(instance, cuts, plans, rng):
    """With the decisions fixed, the LP's optimum is what the cuts say of that plan."""
    space = DecisionSpace(instance)
    compact = Compact(space, cuts.layout, cuts.best)
    highs = Highs(compact.programme.matrices(), Tracker(instance, Options()))
    highs.minimise(compact.costs)
    points = [rng.random(space.size), *(space.values_of(plan)[: space.size] for plan in plans[:3])]
    highs.add_rows(*compact.rows([cuts.best, *filter(None, (cuts.at(cuts.mix_of(point)) for point in points))]))
    outcomes = [outcome for plan in plans if (outcome := evaluate(instance, plan)).feasible]
    assert outcomes
    for outcome in outcomes:
        decisions = space.values_of(outcome.plan)[: space.size]
        highs.set_bounds(np.arange(space.size), decisions, decisions)
        assert outcome.measure_cost * (1 - 1e-6) - 1e-6 <= highs.solve_lp().bound <= outcome.objective * (1 + 1e-9)


def random_plans(instance, rng, count=15):
    shape = instance.rule_book.fixed.shape
    return [Plan.from_periods(instance, rng.random(shape) < rng.random(), rng.random(shape[2])) for _ in range(count)]


@pytest.mark.parametrize("feature", FEATURES)
def test_no_plan_costs_less_than_the_cuts_say(feature):
    instances = (random_instance(seed, feature) for seed in range(20))
    instance, best = next((each, best) for each in instances if (best := enumerate_optimum(each)))
    rng = np.random.default_rng(0)
    assert_no_plan_costs_less(instance, climbed_cuts(instance), [best.plan, *random_plans(instance, rng)], rng)


def test_the_cuts_hold_where_only_the_cheapest_levels_are_listed():
    rng = np.random.default_rng(0)
    measures = [{"name": f"m{k}", "effect": 0.03, "cost_per_person": rng.uniform(0.05, 0.3)} for k in range(13)]
    instance = random_instance(0, "plain").replace(measures=measures)
    cuts = climbed_cuts(instance)
    assert len(cuts.layout.level_traits) == 1
    assert_no_plan_costs_less(instance, cuts, random_plans(instance, rng), rng)


@pytest.mark.parametrize("feature", ["plain", "high_attack", "wearing_effects", "scenarios", "ages"])
def test_the_cuts_hold_in_a_narrow_box(feature):
    """There they are nearly exact, so that an error would show."""
    instance, rng = random_instance(2, feature), np.random.default_rng(0)
    box, shape = unlimited_box(instance), instance.rule_book.fixed.shape
    ends = box.decisions[:, : np.prod(shape)].reshape(2, *shape)
    ends[:] = np.where(rng.random(shape) < 0.7, rng.random(shape) < 0.3, ends)
    box.tail_effect[:] = [[0.4], [0.6]]
    assert box.propagate()
    cuts = Cuts(instance)
    cuts.confine(box.fixed, box.states, *box.tail_rows())
    plans = [
        Plan.from_periods(instance, (rng.random(shape) < 0.5).clip(*ends), rng.uniform(0.4, 0.6, shape[2]))
        for _ in range(15)
    ]
    assert max(cuts.climb()) > 0.9 * min(evaluate(instance, plan).objective for plan in plans)
    assert_no_plan_costs_less(instance, cuts, plans, rng)


@pytest.mark.parametrize("features", [("plain",), ("quota", "min_on"), ("ages", "latent"), ("budget", "groups")])
def test_a_users_solver_finds_a_close_bound_and_a_plan_within_the_rules(features):
    instance = random_instance(0, *features)
    best = enumerate_optimum(instance)
    model = build_model(instance, compact=True, cuts_at=[best.plan])
    SolverFactory("highs").solve(model, rel_gap=1e-7)
    assert 0.9 * best.objective < pyo.value(model.objective) <= best.objective * (1 + 1e-6)
    assert not simulate(instance, read_plan(model)).violations


def test_an_unreachable_cap_gives_an_infeasible_model():
    model = build_model(load("nrw4-essen").replace(limits={"deaths_per_day": 0.0}), compact=True)
    results = SolverFactory("highs").solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert "infeasible" in results.termination_condition.name.lower()


def test_pieces_are_never_ignored():
    with pytest.raises(InputError, match="pieces"):
        build_model(random_instance(0, "plain"), compact=True, pieces=2)
