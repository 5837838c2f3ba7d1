import json

import pytest

import lockdown_opt as lo
from lockdown_opt.outlook.ranges import result_range
from lockdown_opt.studies.robust import robust
from tests.report.samples import staged, towns

FITTED = [{"name": "slow", "transmission": 0.7}, {"name": "fast", "transmission": 1.3, "infected": 1.2}]
UNCERTAINTY = {"scenarios": FITTED, "forecast_error": 0.3, "naive_error": 0.4, "forecast_weeks": 8}


def test_the_range_of_a_fit_is_saved_with_the_result_and_changes_nothing_else(tmp_path):
    result = staged(towns(uncertainty=UNCERTAINTY))
    assert result.objective == staged(towns()).objective
    summary = json.loads((lo.save(result, tmp_path) / "summary.json").read_text())["range"]
    alone = [lo.simulate(towns(scenarios=[scenario]), result.plan).deaths for scenario in FITTED]
    assert summary["deaths"] == pytest.approx(alone)
    assert (summary["forecast_error"], summary["planned_for"]) == (0.3, False)
    assert result_range(lo.load_result(tmp_path)).deaths == pytest.approx(alone)


def test_a_limit_is_checked_in_each_scenario_and_an_impossible_scenario_is_left_out():
    scenarios = [*FITTED, {"name": "impossible", "infected": 1000}]
    instance = towns(uncertainty={"scenarios": scenarios}, limits={"total_deaths": staged(towns()).deaths})
    found = result_range(staged(instance))
    assert (found.broken, found.left_out) == ((False, True), 1)
    assert result_range(staged(towns())) is None


def test_robust_plans_for_the_scenarios_of_the_fit():
    study = robust(towns(uncertainty=UNCERTAINTY), fresh=5, iteration_limit=1, gap=0.05)
    assert [scenario.name for scenario in study.robust.instance.scenarios] == ["slow", "fast"]
