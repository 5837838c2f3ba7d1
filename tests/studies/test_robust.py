import numpy as np
import pytest
from scipy.stats import binomtest

import lockdown_opt as lo
from lockdown_opt.studies.robust import robust
from lockdown_opt.studies.sampling import Spread, resample_scenarios, sample_scenarios
from tests.small import random_instance

QUICK = {"iteration_limit": 1, "gap": 0.05, "threads": 1}


def log_factors(scenarios):
    return np.log([[one.transmission, one.effects, one.infected] for one in scenarios])


@pytest.fixture(scope="module")
def capped():
    return lo.load("nrw4-weekly").replace(costs={"infected_per_day": 10}, limits={"deaths_per_day": 8})


@pytest.fixture(scope="module")
def study(capped):
    return robust(capped, samples=8, fresh=40, **QUICK)


def test_samples_are_seeded_and_have_the_spread_asked_for(capped):
    spread = Spread(0.2, 0.05, 0.4)
    drawn = sample_scenarios(capped, 500, seed=1, spread=spread)
    assert drawn == sample_scenarios(capped, 500, seed=1, spread=spread)
    assert drawn != sample_scenarios(capped, 500, seed=2, spread=spread)
    np.testing.assert_allclose(log_factors(drawn).std(axis=0), [0.2, 0.05, 0.4], rtol=0.03)
    np.testing.assert_allclose(log_factors(drawn).mean(axis=0), 0, atol=0.005)


@pytest.mark.parametrize("feature", ["effects_sum_to_half", "effects_above_half", "wearing_effects", "high_attack"])
def test_wide_samples_leave_the_strongest_plan_allowed(feature):
    instance = random_instance(0, feature)
    wide = instance.replace(scenarios=sample_scenarios(instance, 50, spread=Spread(0, 1, 2)))
    assert lo.simulate(wide, lo.Plan.all(instance)).status == "feasible"


def test_resampling_keeps_the_weights_and_the_correlation_of_given_scenarios(capped):
    given = [
        {"name": "fast", "transmission": 1.2, "infected": 0.5, "weight": 3, "measure_effects": {"event_ban": 0}},
        {"name": "slow", "transmission": 0.9, "infected": 2.0},
    ]
    drawn = resample_scenarios(capped.replace(scenarios=given), 500)
    factors = log_factors(drawn)
    np.testing.assert_allclose(factors.mean(axis=0), np.log([1.2**3 * 0.9, 1, 0.5**3 * 2]) / 4, atol=0.005)
    assert np.corrcoef(factors[:, 0], factors[:, 2])[0, 1] == pytest.approx(-1)
    assert min(one.measure_effects["event_ban"] for one in drawn) == 0


def test_the_robust_plan_keeps_the_cap_in_each_scenario_and_breaks_it_less_often(capped, study):
    for scenario in study.robust.instance.scenarios:
        assert lo.simulate(capped.replace(scenarios=[scenario]), study.robust.plan).status == "feasible"
    shares = study.summary.set_index("plan")["broken_share"]
    assert shares["robust"] < shares["nominal"]


def test_each_trial_is_a_fresh_sample_and_agrees_with_its_own_simulation(capped, study):
    assert not set(study.trials["transmission"]) & {one.transmission for one in study.robust.instance.scenarios}
    for trial in study.trials.iloc[::5].itertuples():
        scenario = {
            "name": "x",
            "transmission": trial.transmission,
            "effects": trial.effects,
            "infected": trial.infected,
        }
        alone = lo.simulate(capped.replace(scenarios=[scenario]), getattr(study, trial.plan).plan)
        assert (trial.objective, trial.deaths) == pytest.approx((alone.objective, alone.deaths))
        assert trial.broken == " ".join(violation.key for violation in alone.violations)


def test_the_interval_is_the_exact_binomial_one(study):
    for row in study.summary.itertuples():
        interval = binomtest(row.broken, row.samples).proportion_ci()
        assert (row.broken_share_low, row.broken_share_high) == pytest.approx(tuple(interval))


def test_the_nominal_plan_is_still_tried_if_no_plan_suits_all_scenarios(capped):
    hopeless = capped.replace(scenarios=[{"name": "as thought"}, {"name": "hidden wave", "infected": 20}])
    study = robust(hopeless, fresh=10, **QUICK)
    assert study.robust.plan is None
    assert study.summary["plan"].tolist() == ["nominal"]
