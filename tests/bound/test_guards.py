"""The kernels' arithmetic as compiled, where reordering could undo a guard."""

import numpy as np
import pytest

from lockdown_opt.bound.ascent import Part
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent
from lockdown_opt.bound.logarithm import TINY, log
from lockdown_opt.bound.logconvex import Prover
from lockdown_opt.epidemic.compiled import kernel
from tests.small import random_instance


@kernel
def logarithms(values, out):
    for place in range(len(values)):
        out[place] = log(values[place])


def test_the_logarithm_is_exact_to_rounding():
    rng = np.random.default_rng(0)
    values = np.concatenate([10 ** rng.uniform(-290, 290, 5000), 1 + rng.normal(0, 1e-6, 500), [0.0, -1.0, 1.0]])
    out = np.zeros(len(values))
    logarithms(values, out)
    np.testing.assert_allclose(out, np.log(np.maximum(values, TINY)), rtol=2e-15)


@pytest.mark.parametrize(
    "feature",
    ["no_infection", "no_susceptibles", "recovery_one", "effects_sum_to_half", "empty_group", "onset_one", "plain"],
)
@pytest.mark.parametrize("pinned", [False, True])
def test_no_price_is_undefined_where_intervals_or_factors_vanish(feature, pinned):
    cells = Cells(random_instance(0, feature, "no_tail"))
    whole = Part.whole(cells)
    if pinned:  # one plan, so that every interval is a point
        whole.allowed = np.eye(whole.allowed.shape[1], dtype=bool)[[-1] * len(whole.allowed)]
    relaxation = Prover(cells).relax(cells.choices(whole.allowed, whole.tail), whole.states)
    for _ in ("without a surplus", "with one"):
        descent = Descent(relaxation, np.ones(relaxation.choices.allowed.shape), whole.warm)
        for _ in range(4):
            assert descent.step()
            assert np.isfinite(relaxation.price).all()
        relaxation.use_surplus()
