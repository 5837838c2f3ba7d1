"""Infections beyond the reference, which the relaxation buys where their immunity is worth more than they cost.

They are a variable J ≥ 0 of the descent, whose price is what is left of the weight W. They count against
the limits, and spread S about the reference. That sets the multipliers μ and κ, in `steering`.
All this only steers: the cut is valid for any multipliers.
"""

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.flows import Flows
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.bound.reference import Reference
from lockdown_opt.bound.steering import blank_steering
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.epidemic.engine import INFECTED, Engine, blank_steps
from lockdown_opt.problem.arrays import Floats

_RATE = 0.2  # of J's steps, against those of the mix. At 1, their noise hampers the cuts.
_LARGEST_MOVE = 0.5  # of log J in one step
_FIRST = 0.05  # J at the start, as a share of the reference's I
_LEAST_UNIT = 1e-9  # of the dearest infection: the price of one in an empty group
_LEAST = 1e-5  # the lowest J, likewise, from which it can still come back


class Surplus:
    """J as (scenarios, days 0..T2, groups, districts), in the descent's three copies."""

    def __init__(self, cells: Cells, choices: int, reference: Reference, flows: Flows, weights: Floats) -> None:
        self.engine = cells.engine
        self.mean = _FIRST * reference.path.states[:, :, INFECTED]
        self.mean[:, 0] = 0
        self.sag = np.zeros(reference.sag.shape)
        self.steering = blank_steering(self.engine, choices)
        self.note_flows(flows, blank_steps(self.engine))
        self.restart(flows, weights)

    def restart(self, flows: Flows, weights: Floats) -> None:
        self.leader = self.mean.copy()
        self.probe = self.mean.copy()
        self._last: tuple[Floats, Floats] | None = None
        # What an infection costs or saves, which sets the size of the steps.
        worth = self.engine.recovery * np.abs(flows.balance).sum(axis=1, keepdims=True)
        unit = weights[:, :, INFECTED].mean(axis=1, keepdims=True) + worth
        self._unit = np.maximum(unit, max(_LEAST_UNIT * unit.max(), _LEAST_UNIT**2)) / _RATE

    def note_flows(self, flows: Flows, cycled: Floats) -> None:
        total = np.maximum(flows.diagonal + flows.susceptible, TINY)
        for row, flow in enumerate((flows.diagonal, flows.susceptible, cycled)):
            np.divide(flow, total, out=self.steering.shares[row])

    def observe(self, flows: Flows) -> tuple[float, float]:
        """Take the price of J from the last cut, and return its terms of the curvature."""
        self._price = flows.slack.copy()
        self._price[:, :-1] -= flows.drawn
        last, self._last = self._last, (self._price, self.probe.copy())
        if last is None:
            return 0.0, 0.0
        change = (self.leader * (self._price - last[0]) ** 2 / self._unit).sum()
        distance = (2 * self._unit * (self.probe - last[1]) ** 2 / np.maximum(self.probe + last[1], TINY)).sum()
        return float(change), float(distance)

    def move(self, step: float, share: float, infected: Floats, most: Floats) -> None:
        self.leader = np.maximum(self.leader, _LEAST * infected)
        self.leader *= np.exp(np.clip(-step * self._price / self._unit, -_LARGEST_MOVE, _LARGEST_MOVE))
        np.minimum(self.leader, np.maximum(most - infected, _LEAST * infected), out=self.leader)
        self.leader[:, 0] = 0
        self.mean += share * (self.leader - self.mean)
        self.probe = self.mean + share / (1 + share) * (self.leader - self.mean)


@kernel
def accumulate(engine: Engine, surplus: Floats, depletion: Floats) -> None:
    """What J adds to Z. With a latent stage, E follows from the onset equation."""
    scenarios, days, groups, districts = depletion.shape
    staying = 1 - engine.recovery
    for s in range(scenarios):
        for a in range(groups):
            for i in range(districts):
                carried = 0.0  # Z, less the carriers who are still there a day later
                for t in range(1, days):
                    infected = surplus[s, t, a, i]
                    exposed = (1 - engine.immediate) * (surplus[s, t + 1, a, i] - staying * infected) / engine.onset
                    total = engine.unvaccinated[t - 1, a, i] * (carried + exposed + infected)
                    depletion[s, t, a, i] = max(total, 0.0)
                    carried = total - exposed - staying * infected
