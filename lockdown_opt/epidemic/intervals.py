"""Bounds on the states that hold for every plan whose blocks lie within given bounds.

*Bounds* are arrays of (LOW or HIGH, scenarios, days 0..T2, compartments, groups, districts).
"""

import numpy as np

from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE, Engine, blank_intensity, blank_states
from lockdown_opt.epidemic.step import Path, blank_path, exert_force, forward, next_state
from lockdown_opt.problem.arrays import Floats, Ints

LOW, HIGH = 0, 1
_CROSSING = 1e-9  # intervals that cross by less than this share do so by rounding
_ROUNDING = 1e-14  # of a difference of shares
_FINAL_SIZE_ROUNDS = 40


def natural_bounds(engine: Engine) -> Floats:
    """What holds for any plan: shares lie in [0, 1], and S above its final size."""
    bounds = np.stack([blank_states(engine)] * 2)
    bounds[HIGH] = 1
    bounds[HIGH, :, :, EXPOSED] = 1 - engine.immediate
    bounds[LOW, :, :, SUSCEPTIBLE] = _final_size_floor(engine)
    bounds[:, :, 0] = engine.start
    return bounds


def _final_size_floor(engine: Engine) -> Floats:
    """A floor under S: (scenarios, days 0..T2, groups, districts).

    A group is infectious for at most (its carriers on day 0 + its infections) / γ person-days. That caps
    the summed force on every other, and so their infections. Every iterate from "all are infected" is valid.
    """
    worst_day = engine._replace(
        transmission=engine.transmission.max(axis=1, keepdims=True), imported=np.zeros_like(engine.imported)
    )
    path = blank_path(worst_day)
    no_measures = blank_intensity(engine)
    susceptible = engine.start[:, SUSCEPTIBLE]
    carriers = engine.start[:, EXPOSED] + engine.start[:, INFECTED]
    escaping = np.zeros_like(susceptible)
    for _ in range(_FINAL_SIZE_ROUNDS):
        path.states[:, 0, INFECTED] = carriers + susceptible * (1 - escaping)
        forward(worst_day, no_measures, path, 0, 1)
        summed = path.force[:, 0] / engine.recovery + engine.imported.sum(axis=0)
        daily = np.clip(path.force[:, 0] + engine.imported.max(axis=0), 1e-9, 1 - 1e-12)
        # −log(1 − F) is convex, so on each day it lies below its chord up to the largest force.
        escaping = np.exp(summed * np.log1p(-daily) / daily) * (daily < 1 - 1e-12) * (1 - 1e-12)
    left = np.cumprod([np.ones(engine.deaths.shape), *engine.unvaccinated], axis=0)
    return (susceptible * escaping)[:, None] * left


def highest_path(engine: Engine, bounds: Floats) -> Path:
    """The upper ends of the states, with the force that they exert without measures."""
    path = blank_path(engine)
    path.states[:] = bounds[HIGH]
    no_measures = blank_intensity(engine)
    for day in reversed(range(len(no_measures))):  # since a step overwrites the next day's states
        forward(engine, no_measures, path, day, day + 1)
    path.states[:] = bounds[HIGH]
    return path


def tighten(engine: Engine, blocks: Floats, span_of: Ints, bounds: Floats) -> bool:
    """Narrow `bounds` in place, and return False if that proves that no plan stays within them.

    `blocks` is (LOW or HIGH, scenarios, spans, blocks, groups, groups, districts), and step t has the
    blocks of the span `span_of[t]`.
    """
    ends = np.zeros((2, 2, *engine.deaths.shape))
    return propagate(engine, blocks, span_of, bounds, blank_path(engine), ends[0], ends[1])


@kernel
def propagate(
    engine: Engine, blocks: Floats, span_of: Ints, bounds: Floats, path: Path, force: Floats, people: Floats
) -> bool:
    """Interval arithmetic on the step. `force` and `people` are work space: (LOW or HIGH, groups, districts)."""
    _, scenarios, _, _, groups, districts = bounds.shape
    possible = True
    for s in range(scenarios):
        for t in range(len(span_of) - 1, 0, -1):
            for a in range(groups):
                for i in range(districts):
                    possible &= _step_back(engine, engine.unvaccinated[t, a, i], bounds[:, s, t : t + 2, :, a, i])
        for a in range(groups):
            for i in range(districts):
                start = engine.start[s, :, a, i]
                people[LOW, a, i] = people[HIGH, a, i] = start[SUSCEPTIBLE] + start[EXPOSED] + start[INFECTED]
        for t in range(len(span_of)):
            for end in range(2):
                exert_force(engine, s, t, blocks[end, s, span_of[t]], bounds[end, s, t, INFECTED], path)
                for a in range(groups):
                    for i in range(districts):
                        force[end, a, i] = min(1.0, path.force[s, t, a, i])
            for a in range(groups):
                for i in range(districts):
                    two_days = bounds[:, s, t : t + 2, :, a, i]
                    possible &= _step_on(
                        engine, engine.unvaccinated[t, a, i], force[:, a, i], people[:, a, i], two_days
                    )
    return possible


