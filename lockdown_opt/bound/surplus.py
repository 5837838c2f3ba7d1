"""Infections beyond the reference, which the relaxation buys where their immunity is worth more than they cost.

They are a variable J ≥ 0 of the descent, whose price is what is left of the weight W. They count against
the limits, and spread S about the reference. The multipliers μ and κ under which S spreads by just that
much are the best ones for the cut. All this only steers: the cut is valid for any multipliers.
"""

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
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
from lockdown_opt.bound.flows import BALANCE, STRAYING, Flows
from lockdown_opt.bound.logarithm import TINY, clip, log
from lockdown_opt.bound.reference import Reference
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import INFECTED, SUSCEPTIBLE, Engine, blank_steps
from lockdown_opt.problem.arrays import Floats

_RATE = 1.0  # of J's steps, against those of the mix
_LARGEST_MOVE = 0.5  # of log J in one step
_FIRST = 0.05  # J at the start, as a share of the reference's I
_LEAST = 1e-5  # the lowest J, likewise, from which it can still come back
_UNUSED = 1e-4  # a choice with less weight in every district has no say in μ
_BISECTIONS = 9
_STEEPEST = 1.5  # the highest μ, as a multiple of the steepest chord
_SMOOTHING = 0.02  # a group moves to the lower end of S over this range of μ, as a share of the chord's slope
_LEAST_STRAYING = 0.02  # of the slope: a lower κ would make S jump as μ changes
_MOST_STRAYING = 100.0
_STRAYING_RATE = 0.25  # κ moves by this power of its error, which is half of a Newton step
_DIAGONAL, _SUSCEPTIBLE, _CYCLED = range(3)  # Steering.shares
# Steering.chords: the slopes above and below the anchor, the fall to the lower end, and the diagonal's parts
_UP, _DOWN, _FAR, _DIAGONAL_UP, _DIAGONAL_DOWN = range(5)
_SHIFT, _DIVERGENCE, _SAG, _DIAGONAL_SAG = range(4)  # the means of Steering.spread


class Steering(Bundle):
    depletion: Floats  # steps: what J adds to Z
    shares: Floats  # (3, steps): of the flow through the diagonal and S, in the last cut
    chosen: Floats  # (BALANCE or STRAYING, steps): μ and κ for each unit of that flow
    chords: Floats  # work space: (choices, 5, districts)
    spread: Floats  # work space: (at the low, the high or the trial μ; 4 means and μ; districts)


class Surplus:
    """J as (scenarios, days 0..T2, groups, districts), in the descent's three copies."""

    def __init__(self, cells: Cells, reference: Reference, flows: Flows, weights: Floats) -> None:
        self.engine = cells.engine
        self.mean = _FIRST * reference.path.states[:, :, INFECTED]
        self.mean[:, 0] = 0
        self.sag = np.zeros(reference.sag.shape)
        self.shares = np.stack([blank_steps(self.engine)] * 3)
        self.chosen = np.stack([blank_steps(self.engine)] * 2)
        self.note_flows(flows, blank_steps(self.engine))
        self.restart(flows, weights)

    def restart(self, flows: Flows, weights: Floats) -> None:
        self.leader = self.mean.copy()
        self.probe = self.mean.copy()
        self._last: tuple[Floats, Floats] | None = None
        # What an infection costs or saves, which sets the size of the steps.
        worth = self.engine.recovery * np.abs(flows.balance).sum(axis=1, keepdims=True)
        self._unit = np.maximum(weights[:, :, INFECTED].mean(axis=1, keepdims=True) + worth, TINY) / _RATE

    def steering(self, choices: int) -> Steering:
        districts = len(self.engine.within)
        work = (np.zeros((choices, 5, districts)), np.zeros((3, 5, districts)))
        return Steering(blank_steps(self.engine), self.shares, self.chosen, *work)

    def note_flows(self, flows: Flows, cycled: Floats) -> None:
        total = np.maximum(flows.diagonal + flows.susceptible, TINY)
        for row, flow in enumerate((flows.diagonal, flows.susceptible, cycled)):
            np.divide(flow, total, out=self.shares[row])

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


