"""The multipliers μ and κ under which S spreads about the reference by just as much as a surplus depletes it.

Each choice's best S is either near the anchor, where κ holds it, or *sunk* to the lower end of its interval.
The mean of Z over the mix falls as μ rises, so bisection finds μ. All this only steers the cut.
"""

import numpy as np

from lockdown_opt.bound.cells import Calendar
from lockdown_opt.bound.depletion import (
    ABOVE,
    ANCHOR,
    BELOW,
    DEPLETED,
    FALL,
    FALL_TO_KNEE,
    RISE,
    TO_KNEE,
    best_shift,
    diagonal_chords,
    divergence,
    survey,
)
from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.flows import BALANCE, STRAYING
from lockdown_opt.bound.logarithm import TINY, clip, log
from lockdown_opt.bound.reference import Reference
from lockdown_opt.epidemic.adjoint import clear
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import formula, kernel, part
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, Engine, blank_steps
from lockdown_opt.problem.arrays import Floats, Ints

_UNUSED = 3e-3  # a choice with less weight in every district has no say in μ
_BISECTIONS = 9
_STEEPEST = 1.5  # the highest μ, as a multiple of the steepest chord
_SMOOTHING = 0.02  # a group sinks over this range of μ, as a share of the chord's slope, and not at once
_LEAST_STRAYING = 0.02  # of the slope: a lower κ would make S jump as μ changes
_MOST_STRAYING = 100.0
_STRAYING_RATE = 0.25  # κ moves by this power of its error, which is half of a Newton step
_LARGEST_ERROR = 4.0  # that κ follows in one step
_NARROW = 1e-9  # a chord over less of S is taken to be its neighbour
_EMPTY = 1e-4  # of S: where a group is taken to have nobody left
THROUGH_DIAGONAL, THROUGH_SUSCEPTIBLE, CYCLED = range(3)  # Steering.shares
# Steering.chords: a choice's weight, its slopes above and below the anchor, its fall to the lower end,
# and the diagonal's parts of the two slopes
_WEIGHT, _UP, _DOWN, _FAR, _DIAGONAL_UP, _DIAGONAL_DOWN = range(6)
# Steering.work: the bracket of μ, the trial within it and its mean shift of Z, the shift that is wanted,
# and B at the lower end of S
_LOWER, _UPPER, _TRIAL, _SHIFT, _WANTED, _FAR_DIVERGENCE = range(6)
_MEAN_SHIFT, _DIVERGENCE, _SAG, _DIAGONAL_SAG = range(4)  # Steering.means


class Steering(Bundle):
    shares: Floats  # (3, steps): of the flow through the diagonal and S, in the last cut
    chosen: Floats  # (BALANCE or STRAYING, steps): μ and κ for each unit of that flow
    used: Ints  # work space, as are the others: a list of choices
    chords: Floats  # (used choices, 6, districts)
    work: Floats  # (6, districts)
    means: Floats  # (at the lower or the upper μ, 4, districts)


def blank_steering(engine: Engine, choices: int) -> Steering:
    districts = len(engine.within)
    return Steering(
        shares=np.stack([blank_steps(engine)] * 3),
        chosen=np.stack([blank_steps(engine)] * 2),
        used=np.zeros(choices, np.int64),
        chords=np.zeros((choices, 6, districts)),
        work=np.zeros((6, districts)),
        means=np.zeros((2, 4, districts)),
    )


