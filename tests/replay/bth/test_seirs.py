import numpy as np
import pytest

from lockdown_opt.replay.bth.seirs import Stages, advance, healthy_cells, infected_share


def course(stages, infections):
    """(days, compartments) of one cell that is given these daily infections."""
    cells, states = healthy_cells(stages, 1, 1), []
    for day, new in enumerate(infections):
        advance(cells, stages, day, np.array([[new]]))
        states.append([state.item() for state in cells[:5]])
    return np.array(states)


def test_a_cohort_passes_through_each_stage_for_its_delay():
    states = course(Stages(2.0, 5.0, 9.0, 0.75, 0.0), [0.4] + [0.0] * 24)
    assert [np.flatnonzero(states[:, stage]).tolist() for stage in (1, 2, 3)] == [[0, 1], [2, 3, 4], [5, 6, 7, 8]]
    assert states[-1] == pytest.approx([0.9, 0, 0, 0, 0.1])


def test_a_fractional_delay_splits_a_cohort_and_keeps_its_mean_stay():
    states = course(Stages(0.25, 2.75, 9.0, 1.0, 0.0), [1.0] + [0.0] * 12)
    assert states[:4, 2] == pytest.approx([0.75, 1, 0.75, 0])


def test_births_and_deaths_keep_the_population_and_leave_no_one_behind_in_a_stage():
    infections = np.append(np.random.default_rng(0).random(30) / 40, np.zeros(30))
    states = course(Stages(1.5, 6.25, 20.0, 0.9, 0.01), infections)
    assert states.sum(axis=1) == pytest.approx(1, abs=1e-13)
    assert states[-1, 1:4] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("force", [0, 1e-12, 9.9e-4, 1.1e-3, 2.0])
def test_the_infected_share_is_one_minus_the_exponential(force):
    assert infected_share(float(force)) == pytest.approx(-np.expm1(-force), rel=1e-12, abs=0)
