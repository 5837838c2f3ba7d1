import numpy as np
import pandas as pd
import pytest

from lockdown_opt import Plan, load
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.replay.compartments import CASES, E, I, R, S
from lockdown_opt.replay.fatigue import matched as fatigue
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from lockdown_opt.replay.seirhcd import matched as seirhcd
from lockdown_opt.replay.seirhcd.equations import C, D, H
from tests.small import EPIDEMICS, VARIATIONS, random_instance

OBEDIENT = {
    "sird": {},
    "seirhcd": {"memory_weight": 0, "waning_rate": 0},
    "fatigue": {"fatigue": 0, "initial_resolve": 50},
}


def obedient_run(name, instance, plan):
    model = find_model(name)
    return model.replay(Match(instance), FixedPlan(instance, plan), model.behaviour(**OBEDIENT[name]), Sampling())[0]


def scaled(instance, infected, rates=1.0, days=40):
    """The infected are spread as growth would spread them, so that there is no transient."""
    spread = abs(np.linalg.eigh(instance.contact_matrix.toarray()).eigenvectors[:, -1])
    return instance.replace(
        districts=instance.districts.assign(infected=infected * spread, susceptible=0.9),
        contacts=instance.contacts.assign(rate=rates * instance.contacts.rate),
        horizon={"planned_days": days, "total_days": days},
    )


@pytest.mark.parametrize("name", OBEDIENT)
@pytest.mark.parametrize("rates", [0.05, 0.25, 0.4])
def test_without_behaviour_each_model_has_the_instances_early_growth(name, rates):
    instance = scaled(load("nrw4-essen"), 1e-9, rates)
    infected = obedient_run(name, instance, Plan.none(instance)).infected.sum(axis=1)
    assert np.log(infected[30] / infected[10]) / 20 == pytest.approx(Match(instance).growth_rate, abs=2e-4)


@pytest.mark.parametrize("name", OBEDIENT)
def test_measures_that_just_stop_the_instances_growth_do_so_in_each_model(name):
    instance = scaled(load("nrw4-essen"), 1e-8)
    instance = scaled(instance, 1e-8, 0.1 / (0.34 * Match(instance).infection_rate))
    infected = obedient_run(name, instance, Plan.all(instance)).infected.sum(axis=1)
    assert infected[40] == pytest.approx(infected[30], rel=1e-3)


@pytest.mark.parametrize("name", OBEDIENT)
@pytest.mark.parametrize(("recovery_rate", "days"), [(0.1, 200), (1, 30)])
def test_the_instances_fatality_is_kept(name, recovery_rate, days):
    instance = scaled(load("nrw4-essen"), 0.01, 0.4, days).replace(disease={"recovery_rate": recovery_rate})
    instance = instance.replace(districts=instance.districts.assign(susceptible=None))
    run = obedient_run(name, instance, Plan.none(instance))
    assert run.deaths.sum() / (run.new.sum() + run.infected[0].sum()) == pytest.approx(0.06, rel=2e-3)


@pytest.mark.parametrize("feature", EPIDEMICS + VARIATIONS)
def test_populations_are_conserved(feature):
    instance = random_instance(0, feature)
    match, policy = Match(instance), FixedPlan(instance, Plan.all(instance))
    for states, rows in (
        (fatigue.course(match, policy, fatigue.Behaviour()).states, [S, E, I, R]),
        (seirhcd.course(match, policy, seirhcd.Behaviour()).states, [S, E, I, R, H, C, D]),
    ):
        assert states[rows].sum(axis=0) == pytest.approx(1, abs=1e-9)
        assert states[[*rows, CASES]].min() > -1e-9


@pytest.mark.parametrize("name", OBEDIENT)
@pytest.mark.parametrize(
    ("table", "columns", "fewer"),
    [
        ("transmission", {"factor": 0.5}, True),
        ("effects", {"measure": "venue_closure", "factor": 0.2}, False),
        ("adherence", {"district": "05113", "factor": 0.2}, False),
        ("vaccinations", {"district": "05113", "people": 50_000}, True),
    ],
)
def test_what_varies_by_day_acts_from_its_day_on(name, table, columns, fewer):
    instance = load("nrw4-essen")
    varied = instance.replace(**{table: pd.DataFrame([{"day": 5, **columns}])})
    before, after = (obedient_run(name, one, Plan.all(one)).new for one in (instance, varied))
    assert after[:5] == pytest.approx(before[:5])
    assert (after.sum() < 0.95 * before.sum()) if fewer else (after.sum() > 1.05 * before.sum())
