import tomllib
from itertools import combinations_with_replacement, product
from math import inf

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.report import write_report
from lockdown_opt.studies.triggers import triggers
from lockdown_opt.triggers.decisions import Layout, Thresholds
from lockdown_opt.triggers.reaction import RuleSimulator, react
from lockdown_opt.triggers.rule import parse_rule, rule_of
from tests.cli.running import run
from tests.report.samples import Page, towns
from tests.small import random_instance

QUICK = {"gap": 0.01, "iteration_limit": 8, "threads": 1}
LADDER = [0, 150, 250, 400, 700]


def region(**changes):
    """Two states, in which measures can turn the epidemic and the best plan differs by district."""
    return towns(
        columns={"state": ["North", "North", "South", "South"]},
        disease={"recovery_rate": 0.2},
        horizon={"planned_days": 24, "total_days": 24, "decision_interval": 3},
        costs={"infected_per_day": 60},
        measures=["a", "b"],
    ).replace(**changes)


def one_tier(impose_from, lift_below, measures=("a", "b"), **terms):
    return {"tiers": [{"measures": measures, "impose_from": impose_from, "lift_below": lift_below}], **terms}


@pytest.mark.parametrize("changes", [{}, {"limits": {"deaths_per_day": 4.5}, "rules": {"min_on_days": 6}}])
def test_the_search_finds_the_best_rule_of_a_grid(changes):
    instance = region(**changes)
    simulator = RuleSimulator(Layout(instance))
    pairs = [(high, low) for low, high in combinations_with_replacement(LADDER, 2)] + [(inf, inf)]
    costs = []
    for both in product(pairs, repeat=2):
        reaction = simulator.run(Thresholds(*np.transpose(both)[:, None]), np.zeros(2))
        exact = lo.simulate(instance, reaction.plan(instance))
        assert reaction.objectives[0] == pytest.approx(exact.objective)
        costs += [exact.objective] * (exact.status == "feasible")
    result = triggers(instance, ladder=LADDER, gap=0.01, threads=1)
    assert len(set(costs)) > 10
    assert result.objective == pytest.approx(min(costs))
    assert result.lower_bound <= lo.solve(instance, **QUICK).objective


def test_a_district_imposes_and_lifts_at_its_thresholds():
    instance = region()
    outcome = triggers(instance, rule=one_tier(400, 250), **QUICK).outcome
    on = outcome.plan.active[:, :, 0]
    for day in range(9, 24, 3):
        incidence = 1e5 * outcome.new[0, day - 6 : day + 1].sum(axis=0)
        assert (on[day] == (incidence >= np.where(on[day - 1], 250, 400))).all()
    assert (on[9:] != on[8:-1]).sum() > 4


@pytest.mark.parametrize(
    "feature",
    ["min_on", "min_off", "max_switches", "max_days", "requires", "excludes", "groups", "effects_above_half"],
)
def test_any_thresholds_keep_the_rules(feature):
    rng = np.random.default_rng(0)
    for seed in range(3):
        instance = random_instance(seed, feature)
        simulator = RuleSimulator(Layout(instance))
        for _ in range(10):
            lift, impose = np.sort(10 ** rng.uniform(1.5, 4.5, (2, 1, len(instance.measures))), axis=0)
            plan = simulator.run(Thresholds(impose, lift), np.zeros(len(instance.measures))).plan(instance)
            assert not lo.simulate(instance, plan).violations


def test_a_quota_goes_to_the_highest_incidence_and_a_fixed_decision_is_prepared_for():
    closed = {"measure": "b", "active": False, "first_day": 4, "last_day": 6}
    instance = region(rules={"quotas": [{"measure": "a", "share": 0.3}], "fixed": [closed], "min_on_days": 6})
    result = triggers(instance, rule=one_tier(0, 0), **QUICK)
    assert result.status == "feasible"
    assert result.plan.active[0, :, 0].tolist() == [False, False, True, False]
    assert result.plan.active[:, 0, 1].tolist() == [False] * 6 + [True] * 18


