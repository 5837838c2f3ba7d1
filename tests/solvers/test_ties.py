import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.networks.generate import generate
from lockdown_opt.outlook.ending import with_ending
from lockdown_opt.solvers import ties

REPEATABLE = {"iteration_limit": 2, "gap": 0}


@pytest.fixture(scope="module")
def quiet_country():
    """So few are infected that the timing of a measure hardly matters."""
    return with_ending(generate(16, 6, prevalence=3e-4).replace(rules={"min_on_days": 14, "min_off_days": 14}))


@pytest.fixture(scope="module")
def cheapest(quiet_country):
    return lo.solve(quiet_country, cheapest=True, **REPEATABLE)


def test_a_tie_goes_to_the_earlier_plan_at_its_true_cost(quiet_country, cheapest, tmp_path):
    early = lo.solve(quiet_country, **REPEATABLE)
    assert early.plan.active[:28].sum() > cheapest.plan.active[:28].sum()
    assert early.deaths < cheapest.deaths
    assert cheapest.objective < early.objective <= cheapest.objective * (1 + ties.MOST_EXTRA)
    simulated = lo.simulate(quiet_country, early.plan)
    assert (simulated.objective, simulated.status) == (early.objective, "feasible")
    assert early.lower_bound == cheapest.lower_bound
    assert "--cheapest" in early.message
    stored = lo.load_result(lo.save(early, tmp_path / "early"))
    assert stored.details["cheapest"] == {"objective": cheapest.objective, "deaths": cheapest.deaths}
    assert lo.solve(quiet_country, **REPEATABLE).plan == early.plan


def test_a_dearer_plan_is_no_tie(quiet_country, cheapest, monkeypatch):
    monkeypatch.setattr(ties, "_REBATE", 0.9)
    assert lo.solve(quiet_country, **REPEATABLE).objective <= cheapest.objective * (1 + ties.MOST_EXTRA)


def test_a_proven_gap_stays_proven(quiet_country, cheapest):
    asked = max(cheapest.gap * 1.02, 2e-4)
    result = lo.solve(quiet_country, iteration_limit=4, gap=asked)
    assert result.status == "optimal"
    assert result.gap <= asked


def test_a_budget_counts_the_true_cost(quiet_country, cheapest):
    budget = cheapest.outcome.measure_cost
    result = lo.solve(quiet_country.replace(limits={"budget": budget}), **REPEATABLE)
    assert result.outcome.measure_cost <= budget * (1 + 1e-8)


def test_without_a_held_tail_the_cheapest_plan_is_returned(quiet_country):
    result = lo.solve(quiet_country.replace(rules={"hold_tail": False}), **REPEATABLE)
    assert "cheapest" not in result.details


def test_ctrl_c_in_the_second_search_keeps_the_first_plan(quiet_country, cheapest, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ties, "_search", interrupt)
    result = lo.solve(quiet_country, **REPEATABLE)
    assert (result.interrupted, result.plan) == (True, cheapest.plan)


def test_the_rebate_of_the_first_weeks_does_not_depend_on_the_horizon(quiet_country):
    doubled = quiet_country.replace(horizon={"planned_days": 168, "total_days": 224})
    short, long = (ties._rebate(one)[:-3].reshape(16, -1, 3) for one in (quiet_country, doubled))
    assert np.array_equal(short, long[:, :12])
    assert (np.diff(short, axis=1) < 0).all()
