"""The methods mccormick, fixed-point and minlp."""

import sys
from functools import cache
from importlib.util import find_spec

import pytest

from lockdown_opt import InputError, load, simulate, solve
from lockdown_opt.solvers.adapters import named
from tests.small import EPIDEMICS, LIMITS, RULES, VARIATIONS, enumerate_optimum, random_instance

needs_scip = pytest.mark.skipif(find_spec("pyscipopt") is None, reason="PySCIPOpt is not installed")
METHODS = ["mccormick", "fixed-point", pytest.param("minlp", marks=needs_scip)]
ROUNDS = {"mccormick": 3, "fixed-point": 40, "minlp": 500}
# Every feature once, several to an instance.
CASES = [
    tuple(
        kind[number]
        for kind in (EPIDEMICS, (*RULES, *VARIATIONS[:4]), (*VARIATIONS[4:], *LIMITS))
        if number < len(kind)
    )
    for number in range(len(EPIDEMICS))
]
STRUCTURED = [
    ("ages", "latent", "stay", "imported", "per_death"),
    ("closed_setting", "empty_group", "onset_one", "no_tail"),
]


@cache
def case(features):
    """The first instance with these features that has a feasible plan."""
    instances = (random_instance(seed, *features) for seed in range(20))
    return next((instance, best) for instance in instances if (best := enumerate_optimum(instance)))


def cap_beyond_the_budget():
    """The cap needs measures, and the budget allows none. Intervals on the states cannot see that."""
    instance = random_instance(0, "no_tail").replace(disease={"recovery_rate": 0.05})
    peaks = [simulate(instance, plan).outcome.daily_deaths[:-1].sum(axis=1).max() for plan in ("none", "all")]
    return instance.replace(limits={"deaths_per_day": sum(peaks) / 2, "budget": 1})


@pytest.mark.parametrize("features", [*CASES, *STRUCTURED], ids="-".join)
@pytest.mark.parametrize("method", METHODS)
def test_plans_and_bounds_agree_with_enumeration(method, features):
    instance, best = case(features)
    result = solve(instance, method=method, iteration_limit=ROUNDS[method], gap=0.005)
    assert not result.violations
    assert result.objective <= best.objective * 1.01
    if method == "fixed-point":
        assert result.lower_bound is None
    else:
        assert 0.95 * result.objective <= result.lower_bound <= best.objective * (1 + 1e-9)


@pytest.mark.parametrize(("name", "cost"), [("nrw4-essen", 240_254_214), ("nrw4-muelheim", 175_358_055)])
def test_fixed_point_finds_the_papers_plans(name, cost):
    assert solve(load(name), method="fixed-point").objective == pytest.approx(cost, abs=1)


def test_the_mccormick_bound_rises_with_refinement():
    result = solve(random_instance(0, "high_attack", "cap"), method="mccormick", iteration_limit=3, gap=0)
    first, *_, last = result.details["bounds_by_round"]
    assert result.details["form"] == "full"
    assert first < last


def test_mccormick_takes_the_compact_form_for_a_hundred_districts():
    result = solve(load("synthetic100"), method="mccormick", iteration_limit=4, gap=0.02)
    assert (result.details["form"], result.status) == ("compact", "optimal")
    assert "compact form" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_an_iteration_limit_makes_a_run_repeatable(method):
    instance = random_instance(0, "cap", "one_district", "no_tail")
    first, second = (solve(instance, method=method, iteration_limit=2) for _ in range(2))
    assert (first.plan, first.lower_bound) == (second.plan, second.lower_bound)


@pytest.mark.parametrize("method", METHODS)
def test_an_unreachable_cap_is_proven_and_a_reachable_one_named(method):
    result = solve(load("nrw4-essen").replace(limits={"deaths_per_day": 40}), method=method)
    assert (result.status, result.plan) == ("infeasible", None)
    assert "on day 6" in result.message
    assert "lowest value" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_below_the_imposed_measures_is_infeasible(method):
    instance = random_instance(0, "plain").replace(
        limits={"budget": 1}, rules={"fixed": [{"measure": "m0", "active": True}]}
    )
    assert solve(instance, method=method).status == "infeasible"


@pytest.mark.parametrize("method", METHODS[::2])
def test_limits_that_only_exclude_each_other_are_proven_infeasible(method):
    instance = cap_beyond_the_budget()
    assert enumerate_optimum(instance) is None
    assert solve(instance, method=method).status == "infeasible"


def test_fixed_point_does_not_take_its_failure_for_a_proof():
    instance = cap_beyond_the_budget()
    assert solve(instance, method="fixed-point").status == "unknown"


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_keeps_the_best_plan(method):
    seen = []

    def interrupt(progress):
        seen.append(progress)
        if len(seen) == (2 if method == "fixed-point" else 3):
            raise KeyboardInterrupt

    result = solve(load("nrw4-essen"), method=method, progress=interrupt)
    assert result.interrupted
    assert result.message.startswith("Interrupted")
    assert result.objective == seen[-1].objective


@pytest.mark.parametrize("method", METHODS)
def test_without_time_the_simple_plans_are_returned(method):
    result = solve(load("nrw4-weekly"), method=method, time_limit=1e-6)
    assert result.status == "feasible"


@needs_scip
def test_minlp_keeps_an_optimum_that_scips_default_settings_cut_off():
    fixed = {"measure": "m0", "active": True, "districts": ["00"], "first_day": 14}
    instance = random_instance(0, "no_tail", "short_interval").replace(rules={"fixed": [fixed]})
    assert solve(instance, method="minlp").lower_bound <= enumerate_optimum(instance).objective


@needs_scip
def test_a_bound_from_scip_that_a_plan_refutes_is_withdrawn(monkeypatch):
    def claims_the_start_is_optimal(model, variables, typical_cost, tracker, listener):
        listener.bound(typical_cost)

    monkeypatch.setattr("lockdown_opt.solvers.adapters.scip.solve", claims_the_start_is_optimal)
    result = solve(load("nrw4-weekly"), method="minlp")
    assert result.lower_bound is None
    assert "withdrawn" in result.message


def test_a_missing_scip_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(InputError, match=r"lockdown-opt\[scip\]"):
        solve(load("nrw4-essen"), method="minlp")


@pytest.mark.parametrize(("name", "complaint"), [("no_such_solver", "cannot find"), ("highs", "nonconvex")])
def test_an_unknown_or_unsuitable_solver_is_explained(name, complaint, capsys):
    with pytest.raises(InputError, match=complaint):
        solve(random_instance(0, "plain"), method="minlp", solver=name)
    assert capsys.readouterr().out == ""


@needs_scip
def test_a_named_solver_gives_its_plan_and_no_bound(monkeypatch):
    scip = named.find_solver("scip_direct")
    monkeypatch.setattr(named, "find_solver", lambda name: scip)
    instance = random_instance(0, "cap", "one_district", "no_tail")
    result = solve(instance, method="minlp", solver="another")
    assert result.objective == pytest.approx(enumerate_optimum(instance).objective)
    assert (result.status, result.lower_bound) == ("feasible", None)