def test_states_act_together_or_get_their_own_thresholds():
    instance = region()
    joint = triggers(instance, together="state", ladder=LADDER, **QUICK).plan.active
    assert (joint[:, [0, 2]] == joint[:, [1, 3]]).all()
    own = triggers(instance, by="state", ladder=LADDER, **QUICK)
    assert {tier.where for tier in rule_of(own).tiers} == {"North", "South"}
    assert own.objective <= triggers(instance, ladder=LADDER, **{**QUICK, "iteration_limit": 1}).objective


def test_a_rule_reacts_to_each_scenario_and_keeps_the_limit_in_all():
    scenarios = [{"name": "slow", "transmission": 0.6}, {"name": "usual"}, {"name": "fast", "transmission": 1.2}]
    instance = region(scenarios=scenarios, limits={"deaths_per_day": 5})
    result = triggers(instance, ladder=LADDER, **QUICK)
    reaction = react(instance, rule_of(result))
    assert reaction.active[0].sum() < reaction.active[2].sum()
    for number, (scenario, row) in enumerate(zip(scenarios, result.details["scenarios"], strict=True)):
        alone = instance.replace(scenarios=[scenario])
        exact = lo.simulate(alone, reaction.plan(alone, number))
        assert (exact.status, exact.objective) == ("feasible", pytest.approx(row["objective"]))
    assert result.instance.scenarios[0].name == "usual"
    assert result.details["expected_objective"] < result.details["expected_lower_bound"]


def test_a_limit_that_no_schedule_keeps_is_infeasible():
    assert triggers(region(limits={"deaths_per_day": 0.01}), **QUICK).status == "infeasible"


def test_the_command_states_the_rule_which_is_replayed_reported_and_read_back(capsys, tmp_path):
    source = lo.save(region(horizon={"total_days": 28}, rules={"hold_tail": True}), tmp_path / "region")
    folder = tmp_path / "rule"
    code, out, _ = run(capsys, "triggers", source, "--out", folder, "--iteration-limit", 1)
    assert code == 0
    assert "From an incidence of" in out
    assert "more than the best possible schedule" in out
    result = lo.load_result(folder)
    assert parse_rule(tomllib.loads((folder / "rule.toml").read_text("utf-8")), result.instance, "") == rule_of(result)
    again = ("--rule", folder / "rule.toml", "--out", tmp_path / "again", "--iteration-limit", 1)
    assert run(capsys, "triggers", source, *again).code == 0
    assert lo.load_result(tmp_path / "again").plan == result.plan

    assert run(capsys, "replay", folder, "--model", "sird,fatigue").code == 0
    scores = lo.replay(result.instance, rule_of(result), models=["sird", "fatigue"]).set_index(["model", "policy"])
    assert scores.loc[("sird", "plan"), "deaths"] == pytest.approx(result.deaths)
    assert scores.loc[("fatigue", "plan"), "measure_cost"] != scores.loc[("fatigue", "calendar"), "measure_cost"]
    text = Page(write_report(folder)).text
    assert "Adopt this rule" in text
    assert "Its dates, fixed" in text


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (one_tier(10, 20), "lift_below is above impose_from"),
        (one_tier(10, 5, ["c"]), "there is no measure 'c'"),
        (one_tier(10, 5, by="land"), "has no column 'land'"),
        (one_tier(10, 5, ["a", "a"]), "in an earlier tier too"),
        ({"tiers": [{**one_tier(10, 5)["tiers"][0], "where": "Nord"}], "by": "state"}, "no district has 'Nord'"),
    ],
)
def test_a_wrong_rule_is_explained(rule, message):
    with pytest.raises(lo.InputError, match=message):
        triggers(region(), rule=rule)


def test_an_empty_rule_file_is_not_scored_as_no_measures(tmp_path, capsys):
    (tmp_path / "rule.toml").touch()
    refused = run(capsys, "triggers", "nrw4-weekly", "--rule", tmp_path / "rule.toml", "--out", tmp_path / "result")
    assert refused.code == 2 and "is empty" in refused.err
