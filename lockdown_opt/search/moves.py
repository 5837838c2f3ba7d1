"""Random changes to one unit's schedule of bit sets."""

from math import log

import numpy as np
from numpy.typing import NDArray

from lockdown_opt.constraints.runs import Runs
from lockdown_opt.epidemic.compiled import part
from lockdown_opt.problem.arrays import Ints

RandomState = NDArray[np.uint64]

# Cumulative chances. Most gains come from two changes that offset each other, such as moving a measure by a week.
_ONE_CHANGE = 0.25
_UP_TO_TWO = 0.8
# A measure without run rules swaps two periods, flips one, or else gets a new run.
_SWAP = 0.25
_FLIP = 0.93
# Under run rules, those would mostly be refused. So it moves its next switch, or else gets a new run.
_SWAP_UNDER_RULES = 0.05
_SWITCH_EARLIER = 0.4
_SWITCH_LATER = 0.75
_FROM_THE_START = 0.1  # the chance that a new run begins on the first day
# The next change has another measure below the first draw, another period above the second, and both in between.
_OTHER_MEASURE = 0.6
_SAME_PERIOD = 0.3
_TYPICAL_DISTANCE = 0.7  # a distance of over n periods has this chance, divided by n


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
    return 1 + int(min(periods * draw * draw, _TYPICAL_DISTANCE / (1 - draw)))


@part
def _pick(state: RandomState, count: int) -> int:
    return int(uniform(state) * count)


@part
def propose(runs: Runs, state: RandomState, schedule: Ints) -> tuple[int, int]:
    """Make one to three nearby changes, which may offset each other. Returns the periods touched."""
    periods = len(schedule)
    measures = len(runs.binding)
    period = _pick(state, periods)
    measure = _pick(state, measures)
    first = periods
    end = 0
    draw = uniform(state)
    for _ in range(1 + (draw >= _ONE_CHANGE) + (draw >= _UP_TO_TWO)):
        start, stop, period = _change(runs, state, schedule, period, measure)
        first = min(first, start)
        end = max(end, stop)
        draw = uniform(state)
        if draw < _OTHER_MEASURE:
            measure = _pick(state, measures)
        if draw > _SAME_PERIOD:
            shift = _distance(state, periods)
            later = draw > (1 + _SAME_PERIOD) / 2
            period = min(periods - 1, max(0, period + (shift if later else -shift)))
    return first, end


@part
def borrow(state: RandomState, codes: Ints, levels: Ints, schedule: Ints) -> tuple[int, int]:
    """Take over a stretch of another unit's `levels`, which often reaches to an end. Returns the periods touched."""
    units, periods = levels.shape
    lender = _pick(state, units)
    one = _pick(state, 2 * periods) - periods // 2
    other = _pick(state, 2 * periods) - periods // 2
    first = min(max(0, min(one, other)), periods - 1)
    end = max(min(periods, max(one, other) + 1), first + 1)
    for period in range(first, end):
        schedule[period] = codes[levels[lender, period]]
    return first, end


@part
def _change(runs: Runs, state: RandomState, schedule: Ints, period: int, measure: int) -> tuple[int, int, int]:
    """One change near `period`. Returns the periods touched, and the period from which to go on."""
    periods = len(schedule)
    ruled = runs.binding[measure]
    draw = uniform(state)
    if draw < (_SWAP_UNDER_RULES if ruled else _SWAP):
        other = max(0, period - _distance(state, periods))
        schedule[other], schedule[period] = schedule[period], schedule[other]
        return other, period + 1, period

    bit = 1 << measure
    value = ~schedule[period] & bit
    start = period
    stop = period + 1
    if ruled and draw < _SWITCH_LATER:
        while stop < periods and schedule[stop] & bit != value:
            stop += 1
        length = _distance(state, periods)
        earlier = draw < _SWITCH_EARLIER
        if earlier:
            start = max(0, stop - length)
        elif stop < periods:
            start = stop
            stop = min(periods, stop + length)
            value ^= bit
        period = min(stop + earlier, periods - 1)
    elif ruled or draw > _FLIP:  # a new run
        length = runs.shortest[int(value > 0), measure] + _distance(state, periods) - 1
        stop = min(periods, period + length)
        if uniform(state) < _FROM_THE_START:
            start = 0
    for touched in range(start, stop):
        schedule[touched] = schedule[touched] & ~bit | value
    return start, stop, period
