"""The default method against full enumeration, on hundreds of seeded small instances."""

import pytest

import lockdown_opt as lo
from lockdown_opt.problem.score import evaluate
from tests.small import FEATURES, enumerate_optimum, mixed_features, random_instance

GAP = 1e-4
ROUNDING = 1 + 1e-9


def check_solve(instance):
    optimum = enumerate_optimum(instance)
    result = lo.solve(instance, gap=GAP, iteration_limit=400)
    assert "withdrawn" not in result.message
    if result.plan is None:
        assert optimum is None
        assert result.status == "infeasible"
        return
    assert evaluate(instance, result.plan).feasible
    assert result.status == "optimal"
    if optimum:
        assert result.objective * (1 - GAP) <= optimum.objective * ROUNDING
        assert all(step.lower_bound <= optimum.objective * ROUNDING for step in result.history if step.lower_bound)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_optimum_is_found_and_proven(feature):
    check_solve(random_instance(0, feature))


@pytest.mark.parametrize("seed", range(45, 70))
def test_features_combine(seed):
    check_solve(random_instance(seed, *mixed_features(seed)))


def test_run_rules_that_interact_through_the_levels_close_the_tree():
    check_solve(random_instance(1501, "min_off", "vaccination", "min_on", "wearing_effects", "short_interval", "cap"))
