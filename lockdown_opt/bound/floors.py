"""Floors under the factors that a choice can bring to zero, where they would have no logarithm.

The cut pretends that a trickle of infections passes such a factor, and takes off the most that the trickle
can cost. docs/mathematics.md has the proof, in its step 3.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, entered_compartment
from lockdown_opt.epidemic.intervals import HIGH, LOW, highest_path
from lockdown_opt.problem.arrays import Floats

# A day's trickle is at most this share of the state that it enters. More would raise the floors, and cost more.
_TRICKLE = 1e-3
_LOWEST_FLOOR = 1e-15  # of a factor's highest value: a lower one does no better than leaving the factor out


class Trickle(NamedTuple):
    """Each is (scenarios, T2, groups, districts)."""

    most: Floats  # that it adds to X
    share: Floats  # the most that this is of the state that it enters

    def cost(self, flow: Floats, on_new: Floats) -> float:
        """For the `flow` through the states that it enters, and the weights on X."""
        return float(np.vdot(self.share, flow) + np.vdot(self.most, on_new))


def lay_floors(cells: Cells, vanishing: Floats, bounds: Floats) -> tuple[Floats, Trickle | None]:
    """`vanishing` has the highest value of each block that needs a floor, and else 0. The floors have its shape."""
    if not vanishing.any():
        return vanishing, None
    engine = cells.engine
    calendar = cells.calendar
    most_new = bounds[HIGH, :, :-1, SUSCEPTIBLE] * highest_path(engine, bounds).force
    ratio = most_new / np.maximum(bounds[LOW, :, 1:, entered_compartment(engine)], TINY)
    steepest = np.maximum.reduceat(ratio.max(axis=(2, 3)), calendar.span_start[:-1], axis=1)
    scale = _TRICKLE / np.maximum(steepest, 1.0)
    scale *= (scale > _LOWEST_FLOOR) & vanishing.any(axis=(2, 3, 4, 5))
    daily = scale[:, calendar.span_of, None, None]
    return scale[..., None, None, None, None] * vanishing, Trickle(daily * most_new, daily * ratio)
