"""The damped fixed point: linearise at fractional decisions x, solve the LP for w, and move x part of the way.

Undamped, the iteration jumps between all measures and none. The LP keeps the rows over the decisions,
and an augmented Lagrangian prices the limits on the epidemic. This is the method of Frank and Wolfe.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.decisions import DecisionRows
from lockdown_opt.constraints.penalty import blank_multipliers, excess, measure_rows, penalise, priced_rows, weigh_rows
from lockdown_opt.formulation.programme import Matrices
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.adapters.highs import Highs
from lockdown_opt.solvers.adapters.watch import pacer
from lockdown_opt.solvers.stepping.candidates import Candidates

STEPS = 200
STEPS_UNDER_LIMITS = 1000  # the multipliers have to settle too
FIRMNESS = 0.03  # of the penalty. Firmer, and it swings with each step; softer, and the multipliers lag.
MULTIPLIER_STEP = 0.1  # the share of the way to its pull that a multiplier moves in a step
# Where other rows leave a limit barely within reach, its multipliers need to be far higher than usual.
STIFFEN_EVERY = 50  # steps
STIFFENING = 1.5
OVERSHOOT = 2e-3  # of a limit, beyond which the penalty stiffens
RESUMED_STEPS = 120  # after some decisions are fixed
RESUMED_AT = 30  # the step whose damping they begin with
SETTLED = 1e-5  # of the cost: an LP that promises less has returned the point that it was linearised at
# Smooth fractional schedules keep the rules on runs almost anyway, so a large LP leaves them to the rounding.
MOST_STARTS = 2_000


class Relaxed(NamedTuple):
    """Fractional decisions."""

    values: Floats  # all columns of the `DecisionSpace`
    price: Floats  # on y and z: the mean price that the LPs put on the rows with variables of the user's


class Damping:
    def __init__(self, candidates: Candidates) -> None:
        self._tracker = candidates.tracker
        self._space = candidates.space
        self._model = model = candidates.linearisation
        instance = candidates.instance
        no_rows = DecisionRows.stack((), self._space.size)
        at_stake = max(model.move_to(np.ones(self._space.size)), 1.0)
        stakes = np.full(self._space.size, at_stake / self._space.size)
        self._limits = priced_rows(instance.limit_rows, no_rows, instance.population, stakes)
        self._multipliers = blank_multipliers(self._limits, FIRMNESS)
        self._weights = np.zeros_like(model.cost_weights)
        most = STEPS_UNDER_LIMITS if len(instance.limit_rows) else STEPS
        self._steps = min(most, candidates.most_steps or most)

    def settle(self, matrices: Matrices, start: Floats, share: float, resumed: bool = False) -> Relaxed:
        """Iterate within these rows for at most this share of the remaining time. A `resumed` start is nearly done."""
        space = self._space
        if len(space.started) > MOST_STARTS:
            begun = matrices.touching(space.is_start & (matrices.lower > 0))
            matrices = matrices.with_rows(begun | ~matrices.touching(space.is_start))
        is_own = np.zeros(len(start), bool)
        is_own[space.own] = True
        with_own = matrices.touching(is_own)
        highs = Highs(matrices, self._tracker)
        point = start.clip(matrices.lower, matrices.upper)
        prices = np.zeros(with_own.sum())
        has_time = pacer(self._tracker, share)
        steps = range(RESUMED_AT, RESUMED_AT + min(RESUMED_STEPS, self._steps)) if resumed else range(self._steps)
        for step in steps:
            cost = self._model.move_to(point)
            if not resumed and step >= STEPS and step % STIFFEN_EVERY == 0 and self._overshoot() > OVERSHOOT:
                self._multipliers.stiffness[:] *= STIFFENING
            slope, kept = self._slope(point)
            highs.minimise(slope)
            if (corner := highs.solve_lp().values) is None:
                break
            self._tracker.details["steps"] = self._tracker.details.get("steps", 0) + 1
            promised = slope @ (point - corner)[: space.size]
            damping = 2 / (step + 4)
            if len(prices):
                prices += damping * (highs.row_prices()[with_own] - prices)
            if kept and abs(promised) <= SETTLED * cost:
                break
            point += damping * (corner - point)
            if not has_time():
                break
        return Relaxed(point, (prices @ matrices.matrix[with_own])[: space.size])

    def _overshoot(self) -> float:
        return float(excess(self._limits, self._multipliers.value).max(initial=0.0))

    def _slope(self, point: Floats) -> tuple[Floats, bool]:
        """Of the cost and the penalty, and whether the limits hold with no multiplier on a slack one."""
        model = self._model
        limits = self._limits
        multipliers = self._multipliers
        if not len(limits.limit):
            return model.prices + model.slope(model.cost_weights), True
        kept = measure_rows(limits, model.states, point, multipliers.value)
        penalise(limits, multipliers)
        multipliers.centre[:] += MULTIPLIER_STEP * (multipliers.pull - multipliers.centre)
        weigh_rows(limits, multipliers.slope, model.cost_weights, self._weights, np.zeros(0))
        return model.prices + model.slope(self._weights), kept and not multipliers.pull.any()
