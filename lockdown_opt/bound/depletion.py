"""The price of a choice when S is free within its interval: steps 5 and 6 of the proof.

The cost that flows through a group on one day is concave in its S. So it lies above its chords between
four points: the two ends of the interval, the *anchor*, which is the reference's S, and a *knee* below
the anchor. Against a chord stand μ and κ B(Z, Ẑ), and the least sum has a closed form.
"""

from math import sqrt

import numpy as np

from lockdown_opt.bound.cells import Calendar
from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.flows import Flows
from lockdown_opt.bound.logarithm import TINY, clip, log
from lockdown_opt.bound.reference import Reference
from lockdown_opt.epidemic.compiled import formula, kernel, part
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, Engine
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.problem.arrays import Bools, Floats

# Z is a difference of shares, so it is known only to rounding, and the price allows for that.
_LEAST_DEPLETED = 1e-15
_ROUNDING = 1e-13
# Rows of a survey, each over the districts. Distances are from the anchor, and falls are those of the
# part of the cost that does not depend on the choice.
ANCHOR, DEPLETED, ABOVE, TO_KNEE, BELOW, RISE, FALL_TO_KNEE, FALL = range(8)
_STRAYING, _BASE = 8, 9
SURVEY_ROWS = 10


@formula
def _through_susceptible(envelope: Envelope, flow: float, cycled: float, excess: float) -> float:
    """G y, less the most that the cycles can lose against y = log(S / anchor) by Young's inequality."""
    turn = clip(-excess / envelope.young, envelope.least_turn, envelope.most_turn)
    return flow * excess + cycled * turn * (excess + envelope.young * turn / 2)


@part
def survey(
    envelope: Envelope, reference: Reference, step: tuple[int, int, int], flow: Floats, cycled: Floats, out: Floats
) -> None:
    """Fill `out` for one scenario, day and group. `flow` is G and `cycled` is K, by district."""
    s, t, a = step
    balanced = reference.path.states[s, t, SUSCEPTIBLE, a]
    low = envelope.ends[LOW, s, t, a]
    high = envelope.ends[HIGH, s, t, a]
    for i in range(len(flow)):
        anchor = clip(balanced[i], low[i], high[i])
        depleted = max(envelope.top[s, t, a, i] - anchor, _LEAST_DEPLETED)
        out[ANCHOR, i] = anchor
        out[DEPLETED, i] = depleted
        out[TO_KNEE, i] = clip(sqrt(depleted * (depleted + anchor - low[i])) - depleted, 0.0, anchor - low[i])
    for i in range(len(flow)):
        out[ABOVE, i] = high[i] - out[ANCHOR, i]
        out[BELOW, i] = out[ANCHOR, i] - low[i]
    for row in (RISE, FALL_TO_KNEE, FALL):
        for i in range(len(flow)):
            point = high[i] if row == RISE else low[i] if row == FALL else out[ANCHOR, i] - out[TO_KNEE, i]
            change = _through_susceptible(envelope, flow[i], cycled[i], log(point / max(out[ANCHOR, i], TINY)))
            out[row, i] = change if row == RISE else -change


@formula
def diagonal_chords(stay: float, rate: float, anchor: float, above: float, below: float) -> tuple[float, float, float]:
    """log(stay + rate · S) at the anchor, its rise to the upper end, and its fall to the lower one."""
    at_anchor = log(stay + rate * anchor)
    return (
        at_anchor,
        log(stay + rate * (anchor + above)) - at_anchor,
        at_anchor - log(stay + rate * max(0.0, anchor - below)),
    )


@formula
def divergence(depleted: float, shift: float) -> float:
    """B(Ẑ + shift, Ẑ)."""
    return shift - depleted * log(1 + shift / depleted)


@formula
def best_shift(gain: float, straying: float, depleted: float, least: float, most: float) -> float:
    """The shift of Z between `least` and `most` at which gain · shift − κ B is highest."""
    return clip(depleted * gain / max(straying - gain, 1e-150), least, most)


