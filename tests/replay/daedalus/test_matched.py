import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.replay.daedalus import MODEL, Matched, load_economy
from lockdown_opt.replay.daedalus.closures import closure_depths
from lockdown_opt.replay.daedalus.matched import MatchedEpidemic
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from tests.small import random_instance


@pytest.fixture(scope="module")
def cities():
    return lo.load("nrw4-weekly").replace(horizon={"planned_days": 56, "total_days": 56})


def replayed(instance, active=False, **feedback):
    policy = FixedPlan(instance, lo.Plan.from_arrays(instance, active))
    return MODEL.replay(Match(instance), policy, Matched(**feedback), Sampling())[0]


def early(instance, rate=1.0, **changes):
    districts = instance.districts.assign(infected=1e-7, susceptible=[0.9, 0.7, 1 - 1e-7, 0.8])
    contacts = instance.contacts.assign(rate=rate * instance.contacts["rate"])
    return instance.replace(districts=districts, contacts=contacts, **changes)


@pytest.mark.parametrize(("rate", "recovery"), [(1, 0.1), (0.4, 0.1), (3, 0.4)])
def test_without_behaviour_it_has_the_instances_early_growth_rate(cities, rate, recovery):
    instance = early(cities, rate, disease={"recovery_rate": recovery})
    infected = replayed(instance, m=0).infected.sum(axis=1)
    assert np.log(infected[56] / infected[46]) / 10 == pytest.approx(Match(instance).growth_rate, abs=1.5e-3)


def test_growth_starts_on_day_0_and_follows_the_season(cities):
    instance = lo.Instance(
        pd.DataFrame({"id": ["a"], "population": 1e6, "infected": 1e-7}),
        pd.DataFrame({"district": ["a"], "source": "a", "rate": 0.25}),
        **{**dict(cities.settings), "transmission": pd.DataFrame({"day": [20], "factor": 0.5})},
    )
    factors = np.exp(np.diff(np.log(replayed(instance, m=0).infected[:, 0])))
    assert factors[:19] == pytest.approx(1.15, rel=1e-4)
    assert factors[-1] == pytest.approx(1.025, rel=1e-4)


@pytest.mark.parametrize("fatality", [0, 0.002, 0.06])
def test_early_infections_die_as_often_as_the_instance_says(cities, fatality):
    def run_until(day):
        stop = pd.DataFrame({"day": [day], "factor": 0.0})
        changes = {"disease": {"fatality": fatality}, "horizon": {"total_days": 160}, "transmission": stop}
        return replayed(early(cities, **changes), m=0)

    short, long = run_until(5), run_until(15)
    more_deaths, more_cases = long.deaths.sum() - short.deaths.sum(), long.new.sum() - short.new.sum()
    assert more_deaths / more_cases == pytest.approx(fatality, rel=0.01)


@pytest.mark.parametrize(
    "features",
    [
        ("high_attack", "vaccination"),
        ("recovery_one", "season"),
        ("no_susceptibles", "adherence"),
        ("no_infection", "one_district"),
        ("disconnected", "scenarios"),
    ],
)
def test_people_are_conserved_and_never_negative(features):
    instance, rng = random_instance(0, *features), np.random.default_rng(0)
    match = Match(instance)
    epidemic = MatchedEpidemic(match, Matched())
    assert epidemic.shares()[0] == pytest.approx(match.susceptible, abs=1e-12)
    assert epidemic.shares()[1:4].sum(axis=0) == pytest.approx(match.infected)
    for day in range(match.days):
        _, compliance = epidemic.advance(day, rng.integers(2, size=instance.measure_cost.shape).astype(float))
        assert epidemic.shares().sum(axis=0) == pytest.approx(1, rel=1e-12)
        assert epidemic.state.min() >= -1e-9
        assert ((compliance >= 0) & (compliance <= 1)).all()


