"""A better allocation under a fixed schedule: the spectral projected gradient method.

It follows Birgin, Martínez and Raydan (2000), and finds a local optimum. Every iterate keeps the
campaign's rows, so it can stop at any time.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.vaccines.cost import DoseCost, Score
from lockdown_opt.vaccines.projection import Projection

_MEMORY = 8  # a step has to beat the worst of this many before it
_ARMIJO = 1e-4  # the share of the promised fall that a step has to deliver
_BACKTRACKS = (1.0, 0.3, 0.1, 0.01)
_FIRST_MOVE = 0.1  # the most that a step asks of any share: at first,
_LONGEST_MOVE = 300.0  # and ever, since longer ones slow the projection down
_STEP_FACTOR = 4.0  # for a step that the curvature does not give
_MOST_STEPS = 2000
_MOST_MULTIPLIER_UPDATES = 15
_ROUGH = 1e-3  # the tolerance at which starts are compared
_FINE = 1e-6
_FOR_THE_STARTS = 0.5  # of the time


def descend(cost: DoseCost, starts: Sequence[Floats], clock: Callable[[], float], deadline: float) -> "Descent":
    """Descend roughly from each start, and then to the end from the best.

    Protecting those who die and protecting those who spread can both be local optima.
    """
    descents = [Descent(cost, start, clock) for start in starts]
    descents.sort(key=lambda descent: descent.best_score.standing)
    each = _FOR_THE_STARTS * (deadline - clock()) / len(starts)
    try:
        for descent in descents if len(starts) > 1 else ():
            descent.run(_ROUGH, clock() + each)
        descents.sort(key=lambda descent: descent.best_score.standing)
        descents[0].run(_FINE, deadline)
    except KeyboardInterrupt:
        descents[0].interrupted = True
    return descents[0]


class Descent:
    """`best` is the allocation with the best standing among all that were scored."""

    def __init__(self, cost: DoseCost, start: Floats, clock: Callable[[], float]) -> None:
        self.best = start
        self.best_score = cost.score(start)
        self.interrupted = False
        self._cost = cost
        self._clock = clock
        self._deadline = 0.0
        self._projection = Projection(cost.campaign)

    def run(self, tolerance: float, deadline: float) -> None:
        """Until `_MEMORY` steps gain less than `tolerance`, as a share of the cost."""
        self._deadline = deadline
        self._cost.forget_multipliers()
        doses = self.best
        previous = np.inf
        for _ in range(_MOST_MULTIPLIER_UPDATES):
            doses = self._minimise(doses, tolerance)
            score = self._score(doses)
            settled = score.penalty == 0 or abs(score.cost - previous) <= tolerance * score.cost
            if self._out_of_time() or (settled and score.excess == 0):
                return
            previous = score.cost
            self._cost.update_multipliers(score)

    def _minimise(self, doses: Floats, tolerance: float) -> Floats:
        values = [self._score(doses).penalised]
        gradient = self._cost.gradient()
        lowest = doses
        step = _FIRST_MOVE / (np.abs(gradient).max() or 1.0)
        while gradient.any() and not _has_stalled(values, tolerance):
            # One step is taken even without time, or no gain would pass for a local optimum.
            if len(values) > 1 and self._out_of_time():
                break
            step = min(step, _LONGEST_MOVE / np.abs(gradient).max())
            direction = self._projection.after_step(doses, gradient, step) - doses
            found = self._search(doses, direction, (gradient * direction).sum(), max(values[-_MEMORY:]))
            if found is None:  # the projection was too rough for so long a step
                step /= _STEP_FACTOR
                values.append(values[-1])
                continue
            following, value = found
            next_gradient = self._cost.gradient()
            step = self._spectral_step(following - doses, next_gradient - gradient) or step * _STEP_FACTOR
            doses = following
            gradient = next_gradient
            if value < min(values):
                lowest = doses
            values.append(value)
        return lowest

    def _search(self, doses: Floats, direction: Floats, slope: float, to_beat: float) -> tuple[Floats, float] | None:
        for length in _BACKTRACKS if slope < 0 else ():
            trial = np.maximum(0, doses + length * direction)
            value = self._score(trial).penalised
            if value <= to_beat + _ARMIJO * length * slope:
                return trial, value
        return None

    def _spectral_step(self, move: Floats, change: Floats) -> float | None:
        """The inverse of the curvature along the last move, if that is positive."""
        people = self._cost.campaign.people
        curvature = (move * change).sum()
        return (move**2 / np.where(people > 0, people, 1)).sum() / curvature if curvature > 0 else None

    def _out_of_time(self) -> bool:
        return self._clock() >= self._deadline

    def _score(self, doses: Floats) -> Score:
        score = self._cost.score(doses)
        if score.standing < self.best_score.standing:
            self.best = doses
            self.best_score = score
        return score


def _has_stalled(values: list[float], tolerance: float) -> bool:
    if len(values) <= _MEMORY:
        return False
    gain = min(values[:-_MEMORY]) - min(values)
    return gain <= tolerance * min(values) or len(values) > _MOST_STEPS
