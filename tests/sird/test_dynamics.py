import numpy as np
import pytest
from scipy import sparse

import lockdown_opt as lo
from lockdown_opt.epidemic.network import multiply_pair, pack
from lockdown_opt.problem.score import evaluate, openness
from lockdown_opt.sird.dynamics import backward, blank_adjoint, blank_path, dynamics_of, forward
from lockdown_opt.sird.intervals import HIGH, LOW, tighten, widest_bounds
from tests.small import EPIDEMICS, random_instance


@pytest.mark.parametrize("features", [("plain",), ("high_attack", "vaccination"), ("scenarios", "season")])
def test_the_adjoint_matches_finite_differences(features):
    dynamics = dynamics_of(random_instance(0, *features))
    path, adjoint, rng = blank_path(dynamics), blank_adjoint(dynamics), np.random.default_rng(0)
    on_infected, on_new = rng.random((2, *path.infected.shape))
    h = rng.uniform(0.1, 0.5, adjoint.openness.shape)

    def cost(h):
        forward(dynamics, h, path, 0)
        return (on_infected * path.infected + on_new * path.new).sum()

    steps = 1e-6 * np.eye(h.size).reshape(-1, *h.shape)
    differences = [(cost(h + step) - cost(h - step)) / 2e-6 for step in steps]
    cost(h)
    backward(dynamics, h, path, on_infected, on_new, adjoint)
    assert adjoint.openness.ravel() == pytest.approx(differences, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("size", [1, 4, 13])
@pytest.mark.parametrize("dense", [False, True])
def test_both_matrix_kernels_multiply(size, dense):
    rng = np.random.default_rng(size)
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.6)
    vectors, products = rng.random((2, size)), np.ones((2, size))
    multiply_pair(pack(sparse.csr_array(matrix), dense), *vectors, *products)
    assert products == pytest.approx(vectors @ matrix.T)


@pytest.mark.parametrize(
    ("name", "plan", "deaths"), [("nrw4-muelheim", "none", 48_034.5), ("nrw4-essen", "all", 3_885.4)]
)
def test_the_case_study_has_the_known_deaths(name, plan, deaths):
    assert lo.simulate(lo.load(name), plan).deaths == pytest.approx(deaths, abs=0.05)


def test_people_are_conserved_in_the_totals():
    instance = lo.load("nrw4-essen")
    totals = lo.simulate(instance, "none").outcome.totals
    people = totals[["susceptible", "infected", "deceased", "recovered"]].sum(axis=1)
    assert people.to_numpy() == pytest.approx(instance.population.sum())


def test_effects_above_one_half_are_refused():
    instance = random_instance(0, "effects_above_half")
    with pytest.raises(lo.InputError, match=r"more than 0\.5"):
        lo.simulate(instance, lo.Plan.from_arrays(instance, True))


@pytest.mark.parametrize("feature", [*EPIDEMICS, "vaccination", "scenarios", "incidence", "capacity"])
def test_intervals_hold_every_feasible_trajectory(feature):
    instance, rng = random_instance(5, feature, "high_attack"), np.random.default_rng(0)
    extremes = [lo.Plan.from_arrays(instance, share, share) for share in (1, 0)]
    bounds = widest_bounds(instance)
    assert tighten(dynamics_of(instance), np.array([openness(instance, p.active, p.shares) for p in extremes]), bounds)
    shape = (len(instance.ids), len(instance.period_days), len(instance.measures))
    plans = [lo.Plan.from_periods(instance, rng.random(shape) < share, share) for share in np.linspace(0, 1, 60)]
    outcomes = [outcome for plan in plans if (outcome := evaluate(instance, plan)).feasible]
    assert outcomes
    for outcome in outcomes:
        for name, interval in bounds._asdict().items():
            assert (interval[LOW] - 1e-12 <= getattr(outcome, name)).all()
            assert (getattr(outcome, name) <= interval[HIGH] + 1e-12).all()
