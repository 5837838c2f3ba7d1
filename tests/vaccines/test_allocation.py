"""The gradient, the projection, the rules and the descent, all under a fixed schedule."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import lockdown_opt as lo
from lockdown_opt.vaccines import projection, rules
from lockdown_opt.vaccines.campaign import campaign_of
from lockdown_opt.vaccines.cost import DoseCost
from tests.small import random_instance
from tests.vaccines.region import DAYS, ageless, assert_permitted, daily_doses, region, supply


def linear_rows(campaign):
    """The campaign as constraints on the flattened shares, for SciPy."""
    shape = campaign.blank_doses().shape
    doses = np.eye(np.prod(shape)).reshape(-1, *shape) * campaign.people

    def row(sums, low, high):
        scale = campaign.people.sum()
        return LinearConstraint(sums.reshape(len(doses), -1).T / scale, np.ravel(low) / scale, np.ravel(high) / scale)

    return [
        row(doses.sum(axis=1), -np.inf, campaign.willing),
        row(doses.sum(axis=2), -np.inf, campaign.capacity),
        row(doses.sum(axis=(2, 3)).cumsum(axis=1), -np.inf, campaign.supply.cumsum()),
        row(doses.sum(axis=2).cumsum(axis=1), campaign.guaranteed.cumsum(axis=0), np.inf),
    ]


def by_slsqp(campaign, function):
    """The least value of a function of the shares."""
    start = rules.pro_rata(campaign, None) / campaign.people
    return minimize(
        lambda shares: function(shares.reshape(start.shape)),
        start.ravel(),
        method="SLSQP",
        bounds=[(0, 1)] * start.size,
        constraints=linear_rows(campaign),
        options={"ftol": 1e-12, "maxiter": 300},
    ).fun


@pytest.mark.parametrize(
    "features",
    [
        ("plain",),
        ("ages", "latent", "per_death", "end_cost"),
        ("empty_group", "imported"),
        ("ages", "scenarios", "season", "cap"),
        ("ages", "stay"),
        ("incidence", "short_interval"),
    ],
    ids="-".join,
)
def test_the_gradient_matches_finite_differences(features):
    instance = random_instance(1, *features)
    plan = lo.Plan.none(instance)
    campaign = campaign_of(instance, supply((1, 50), (3, 20)))
    rng = np.random.default_rng(0)
    doses = rng.uniform(0.001, 0.02, campaign.blank_doses().shape) * campaign.people
    cost = DoseCost(campaign, plan)
    score = cost.score(doses)
    gradient = cost.gradient()
    assert score.cost == pytest.approx(lo.simulate(campaign.instance_with(doses), plan).objective, rel=1e-7)
    assert (score.penalty > 0) == bool(len(instance.limit_rows))
    for _ in range(5):
        move = 1e-6 * rng.normal(size=doses.shape) * campaign.people
        difference = cost.score(doses + move).penalised - cost.score(doses - move).penalised
        assert difference / 2 == pytest.approx((gradient * move).sum(), rel=1e-5)


def test_the_gradient_holds_where_a_group_is_fully_protected():
    instance = region()
    campaign = campaign_of(instance, supply())
    doses = campaign.blank_doses()
    doses[1, 2] = campaign.people[2]
    cost = DoseCost(campaign, lo.Plan.none(instance))
    full = cost.score(doses).cost
    slope = (cost.gradient() * doses).sum()
    assert (full - cost.score((1 - 1e-7) * doses).cost) / 1e-7 == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("fair_share", [0, 0.6, 1])
def test_the_projection_finds_the_nearest_permitted_doses(fair_share, monkeypatch):
    monkeypatch.setattr(projection, "_MOST_SWEEPS", 5000)
    monkeypatch.setattr(projection, "_SETTLED", 1e-10)
    campaign = campaign_of(region(), supply((1, 2500), (5, 0), (22, 700)), 0.4, 0.015, fair_share)
    wish = np.random.default_rng(1).normal(0.05, 0.15, campaign.blank_doses().shape)

    def distance(shares):
        return (campaign.people * (shares - wish) ** 2).sum() / campaign.people.sum()

    doses = projection.Projection(campaign).after_step(campaign.blank_doses(), -wish, 1.0)
    assert_permitted(campaign.instance_with(doses), campaign)
    assert distance(doses / campaign.people) == pytest.approx(by_slsqp(campaign, distance), rel=1e-6)


@pytest.mark.parametrize("fair_share", [0, 0.6, 1])
def test_even_a_rough_projection_is_permitted(fair_share, monkeypatch):
    monkeypatch.setattr(projection, "_MOST_SWEEPS", 1)
    campaign = campaign_of(region(), supply(), 0.35, 0.02, fair_share)
    gradient = np.random.default_rng(2).normal(size=campaign.blank_doses().shape)
    doses = projection.Projection(campaign).after_step(campaign.blank_doses(), gradient, 50.0)
    assert doses.min() >= 0
    assert_permitted(campaign.instance_with(doses), campaign)


@pytest.mark.parametrize("fair_share", [0, 0.7])
@pytest.mark.parametrize("rule", rules.RULES)
def test_each_rule_uses_the_supply_within_the_terms(rule, fair_share):
    campaign = campaign_of(region(), supply(), 0.75, 0.03, fair_share)
    doses = rules.RULES[rule](campaign, lo.Plan.none(campaign.instance))
    assert_permitted(campaign.instance_with(doses), campaign)
    assert doses.sum() == pytest.approx(10 * 400 + 25 * 900)


def test_oldest_first_finishes_a_group_before_it_starts_the_next():
    campaign = campaign_of(region(), supply((1, 500)), coverage=0.5)
    by_group = rules.oldest_first(campaign, None).sum(axis=2)
    assert by_group[:, 0] == pytest.approx([3500, 3500, 0, 0, 0])
    assert by_group[:, 2] == pytest.approx([0, 0, 3500, 3500, 3500])


@pytest.mark.parametrize("groups", [["A80+", "under 5", "5-79"], ["seniors", "children", "adults"]])
def test_the_oldest_are_known_by_their_name_or_their_fatality(groups):
    assert rules.oldest_to_youngest(region(groups).ages) == [0, 2, 1]


def test_the_incidence_rule_follows_the_epidemic_that_it_causes():
    campaign = campaign_of(region(), supply((1, 1200)), pace=0.05)
    plan = lo.Plan.none(campaign.instance)
    doses = rules.by_incidence(campaign, plan).sum(axis=1)
    assert doses[0] == pytest.approx([1400, 7000, 0])
    new = lo.simulate(campaign.instance_with(rules.by_incidence(campaign, plan)), plan).outcome.new[0]
    highest = [new[day - 6 : day + 1].sum(axis=0).argmax() for day in (7, 14, 21)]
    assert len(set(highest)) > 1
    room = campaign.instance.population - doses.cumsum(axis=0) + doses
    for period, district in enumerate(highest, 1):
        most = min(campaign.capacity[period, district], room[period, district], 8400)
        assert doses[period, district] == pytest.approx(most)


@pytest.mark.parametrize(("make", "fair_share"), [(region, 0), (region, 0.8), (ageless, 0)])
def test_the_allocation_matches_a_general_solver(make, fair_share):
    instance = make()
    terms = {"coverage": 0.6, "pace": 0.03, "fair_share": fair_share}
    campaign = campaign_of(instance, supply(), **terms)
    result = lo.vaccinate(instance, supply(), plan="none", **terms)
    cost = DoseCost(campaign, result.plan)
    assert_permitted(result.instance, campaign)
    assert by_slsqp(campaign, lambda shares: cost.score(shares * campaign.people).cost / result.objective) > 0.9998
    assert result.objective < 0.999 * min(rule["objective"] for rule in result.details["vaccination"]["rules"].values())
    assert result.lower_bound is None


def test_the_allocation_keeps_a_limit_that_the_cheapest_one_breaks():
    instance = region(costs={"per_death": 0})
    free = lo.vaccinate(instance, supply(), plan="none")
    safest = lo.vaccinate(region(costs={"infected_per_day": 0}), supply(), plan="none")
    cap = (free.deaths + safest.deaths) / 2
    result = lo.vaccinate(instance.replace(limits={"total_deaths": cap}), supply(), plan="none")
    assert result.status == "feasible"
    assert 0.995 * cap < result.deaths <= cap < free.deaths
    assert free.objective < result.objective


def test_a_limit_that_no_allocation_keeps_is_reported():
    result = lo.vaccinate(region(limits={"total_deaths": 1}), supply(), plan="none", time_limit=2)
    assert result.status == "unknown"
    assert [violation.key for violation in result.violations] == ["limits.total_deaths"]


def test_without_supply_nothing_changes():
    result = lo.vaccinate(region(), supply((1, 0)), plan="none", fair_share=1)
    assert not daily_doses(result.instance).any()
    assert result.objective == lo.simulate(region(), "none").objective


@pytest.mark.parametrize(("coverage", "pace"), [(1, 1), (0.75, 0.05)])
def test_more_supply_than_people_protects_all_who_are_willing(coverage, pace):
    result = lo.vaccinate(region(), supply((1, 1e9)), coverage=coverage, pace=pace, plan="none")
    assert daily_doses(result.instance).sum(axis=0) == pytest.approx(coverage * region().ages.people, rel=1e-4)


def test_unused_supply_is_kept_for_later_days():
    result = lo.vaccinate(region(), supply((3, 14_000), (4, 0)), pace=0.01, plan="none")
    daily = daily_doses(result.instance).sum(axis=(1, 2))
    assert not daily[:2].any()
    assert daily[2:14] == pytest.approx(700)
    assert daily.sum() == pytest.approx(14_000, rel=1e-4)


def test_rows_of_the_supply_hold_until_the_next_in_any_order():
    campaign = campaign_of(region(), supply((10, 7), (DAYS + 5, 99), (0, 3)))
    assert campaign.daily_supply.tolist() == [3] * 9 + [7] * (DAYS - 9)
