from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.studies import rolling
from lockdown_opt.studies.rolling import roll
from tests.small import enumerate_optimum, random_instance

QUICK = {"iteration_limit": 1, "gap": 0.05, "threads": 1}


@pytest.fixture(scope="module")
def weekly():
    return lo.load("nrw4-weekly")


def windows_of(instance, **keywords):
    windows = {}
    return roll(instance, on_window=windows.__setitem__, **QUICK, **keywords), windows


@pytest.mark.parametrize(
    "features",
    [("in_force", "max_switches"), ("max_days", "fixed"), ("budget",), ("total_deaths",), ("scenarios", "cap")],
    ids="+".join,
)
def test_replanning_to_the_end_keeps_all_limits_and_the_first_bound(features):
    instance = random_instance(3, "no_tail", *features)
    best = enumerate_optimum(instance)
    result, windows = windows_of(instance, step=instance.horizon.decision_interval)
    assert len(windows) == len(instance.period_days)
    assert lo.simulate(instance, result.plan).status == "feasible"
    assert result.lower_bound <= best.objective * (1 + 1e-9)
    assert best.objective * (1 - 1e-9) <= result.objective <= windows[0].objective * (1 + 1e-9)


def test_short_windows_keep_the_rules_and_claim_no_bound(weekly):
    instance = weekly.replace(
        horizon={"decision_interval": 1}, rules={"min_on_days": 9, "max_days": 17}, limits={"budget": 4e7}
    )
    result, windows = windows_of(instance, window=10, step=4)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.objective == lo.simulate(instance, result.plan).objective
    assert result.plan.active.any()
    for day, window in windows.items():
        assert np.array_equal(result.plan.active[day : day + 4], window.plan.active[:4])


def test_a_window_does_not_use_up_the_switch_that_a_later_fixed_decision_needs(weekly):
    reopening = {"measure": "venue_closure", "active": False, "first_day": 22}
    result, windows = windows_of(weekly.replace(rules={"max_switches": 1, "fixed": [reopening]}), window=7)
    assert result.status == "feasible"
    assert windows[0].instance.horizon.planned_days == 28


def test_each_window_starts_from_the_rest_of_the_plan_before(weekly, monkeypatch):
    starts = []

    def recording(instance, start, **keywords):
        starts.append(start)
        return lo.solve(instance, start=start, **keywords)

    monkeypatch.setattr(rolling, "solve", recording)
    _, windows = windows_of(weekly, window=21)
    assert starts[0] is None
    assert np.array_equal(starts[1].active[:14], windows[0].plan.active[7:])


def test_more_days_than_the_instance_plans_keep_the_window_and_the_tail(weekly):
    result, windows = windows_of(weekly, days=42, step=14)
    assert (result.instance.horizon.planned_days, result.instance.horizon.total_days) == (42, 70)
    assert [window.instance.horizon.planned_days for window in windows.values()] == [28, 28, 14]


def test_observing_the_simulated_course_changes_no_window(weekly):
    instance = weekly.replace(limits={"total_deaths": 1e4})
    plain, expected = windows_of(instance, window=14)
    _, windows = windows_of(instance, window=14, observed=plain.trajectory.drop(columns="susceptible"))
    for day, window in windows.items():
        pd.testing.assert_frame_equal(window.instance.districts, expected[day].instance.districts)
        assert window.instance.limits.total_deaths == pytest.approx(expected[day].instance.limits.total_deaths)


def test_a_worse_observed_state_is_planned_from_and_uses_up_more_of_the_deaths_allowed(weekly):
    instance = weekly.replace(limits={"total_deaths": 1e4})
    enacted = lo.simulate(instance, "all")
    simulated = enacted.trajectory.query("day == 14")
    observed = simulated[["day", "district"]].assign(infected=8 * simulated["infected"]).iloc[::-1]
    result, windows = windows_of(instance, observed=observed, enacted=enacted.plan)

    assert list(windows) == [14, 21]
    assert result.plan.active[:14].all()
    assert result.lower_bound is None
    state = windows[14].instance.districts
    np.testing.assert_allclose(state["infected"], 8 * simulated["infected"])
    assert (state["susceptible"].to_numpy() < simulated["susceptible"]).all()
    deaths = enacted.outcome.daily_deaths.sum(axis=1)[:14] * 8 ** (np.arange(14) / 14)
    assert windows[14].instance.limits.total_deaths == pytest.approx(1e4 - deaths.sum())
    assert result.details["observed_deaths"] > result.deaths


def test_a_window_without_a_plan_proves_nothing_about_the_instance(weekly):
    instance = weekly.replace(limits={"deaths_per_day": 20})
    observed = pd.DataFrame({"day": 7, "district": instance.ids, "infected": 0.1})
    result, _ = windows_of(instance, observed=observed)
    assert (result.status, result.plan, result.lower_bound) == ("unknown", None, None)
    assert "day 7" in result.message
    assert "limits.deaths_per_day" in result.message


def test_ctrl_c_ends_the_roll_with_the_plan_so_far(weekly, monkeypatch):
    def stopped(instance, **keywords):
        return replace(lo.solve(instance, **keywords), interrupted=True)

    monkeypatch.setattr(rolling, "solve", stopped)
    result, windows = windows_of(weekly, window=14)
    assert list(windows) == [0]
    assert len(result.plan.active) == 28
    assert result.interrupted
    assert result.message.startswith("Interrupted.")


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"step": 3}, "multiple of the decision interval"),
        ({"window": 7, "step": 14}, "at least the step"),
        ({"today": 7}, "enacted: missing"),
        ({"enacted": "all"}, "no day has passed"),
        ({"enacted": "all", "today": 28}, "from 0 to 27"),
        ({"observed": pd.DataFrame({"day": [7], "district": "05112", "infected": 0.1})}, "day 7 has no row for 05119"),
        ({"observed": pd.DataFrame({"day": [7], "district": "05112", "infected": 120})}, "out of range"),
    ],
)
def test_bad_input_is_named(weekly, keywords, complaint):
    with pytest.raises(lo.InputError, match=complaint):
        roll(weekly, **keywords)