@kernel
def price_depletion(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    reference: Reference,
    flows: Flows,
    cycled: Floats,
    offered: Bools,
    work: Floats,
    price: Floats,
) -> float:
    """Add the terms of the diagonal and of S to `price`, which is (periods + 1, choices, districts).

    With a latent stage they are the same for all choices, and are returned as a constant instead.
    `work` is (SURVEY_ROWS + 2, districts).
    """
    scenarios, days, groups, districts = cycled.shape
    fit = work[SURVEY_ROWS]
    shared = work[SURVEY_ROWS + 1]
    for i in range(districts):
        shared[i] = 0.0
    for s in range(scenarios):
        for a in range(groups):
            for i in range(districts):
                fit[i] = 1e100
            for t in range(days):
                survey(envelope, reference, (s, t, a), flows.susceptible[s, t, a], cycled[s, t, a], work)
                _fit_straying(flows, (s, t, a), fit, work[_STRAYING])
                balance = flows.balance[s, t, a]
                flow = flows.diagonal[s, t, a]
                for i in range(districts):
                    off_balance = reference.path.states[s, t, SUSCEPTIBLE, a, i] - work[ANCHOR, i]
                    rounding = _ROUNDING * (work[_STRAYING, i] + abs(balance[i]))
                    at_reference = flow[i] * reference.log_diagonal[s, t, a, i]
                    at_anchor = flows.susceptible[s, t, a, i] * reference.sag[0, s, t, a, i]
                    work[_BASE, i] = at_anchor + balance[i] * off_balance - at_reference - rounding
                span = calendar.span_of[t]
                for k in range(price.shape[1] if engine.immediate else 1):
                    if engine.immediate and not offered[calendar.period_of[span], k]:
                        continue
                    total = price[calendar.period_of[span], k] if engine.immediate else shared
                    within = envelope.within[calendar.regime[s, span], k, a]
                    _add_choice(engine.transmission[s, t], within, envelope.stay[a], flow, balance, work, total)
    constant = 0.0
    for i in range(districts):
        constant += shared[i]
    return constant


@part
def _fit_straying(flows: Flows, step: tuple[int, int, int], fit: Floats, straying: Floats) -> None:
    """Scale κ to use the weights W in full. A day's κ draws on all earlier days, so its scale never rises."""
    s, t, a = step
    for i in range(len(fit)):
        if t > 0 and flows.drawn[s, t, a, i] > 0:
            weight = max(0.0, flows.weight[s, t, a, i])
            fit[i] = min(fit[i], weight / flows.drawn[s, t, a, i])
        straying[i] = fit[i] * flows.straying[s, t, a, i]


@part
def _add_choice(
    transmission: float, within: Floats, stay: Floats, flow: Floats, balance: Floats, work: Floats, total: Floats
) -> None:
    """The price at the anchor, less the most that another S gains on any of the three chords."""
    for i in range(len(total)):
        depleted = work[DEPLETED, i]
        straying = work[_STRAYING, i]
        above = work[ABOVE, i]
        knee = work[TO_KNEE, i]
        below = work[BELOW, i]
        at_anchor, rise, fall = diagonal_chords(stay[i], transmission * within[i], work[ANCHOR, i], above, below)
        down = flow[i] * fall / max(below, TINY) - balance[i]

        gain = (work[RISE, i] + flow[i] * rise) / max(above, TINY) - balance[i]
        shift = best_shift(gain, straying, depleted, -above, 0.0)
        best = gain * shift - straying * divergence(depleted, shift)

        near = work[FALL_TO_KNEE, i] / max(knee, TINY) + down
        shift = best_shift(near, straying, depleted, 0.0, knee)
        best = max(best, near * shift - straying * divergence(depleted, shift))

        far = (work[FALL, i] - work[FALL_TO_KNEE, i]) / max(below - knee, 1e-30) + down
        shift = best_shift(far, straying, depleted, knee, below)
        best = max(best, near * knee + far * (shift - knee) - straying * divergence(depleted, shift))
        total[i] += work[_BASE, i] + flow[i] * at_anchor - max(best, 0.0)


def blank_work(engine: Engine) -> Floats:
    return np.zeros((SURVEY_ROWS + 2, len(engine.within)))
