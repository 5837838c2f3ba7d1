"""The one step against a plain restatement of the equations, and its adjoint against finite differences."""

import json
import subprocess
import sys

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.constraints.limits import weigh_series
from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, SUSCEPTIBLE, blank_intensity, blank_states
from lockdown_opt.epidemic.step import simulate_path
from tests.small import plain_states, random_instance

CASES = [
    ("plain",),
    ("latent", "imported", "season"),
    ("ages", "scenarios", "wearing_effects", "adherence"),
    ("ages", "latent", "vaccination", "closed_setting", "empty_group"),
    ("ages", "onset_one", "imported"),
]


def random_intensity(instance):
    return np.random.default_rng(0).random(blank_intensity(instance.engine).shape)


@pytest.mark.parametrize("features", CASES)
def test_the_step_follows_the_equations(features):
    instance = random_instance(0, *features)
    intensity = random_intensity(instance)
    states = simulate_path(instance.engine, intensity).states
    for scenario in range(len(states)):
        expected = list(plain_states(instance, scenario, lambda day: intensity[day].T))
        np.testing.assert_allclose(states[scenario], expected, rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize("features", CASES)
def test_the_adjoint_matches_finite_differences(features):
    instance, rng = random_instance(1, *features), np.random.default_rng(1)
    engine, intensity = instance.engine, random_intensity(instance)
    weights, adjoint = rng.random(blank_states(engine).shape), blank_adjoint(engine)
    backward(engine, intensity, simulate_path(engine, intensity), weights, adjoint)
    along, from_start = rng.normal(size=intensity.shape), rng.normal(size=engine.start.shape)
    moved = [SUSCEPTIBLE, EXPOSED, INFECTED]
    from_start[:, 3] = 0

    def cost(step):
        shifted = engine._replace(start=engine.start + step * from_start)
        return (weights * simulate_path(shifted, intensity + step * along).states).sum()

    slope = (adjoint.intensity * along).sum() + (adjoint.worth[:, 0, moved] * from_start[:, moved]).sum()
    assert slope == pytest.approx((cost(1e-6) - cost(-1e-6)) / 2e-6, rel=1e-6)


def test_the_limits_agree_as_filters_as_a_matrix_and_in_their_adjoint():
    instance = random_instance(2, "ages", "latent", "stay", "incidence", "total_deaths", "end_prevalence", "scenarios")
    rows, rng = instance.limit_rows, np.random.default_rng(2)
    states = simulate_path(instance.engine, random_intensity(instance)).states
    linear = rows.left_sides(states) - rows.filters.offset[:, rows.day, rows.series_of_row]
    np.testing.assert_allclose(linear, states.reshape(len(states), -1) @ rows.matrix.T, rtol=1e-11, atol=1e-11)
    prices, weights = rng.random(rows.filters.offset.shape), np.zeros_like(states)
    weigh_series(rows.filters, prices, weights)
    assert (weights * states).sum() == pytest.approx((prices * (rows.daily_values(states) - rows.filters.offset)).sum())


@pytest.mark.parametrize("seed", range(4))
def test_the_outside_checker_agrees_on_cost_and_limits(seed, reference_data, tmp_path):
    features = ("ages", "latent", "stay", "imported", "per_death", "end_cost", "vaccination", "quota", "season")
    instance = random_instance(seed, *features)
    result = lo.simulate(instance, "all" if seed % 2 else "none")
    lo.save(result, tmp_path)
    check = [sys.executable, reference_data / "tools" / "check_plan.py", tmp_path / "instance", tmp_path]
    report = json.loads(subprocess.run(check, capture_output=True, text=True).stdout)
    assert (report["objective"], report["deaths"]) == pytest.approx((result.objective, result.deaths), rel=1e-11)
    assert len(report["faults"]) == len({violation.key for violation in result.violations})
    assert lo.load_result(tmp_path).objective == pytest.approx(result.objective, rel=1e-12)
