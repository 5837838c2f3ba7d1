"""Deaths against the cost of measures, by the ε-constraint method.

Each point is the cheapest set of measures that keeps a limit on total deaths. Weighting deaths
instead would miss the stretches of the frontier that are not convex, which depletion creates.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result, relative_gap
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.size import MAX_NUMBER
from lockdown_opt.problem.tracker import Options
from lockdown_opt.solvers.solve import solve

MAX_POINTS = 200
_ROOM = 1 + 1e-9  # a limit taken from a plan's own deaths must admit that plan
_STRICTER_SHARE = 0.6
_LOOSER_REACH = 2.0  # times the given plan's deaths


def frontier(
    instance: Instance,
    *,
    points: int = 8,
    through: Plan | None = None,
    on_solve: Callable[[Result], None] | None = None,
    **solve_keywords: Any,
) -> list[Result]:
    """Up to `points` plans, none dominated by another, from the fewest deaths to the cheapest measures.

    Each result belongs to a copy of the instance with free infections and a limit on total deaths, so
    its objective, bound and gap refer to the cost of measures under that limit. One limit lies at the
    deaths of the plan `through`, and all but the cheapest point lie near it or on its stricter side.
    If no plan keeps the instance's own limits, the list holds only the
    solve that says so. `on_solve` gets the result of each of the `points` + 1 solves.
    """
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"points: is {points}; give 2 to {MAX_POINTS}")
    free = _with_free_infections(instance)
    pool = _Pool(free, solve_keywords, on_solve)
    given = pool.add(through.aligned(instance)) if through else None
    pool.add(Plan.all(instance))

    safest = pool.solve(_deaths_first(free), min(pool.plans, key=_deaths, default=None))
    if safest.plan is None:
        return [replace(safest, instance=instance, lower_bound=None, history=())]
    solved = [] if pool.stopped else [pool.solve(free, pool.cheapest(inf))]
    fewest, most = min(map(_deaths, pool.plans)), _deaths(pool.cheapest(inf))
    for limit in _limits(fewest, most, points, _deaths(given) if given else None):
        if not pool.stopped:
            solved.append(pool.solve(free.replace(limits={"total_deaths": limit}), pool.cheapest(limit)))
    if not solved:  # interrupted in the first solve, which proves nothing about the cost of measures
        point = free.replace(limits={"total_deaths": fewest * _ROOM})
        solved.append(replace(safest, instance=point, lower_bound=None, history=()))
    gap = solve_keywords.get("gap", Options.gap)
    return _efficient([_polished(result, pool, solved, gap) for result in solved])


def frontier_table(instance: Instance, results: Sequence[Result]) -> pd.DataFrame:
    """A row for each point. `total_cost` adds the infections at the prices of `instance`."""
    rows = [
        {
            "point": number,
            "deaths": outcome.deaths,
            "measure_cost": outcome.measure_cost,
            "objective": result.objective,
            "lower_bound": result.lower_bound,
            "gap": result.gap,
            "status": result.status,
            "death_limit": result.instance.limits.total_deaths,
            "total_cost": evaluate(instance, outcome.plan).objective,
        }
        for number, result in enumerate(results, 1)
        if (outcome := result.outcome)
    ]
    return pd.DataFrame(rows)


class _Pool:
    """All feasible plans met so far. A plan found for one point may be the best for another."""

    def __init__(self, free: Instance, keywords: dict[str, Any], on_solve: Callable[[Result], None] | None) -> None:
        self.plans: list[Outcome] = []
        self.stopped = False
        self._free, self._keywords, self._on_solve = free, keywords, on_solve

    def add(self, plan: Plan) -> Outcome | None:
        outcome = evaluate(self._free, plan)
        if not outcome.feasible:
            return None
        self.plans.append(outcome)
        return outcome

    def cheapest(self, limit: float) -> Outcome:
        within = (outcome for outcome in self.plans if _deaths(outcome) <= limit)
        return min(within, key=lambda outcome: (outcome.measure_cost, outcome.deaths))

    def solve(self, instance: Instance, start: Outcome | None) -> Result:
        result = solve(instance, **{**self._keywords, "start": start and start.plan, "cheapest": True})
        self.stopped = result.interrupted
        if result.plan:
            self.add(result.plan)
        if self._on_solve:
            self._on_solve(result)
        return result


def _deaths(outcome: Outcome) -> float:
    """What `limits.total_deaths` binds: the deaths in the worst scenario."""
    return float(outcome.dying.sum(axis=(1, 2, 3)).max())


def _with_free_infections(instance: Instance) -> Instance:
    groups = instance.age_groups.drop(columns="infected_per_day", errors="ignore") if instance.has_ages else None
    return instance.replace(
        costs={"infected_per_day": 0.0, "infected_at_end": 0.0, "per_death": 0.0}, age_groups=groups
    )


def _deaths_first(free: Instance) -> Instance:
    """Deaths priced so high that all measures together weigh a thousandth of the fewest of them."""
    strictest = evaluate(free, Plan.all(free))
    price = 1e3 * max(strictest.measure_cost, 1.0) / max(strictest.daily_deaths[1:].sum(), 1e-9)
    return free.replace(costs={"per_death": min(float(price), MAX_NUMBER)})


def _limits(fewest: float, most: float, points: int, given: float | None) -> list[float]:
    """Rising limits below `most`. Deaths fall about exponentially with spending, so the steps are ratios."""
    if not 0 < fewest * _ROOM < most:
        return []
    if not (given and given < most and points > 2):
        return (_ROOM * np.geomspace(fewest, most, points)[:-1]).tolist()
    # The question about a plan is what stricter ones would buy, so most points go to that side.
    others = points - 2
    stricter = ceil(_STRICTER_SHARE * others) if given > fewest * _ROOM else 0
    below = np.geomspace(fewest, given, stricter + 1)
    above = np.geomspace(given, min(most, _LOOSER_REACH * given), others - stricter + 2)[1:-1]
    return (_ROOM * np.concatenate([below, above])).tolist()


def _limit(result: Result) -> float:
    limit = result.instance.limits.total_deaths
    return inf if limit is None else limit


def _polished(result: Result, pool: _Pool, solved: Sequence[Result], gap: float) -> Result:
    """The point with the best plan of the pool, and the best bound among those of its and looser limits."""
    outcome = evaluate(result.instance, pool.cheapest(_limit(result) * (1 + TOLERANCE)).plan)
    bounds = [
        other.lower_bound for other in solved if other.lower_bound is not None and _limit(other) >= _limit(result)
    ]
    bound = min(max(bounds), outcome.objective) if bounds else None
    proven = relative_gap(outcome.objective, bound)
    closed = proven is not None and proven <= max(gap, 1e-9)
    return replace(result, outcome=outcome, lower_bound=bound, status="optimal" if closed else "feasible")


def _efficient(results: Sequence[Result]) -> list[Result]:
    """Drop each point that has no fewer deaths and no cheaper measures than another."""
    kept: list[Result] = []
    cheapest = inf
    for result in sorted(results, key=lambda point: (point.deaths, point.objective, _limit(point))):
        if result.objective is not None and result.objective < cheapest:
            kept.append(result)
            cheapest = result.objective
    return kept
