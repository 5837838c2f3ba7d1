"""Improves a plan by MILPs of the linearised cost and limits, each within a trust region.

A step may flip only so many decisions, and is taken only if the exact simulation improves.
A schedule that comes up again is cut off.
"""

from math import inf

import numpy as np
from scipy import sparse

from lockdown_opt.formulation.linearisation import overshoots
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.solvers.adapters.highs import Highs
from lockdown_opt.solvers.adapters.watch import checkpoint
from lockdown_opt.solvers.stepping.candidates import Candidate, Candidates

PATIENCE = 20  # steps in a row without a real gain, before a descent ends
REAL_GAIN = 1e-5  # of the cost
# The share of the cost that overshooting a limit by a factor of e is worth. A low price first lets a
# descent travel along a limit, and the high ones bring it back within.
PENALTIES = (1.0, 10.0, 1e3)
MOST_FREE = 1_500  # decisions that a descent may change: those most in doubt
MOST_LIMIT_ROWS = 60  # linearised at a time
DOUBTFUL = 30  # decisions that a step branches on, besides those that its LP leaves fractional
# A step needs to be good, not the best.
STEP_GAP = 0.05
STEP_NODES = 30
FIRST_RADIUS = 1 / 8  # of the free decisions
LEAST_RADIUS = 2  # enough to trade one decision for another
LEAST_TAIL_REACH = 0.1
_MOST_OVERSHOOT = 1e3
_ROUNDING = 1e-8


def merit(candidate: Candidate, price: float) -> float:
    """The cost, and the largest overshoot of a limit at this price."""
    return candidate.outcome.objective + price * _overshoot(candidate) if candidate.keeps_rows else inf


def _overshoot(candidate: Candidate) -> float:
    return float(overshoots(candidate.outcome.instance, candidate.outcome.states).max(initial=0.0))


def polish(
    candidates: Candidates, start: Candidate, fractions: Floats | None = None, penalties: tuple[float, ...] = PENALTIES
) -> None:
    """`fractions` are the decisions that `start` was rounded from."""
    if start.keeps_rows:
        descent = _Descent(candidates, start, _in_doubt(candidates, start, fractions))
        for penalty in penalties if len(candidates.instance.limit_rows) else penalties[:1]:
            descent.run(penalty)


def _in_doubt(candidates: Candidates, start: Candidate, fractions: Floats | None) -> Bools:
    """The columns to leave free: the y that were rounded furthest or gain most by a flip, and all that is not y."""
    space = candidates.space
    schedule = start.values[: space.binaries]
    if fractions is None:
        model = candidates.linearisation
        model.move_to(start.values)
        slope = (model.prices + model.slope(model.cost_weights))[: space.binaries]
        doubt = slope * (2 * schedule - 1) / candidates.weights[: space.binaries]
    else:
        doubt = np.abs(fractions[: space.binaries] - schedule)
    free = np.ones(len(start.values), bool)
    free[np.argsort(-doubt, kind="stable")[MOST_FREE:]] = False
    changing = free[: space.binaries].reshape(space.shape).copy()
    changing[:, 1:] |= changing[:, :-1].copy()
    free[space.is_start] = changing.ravel()[space.started]
    return free