@kernel
def steer(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    mix: Floats,
    reference: Reference,
    extra: Floats,
    steering: Steering,
    points: Floats,
    t: int,
) -> None:
    """Set μ, κ and the reference's sag for day t, under a surplus with the states `extra`. `points` is work space."""
    scenarios, _, groups, districts = reference.susceptible.shape
    span = calendar.span_of[t]
    used = _list_used(engine, mix[calendar.period_of[span]], steering)
    work = steering.work
    means = steering.means
    for s in range(scenarios):
        for a in range(groups):
            step = (s, t, a)
            shares = steering.shares
            survey(envelope, reference, step, shares[THROUGH_SUSCEPTIBLE, s, t, a], shares[CYCLED, s, t, a], points)
            _lay_chords(engine, envelope, steering, points, step, calendar.regime[s, span], used)
            straying = steering.chosen[STRAYING, s, t, a]
            for i in range(districts):
                off_balance = reference.path.states[s, t, SUSCEPTIBLE, a, i] - points[ANCHOR, i]
                work[_WANTED, i] = max(0.0, -extra[s, t, SUSCEPTIBLE, a, i]) - off_balance
                work[_FAR_DIVERGENCE, i] = divergence(points[DEPLETED, i], points[BELOW, i])
            _bisect(steering, points, straying, used)
            for end in range(2):
                _spread(steering, points, straying, used, end)
            for i in range(districts):
                most = means[_LOWER, _MEAN_SHIFT, i]
                way = clip((most - work[_WANTED, i]) / max(most - means[_UPPER, _MEAN_SHIFT, i], TINY), 0.0, 1.0)
                steering.chosen[BALANCE, s, t, a, i] = work[_LOWER, i] + way * (work[_UPPER, i] - work[_LOWER, i])
                reference.sag[0, s, t, a, i] = _between(means, _SAG, i, way)
                reference.sag[1, s, t, a, i] = _between(means, _DIAGONAL_SAG, i, way)
                error = _between(means, _DIVERGENCE, i, way) / max(-extra[s, t, SUSCEPTIBLE, a, i], TINY)
                straying[i] *= clip(error, 1 / _LARGEST_ERROR, _LARGEST_ERROR) ** _STRAYING_RATE


@part
def _list_used(engine: Engine, weights: Floats, steering: Steering) -> int:
    """List the choices that have a say, with their weights. With a latent stage one stands for all."""
    choices, districts = weights.shape
    used = 0
    for k in range(choices if engine.immediate else 1):
        heavy = 0
        for i in range(districts):
            weight = weights[k, i] if engine.immediate else 1.0
            steering.chords[used, _WEIGHT, i] = weight
            heavy += weight > min(_UNUSED, 0.5 / choices)
        steering.used[used] = k
        used += heavy > 0
    return used


@part
def _lay_chords(
    engine: Engine,
    envelope: Envelope,
    steering: Steering,
    points: Floats,
    step: tuple[int, int, int],
    regime: int,
    used: int,
) -> None:
    """Fill in the chords, bracket μ, and keep κ within reach of the mean slope."""
    s, t, a = step
    work = steering.work
    share = steering.shares[THROUGH_DIAGONAL, s, t, a]
    mean_slope = work[_TRIAL]
    for i in range(len(share)):
        work[_LOWER, i] = 0.0
        work[_UPPER, i] = TINY
        mean_slope[i] = 0.0
    for place in range(used):
        chords = steering.chords[place]
        within = envelope.within[regime, steering.used[place], a]
        for i in range(len(share)):
            rate = engine.transmission[s, t] * within[i]
            above = points[ABOVE, i]
            below = points[BELOW, i]
            _, rise, fall = diagonal_chords(envelope.stay[a, i], rate, points[ANCHOR, i], above, below)
            chords[_DIAGONAL_UP, i] = rise / max(above, _NARROW)
            chords[_DIAGONAL_DOWN, i] = fall / max(below, _NARROW)
        for i in range(len(share)):
            steep = share[i] * chords[_DIAGONAL_DOWN, i]
            down = points[FALL_TO_KNEE, i] / max(points[TO_KNEE, i], _NARROW) + steep
            up = points[RISE, i] / max(points[ABOVE, i], _NARROW) + share[i] * chords[_DIAGONAL_UP, i]
            chords[_UP, i] = up if points[ABOVE, i] > _NARROW else down
            chords[_DOWN, i] = down if points[TO_KNEE, i] > _NARROW else up
            chords[_FAR, i] = points[FALL, i] + steep * points[BELOW, i]
        for i in range(len(share)):
            steepest = max(chords[_UP, i], chords[_FAR, i] / max(points[BELOW, i], _NARROW))
            work[_UPPER, i] = max(work[_UPPER, i], _STEEPEST * steepest)
            mean_slope[i] += chords[_WEIGHT, i] * chords[_DOWN, i]
    straying = steering.chosen[STRAYING, s, t, a]
    for i in range(len(share)):
        slope = max(mean_slope[i], 0.0)
        straying[i] = clip(straying[i] if straying[i] else slope, _LEAST_STRAYING * slope, _MOST_STRAYING * slope)


