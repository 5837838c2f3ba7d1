"""One way from a starting plan to a good one: damp, round and polish."""

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.stepping.candidates import Candidate, Candidates
from lockdown_opt.solvers.stepping.damping import Damping
from lockdown_opt.solvers.stepping.polish import PENALTIES, merit, polish
from lockdown_opt.solvers.stepping.rounding import rounded, with_own_integers

# Tried in turn until a plan keeps the limits. With the last, measures hardly ever lag behind their fractions.
THRESHOLDS = (0.5, 0.45, 0.35, 0.2, 0.02)
DAMPING_SHARE = 0.5  # of the remaining time, at most
STAGES = 6  # of the horizon, for a second rounding
DEAR_ROUNDING = 0.03  # of the fixed point's cost: a plan that adds more is worth that second rounding


class Attempt:
    """Finds the fixed point from `start` and offers its roundings. `improve` does the slower rest."""

    def __init__(self, candidates: Candidates, start: Floats) -> None:
        self._candidates = candidates
        self._damping = damping = Damping(candidates)
        self._matrices = matrices = candidates.space.matrices
        has_integers = matrices.integer[candidates.space.own].any()
        share = DAMPING_SHARE / (1 + has_integers)
        self._point, self.price = damping.settle(matrices, start, share)
        if has_integers:
            # The user's integers decide what else is possible, so the other decisions settle again after them.
            self._matrices = with_own_integers(candidates, self._point) or matrices
            self._point = damping.settle(self._matrices, self._point, share).values
        self._plan = self._round()

    def improve(self) -> None:
        candidates = self._candidates
        if self._plan is None:
            return
        polish(candidates, self._plan, self._point)
        enough = candidates.linearisation.move_to(self._point) * (1 + DEAR_ROUNDING)
        if len(candidates.instance.limit_rows) and candidates.tracker.objective > enough:
            self._settle_in_stages()
            if plan := self._round():
                polish(candidates, plan, self._point)

    def _round(self) -> Candidate | None:
        candidates = self._candidates
        found: list[Candidate] = []
        for threshold in THRESHOLDS:
            if plan := rounded(candidates, self._matrices, self._point, threshold):
                found += candidates.offer_fitted(plan.values)
            if any(plan.outcome.feasible for plan in found):
                break
        return min(found, key=lambda plan: merit(plan, PENALTIES[0] * plan.outcome.objective), default=None)

    def _settle_in_stages(self) -> None:
        """Fix ever more of the first periods as they are rounded, and let the later ones make up for the error."""
        space = self._candidates.space
        periods = space.shape[1]
        period_of = np.full(len(self._point), periods)
        period_of[: space.binaries] = np.indices(space.shape)[1].ravel()
        period_of[space.is_start] = period_of[space.started]
        for end in sorted({periods * stage // STAGES for stage in range(1, STAGES)} - {0}):
            if (plan := rounded(self._candidates, self._matrices, self._point, THRESHOLDS[0])) is None:
                break
            self._matrices = self._matrices.with_fixed(period_of < end, plan.values)
            self._point = self._damping.settle(self._matrices, self._point, 1 / STAGES, resumed=True).values
