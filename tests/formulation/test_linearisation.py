import numpy as np
import pytest

from lockdown_opt import Plan
from lockdown_opt.formulation.decisions import flatten, prices
from lockdown_opt.formulation.linearisation import Linearisation, overshoots
from lockdown_opt.problem.score import openness
from lockdown_opt.sird.dynamics import blank_path, dynamics_of, forward
from tests.small import random_instance


def cost_and_overshoots(instance, x):
    kinds, book = len(instance.measures), instance.rule_book
    active = x[:-kinds].reshape(book.fixed.shape)[book.unit_of][:, instance.period_of_day].transpose(1, 0, 2)
    path = blank_path(dynamics_of(instance))
    forward(dynamics_of(instance), openness(instance, active, x[-kinds:]), path, 0)
    infections = instance.course.probability @ (path.infected * instance.infection_cost).sum(axis=(1, 2))
    return np.append(overshoots(instance, path.infected, path.new).max(axis=0), prices(instance) @ x + infections)


@pytest.mark.parametrize(
    "features", [("cover_tail", "scenarios", "groups"), ("incidence", "adherence", "short_interval")]
)
def test_slopes_agree_with_finite_differences(features):
    instance, rng = random_instance(0, *features), np.random.default_rng(0)
    plan = Plan.from_periods(instance, rng.random(instance.rule_book.fixed.shape) < 0.5, 0.5)
    x, model = flatten(instance, plan), Linearisation(instance, plan)
    step = 1e-6 * rng.normal(size=len(x))
    change = (cost_and_overshoots(instance, x + step) - cost_and_overshoots(instance, x - step)) / 2
    assert model.cost_slope() @ step == pytest.approx(change[-1], rel=1e-5)
    for row in model.tightest_rows(5):
        assert model.limit_row(row).slope @ step == pytest.approx(change[row], rel=1e-5, abs=1e-13)
