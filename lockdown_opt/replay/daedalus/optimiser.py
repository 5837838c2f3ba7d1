"""Choose sector openings by sequential linear programming in a trust region.

GDP and supply are linear in the openings, and the logarithms of hospital occupancy and R_end nearly so.
The best openings therefore lie at or near a vertex, where this method converges in a few steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.epidemic import Run, simulate
from lockdown_opt.replay.daedalus.sector_problem import Point, SectorProblem
from lockdown_opt.replay.parameters import check_starts

_MARGIN = 1e-6  # aimed below each limit, so that the last step lands inside
_PENALTIES = (1.0, 30.0, 1000.0)  # shares of the full GDP for each unit of excess; raised while a limit is broken
_TOLERANCE = 1e-7  # of the full GDP
_MOST_STEPS = 200


@dataclass(frozen=True)
class Solution:
    """`status` is `feasible`, `infeasible` (proven), or `unknown`: `run` then comes closest to the limits."""

    status: str
    run: Run
    reason: str = ""


def optimise(economy: Economy, *, monthly: bool = False, starts: int = 4, seed: int = 0) -> Solution:
    """The openings with the highest GDP found under the limits in `economy.parameters`.

    The problem is not convex, so this is the best of `starts` local optima. The first search starts from
    the most open economy that supply allows, and the others from random ones.
    """
    check_starts(starts, seed)
    problem, rng = SectorProblem(economy, monthly), np.random.default_rng(seed)

    def solution(status: str, openings: Floats, reason: str = "") -> Solution:
        return Solution(status, simulate(economy, problem.timeline_of(openings.reshape(problem.shape))), reason)

    if problem.inherited_patients > economy.parameters.hospital_capacity:
        reason = (
            f"{problem.inherited_patients:,.0f} people are in hospital before the first decision; raise the capacity"
        )
        return solution("infeasible", problem.lower, reason)
    if (most_open := _supplied(problem, problem.value)) is None:
        reason = "no openings within their bounds let each sector supply the others; check io_net_flows and the bounds"
        return solution("infeasible", problem.lower, reason)

    points = [_climb(problem, most_open)]
    for _ in range(starts - 1):
        corner = _supplied(problem, problem.value * rng.normal(size=len(most_open)))
        points.append(_climb(problem, most_open if corner is None else (most_open + corner) / 2))
    best = min(points, key=lambda point: (max(point.worst, 0), -problem.value @ point.openings.ravel()))
    if best.worst <= 0:
        return solution("feasible", best.openings)
    limit = "R_end" if best.excess[-1] == best.worst else "hospital occupancy"
    reason = f"the closest openings found leave {limit} {np.expm1(best.worst):.1%} above its limit; relax a limit"
    return solution("unknown", best.openings, reason)


def _supplied(problem: SectorProblem, value: Floats) -> Floats | None:
    """The most valuable openings that keep the bounds and supply, whatever the epidemic does."""
    bounds = np.column_stack([problem.lower, problem.upper])
    found = linprog(-value / problem.value.max(), problem.supply_rows, problem.supply_limits, bounds=bounds)
    return np.clip(found.x, problem.lower, problem.upper) if found.success else None


def _climb(problem: SectorProblem, start: Floats) -> Point:
    point = problem.evaluate(start)
    for penalty in _PENALTIES:
        point = _descend(problem, point, penalty)
        if point.worst <= 0:
            break
    return point


def _descend(problem: SectorProblem, point: Point, penalty: float) -> Point:
    """Minimise penalty · worst excess − GDP / full GDP. Every step keeps the bounds and supply."""
    value = problem.value / problem.value.sum()

    def merit(candidate: Point) -> float:
        return penalty * max(0, candidate.worst + _MARGIN) - value @ candidate.openings.ravel()

    def step(rows: Floats, excess: Floats, radius: float) -> tuple[Point, float] | None:
        """The linear model's best move, and the merit that it promises. The last variable is the worst excess."""
        now = point.openings.ravel()
        low, high = np.maximum(problem.lower, now - radius), np.minimum(problem.upper, now + radius)
        slack = np.concatenate([np.full(len(rows), -1.0), np.zeros(len(problem.supply_rows))])
        found = linprog(
            1e3 * np.append(-value, penalty),  # scaled, so that small sectors count beside the solver's tolerance
            np.column_stack([np.vstack([rows, problem.supply_rows]), slack]),
            np.concatenate([rows @ now - excess - _MARGIN, problem.supply_limits]),
            bounds=np.column_stack([np.append(low, 0), np.append(high, np.inf)]),
            options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
        )
        return (problem.evaluate(np.clip(found.x[:-1], low, high)), found.fun / 1e3) if found.success else None

    radius, rows, entries = 0.25, None, []
    for _ in range(_MOST_STEPS):
        if rows is None:
            entries = problem.watched(point)
            rows = np.array([problem.gradient(point, entry) for entry in entries])
        if (move := step(rows, point.excess[entries], radius)) is None:
            break
        trial, promised = move[0], merit(point) - move[1]
        if promised < _TOLERANCE:
            break
        if merit(point) - merit(trial) < 0.75 * promised:
            if trial.worst > -_MARGIN and (missed := int(trial.excess.argmax())) not in entries:
                # The peak has moved to a day without a row. Shrinking the region instead would zigzag to a halt.
                entries, rows = [*entries, missed], np.vstack([rows, problem.gradient(point, missed)])
                continue
            # A second-order correction: aim again, allowing for the curvature that the first try met.
            curved = trial.excess[entries] - rows @ (trial.openings - point.openings).ravel()
            if corrected := step(rows, curved, radius):
                trial = min(trial, corrected[0], key=merit)
        achieved = (merit(point) - merit(trial)) / promised
        if achieved < 0.25:
            radius = np.abs(trial.openings - point.openings).max() / 3
        elif achieved > 0.75:
            radius = min(1.0, 2 * radius)
        if achieved > 0:
            point, rows = trial, None
    return point
