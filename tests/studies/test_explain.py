from itertools import count, product

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.problem.score import evaluate
from lockdown_opt.studies import explain
from lockdown_opt.studies.explain import run_effects
from lockdown_opt.studies.uniform import best_uniform
from tests.small import random_instance

QUICK = {"iteration_limit": 1, "gap": 0.05, "threads": 1}


@pytest.mark.parametrize(
    "features",
    [
        ("cap",),
        ("ages", "latent", "stay", "imported", "per_death", "end_cost"),
        ("scenarios", "incidence", "end_cost"),
        ("adherence", "wearing_effects", "vaccination", "cost_table"),
    ],
    ids="+".join,
)
def test_each_run_buys_what_a_simulation_without_it_shows(features, monkeypatch):
    monkeypatch.setattr(explain, "_RUNS_PER_TASK", 2)
    instance = random_instance(1, *features).replace(horizon={"decision_interval": 1})
    plan = lo.Plan.from_arrays(
        instance, np.random.default_rng(0).random(lo.Plan.none(instance).active.shape) < 0.7, 0.5
    )
    full, runs = evaluate(instance, plan), run_effects(instance, plan)
    assert len(runs) > 2
    for run in runs.itertuples():
        active, district = plan.active.copy(), instance.ids.index(run.district)
        active[run.first_day - 1 : run.last_day, district, instance.measure_names.index(run.measure)] = False
        without = evaluate(instance, lo.Plan.from_arrays(instance, active, plan.shares))
        more = (without.daily_deaths - full.daily_deaths).sum(axis=0)
        assert run.measure_cost == pytest.approx(full.measure_cost - without.measure_cost)
        assert run.cost_change == pytest.approx(without.objective - full.objective)
        assert run.deaths_change == pytest.approx(more.sum())
        assert run.deaths_change_elsewhere == pytest.approx(more.sum() - more[district], abs=1e-12)
        assert set(run.broken.split()) == {violation.key for violation in without.violations}


def test_a_plan_without_measures_has_no_runs():
    instance = random_instance(0)
    runs = run_effects(instance, lo.Plan.none(instance))
    assert runs.empty
    assert "cost_change" in runs


def cheapest_uniform(instance):
    shape = (len(instance.period_days), len(instance.measures))
    choices = (np.reshape(bits, shape)[instance.period_of_day, None] for bits in product((0, 1), repeat=np.prod(shape)))
    outcomes = (evaluate(instance, lo.Plan.from_arrays(instance, active)) for active in choices)
    return min((outcome.objective for outcome in outcomes if outcome.feasible), default=None)


@pytest.mark.parametrize(
    ("feature", "seed"), [("plain", 0), ("cap", 0), ("fixed", 0), ("groups", 0), ("in_force", 0), ("in_force", 1)]
)
def test_the_uniform_plan_keeps_each_districts_rules_and_its_bound_is_valid(feature, seed):
    instance = random_instance(seed, "no_tail", feature)
    result, optimum = best_uniform(instance, lo.Plan.all(instance), **QUICK), cheapest_uniform(instance)
    assert (result.plan is None) == (optimum is None)
    if result.plan:
        assert (result.plan.active == result.plan.active[:, :1]).all()
        assert evaluate(instance, result.plan).feasible
        assert (result.lower_bound or 0) <= optimum * (1 + 1e-9)


def test_rules_that_treat_districts_differently_leave_no_uniform_plan():
    fixed = [{"measure": "m0", "districts": [name], "active": name == "00"} for name in ("00", "01")]
    instance = random_instance(0).replace(rules={"fixed": fixed})
    result = best_uniform(instance, lo.Plan.none(instance), **QUICK)
    assert result.plan is None
    assert "rules.fixed[1] and rules.fixed[2]" in result.message


def test_when_time_runs_out_the_runs_that_spare_most_deaths_are_the_ones_simulated(monkeypatch):
    instance = lo.load("nrw4-weekly")
    plan = lo.Plan.all(instance)
    whole = run_effects(instance, plan)
    monkeypatch.setattr(explain, "perf_counter", count().__next__)  # a second for each look at the clock
    part = run_effects(instance, plan, threads=1, time_limit=4)
    done = part["deaths_change"].notna()
    assert set(part.index[done]) == set(whole.nlargest(3, "deaths_change").index)
    assert part[done].equals(whole[done])
    assert part["measure_cost"].equals(whole["measure_cost"])
    assert part["cost_change"][~done].isna().all()