@formula
def _best_response(chords: Floats, points: Floats, work: Floats, straying: float, i: int) -> tuple[float, float, float]:
    """At the trial's μ: the best shift of Z near the anchor, its B, and the share that sinks instead."""
    balance = work[_TRIAL, i]
    depleted = points[DEPLETED, i]
    up = chords[_UP, i] - balance
    down = chords[_DOWN, i] - balance
    shift = best_shift((up + down) / 2, straying, depleted, -points[ABOVE, i], points[TO_KNEE, i])
    strayed = divergence(depleted, shift)
    near = (up if shift < 0 else down) * shift - straying * strayed
    far = chords[_FAR, i] - balance * points[BELOW, i] - straying * work[_FAR_DIVERGENCE, i]
    return shift, strayed, clip(0.5 + (far - near) / max(2 * _SMOOTHING * chords[_FAR, i], TINY), 0.0, 1.0)


@part
def _bisect(steering: Steering, points: Floats, straying: Floats, used: int) -> None:
    """Narrow the bracket to the μ whose mean shift is the one wanted."""
    work = steering.work
    for _ in range(_BISECTIONS):
        for i in range(len(straying)):
            work[_TRIAL, i] = (work[_LOWER, i] + work[_UPPER, i]) / 2
            work[_SHIFT, i] = 0.0
        for place in range(used):
            chords = steering.chords[place]
            mean = work[_SHIFT]
            for i in range(len(straying)):
                shift, _, sunk = _best_response(chords, points, work, straying[i], i)
                mean[i] += chords[_WEIGHT, i] * (shift + sunk * (points[BELOW, i] - shift))
        for i in range(len(straying)):
            work[_LOWER if work[_SHIFT, i] > work[_WANTED, i] else _UPPER, i] = work[_TRIAL, i]


@part
def _spread(steering: Steering, points: Floats, straying: Floats, used: int, end: int) -> None:
    """The means over the mix at one end of the bracket."""
    work = steering.work
    means = steering.means[end]
    for i in range(len(straying)):
        work[_TRIAL, i] = work[end, i]
    clear(means.reshape(-1))
    for place in range(used):
        chords = steering.chords[place]
        for i in range(len(straying)):
            shift, strayed, sunk = _best_response(chords, points, work, straying[i], i)
            stays = chords[_WEIGHT, i] * (1 - sunk)
            sinks = chords[_WEIGHT, i] * sunk
            below = points[BELOW, i]
            anchor = max(points[ANCHOR, i], TINY)
            slope = chords[_DIAGONAL_UP, i] if shift < 0 else chords[_DIAGONAL_DOWN, i]
            means[_MEAN_SHIFT, i] += stays * shift + sinks * below
            means[_DIVERGENCE, i] += stays * strayed + sinks * work[_FAR_DIVERGENCE, i]
            means[_SAG, i] -= stays * log(max(1 - shift / anchor, _EMPTY))
            means[_SAG, i] -= sinks * log(max(1 - below / anchor, _EMPTY))
            means[_DIAGONAL_SAG, i] += stays * slope * shift + sinks * chords[_DIAGONAL_DOWN, i] * below


@formula
def _between(ends: Floats, row: int, i: int, way: float) -> float:
    return float(ends[_LOWER, row, i] + way * (ends[_UPPER, row, i] - ends[_LOWER, row, i]))
