"""Bounds on S and I that hold for every plan within given bounds on the openness."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.network import multiply_pair
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.sird.dynamics import Dynamics, blank_states, dynamics_of

LOW, HIGH = 0, 1
_SLACK = 1e-9  # intervals that cross by less than this share do so by rounding


class StateBounds(NamedTuple):
    """Each array is (LOW or HIGH, scenarios, days 0..T2, districts)."""

    susceptible: Floats
    infected: Floats
    new: Floats

    def copy(self) -> "StateBounds":
        return StateBounds(self.susceptible.copy(), self.infected.copy(), self.new.copy())


def widest_bounds(instance: Instance) -> StateBounds:
    """What holds before any propagation: shares lie in [0, 1], and no term of a limit exceeds it."""
    dynamics, rows = dynamics_of(instance), instance.limit_rows
    bounds = StateBounds(*(np.stack([blank_states(dynamics), blank_states(dynamics) + 1]) for _ in range(3)))
    for matrix, interval in ((rows.on_infected.tocoo(), bounds.infected), (rows.on_new.tocoo(), bounds.new)):
        room = np.maximum(0, rows.limit * (1 + TOLERANCE) - rows.offset)[matrix.row]
        ceiling = np.ones(matrix.shape[1])
        counted = matrix.data > 0
        np.minimum.at(ceiling, matrix.col[counted], room[counted] / matrix.data[counted])
        interval[HIGH] = ceiling.reshape(interval.shape[2:])
    bounds.susceptible[LOW] = _final_size_floor(instance)
    bounds.susceptible[:, :, 0], bounds.infected[:, :, 0] = dynamics.susceptible, dynamics.infected
    bounds.new[:, :, 0] = 0
    return bounds


def _final_size_floor(instance: Instance) -> Floats:
    """A floor under S, as states, from the final-size relation.

    District j is infectious for at most (I_j^0 + its infections) / γ person-days, which caps the summed
    force Λ on each district, and so its infections. Every iterate from "all are infected" is valid.
    """
    course, contacts = instance.course, instance.contact_matrix
    transmission, susceptible, infected = course.transmission.max(axis=1), course.susceptible.T, course.infected.T
    ever = infected + susceptible
    for _ in range(40):
        daily = np.clip(transmission * (contacts @ ever), 1e-9, 1 - 1e-12)
        summed = transmission * (contacts @ ever) / instance.disease.recovery_rate
        # −log(1 − F) is convex, so on each day it lies below its chord up to the largest force.
        escaping = np.exp(summed * np.log1p(-daily) / daily) * (daily < 1 - 1e-12) * (1 - 1e-12)
        ever = infected + susceptible * (1 - escaping)
    left = np.vstack([np.ones(len(instance.ids)), np.cumprod(1 - course.immunised, axis=0)])
    return (susceptible * escaping).T[:, None] * left


def tighten(dynamics: Dynamics, openness: Floats, bounds: StateBounds) -> bool:
    """Narrow `bounds` in place, for `openness` as (LOW or HIGH, scenarios, T2, districts).

    Returns False if that proves that no plan stays within them.
    """
    return _propagate(dynamics, openness, bounds, np.zeros((7, len(dynamics.own))))


@part
def _narrow(interval: Floats, s: int, t: int, i: int, low: float, high: float) -> bool:
    low, high = max(low, interval[LOW, s, t, i]), min(high, interval[HIGH, s, t, i])
    interval[LOW, s, t, i], interval[HIGH, s, t, i] = min(low, high), max(low, high)
    return low <= high + _SLACK * abs(high) + 1e-15


@kernel
def _propagate(dynamics: Dynamics, openness: Floats, bounds: StateBounds, work: Floats) -> bool:
    """Interval arithmetic on (7) and (8), with a backward sweep and the balance of S + I.

    S + I never exceeds its start less the recoveries, which keeps the upper bound on I from
    assuming many infected and many susceptible at once.
    """
    _, scenarios, days, districts = openness.shape
    susceptible, infected, new = bounds.susceptible, bounds.infected, bounds.new
    exposed, outside, outside_open, force, room = work[0], work[1], work[2], work[3:5], work[5]
    carry, possible = dynamics.carry, True
    for s in range(scenarios):
        for t in range(days - 1, 0, -1):
            for i in range(districts):
                if dynamics.unvaccinated[t, i] > 0:
                    before = susceptible[LOW, s, t + 1, i] / dynamics.unvaccinated[t, i] + new[LOW, s, t + 1, i]
                    possible &= _narrow(susceptible, s, t, i, before * (1 - 1e-14), 1.0)
                if carry > 0:
                    most = (infected[HIGH, s, t + 1, i] * (1 + 1e-14) - new[LOW, s, t + 1, i]) / carry
                    possible &= _narrow(infected, s, t, i, 0.0, most + 1e-15)
        for i in range(districts):
            room[i] = dynamics.susceptible[s, i] + dynamics.infected[s, i]
        for t in range(days):
            for end in range(2):
                h, level = openness[end, s, t], infected[end, s, t]
                for i in range(districts):
                    exposed[i] = h[i] * level[i]
                multiply_pair(dynamics.inward, level, exposed, outside, outside_open)
                for i in range(districts):
                    total = 2 * dynamics.own[i] * exposed[i] + h[i] * outside[i] + outside_open[i]
                    force[end, i] = min(1.0, dynamics.transmission[s, t] * total)
            for i in range(districts):
                fewest, most = susceptible[LOW, s, t, i], susceptible[HIGH, s, t, i]
                kept = dynamics.unvaccinated[t, i]
                possible &= _narrow(new, s, t + 1, i, fewest * force[LOW, i], most * force[HIGH, i])
                low = max(fewest * (1 - force[HIGH, i]), fewest - new[HIGH, s, t + 1, i])
                possible &= _narrow(susceptible, s, t + 1, i, kept * low, kept * most * (1 - force[LOW, i]))
                # (1 − γ) I + F · min(S_high, room − I) is piecewise linear in I: look at its kink and its end.
                top = infected[HIGH, s, t, i]
                kink = min(top, max(infected[LOW, s, t, i], room[i] - most))
                high = max(
                    carry * top + force[HIGH, i] * max(0.0, min(most, room[i] - top)),
                    carry * kink + force[HIGH, i] * max(0.0, min(most, room[i] - kink)),
                )
                high = min(high * (1 + 1e-12) + 1e-15 * force[HIGH, i], carry * top + new[HIGH, s, t + 1, i])
                room[i] -= (1 - carry) * infected[LOW, s, t, i]
                possible &= _narrow(infected, s, t + 1, i, carry * infected[LOW, s, t, i] + new[LOW, s, t + 1, i], high)
    return possible
