"""What each run of a measure buys: the exact change in cost and deaths without it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.constraints.limits import death_weights
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import openness
from lockdown_opt.sird.dynamics import blank_path, dynamics_of, forward
from lockdown_opt.studies.strain import strain

_EFFECTS = ["measure_cost", "cost_change", "deaths_change", "deaths_change_elsewhere", "broken"]
_RUNS_PER_TASK = 64


def run_effects(
    instance: Instance, plan: Plan, *, threads: int = 2, progress: Callable[[int, int], None] | None = None
) -> pd.DataFrame:
    """`plan.runs`, with what changes if that run alone is dropped and the rest of the plan stays.

    `measure_cost` is what the run costs. `cost_change` and `deaths_change` are positive if the plan is
    worse without it, `deaths_change_elsewhere` is the part in other districts, and `broken` lists the
    limits that are broken without it. `progress` gets the runs done and their number.
    """
    if threads < 1:
        raise InputError(f"threads: is {threads}; give 1 or more")
    plan = plan.aligned(instance)
    runs = plan.runs
    cells = runs.assign(
        district=instance.positions(runs["district"]),
        measure=pd.Index(instance.measure_names).get_indexer(runs["measure"]),
    )
    order = np.argsort(-runs["first_day"].to_numpy(), kind="stable")
    ordered = cells.to_numpy(int)[order].tolist()
    tasks = [ordered[first : first + _RUNS_PER_TASK] for first in range(0, len(ordered), _RUNS_PER_TASK)]
    steps = openness(instance, plan.active, plan.shares)
    rows: list[tuple[Any, ...]] = []
    with ThreadPoolExecutor(threads) as executor:  # the kernel releases the interpreter's lock
        for part in executor.map(lambda task: _without_each(instance, steps.copy(), task), tasks):
            rows += part
            if progress:
                progress(len(rows), len(runs))
    return runs.join(pd.DataFrame(rows, index=order, columns=_EFFECTS))


def _without_each(instance: Instance, steps: np.ndarray, runs: list[list[int]]) -> list[tuple[Any, ...]]:
    """Runs come latest first, so the days before each run still hold the plan's own states."""
    course, dynamics = instance.course, dynamics_of(instance)
    path, per_share = blank_path(dynamics), death_weights(instance)
    forward(dynamics, steps, path, 0)
    planned = path.infected.copy()
    rows = []
    for district, measure, first_day, last_day in runs:
        days = slice(first_day - 1, last_day)
        kept = steps[:, days, district].copy()
        steps[:, days, district] += course.adherence[days, district] * course.effect[:, days, measure]
        forward(dynamics, steps, path, first_day - 1)
        steps[:, days, district] = kept

        more = np.einsum("s,sti->ti", course.probability, path.infected[:, first_day:] - planned[:, first_day:])
        deaths = more.sum(axis=0) * per_share
        saved = (last_day - first_day + 1) * instance.measure_cost[district, measure]
        cost = np.einsum("ti,ti->", more, instance.infection_cost[first_day:]) - saved
        _, broken = strain(instance, path.infected, path.new)
        rows.append((saved, cost, deaths.sum(), deaths.sum() - deaths[district], broken))
    return rows
