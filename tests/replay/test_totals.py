"""Models that see only district totals, on instances with more than the paper's model has."""

import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.problem.score import evaluate
from lockdown_opt.replay.breaches import limit_values
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.replay.interface import ONLY_TOTALS, Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan, ThresholdRule
from tests.small import random_instance

OBEDIENT = {
    "seirhcd": {"memory_weight": 0, "waning_rate": 0},
    "fatigue": {"fatigue": 0, "initial_resolve": 50},
    "bth": {"agents": False},
    "daedalus": {"m": 0},
}
AGES = ["young", "old"]
DAYS = 60


def towns(infected=1e-5, **changes):
    """The young meet more, and mostly at school; the old die more often."""
    ids = ["a", "b"]
    people = pd.DataFrame({"district": np.repeat(ids, 2), "age_group": AGES * 2, "population": [7e6, 3e6, 6e6, 4e6]})
    meetings = pd.MultiIndex.from_product([["school", "other"], AGES, AGES]).to_frame(
        index=False, name=["setting", "age_group", "source_age_group"]
    )
    return lo.Instance(
        pd.DataFrame({"id": ids}),
        pd.DataFrame({"district": np.repeat(ids, 2), "source": ids * 2, "rate": [0.3, 0.05, 0.05, 0.3]}),
        age_groups=pd.DataFrame({"age_group": AGES, "fatality": [0.001, 0.05], "icu_share": [0.002, 0.1]}),
        age_population=people.assign(infected=infected, exposed=0.8 * infected),
        age_contacts=meetings.assign(weight=[0.5, 0, 0, 0, 0.45, 0.2, 0.3, 0.4]),
        ages={"local_settings": ["school"]},
        disease={"recovery_rate": 0.2, "onset_rate": 0.3},
        horizon={"planned_days": DAYS, "total_days": DAYS},
        costs={"infected_per_day": 10, "per_death": 1e5},
        limits={"capacity": [{"share": "icu_share", "stay_days": 10, "beds": 1, "pooled": True}]},
        measures=[{"name": "school_closure", "effect": {"school": 0.5}, "cost_per_person": 0}],
    ).replace(**changes)


def obedient_run(name, instance, plan):
    model = find_model(name)
    policy = FixedPlan(instance, plan)
    match = Match(instance).under(policy)
    return match, model.replay(match, policy, model.behaviour(**OBEDIENT.get(name, {})), Sampling(runs=1))[0]


@pytest.mark.parametrize("name", OBEDIENT)
@pytest.mark.parametrize("plan", [lo.Plan.none, lo.Plan.all])
def test_without_behaviour_a_model_of_totals_follows_the_instance_with_ages(name, plan):
    instance = towns()
    exact = evaluate(instance, plan(instance))
    match, run = obedient_run(name, instance, exact.plan)
    ours = run.infected.sum(axis=1)
    theirs = exact.infected[0] @ instance.population
    assert np.log(ours[-1] / ours[30]) / 30 == pytest.approx(np.log(theirs[-1] / theirs[30]) / 30, abs=3e-3)
    assert ours[-1] == pytest.approx(theirs[-1], rel=0.3)
    # Beds and deaths hang on the ages of the infected, which the school closure shifts.
    scale = ours[-1] / theirs[-1]
    assert limit_values(match, run)[-1] == pytest.approx(scale * exact.limit_values[0, -1, 0], rel=0.05)
    assert match.fatality * 0.2 * theirs.sum() == pytest.approx(exact.deaths)


@pytest.mark.parametrize("name", OBEDIENT)
def test_imported_infections_start_an_epidemic_in_each_model(name):
    instance = towns(infected=0.0, imported=pd.DataFrame({"day": [5], "district": "a", "people": 1000}))
    _, run = obedient_run(name, instance, lo.Plan.none(instance))
    assert not run.new[:5].any()
    assert run.new[5, 0] == pytest.approx(1000, rel=0.2)  # in continuous time, some infect others that day
    assert run.infected[-1, 1] > 1000


def test_the_price_of_a_death_reaches_the_loss():
    instance = towns(costs={"infected_per_day": 0})
    _, run = obedient_run("fatigue", instance, lo.Plan.none(instance))
    assert run.economic_loss.sum() == pytest.approx(1e5 * run.deaths.sum(), rel=0.1)


def test_local_settings_keep_their_share_of_the_contacts_in_the_district():
    assert Match(towns(ages={"local_settings": ["school", "other"]})).contacts[0, 1] == pytest.approx(0, abs=1e-9)
    partly = Match(towns()).contacts
    everywhere = Match(towns(ages={"local_settings": []})).contacts
    assert 0 < partly[0, 1] < 0.7 * everywhere[0, 1]
    assert partly.sum(axis=1) == pytest.approx(everywhere.sum(axis=1))


def test_the_optimisers_model_gives_each_limit_exactly_in_each_scenario():
    instance = random_instance(0, "ages", "latent", "stay", "scenarios", "cap", "end_prevalence", "incidence")
    exact = evaluate(instance, lo.Plan.all(instance))
    policy = FixedPlan(instance, exact.plan)
    model = find_model("sird")
    for scenario, expected in enumerate(instance.limit_rows.left_sides(exact.states)):
        match = Match(instance, scenario).under(policy)
        (run,) = model.replay(match, policy, model.behaviour(), Sampling())
        assert limit_values(match, run) == pytest.approx(expected, rel=1e-12)


def test_the_scorecard_says_which_models_see_only_totals():
    for features, blind in (["ages"], {"fatigue"}), (["latent"], set()):
        card = lo.replay(random_instance(0, *features), "all", models=["sird", "fatigue"])
        assert set(card["model"][card["caveat"].str.contains(ONLY_TOTALS, regex=False)]) == blind


def test_the_threshold_rule_counts_a_scenarios_unreported_cases():
    scenarios = [{"name": "reported"}, {"name": "threefold", "infected": 3}]
    instance = towns(infected=2e-4, scenarios=scenarios)  # an incidence of 28
    imposed = [ThresholdRule(instance, 50, scenario).start()(0, np.zeros(2)).any() for scenario in range(2)]
    assert imposed == [False, True]