class _Descent:
    """The MILP's columns are the free ones and the overshoot. Each step adds its own rows and removes them."""

    def __init__(self, candidates: Candidates, start: Candidate, free: Bools) -> None:
        self._candidates = candidates
        self._tracker = candidates.tracker
        self._current = start
        self._free = free
        space = candidates.space
        self._binaries = int(free[: space.binaries].sum())
        self._tail = self._binaries + np.arange(space.size - space.binaries)
        matrices = space.matrices.restricted(free, start.values)
        self._highest_shares = matrices.upper[self._tail]
        no_entries = sparse.csr_array((len(matrices.row_upper), 1))
        self._highs = Highs(matrices.extended(no_entries, np.zeros(1), np.full(1, _MOST_OVERSHOOT)), self._tracker)
        self._base_rows = self._highs.row_count
        self._steps_left = candidates.most_steps or inf

    def run(self, penalty: float) -> None:
        radius = max(LEAST_RADIUS, int(FIRST_RADIUS * self._binaries))
        price = penalty * (self._current.outcome.objective or 1.0)
        failures = 0
        seen: set[bytes] = set()
        self._linearise(price)
        while failures < PATIENCE and self._steps_left > 0:
            self._steps_left -= 1
            failures += 1
            values = self._step(radius)
            flips = 0 if values is None else int(np.abs(values - self._centre)[: self._binaries].round().sum())
            if values is not None and (gain := self._try(values, price)) > _ROUNDING:
                failures *= gain < REAL_GAIN
                radius = max(radius, 2 * flips)
                self._linearise(price)
            elif values is None or flips == 0:
                if radius >= self._binaries:
                    break  # the MILP returns the plan that it was linearised at
                radius *= 4  # the rules may allow no smaller step
            else:
                schedule = values[: self._binaries] > 0.5
                if schedule.tobytes() in seen or flips <= LEAST_RADIUS:
                    self._add_distance_row(schedule, at_least=1)
                seen.add(schedule.tobytes())
                radius = max(LEAST_RADIUS, flips // 2)

    @property
    def _centre(self) -> Floats:
        return self._current.values[self._free]

    def _try(self, values: Floats, price: float) -> float:
        """Move to a step's plan if it is better, and return the gain as a share."""
        proposed = self._current.values.copy()
        proposed[self._free] = values
        best = min(self._candidates.offer_fitted(proposed), key=lambda candidate: merit(candidate, price))
        before = merit(self._current, price)
        gain = (before - merit(best, price)) / (before or 1.0)
        if gain > _ROUNDING:
            self._current = best
        return gain

    def _linearise(self, price: float) -> None:
        """Minimise the change in cost + price · overshoot."""
        self._highs.keep_rows(self._base_rows)
        check = checkpoint(self._tracker)
        model = self._candidates.linearisation
        model.move_to(self._current.values)
        centre = self._highs.padded(self._centre)
        costs = self._row(model.prices + model.slope(model.cost_weights), price)
        self._highs.minimise(costs, -float(costs @ centre) - price * _overshoot(self._current))
        rows = []
        overshoot = []
        for row in model.tightest_rows(MOST_LIMIT_ROWS):
            check()
            limit = model.limit_row(row)
            rows.append(self._row(limit.slope, -1.0))
            overshoot.append(limit.overshoot)
        if rows:
            self._highs.add_rows(np.array(rows), np.array(rows) @ centre - overshoot)

    def _row(self, on_decisions: Floats, on_overshoot: float) -> Floats:
        row = self._highs.padded(on_decisions[self._free[: len(on_decisions)]])
        row[-1] = on_overshoot
        return row

    def _step(self, radius: int) -> Floats | None:
        """The best plan of the linear model within the trust region."""
        highs = self._highs
        rows = highs.row_count
        shares = self._centre[self._tail]
        reach = max(LEAST_TAIL_REACH, 2 * radius / self._binaries)
        highs.set_bounds(self._tail, np.maximum(shares - reach, 0), np.minimum(shares + reach, self._highest_shares))
        self._add_distance_row(self._centre[: self._binaries] > 0.5, at_most=radius)
        values = self._solve()
        highs.keep_rows(rows)
        self._tracker.details["steps"] = self._tracker.details.get("steps", 0) + 1
        return None if values is None else values[:-1]

    def _solve(self) -> Floats | None:
        """In a large MILP, branch only on the decisions that its LP leaves in doubt."""
        highs = self._highs
        columns = np.arange(self._binaries)
        if self._binaries <= 2 * DOUBTFUL:
            return highs.solve_milp(STEP_GAP, STEP_NODES, proof=False).values
        if (relaxed := highs.solve_lp().values) is None:
            return None
        lower, upper = highs.bounds(columns)
        whole = relaxed[columns].round()
        doubtful = ~np.isclose(relaxed[columns], whole, atol=1e-6)
        doubtful[np.argsort(np.abs(highs.reduced_costs()[columns]), kind="stable")[:DOUBTFUL]] = True
        # If the rules allow no such rounding, the changes themselves are opened too.
        for free in (doubtful, doubtful | (whole != self._centre[columns])):
            highs.set_bounds(columns, np.where(free, lower, whole), np.where(free, upper, whole))
            values = highs.solve_milp(STEP_GAP, STEP_NODES, proof=False).values
            highs.set_bounds(columns, lower, upper)
            if values is not None:
                break
        return values

    def _add_distance_row(self, schedule: Bools, at_least: float = -inf, at_most: float = inf) -> None:
        """Bound the number of decisions that differ from this schedule."""
        ones = schedule.sum()
        self._highs.add_rows(self._highs.padded(1.0 - 2 * schedule)[None], np.array([at_most - ones]), at_least - ones)