@kernel
def steer(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    mix: Floats,
    reference: Reference,
    steering: Steering,
    work: Floats,
    t: int,
) -> None:
    """Find the μ at which the mean of Z on day t is what J makes it, by bisection. Sets the reference's sag."""
    scenarios, _, groups, districts = steering.depletion.shape
    span = calendar.span_of[t]
    weights = mix[calendar.period_of[span]]
    lower, upper, trial = steering.spread[0], steering.spread[1], steering.spread[2]
    for s in range(scenarios):
        for a in range(groups):
            shares = steering.shares[:, s, t, a]
            straying = steering.chosen[STRAYING, s, t, a]
            survey(
                envelope,
                reference,
                (s, t, a),
                steering.shares[_SUSCEPTIBLE, s, t, a],
                steering.shares[_CYCLED, s, t, a],
                work,
            )
            for i in range(districts):
                lower[4, i] = 0.0
                upper[4, i] = TINY
                trial[4, i] = 0.0
            for k in range(len(weights) if engine.immediate else 1):
                chords = steering.chords[k]
                within = envelope.within[calendar.regime[s, span], k, a]
                for i in range(districts):
                    above = work[ABOVE, i]
                    below = work[BELOW, i]
                    _, rise, fall = diagonal_chords(
                        envelope.stay[a, i], engine.transmission[s, t] * within[i], work[ANCHOR, i], above, below
                    )
                    chords[_DIAGONAL_UP, i] = rise / max(above, 1e-12)
                    chords[_DIAGONAL_DOWN, i] = fall / max(below, 1e-12)
                for i in range(districts):
                    steep = shares[_DIAGONAL, i] * chords[_DIAGONAL_DOWN, i]
                    down = work[FALL_TO_KNEE, i] / max(work[TO_KNEE, i], 1e-12) + steep
                    up = work[RISE, i] / max(work[ABOVE, i], 1e-12) + shares[_DIAGONAL, i] * chords[_DIAGONAL_UP, i]
                    chords[_UP, i] = up if work[ABOVE, i] > 1e-9 else down
                    chords[_DOWN, i] = down if work[TO_KNEE, i] > 1e-9 else up
                    chords[_FAR, i] = work[FALL, i] + steep * work[BELOW, i]
                    upper[4, i] = max(upper[4, i], _STEEPEST * max(up, chords[_FAR, i] / max(work[BELOW, i], 1e-12)))
                    trial[4, i] += (weights[k, i] if engine.immediate else 1.0) * chords[_DOWN, i]
            for i in range(districts):
                slope = trial[4, i]
                straying[i] = clip(
                    straying[i] if straying[i] else slope, _LEAST_STRAYING * slope, _MOST_STRAYING * slope
                )
                # From here on, the target is measured from the anchor.
                work[FALL, i] = (
                    steering.depletion[s, t, a, i] + work[ANCHOR, i] - reference.path.states[s, t, SUSCEPTIBLE, a, i]
                )
            for turn in range(_BISECTIONS + 2):
                for i in range(districts):
                    trial[4, i] = (
                        lower[4, i] if turn == 0 else upper[4, i] if turn == 1 else (lower[4, i] + upper[4, i]) / 2
                    )
                _spread(engine, weights, steering.chords, straying, work, trial)
                for i in range(districts):
                    side = lower if turn == 0 or (turn > 1 and trial[_SHIFT, i] > work[FALL, i]) else upper
                    for row in range(5):
                        side[row, i] = trial[row, i]
            for i in range(districts):
                way = clip(
                    (lower[_SHIFT, i] - work[FALL, i]) / max(lower[_SHIFT, i] - upper[_SHIFT, i], TINY), 0.0, 1.0
                )
                for row in range(5):
                    trial[row, i] = lower[row, i] + way * (upper[row, i] - lower[row, i])
                steering.chosen[BALANCE, s, t, a, i] = trial[4, i]
                reference.sag[0, s, t, a, i] = trial[_SAG, i]
                reference.sag[1, s, t, a, i] = trial[_DIAGONAL_SAG, i]
                error = trial[_DIVERGENCE, i] / max(steering.depletion[s, t, a, i], TINY)
                straying[i] *= clip(error, 0.25, 4.0) ** _STRAYING_RATE


@part
def _spread(engine: Engine, weights: Floats, chords: Floats, straying: Floats, work: Floats, means: Floats) -> None:
    """The means over the mix of each choice's best S, at the μ in `means`."""
    districts = len(straying)
    for row in range(4):
        for i in range(districts):
            means[row, i] = 0.0
    for k in range(len(weights) if engine.immediate else 1):
        used = 0
        for i in range(districts):
            used += weights[k, i] > _UNUSED
        for i in range(districts if used or not engine.immediate else 0):
            balance = means[4, i]
            depleted = work[DEPLETED, i]
            below = work[BELOW, i]
            middle = (chords[k, _UP, i] + chords[k, _DOWN, i]) / 2
            shift = best_shift(middle - balance, straying[i], depleted, -work[ABOVE, i], work[TO_KNEE, i])
            near_divergence = divergence(depleted, shift)
            far_divergence = divergence(depleted, below)
            near = ((chords[k, _UP, i] if shift < 0 else chords[k, _DOWN, i]) - balance) * shift
            advantage = chords[k, _FAR, i] - balance * below - near - straying[i] * (far_divergence - near_divergence)
            sunk = clip(0.5 + advantage / max(2 * _SMOOTHING * chords[k, _FAR, i], TINY), 0.0, 1.0)
            weight = weights[k, i] if engine.immediate else 1.0
            stays = weight * (1 - sunk)
            sinks = weight * sunk
            anchor = max(work[ANCHOR, i], TINY)
            slope = chords[k, _DIAGONAL_UP, i] if shift < 0 else chords[k, _DIAGONAL_DOWN, i]
            means[_SHIFT, i] += stays * shift + sinks * below
            means[_DIVERGENCE, i] += stays * near_divergence + sinks * far_divergence
            means[_SAG, i] -= stays * log(max(1 - shift / anchor, 1e-4)) + sinks * log(max(1 - below / anchor, 1e-4))
            means[_DIAGONAL_SAG, i] += stays * slope * shift + sinks * chords[k, _DIAGONAL_DOWN, i] * below
