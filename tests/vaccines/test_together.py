"""The allocation together with the schedule."""

from dataclasses import replace

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.vaccines import vaccinate as entry
from lockdown_opt.vaccines.campaign import campaign_of
from lockdown_opt.vaccines.record import record_of
from tests.small import enumerate_optimum
from tests.vaccines.region import ageless, assert_permitted, daily_doses, region, supply

TERMS = {"coverage": 0.75, "pace": 0.03}
QUICK = {"iteration_limit": 2, "gap": 0.01, "time_limit": 60}


@pytest.mark.parametrize("make", [ageless, region])
def test_the_result_beats_the_rules_and_its_bound_holds_for_its_own_doses(make):
    result = lo.vaccinate(make(), supply(), **TERMS, **QUICK)
    record = record_of(result)
    assert_permitted(result.instance, campaign_of(make(), supply(), **TERMS))
    assert list(record.rules) == ["pro rata", "oldest first", "by incidence"]
    assert result.objective < min(rule.objective for rule in record.rules.values())
    assert result.objective == lo.simulate(result.instance, result.plan).objective
    assert 0 < result.lower_bound <= enumerate_optimum(result.instance).objective * (1 + 1e-9)
    assert result.status == "feasible"
    assert "for the schedule under this allocation" in record.proven


@pytest.mark.parametrize("changes", [{"limits": {"deaths_per_day": 0.8}}, {"rules": {"hold_tail": True}}])
def test_limits_and_rules_are_kept(changes):
    instance = ageless(costs={"infected_per_day": 1, "per_death": 0}, **changes)
    assert not lo.simulate(instance, "none").outcome.feasible
    result = lo.vaccinate(instance, supply((1, 300)), **TERMS, **QUICK)
    assert lo.simulate(result.instance, result.plan).outcome.feasible
    assert result.objective <= min(rule.objective for rule in record_of(result).rules.values() if rule)


def test_a_rule_whose_solve_was_cut_short_gets_the_schedule_of_another(monkeypatch):
    results = []

    def solve(instance, **keywords):
        results.append(lo.solve(instance, **keywords) if results else lo.simulate(instance, "none"))
        return results[-1]

    monkeypatch.setattr(entry, "solve", solve)
    result = lo.vaccinate(ageless(), supply(), **TERMS, **QUICK)
    borrowed = lo.simulate(results[0].instance, result.plan).objective
    assert record_of(result).rules["pro rata"].objective <= borrowed < results[0].objective


def test_fairness_is_kept_and_priced():
    result = lo.vaccinate(ageless(), supply(), fair_share=1, **TERMS, **QUICK)
    shares = daily_doses(result.instance).sum(axis=(0, 1)) / result.instance.population
    assert shares == pytest.approx(shares[0])
    assert record_of(result).without_fair_share.objective < 0.999 * result.objective


def test_infeasibility_under_some_doses_is_not_claimed_for_all():
    result = lo.vaccinate(ageless(limits={"total_deaths": 1}), supply(), iteration_limit=1, time_limit=2)
    assert result.status == "unknown"
    assert result.plan is None
    assert "another might allow a plan" in result.message


def test_earlier_vaccinations_are_replaced_with_a_note():
    earlier = pd.DataFrame({"day": [1], "district": ["01"], "people": [200]})
    result = lo.vaccinate(ageless(vaccinations=earlier), supply(), plan="all")
    assert result.objective == lo.vaccinate(ageless(), supply(), plan="all").objective
    assert "replaces the instance's own vaccinations" in result.message


@pytest.mark.parametrize("inside_solve", [True, False])
def test_ctrl_c_keeps_the_best_so_far(inside_solve, monkeypatch):
    results = []

    def solve(instance, **keywords):
        if len(results) == 2 and not inside_solve:
            raise KeyboardInterrupt
        results.append(lo.solve(instance, **keywords))
        return replace(results[-1], interrupted=len(results) == 2 and inside_solve)

    monkeypatch.setattr(entry, "solve", solve)
    result = lo.vaccinate(ageless(), supply(), **QUICK)
    assert result.interrupted
    assert len(results) == 2
    assert result.objective == min(each.objective for each in results)