def test_scores_respond_to_timing_and_to_the_choice_of_districts(cities):
    def run(days, district):
        active = np.zeros((56, 4, 3), bool)
        active[days, district] = True
        return replayed(cities, active)

    source, other = cities.positions(["05113", "05112"])  # the outbreak is in the first
    soon, late, elsewhere = run(slice(14), source), run(slice(42, 56), source), run(slice(14), other)
    assert soon.deaths.sum() < 0.9 * min(late.deaths.sum(), elsewhere.deaths.sum())
    assert soon.economic_loss.sum() == pytest.approx(late.economic_loss.sum())
    assert np.flatnonzero(soon.economic_loss.sum(axis=0)).tolist() == [source]


def test_closures_lose_their_share_of_gva_and_behaviour_adds_to_their_effect(cities):
    schools = cities.replace(measures=[{"name": "schools", "effect": 0.2, "cost_per_person": 1}])
    plain, careful = (replayed(schools, True, effects="sectors", m=m) for m in (0, 0.8))
    assert plain.economic_loss == pytest.approx(np.tile(cities.population * 0.6 * 1500 / 30_000, (56, 1)))
    assert careful.deaths.sum() < plain.deaths.sum() < replayed(schools).deaths.sum()
    assert plain.compliance.mean() < careful.compliance.mean() < 1


def test_without_behaviour_closures_have_their_stated_effects(cities):
    instance = early(cities)
    closed = replayed(instance, True, m=0)
    left = 1 - 2 * sum(measure.effect for measure in instance.measures)
    plain = replayed(early(cities, left), m=0)
    growth = [np.log(run.infected[56].sum() / run.infected[46].sum()) / 10 for run in (closed, plain)]
    assert growth[0] == pytest.approx(growth[1], abs=2e-3)
    assert closed.compliance.min() == 1
    assert replayed(instance, True).deaths.sum() < closed.deaths.sum()


def test_a_measure_that_closes_nothing_acts_with_its_stated_effect(cities):
    masks = early(cities, measures=[{"name": "masks", "effect": 0.1, "cost_per_person": 1}])
    run = replayed(masks, True)
    assert run.new[1] == pytest.approx(0.8 * replayed(masks).new[1], rel=5e-3)
    assert (run.economic_loss.max(), run.compliance.min()) == pytest.approx((0, 1))


@pytest.mark.parametrize(
    ("name", "closes", "closed"),
    [
        ("school_closure", None, ["education"]),
        ("closeBarsAndShops", None, ["retail", "hospitality"]),
        ("Event ban", None, ["events"]),
        ("masks at work", None, []),
        ("school_closure", ["Personal services", "g", "J-N"], ["retail", "offices", "services"]),
        ("school_closure", [], []),
    ],
)
def test_a_measure_closes_what_it_states_or_what_its_name_suggests(economy, name, closes, closed):
    depths = closure_depths(economy, [lo.Measure(name=name, effect=0.1, closes=closes)], [0.1])[0]
    assert depths.tolist() == economy.sectors.index.isin(closed).tolist()


def test_any_other_measure_closes_all_sectors_in_proportion_to_its_effect(economy):
    assert closure_depths(economy, [lo.Measure(name="public barrier", effect=0.1)], [0.1]) == pytest.approx(0.2)


def test_an_unknown_sector_is_named(economy):
    with pytest.raises(lo.InputError, match=r"measures\[1\].closes.*'retial'; did you mean 'retail'"):
        closure_depths(economy, [lo.Measure(name="x", effect=0.1, closes="retial")], [0.1])


def test_the_uk_economy_can_stand_in_for_the_illustrative_one(cities, uk63):
    assert closure_depths(load_economy(uk63), cities.measures, cities.ages.overall_effect).sum(axis=1).tolist() == [
        1,
        1,
        2,
    ]
    assert replayed(cities, True, economy=uk63, m=0).deaths.sum() < replayed(cities, economy=uk63, m=0).deaths.sum()
    with pytest.raises(lo.InputError, match=r"monthly_gva\.csv"):
        replayed(cities, economy=uk63)
