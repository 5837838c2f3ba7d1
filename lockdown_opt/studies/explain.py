"""What each run of a measure buys: the exact change in cost and deaths without it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf, nan
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, blank_states
from lockdown_opt.epidemic.step import blank_path, forward, simulate_path
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.studies.strain import strain

_RUNS_PER_TASK = 16  # each task allocates a path of its own


class _Change(NamedTuple):
    """What dropping a run does to the epidemic. The defaults stand for a run that was not simulated."""

    infection_cost: float = nan
    deaths_change: float = nan
    deaths_change_elsewhere: float = nan
    broken: str = ""


def run_effects(
    instance: Instance,
    plan: Plan,
    *,
    threads: int = 2,
    time_limit: float = inf,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """`plan.runs`, with what changes if that run alone is dropped and the rest of the plan stays.

    `measure_cost` is what the run costs. `cost_change` and `deaths_change` are positive if the plan is
    worse without it, `deaths_change_elsewhere` is the part in other districts, and `broken` lists the
    limits that are broken without it. The runs that spare the most deaths to first order go first, and
    those not reached in `time_limit` seconds have NaN as their changes. `progress` gets the runs done
    and their number.
    """
    if threads < 1:
        raise InputError(f"threads: is {threads}; give 1 or more")
    if not time_limit > 0:
        raise InputError(f"time limit: is {time_limit}; give a number of seconds above 0")
    plan = plan.aligned(instance)
    runs = plan.runs
    district = instance.positions(runs["district"])
    measure = pd.Index(instance.measure_names).get_indexer(runs["measure"])
    cells = np.column_stack([district, measure, runs["first_day"] - 1, runs["last_day"]])
    baseline = _Baseline(instance, plan)
    order = np.argsort(-baseline.deaths_spared(cells), kind="stable")
    deadline = perf_counter() + time_limit  # from here on, since no kernel is left to compile
    tasks = [cells[order[first : first + _RUNS_PER_TASK]] for first in range(0, len(runs), _RUNS_PER_TASK)]
    rows: list[_Change] = []
    with ThreadPoolExecutor(threads) as executor:  # the kernel releases the interpreter's lock
        for part in executor.map(lambda task: baseline.without_each(task, deadline), tasks):
            rows += part
            if progress:
                progress(len(rows), len(runs))
    changes = pd.DataFrame(rows, index=order, columns=_Change._fields)
    runs["measure_cost"] = (runs["last_day"] - runs["first_day"] + 1) * instance.measure_cost[district, measure]
    runs["cost_change"] = changes.pop("infection_cost") - runs["measure_cost"]
    return runs.join(changes)


class _Baseline:
    """The plan's own simulation. A run is a row of district, measure, first step and the step after its last."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.instance = instance
        self.intensity = plan.intensity(instance.horizon.total_days)
        self.path = simulate_path(instance.engine, self.intensity)
        instance.limit_rows.left_sides(self.path.states)  # compiles its kernel before the clock starts

    def deaths_spared(self, runs: Ints) -> Floats:
        """To first order, for all runs from one backward pass."""
        engine = self.instance.engine
        weights = blank_states(engine)
        weights[:, :, INFECTED] = engine.probability[:, None, None, None] * engine.deaths
        adjoint = blank_adjoint(engine)
        backward(engine, self.intensity, self.path, weights, adjoint)
        before = np.insert(np.cumsum(adjoint.intensity, axis=0), 0, 0.0, axis=0)
        district, measure, first, end = runs.T
        return before[first, measure, district] - before[end, measure, district]

    def without_each(self, runs: Ints, deadline: float) -> list[_Change]:
        changes = [_Change()] * len(runs)
        if perf_counter() > deadline:
            return changes
        engine = self.instance.engine
        intensity = self.intensity.copy()
        path = blank_path(engine)
        for number, (district, measure, first, end) in enumerate(runs.tolist()):
            if perf_counter() > deadline:
                break
            path.states[:, : first + 1] = self.path.states[:, : first + 1]
            intensity[first:end, measure, district] = 0.0
            forward(engine, intensity, path, first, len(intensity))
            intensity[first:end, measure, district] = 1.0
            changes[number] = self._change(path.states, district)
        return changes

    def _change(self, states: Floats, district: int) -> _Change:
        engine = self.instance.engine
        planned = self.path.states
        more_ill = np.einsum("s,stai->ai", engine.probability, states[:, :, INFECTED] - planned[:, :, INFECTED])
        more_at_end = np.einsum("s,scai->cai", engine.probability, states[:, -1] - planned[:, -1])
        cost = more_ill * engine.daily_cost + (more_at_end[EXPOSED] + more_at_end[INFECTED]) * engine.final_cost
        deaths = (more_ill * engine.deaths).sum(axis=0)
        _, broken = strain(self.instance, self.instance.limit_rows.left_sides(states))
        return _Change(cost.sum(), deaths.sum(), deaths.sum() - deaths[district], broken)
