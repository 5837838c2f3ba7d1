"""Random changes to one unit's schedule of bit sets."""

from math import log

import numpy as np
from numpy.typing import NDArray

from lockdown_opt.constraints.runs import Runs
from lockdown_opt.epidemic.compiled import part
from lockdown_opt.problem.arrays import Ints

RandomState = NDArray[np.uint64]


@part
def uniform(state: RandomState) -> float:
    """A number in [0, 1) by SplitMix64. Each search has its own state, whatever thread it runs on."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@part
def exponential(state: RandomState) -> float:
    return -log(1 - uniform(state))


@part
def _distance(state: RandomState, periods: int) -> int:
    """1 or more: mostly short, and now and then as long as the horizon."""
    draw = uniform(state)
    return 1 + int(min(periods * draw * draw, 0.7 / (1 - draw)))


@part
def propose(runs: Runs, state: RandomState, schedule: Ints) -> tuple[int, int]:
    """Make one to three nearby changes, which may offset each other. Returns the periods touched."""
    periods, measures = len(schedule), len(runs.binding)
    period, measure = int(uniform(state) * periods), int(uniform(state) * measures)
    first, end, draw = periods, 0, uniform(state)
    for _ in range(1 if draw < 0.25 else 2 if draw < 0.8 else 3):
        bit, draw, start, stop = 1 << measure, uniform(state), period, period + 1
        if draw < (0.05 if runs.binding[measure] else 0.25):  # swap two periods
            start = max(0, period - _distance(state, periods))
            schedule[start], schedule[period] = schedule[period], schedule[start]
        else:
            value = ~schedule[period] & bit
            if runs.binding[measure] and draw < 0.75:  # move the next switch
                while stop < periods and schedule[stop] & bit != value:
                    stop += 1
                length = _distance(state, periods)
                if draw < 0.4:
                    start = max(0, stop - length)
                elif stop < periods:
                    start, stop, value = stop, min(periods, stop + length), value ^ bit
                period = min(stop + (draw < 0.4), periods - 1)
            elif draw > 0.75 and (runs.binding[measure] or draw > 0.93):  # a new run
                stop = period + runs.shortest[int(value > 0), measure] + _distance(state, periods) - 1
                start, stop = 0 if uniform(state) < 0.1 else start, min(periods, stop)
            for touched in range(start, stop):
                schedule[touched] = schedule[touched] & ~bit | value
        first, end = min(first, start), max(end, stop)
        draw = uniform(state)
        if draw < 0.6:
            measure = int(uniform(state) * measures)
        if draw > 0.3:
            shift = _distance(state, periods)
            period = min(periods - 1, max(0, period + (shift if draw > 0.65 else -shift)))
    return first, end
