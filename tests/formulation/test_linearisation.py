import numpy as np
import pytest

from lockdown_opt.formulation.linearisation import Linearisation, overshoots
from tests.small import random_instance


@pytest.mark.parametrize(
    "features",
    [("cover_tail", "scenarios", "groups"), ("incidence", "adherence", "short_interval"), ("ages", "latent", "stay")],
)
def test_slopes_agree_with_finite_differences(features):
    instance, rng = random_instance(0, *features), np.random.default_rng(0)
    model = Linearisation(instance)

    def cost_and_overshoots(point):
        cost = model.move_to(point)
        return np.append(overshoots(instance, model.states).max(axis=0), cost)

    x = rng.random(len(model.prices))
    step = 1e-6 * rng.normal(size=len(x))
    change = (cost_and_overshoots(x + step) - cost_and_overshoots(x - step)) / 2
    model.move_to(x)
    assert (model.prices + model.slope(model.cost_weights)) @ step == pytest.approx(change[-1], rel=1e-5)
    for row in model.tightest_rows(5):
        assert model.limit_row(row).slope @ step == pytest.approx(change[row], rel=1e-5, abs=1e-13)
