from itertools import pairwise

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.studies.frontier import frontier, frontier_table
from tests.small import enumerate_optimum, random_instance

QUICK = {"iteration_limit": 1, "gap": 0.05, "threads": 1}


@pytest.mark.parametrize("feature", ["high_attack", "budget", "total_deaths", "min_on", "scenarios"])
def test_points_keep_the_limits_dominate_no_other_and_have_valid_bounds(feature):
    instance = random_instance(3, "no_tail", feature)
    points = frontier(instance, points=3, **QUICK)
    assert len(points) > 1
    for stricter, looser in pairwise(points):
        assert stricter.deaths < looser.deaths
        assert stricter.objective > looser.objective
    for point in points:
        simulated = lo.simulate(instance, point.plan)
        assert simulated.status == "feasible"
        assert point.objective == pytest.approx(simulated.outcome.measure_cost)
        assert point.lower_bound <= enumerate_optimum(point.instance).objective * (1 + 1e-9)


def test_the_frontier_runs_from_all_measures_to_none_and_is_no_worse_than_a_given_plan():
    instance = lo.load("nrw4-weekly")
    given = lo.solve(instance, **QUICK).outcome
    table = frontier_table(instance, frontier(instance, points=4, through=given.plan, **QUICK))
    assert table["deaths"].iloc[0] <= lo.simulate(instance, "all").deaths * (1 + 1e-8)
    assert table["measure_cost"].iloc[-1] == 0
    assert table["total_cost"].iloc[-1] == lo.simulate(instance, "none").objective
    assert ((table["deaths"] <= given.deaths * (1 + 1e-8)) & (table["measure_cost"] <= given.measure_cost)).any()


def test_without_infections_the_only_point_is_to_do_nothing():
    [point] = frontier(random_instance(0, "no_infection"), **QUICK)
    assert (point.deaths, point.objective) == (0, 0)


def test_an_unreachable_limit_gives_the_solve_that_says_so():
    [result] = frontier(lo.load("nrw4-weekly").replace(limits={"deaths_per_day": 0.01}), **QUICK)
    assert result.plan is None
    assert "limits.deaths_per_day" in result.message


def test_most_points_lie_near_a_given_plan_and_on_its_stricter_side():
    instance = lo.load("nrw4-weekly").replace(costs={"infected_per_day": 30})
    given = lo.solve(instance, gap=0.01).outcome
    solves = []
    frontier(instance, points=7, through=given.plan, on_solve=solves.append, **QUICK)
    limits = np.array([result.instance.limits.total_deaths for result in solves[2:]]) / given.deaths
    assert ((limits < 1).sum(), len(limits)) == (3, 6)
    assert limits.max() < 2
