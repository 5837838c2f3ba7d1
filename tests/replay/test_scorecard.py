import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.replay.catalog import all_models
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.scorecard import scorecard
from tests.small import EPIDEMICS, LIMITS, VARIATIONS, random_instance


@pytest.fixture(scope="module")
def instance():
    """Four cities with the outbreak in the last."""
    essen = lo.load("nrw4-essen")
    return essen.replace(
        contacts=essen.contacts.assign(rate=essen.contacts.rate / 4), horizon={"planned_days": 28, "total_days": 28}
    )


@pytest.fixture(scope="module")
def card(instance):
    return scorecard(instance, closing(instance, slice(0, 14), 3), sampling=Sampling(runs=4))


def closing(instance, days, district):
    active = np.zeros_like(lo.Plan.none(instance).active)
    active[days, district] = True
    return lo.Plan.from_arrays(instance, active)


def test_every_model_scores_every_policy(card):
    table = card.table
    assert list(table.policy) == ["plan", "none", "all", "threshold"] * 5
    assert list(table.model.unique()) == list(all_models())
    assert ((table.compliance_lowest >= 0) & (table.compliance_lowest <= table.compliance)).all()
    assert (table.compliance <= 1).all()
    assert (table[["deaths", "peak_load"]] > 0).all(axis=None)
    assert (table[["economic_loss_unit", "peak_load_unit", "caveat"]] != "").all(axis=None)
    deaths = table.pivot(index="model", columns="policy", values="deaths")
    assert ((deaths["all"] < deaths["plan"]) & (deaths["plan"] < deaths["none"])).all()


def test_districts_add_up_to_the_whole(card):
    sums = card.districts.groupby(["model", "policy"], sort=False)[["deaths", "economic_loss", "measure_cost"]].sum()
    assert sums.to_numpy() == pytest.approx(card.table[sums.columns].to_numpy())


def test_only_an_ensemble_has_an_interval(card):
    wide = card.table.deaths_high > card.table.deaths_low
    assert (wide == (card.table.model == "bth")).all()
    assert card.table.deaths.between(card.table.deaths_low, card.table.deaths_high).all()


@pytest.mark.parametrize(("days", "district"), [(slice(14, 28), 3), (slice(0, 14), 0)], ids=["late", "elsewhere"])
def test_every_model_minds_the_timing_and_the_place(instance, card, days, district):
    other = lo.replay(instance, closing(instance, days, district), runs=4).query("policy == 'plan'")
    assert (other.deaths > 1.02 * card.table.query("policy == 'plan'").deaths).all()


@pytest.mark.parametrize("feature", [*LIMITS, "cap"])
def test_the_sird_rows_agree_with_the_simulator(feature):
    instance = random_instance(2, feature, "scenarios")
    table = lo.replay(instance, "all", models=["sird"]).set_index("policy")
    for policy in ("none", "all"):
        exact = lo.simulate(instance, policy)
        assert (table.deaths[policy], table.economic_loss[policy]) == pytest.approx((exact.deaths, exact.objective))
        assert table.limits_kept[policy] == exact.outcome.feasible
        assert all(violation.key in table.breaches[policy] for violation in exact.violations)


def test_it_says_where_a_limit_that_held_breaks(instance):
    beds = 1.05 * lo.simulate(instance, "all").outcome.infected.max() * 0.1 * 1e5
    limited = instance.replace(limits={"capacity": [{"share": 0.1, "beds_per_100k": beds}]})
    card = scorecard(limited, "all", ["sird", "fatigue"], {"fatigue": {"fatigue": 0.02}})
    obeyed, tired = card.table.query("policy == 'plan'").itertuples()
    assert obeyed.limits_kept and not tired.limits_kept
    assert f"limits.capacity[1] breaks in 05113 from day {tired.broken_from_day}" in tired.breaches
    broken = card.districts.query("policy == 'plan'").dropna(subset="broken_from_day")
    assert broken[["model", "name", "broken_from_day"]].to_numpy().tolist() == [
        ["fatigue", "Essen", tired.broken_from_day]
    ]


def test_a_cap_counts_the_models_own_deaths(instance):
    deaths = lo.replay(instance, "all", models=["seirhcd"]).deaths[0]
    for share, kept in ((1.001, True), (0.999, False)):
        capped = instance.replace(limits={"total_deaths": share * deaths})
        assert lo.replay(capped, "all", models=["seirhcd"]).limits_kept[0] == kept


def test_behaviour_can_be_changed(instance):
    usual, tired = (
        lo.replay(instance, "all", models=["fatigue"], behaviour=changes).iloc[0]
        for changes in (None, {"fatigue": {"fatigue": 0.1}})
    )
    assert tired.compliance < usual.compliance and tired.deaths > usual.deaths


@pytest.mark.parametrize("feature", EPIDEMICS + VARIATIONS)
def test_odd_instances_give_finite_scores(feature):
    table = lo.replay(random_instance(3, feature), "all", models=["sird", "seirhcd", "fatigue"], by_district=True)
    scores = table[["deaths", "peak_load", "compliance", "compliance_lowest", "economic_loss"]].to_numpy()
    assert (np.isfinite(scores) & (scores >= 0)).all()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"threshold": 0}, "threshold"),
        ({"runs": 0}, "runs"),
        ({"seed": -1}, "seed"),
        ({"behaviour": {"fatigue": {"speed": 1}}}, "fatigue.speed: unknown key"),
    ],
)
def test_bad_options_are_refused(instance, keywords, cause):
    with pytest.raises(lo.InputError, match=cause):
        lo.replay(instance, "all", **keywords)
