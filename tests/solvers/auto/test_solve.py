"""What `solve` promises with the default method."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.bound import levels
from lockdown_opt.networks.generate import generate
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.tracker import Options, Tracker
from tests.small import enumerate_optimum, random_instance


@pytest.mark.parametrize(
    ("name", "cost", "deaths"), [("nrw4-essen", 240_254_214, 3_896.7), ("nrw4-muelheim", 175_358_055, 2_566.6)]
)
def test_the_case_study_is_solved(name, cost, deaths):
    result = lo.solve(lo.load(name))
    assert (result.status, round(result.objective), round(result.deaths, 1)) == ("optimal", cost, deaths)


def test_a_seed_and_an_iteration_limit_fix_the_plan():
    instance = generate(20, contacts=8)
    first, second = (lo.solve(instance, seed=3, iteration_limit=8, threads=threads) for threads in (1, 2))
    assert (first.plan, first.lower_bound) == (second.plan, second.lower_bound)


def test_two_threads_prove_a_gap_on_a_larger_network():
    result = lo.solve(generate(60, contacts=20), gap=0.01, time_limit=600)
    assert result.status == "optimal"
    assert [step.lower_bound or 0 for step in result.history] == sorted(s.lower_bound or 0 for s in result.history)


def test_ctrl_c_returns_the_best_plan_so_far():
    seen = []

    def interrupt_at_the_third_report(now):
        seen.append(now)
        if len(seen) == 3:
            raise KeyboardInterrupt

    result = lo.solve(generate(20, contacts=8), progress=interrupt_at_the_third_report)
    assert (result.status, result.objective, result.message) == ("feasible", seen[-1].objective, "Interrupted.")


def test_a_solve_with_no_limit_stops_when_it_stalls(monkeypatch):
    monkeypatch.setattr(Tracker, "stalls", lambda tracker: tracker.options.stop_when_stalled)
    instance = lo.load("nrw4-essen")
    assert lo.solve(instance).status == "feasible"
    for limit in ({"gap": 1e-4}, {"time_limit": 60}, {"iteration_limit": 99}):
        assert lo.solve(instance, **limit).status == "optimal"


def test_what_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("lockdown_opt.solvers.memory.available_bytes", lambda: 1e6)
    with pytest.raises(lo.InputError, match="GB of memory"):
        lo.solve(lo.load("synthetic100"))


def test_running_out_of_memory_keeps_the_plan(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("lockdown_opt.solvers.auto.Tree", exhausted)
    result = lo.solve(lo.load("nrw4-essen"))
    assert result.status == "feasible"
    assert "memory ran out" in result.message


def test_a_budget_just_above_the_least_that_keeps_the_cap_gets_a_plan():
    instance = generate(12, contacts=5)
    peak = 3 * lo.simulate(instance, "all").outcome.daily_deaths.sum(axis=1).max()
    free = instance.replace(costs={"infected_per_day": 0}, limits={"deaths_per_day": peak})
    budget = 1.01 * lo.solve(free, iteration_limit=40).objective
    tight = instance.replace(limits={"deaths_per_day": peak, "budget": budget})
    assert lo.solve(tight, iteration_limit=40).outcome.measure_cost <= budget


def test_a_start_is_never_made_worse():
    instance = generate(20, contacts=8)
    start = lo.solve(instance, iteration_limit=10)
    assert lo.solve(instance, start=start.plan, iteration_limit=1, seed=1).objective <= start.objective


def test_an_unreachable_cap_names_the_day_and_a_cap_that_can_be_kept():
    instance = lo.load("nrw4-essen")
    result = lo.solve(instance.replace(limits={"deaths_per_day": 60}))
    assert (result.status, result.plan, result.lower_bound) == ("infeasible", None, None)
    assert "on day 6" in result.message
    lowest = float(result.message.rstrip(".").split()[-1])
    assert lo.solve(instance.replace(limits={"deaths_per_day": lowest})).status == "optimal"
    assert lo.solve(instance.replace(limits={"deaths_per_day": 0.999 * lowest})).status == "infeasible"


def test_without_a_feasible_plan_or_a_proof_the_status_is_unknown():
    instance = lo.load("nrw4-essen").replace(limits={"deaths_per_day": 200})
    tracker = Tracker(instance, Options())
    tracker.offer(lo.Plan.none(instance))
    result = tracker.result("auto")
    assert (result.status, result.plan) == ("unknown", None)


@pytest.mark.parametrize(
    "feature", ["plain", "cap", "effects_above_half", "cost_table", "max_days", "fixed", "requires"]
)
def test_the_corners_alone_give_a_good_plan(feature, monkeypatch):
    """This is the path that many measures take, forced here on instances that can be enumerated."""
    monkeypatch.setattr(levels, "_FEW_LEVELS", 1)
    monkeypatch.setattr(levels, "_MOST_ENTRIES", 0)
    for seed in range(4):
        instance = random_instance(seed, feature)
        result, optimum = lo.solve(instance, iteration_limit=3), enumerate_optimum(instance)
        assert result.lower_bound is not None
        assert result.objective <= optimum.objective * 1.01


def test_twenty_measures_get_a_plan_and_a_bound():
    rng = np.random.default_rng(0)
    effects = rng.uniform(0.005, 0.03, 20)
    measures = [{"name": f"m{k}", "effect": q, "cost_per_person": q * rng.uniform(3, 9)} for k, q in enumerate(effects)]
    measures[0]["excludes"] = ["m1"]
    instance = lo.load("nrw4-weekly").replace(measures=measures)
    result = lo.solve(instance, iteration_limit=15)
    assert evaluate(instance, result.plan).feasible
    assert result.gap < 0.03


def test_a_death_cap_alone_gets_a_useful_bound():
    instance = generate(12, contacts=5)
    peak = 3 * lo.simulate(instance, "all").outcome.daily_deaths.sum(axis=1).max()
    result = lo.solve(
        instance.replace(costs={"infected_per_day": 0}, limits={"deaths_per_day": peak}), iteration_limit=60
    )
    assert result.gap < 0.15


@pytest.mark.parametrize(
    ("name", "rounds", "gap"), [("nrw53-weekly", 30, 0.0025), ("nrw53-capped", 80, 0.005), ("nrw53-ages", 150, 0.015)]
)
def test_the_outside_checker_accepts_the_result(name, rounds, gap, reference_data, tmp_path):
    folder = reference_data / "instances" / name
    lo.save(lo.solve(lo.load(folder), iteration_limit=rounds, time_limit=600), tmp_path)
    check = [sys.executable, reference_data / "tools" / "check_plan.py", folder, tmp_path]
    report = json.loads(subprocess.run(check, capture_output=True, text=True).stdout)
    best = pd.read_csv(reference_data / "instances" / "best_known.csv", index_col="instance")["best_cost"][name]
    assert report["faults"] == []
    assert report["objective"] <= 1.0002 * best
    assert (1 - gap) * report["objective"] <= report["lower_bound"] <= best
