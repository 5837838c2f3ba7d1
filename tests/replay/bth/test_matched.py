import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.problem.score import evaluate
from lockdown_opt.replay.bth import MODEL
from lockdown_opt.replay.bth.matched import Blocks
from lockdown_opt.replay.bth.matched_start import matched_stages
from lockdown_opt.replay.bth.parameters import Behaviour
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from tests.small import EPIDEMICS, VARIATIONS, random_instance


def runs_of(instance, plan, runs=4, seed=0, **behaviour):
    return MODEL.replay(Match(instance), FixedPlan(instance, plan), Behaviour(**behaviour), Sampling(seed, runs))


def deaths(instance, plan, **options):
    return np.array([run.deaths.sum() for run in runs_of(instance, plan, **options)])


def town(rate, recovery_rate, infected=1e-7, days=30):
    """One district, so large that chance plays no part."""
    return lo.Instance(
        pd.DataFrame({"id": ["a"], "population": [1e14], "infected": [infected]}),
        pd.DataFrame({"district": ["a"], "source": ["a"], "rate": [rate]}),
        disease={"recovery_rate": recovery_rate, "fatality": 0.01},
        horizon={"planned_days": days, "total_days": days},
        costs={"infected_per_day": 1},
        measures=[{"name": "closure", "effect": 0.3, "cost_per_person": 1}],
    )


@pytest.mark.parametrize(("rate", "recovery_rate"), [(0.25, 0.1), (0.9, 0.1), (0.1, 0.1), (0.2, 0.3), (0.7, 1.0)])
def test_without_measures_an_early_epidemic_is_the_instances(rate, recovery_rate):
    instance = town(rate, recovery_rate, days=12)
    expected = 1e7 * (1 - recovery_rate + rate) ** np.arange(13)
    assert runs_of(instance, lo.Plan.none(instance))[0].infected[:, 0] == pytest.approx(expected, rel=2e-3)


def test_without_agents_the_measures_hold_r_at_one_where_they_do_in_the_instance():
    instance = town(0.25, 0.1, days=120)
    infected = runs_of(instance, lo.Plan.all(instance), agents=False)[0].infected[:, 0]
    assert infected[120] == pytest.approx(infected[90], rel=0.01)


@pytest.mark.parametrize("policy", [lo.Plan.none, lo.Plan.all])
@pytest.mark.parametrize(("name", "factor"), [("nrw4-weekly", 1.15), ("nrw4-essen", 2.1), ("nrw4-muelheim", 2.1)])
def test_without_agents_the_deaths_are_on_the_instances_scale(name, factor, policy):
    instance = lo.load(name)
    expected = 0.1 * instance.disease.fatality * (evaluate(instance, policy(instance)).infected @ instance.population)
    assert 1 / factor < deaths(instance, policy(instance), agents=False).mean() / expected.sum() < factor


@pytest.mark.parametrize("feature", EPIDEMICS + VARIATIONS)
def test_people_are_conserved_and_scores_are_in_range(feature):
    instance = random_instance(0, feature)
    match = Match(instance)
    blocks = Blocks(match, Behaviour(), matched_stages(match, immune_days=2), np.random.default_rng(0))
    run = blocks.run(FixedPlan(instance, lo.Plan.all(instance)))
    assert sum(blocks.cells[:5]) == pytest.approx(1, abs=1e-12)
    assert min(values.min() for values in (*blocks.cells[:5], run.new, run.economic_loss, run.compliance)) >= 0
    assert run.compliance.max() <= 1
    assert run.infected[0] == pytest.approx(match.infected * match.population)


@pytest.mark.parametrize(("rate", "recovery_rate"), [(0, 0.1), (0, 1.0), (0.01, 0.1), (0.2, 1e-9)])
def test_extreme_diseases_stay_finite_and_spread_only_by_contact(rate, recovery_rate):
    instance = town(rate, recovery_rate)
    run = runs_of(instance, lo.Plan.none(instance), runs=1)[0]
    assert np.isfinite(run.infected).all()
    assert run.new.any() == (rate > 0)


@pytest.mark.parametrize(("name", "outbreak"), [("nrw4-essen", "05113"), ("nrw4-muelheim", "05117")])
def test_deaths_respond_to_the_timing_and_the_districts_of_a_plan_in_every_run(name, outbreak):
    instance = lo.load(name)

    def closing(days, district=slice(None)):
        active = np.zeros((7, 4, 3), bool)
        active[days, district] = True
        return deaths(instance, lo.Plan.from_arrays(instance, active))

    assert (closing(slice(0, 3)) < closing(slice(4, 7))).all()
    assert (closing(slice(7), instance.ids.index(outbreak)) < closing(slice(7), instance.ids.index("05119"))).all()


def test_compliant_people_lose_more_activity_and_fewer_lives():
    instance = lo.load("nrw4-weekly")
    defiant, compliant = (runs_of(instance, lo.Plan.all(instance), case=c)[0] for c in ("non-compliance", "compliance"))
    assert defiant.compliance[-1] == pytest.approx(2 / 3, abs=0.05)
    assert compliant.compliance[-1] == pytest.approx(1, abs=0.02)
    assert compliant.deaths.sum() < defiant.deaths.sum() / 2
    assert compliant.economic_loss.sum() > defiant.economic_loss.sum()


def test_people_have_already_adjusted_to_a_measure_in_force():
    fresh = town(0.25, 0.1)
    instances = [fresh, *(fresh.replace(rules={"in_force": [{"measure": "closure", "days": d}]}) for d in (3, None))]
    first = [runs_of(one, lo.Plan.all(one), value_spread=0)[0].compliance[0, 0] for one in instances]
    assert first[0] < first[1] < first[2] == pytest.approx(2 / 3, abs=0.001)


def test_vaccination_and_a_mild_season_save_lives():
    instance = town(0.25, 0.1)
    vaccinated = instance.replace(vaccinations=pd.DataFrame({"day": [1], "district": ["a"], "people": [2e12]}))
    mild = instance.replace(transmission=pd.DataFrame({"day": [10], "factor": [0.5]}))
    plain, *eased = (deaths(one, lo.Plan.none(one), runs=1) for one in (instance, vaccinated, mild))
    assert max(eased) < 0.6 * plain


def test_the_seed_fixes_the_ensemble():
    instance = lo.load("nrw4-weekly")
    first, again, other = (deaths(instance, lo.Plan.all(instance), seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert len({*first, *other}) == 8


def test_the_scorecard_has_four_policies_with_intervals():
    card = lo.replay(lo.load("nrw4-weekly"), "all", models=["bth"], runs=4).set_index("policy")
    assert (card["deaths_low"] < card["deaths_high"]).all()
    assert card.loc["all", "deaths"] <= card.loc["threshold", "deaths"] < card.loc["none", "deaths"]
