from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from lockdown_opt.replay.daedalus import optimise
from lockdown_opt.replay.daedalus.published import HEADLINE_GDP
from lockdown_opt.replay.daedalus.sector_problem import SectorProblem


def assert_feasible(solution):
    run = solution.run
    economy, given = run.economy, run.economy.parameters
    openings, months = run.timeline.openings[2:], run.timeline.months[2:]
    lowest = economy.column("min_opening")
    assert solution.status == "feasible"
    assert run.hospital_peak <= given.hospital_capacity
    assert run.r_end <= given.R_end_max
    assert (openings >= lowest).all()
    assert (openings <= economy.column("max_opening")).all()
    assert (openings[:, economy.column("is_education") == 1] >= given.education_min_opening).all()
    assert (economy.net_flows @ (months @ openings) <= np.minimum(6 * economy.net_flows @ lowest, 0) + 1e-3).all()


@pytest.mark.parametrize(
    ("monthly", "changes"), [(False, {}), (True, {"waning_rate": 0.01, "seed_rate": 1, "R0": 4.5})]
)
def test_the_adjoint_matches_finite_differences(economy, monthly, changes):
    problem, rng = SectorProblem(economy.with_parameters(**changes), monthly), np.random.default_rng(1)
    openings = rng.uniform(0.3, 1, problem.shape).ravel()
    point = problem.evaluate(openings)
    first_period = len(point.stretches[2].steps)
    entries = [0, first_period - 1, first_period, 150, len(point.excess) - 2, len(point.excess) - 1]
    gradients = np.array([problem.gradient(point, entry) for entry in entries])
    for direction in rng.normal(size=(4, len(openings))):
        above, below = (problem.evaluate(openings + sign * 1e-6 * direction).excess[entries] for sign in (1, -1))
        assert gradients @ direction == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("changes", [{}, {"hospital_capacity": 800}, {"delta": 0.7, "education_min_opening": 0}])
def test_slsqp_does_not_improve_the_openings(economy, changes):
    economy = economy.with_parameters(**changes)
    solution, problem = optimise(economy, starts=2), SectorProblem(economy)
    assert_feasible(solution)
    assert solution.run.gva_loss > 0

    def room(x):
        return np.concatenate([-problem.evaluate(x).excess, problem.supply_limits - problem.supply_rows @ x])

    value, start = problem.value / problem.value.mean(), solution.run.timeline.openings[2:].ravel()
    bounds, rows = np.column_stack([problem.lower, problem.upper]), {"type": "ineq", "fun": room}
    peer = minimize(
        lambda x: -value @ x, start, method="SLSQP", bounds=bounds, constraints=rows, options={"maxiter": 5}
    )
    assert room(peer.x).min() > -1e-4
    assert problem.value @ peer.x <= solution.run.gdp * (1 + 2e-5)


def test_a_mild_epidemic_closes_nothing(economy):
    assert optimise(economy.with_parameters(delta=0.4), starts=1).run.gva_loss == 0


def test_sectors_may_close_entirely(economy):
    economy = replace(economy, sectors=economy.sectors.assign(min_opening=0.0))
    solution = optimise(economy.with_parameters(delta=0.75), starts=1, monthly=True)
    assert_feasible(solution)
    assert solution.run.timeline.openings.min() == 0


def test_a_hospital_that_is_already_overfull_is_proven_infeasible(economy):
    solution = optimise(economy.with_parameters(hospital_capacity=10))
    assert (solution.status, "before the first decision" in solution.reason) == ("infeasible", True)


def test_supply_that_cannot_be_met_is_proven_infeasible(economy):
    flows = economy.net_flows.copy()
    flows[0, 1] = 1e6
    solution = optimise(replace(economy, net_flows=flows))
    assert (solution.status, "supply" in solution.reason) == ("infeasible", True)


def test_limits_out_of_reach_are_not_called_infeasible(economy):
    solution = optimise(economy.with_parameters(R_end_max=0.2), starts=1)
    assert (solution.status, "R_end" in solution.reason) == ("unknown", True)


@pytest.mark.parametrize("name", ["A2", "B2"])  # the test of the findings covers all six
def test_the_headline_gdp_is_reached_without_the_published_openings(published, name):
    solution = optimise(published[name].economy, starts=1)
    assert_feasible(solution)
    assert solution.run.gdp >= 0.999 * published[name].gdp
    assert round(published[name].gdp / 1e3, 1) == HEADLINE_GDP[name]
