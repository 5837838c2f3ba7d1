import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE
from lockdown_opt.studies.history import History, observations
from lockdown_opt.studies.inputs import read_observed
from tests.small import random_instance

DAY = 2


@pytest.fixture(scope="module")
def outcome():
    return lo.simulate(random_instance(0, "ages", "latent"), "all").outcome


def corrected(outcome, table):
    history = History(outcome.instance, observations(outcome.instance, table))
    history.advance(outcome.plan, DAY)
    return history.states[: DAY + 1]


@pytest.mark.parametrize("file", ["trajectory.csv", "trajectory_by_age.csv"])
def test_observing_a_results_own_trajectory_changes_nothing(tmp_path, outcome, file):
    lo.save(lo.simulate(outcome.instance, outcome.plan), tmp_path)
    states = corrected(outcome, read_observed(tmp_path / file, outcome.instance))
    np.testing.assert_allclose(states, outcome.states[0, : DAY + 1], rtol=1e-9)


def test_a_districts_total_is_spread_over_the_ages_and_the_latent_as_simulated(outcome):
    table = outcome.trajectory.query(f"day == {DAY}")[["day", "district", "infected"]]
    states = corrected(outcome, table.assign(infected=1.5 * table["infected"]))
    simulated = outcome.states[0, : DAY + 1]
    np.testing.assert_allclose(states[DAY, [EXPOSED, INFECTED]], 1.5 * simulated[DAY, [EXPOSED, INFECTED]])
    np.testing.assert_allclose(states[DAY, SUSCEPTIBLE], states[0, SUSCEPTIBLE] - states[:, NEW].sum(axis=0))


@pytest.mark.parametrize(("infected", "susceptible"), [(0.95, 0.05), (0.0, 1.0), (0.1, 0.2)])
def test_totals_far_from_the_simulation_are_met_by_valid_shares(outcome, infected, susceptible):
    table = outcome.trajectory.query(f"day == {DAY}")[["day", "district"]]
    today = corrected(outcome, table.assign(infected=infected, susceptible=susceptible))[DAY]
    totals = outcome.instance.ages.by_district(today)
    assert totals[INFECTED] == pytest.approx(infected)
    assert totals[SUSCEPTIBLE] == pytest.approx(susceptible)
    assert today.min() >= 0
    assert today[:NEW].sum(axis=0).max() <= 1 + 1e-12


def test_a_missing_age_group_is_named(outcome):
    with pytest.raises(lo.InputError, match="day 0 has no row for 0-39 in 00"):
        observations(outcome.instance, outcome.trajectory_by_age[1:])
