"""Infections beyond the reference, which the relaxation buys where their immunity is worth more than they cost.

What is bought is a variable J ≥ 0 of the descent, whose price is what is left of the weight W. The surplus
infects others, in `onward`, counts against the limits, and spreads S about the reference. That sets the
multipliers μ and κ, in `steering`. All this only steers: the cut is valid for any multipliers.
"""

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.flows import Flows
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.bound.onward import blank_onward
from lockdown_opt.bound.reference import Reference
from lockdown_opt.bound.steering import blank_steering
from lockdown_opt.epidemic.engine import INFECTED, blank_steps, entered_compartment
from lockdown_opt.problem.arrays import Floats

_RATE = 0.5  # of J's steps, against those of the mix. Faster ones make both swing.
_LARGEST_MOVE = 0.5  # of log J in one step
_FIRST = 0.01  # J at the start, as a share of the reference
_LEAST_UNIT = 1e-9  # of the dearest infection: the price of one in an empty group
_LEAST = 1e-5  # the lowest J, likewise, from which it can still come back


class Surplus:
    """J as (scenarios, days 0..T2, groups, districts), in the descent's three copies."""

    def __init__(self, cells: Cells, choices: int, reference: Reference, flows: Flows, weights: Floats) -> None:
        self.engine = cells.engine
        self.mean = _FIRST * reference.path.states[:, :, entered_compartment(self.engine)]
        self.mean[:, 0] = 0
        self.sag = np.zeros(reference.sag.shape)
        self.onward = blank_onward(self.engine)
        self.steering = blank_steering(self.engine, choices)
        self.note_flows(flows, blank_steps(self.engine))
        self.restart(flows, weights)

    def restart(self, flows: Flows, weights: Floats) -> None:
        self.leader = self.mean.copy()
        self.probe = self.mean.copy()
        self._last: tuple[Floats, Floats] | None = None
        # What an infection costs or saves, which sets the size of the steps.
        worth = np.abs(flows.balance).sum(axis=1, keepdims=True)
        unit = weights[:, :, INFECTED].mean(axis=1, keepdims=True) / self.engine.recovery + worth
        self._unit = np.maximum(unit, max(_LEAST_UNIT * unit.max(), _LEAST_UNIT**2)) / _RATE

    def note_flows(self, flows: Flows, cycled: Floats) -> None:
        total = np.maximum(flows.diagonal + flows.susceptible, TINY)
        for row, flow in enumerate((flows.diagonal, flows.susceptible, cycled)):
            np.divide(flow, total, out=self.steering.shares[row])

    def observe(self) -> tuple[float, float]:
        """The terms of the curvature from the last cut's price of J."""
        price = self.onward.spare
        last, self._last = self._last, (price.copy(), self.probe.copy())
        if last is None:
            return 0.0, 0.0
        change = (self.leader * (price - last[0]) ** 2 / self._unit).sum()
        distance = (2 * self._unit * (self.probe - last[1]) ** 2 / np.maximum(self.probe + last[1], TINY)).sum()
        return float(change), float(distance)

    def move(self, step: float, share: float, reference: Floats) -> None:
        least = _LEAST * reference
        self.leader = np.maximum(self.leader, least)
        self.leader *= np.exp(np.clip(-step * self.onward.spare / self._unit, -_LARGEST_MOVE, _LARGEST_MOVE))
        np.minimum(self.leader, 2 * self.onward.room + _FIRST * reference, out=self.leader)
        self.leader[:, 0] = 0
        self.mean += share * (self.leader - self.mean)
        self.probe = self.mean + share / (1 + share) * (self.leader - self.mean)