@part
def _narrow(interval: Floats, low: float, high: float) -> bool:
    low = max(low, interval[LOW])
    high = min(high, interval[HIGH])
    interval[LOW] = min(low, high)
    interval[HIGH] = max(low, high)
    return low <= high + _CROSSING * abs(high) + _ROUNDING


@part
def _step_back(engine: Engine, unvaccinated: float, two_days: Floats) -> bool:
    """What tomorrow's bounds say of today's. `two_days` is (LOW or HIGH, today or tomorrow, compartments)."""
    today = two_days[:, 0]
    tomorrow = two_days[:, 1]
    possible = True
    if unvaccinated > 0:
        least = tomorrow[LOW, SUSCEPTIBLE] / unvaccinated + tomorrow[LOW, NEW]
        possible &= _narrow(today[:, SUSCEPTIBLE], least * (1 - _ROUNDING), 1.0)
    room = tomorrow[HIGH, INFECTED] * (1 + _ROUNDING)
    if engine.recovery < 1:
        arriving = engine.onset * today[LOW, EXPOSED] + engine.immediate * tomorrow[LOW, NEW]
        possible &= _narrow(today[:, INFECTED], 0.0, (room - arriving) / (1 - engine.recovery))
    if not engine.immediate:
        staying = (1 - engine.recovery) * today[LOW, INFECTED]
        possible &= _narrow(today[:, EXPOSED], 0.0, (room - staying) / engine.onset)
    return possible


@part
def _step_on(engine: Engine, unvaccinated: float, force: Floats, people: Floats, two_days: Floats) -> bool:
    """What today's bounds say of tomorrow's.

    `people` bounds S + E + I, which only recoveries and vaccinations lower. That keeps the bounds from
    assuming many infected and many susceptible at once, or few of both.
    """
    low = two_days[LOW, 0]
    high = two_days[HIGH, 0]
    tomorrow = two_days[:, 1]
    possible = _narrow(tomorrow[:, NEW], low[SUSCEPTIBLE] * force[LOW], high[SUSCEPTIBLE] * force[HIGH])
    fewest_new = tomorrow[LOW, NEW]
    most_new = tomorrow[HIGH, NEW]
    _, least_exposed, least_infected = next_state(engine, 1.0, 0.0, low[EXPOSED], low[INFECTED], fewest_new)
    _, most_exposed, most_infected = next_state(engine, 1.0, 0.0, high[EXPOSED], high[INFECTED], most_new)
    if engine.immediate:
        # (1 − γ) I + F · min(S_high, people − I) is piecewise linear in I: look at its kink and its end.
        kink = min(high[INFECTED], max(low[INFECTED], people[HIGH] - high[SUSCEPTIBLE]))
        peak = 0.0
        for infected in (kink, high[INFECTED]):
            susceptible = max(0.0, min(high[SUSCEPTIBLE], people[HIGH] - infected)) + _ROUNDING
            peak = max(peak, (1 - engine.recovery) * infected + force[HIGH] * susceptible)
        most_infected = min(most_infected, peak * (1 + _ROUNDING))
    people[HIGH] -= engine.recovery * low[INFECTED]
    people[LOW] -= engine.recovery * high[INFECTED] + (1 - unvaccinated) * high[SUSCEPTIBLE] + _ROUNDING
    most_carriers = people[HIGH] + _ROUNDING
    possible &= _narrow(tomorrow[:, EXPOSED], least_exposed, min(most_exposed, most_carriers))
    possible &= _narrow(tomorrow[:, INFECTED], least_infected, min(most_infected, most_carriers))
    escaping = max(low[SUSCEPTIBLE] * (1 - force[HIGH]), low[SUSCEPTIBLE] - most_new)
    least = max(unvaccinated * escaping, people[LOW] - tomorrow[HIGH, EXPOSED] - tomorrow[HIGH, INFECTED])
    possible &= _narrow(tomorrow[:, SUSCEPTIBLE], least, unvaccinated * high[SUSCEPTIBLE] * (1 - force[LOW]))
    return possible
