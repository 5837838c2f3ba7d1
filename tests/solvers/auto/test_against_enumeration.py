"""The default method against full enumeration, on hundreds of seeded small instances."""

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.tree import Tree
from lockdown_opt.problem.score import evaluate
from lockdown_opt.solvers.tracker import Options, Tracker
from tests.small import FEATURES, enumerate_optimum, random_instance

GAP = 1e-4
ROUNDING = 1 + 1e-9


def mixed_features(seed):
    rng = np.random.default_rng(seed)
    return [str(feature) for feature in rng.choice(FEATURES, rng.integers(2, 6), replace=False)]


def check_solve(instance):
    optimum = enumerate_optimum(instance)
    result = lo.solve(instance, gap=GAP, iteration_limit=400)
    if result.plan is None:
        assert optimum is None
        assert result.status == "infeasible"
        return
    assert evaluate(instance, result.plan).feasible
    assert result.status == "optimal"
    if optimum:
        assert result.objective * (1 - GAP) <= optimum.objective * ROUNDING
        assert all(step.lower_bound <= optimum.objective * ROUNDING for step in result.history if step.lower_bound)


def check_bound_alone(instance):
    """A bound is reported as at most the incumbent's cost, which could hide a false one.

    So the tree runs here without the search, and nothing it finds becomes an incumbent.
    """
    optimum = enumerate_optimum(instance)
    tracker = Tracker(instance, Options(gap=GAP))
    tree = Tree(Cells(instance), tracker)
    for _ in tree.steps():
        if tree.nodes > 12:
            break
    if optimum:
        assert not tracker.infeasible
        assert tracker.lower_bound <= optimum.objective * ROUNDING


@pytest.mark.parametrize("feature", FEATURES)
def test_the_optimum_is_found_and_proven(feature):
    for seed in range(3):
        check_solve(random_instance(seed, feature))


@pytest.mark.parametrize("seed", range(60))
def test_features_combine(seed):
    check_solve(random_instance(seed, *mixed_features(seed)))


def test_run_rules_that_interact_through_the_levels_close_the_tree():
    check_solve(random_instance(1501, "min_off", "vaccination", "min_on", "wearing_effects", "short_interval", "cap"))


@pytest.mark.parametrize("feature", FEATURES)
def test_no_bound_is_above_the_optimum(feature):
    for seed in range(100, 108):
        check_bound_alone(random_instance(seed, feature, *mixed_features(seed)[: seed % 4]))
