"""The one entry point to all methods."""

from collections.abc import Callable
from importlib import import_module
from math import inf
from typing import Any

from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Progress, Result
from lockdown_opt.solvers.tracker import Options, Tracker

# Each module has a function run(tracker), and is imported only when it is used.
METHODS = {"auto": "auto", "mccormick": "mccormick", "fixed-point": "fixed_point", "minlp": "minlp"}


def solve(
    instance: Instance,
    *,
    method: str = "auto",
    time_limit: float = 60.0,
    gap: float = 1e-4,
    seed: int = 0,
    iteration_limit: int | None = None,
    threads: int = 2,
    solver: str | None = None,
    start: Plan | None = None,
    progress: Callable[[Progress], None] | None = None,
    extend: Callable[[Any], object] | None = None,
) -> Result:
    """Find the cheapest plan that keeps the instance's limits and rules.

    Stops when the relative `gap` is proven, after `time_limit` seconds, after `iteration_limit`
    rounds, or on Ctrl-C, and returns the best plan so far. The same `seed` and `iteration_limit` give
    the same plan if the time limit is not reached first. `solver` names the Pyomo solver for
    `minlp`, `start` is a plan to begin from, and `progress` is called at each improvement.
    `extend` adds linear constraints, and variables of its own, to a Pyomo model of the decisions.
    The time that a first run spends compiling kernels does not count.
    """
    checks = [
        (method in METHODS, f"method: there is no '{method}'; {suggestion(str(method), METHODS)}"),
        (0 < time_limit <= inf, f"time limit: is {time_limit}; give a number of seconds above 0"),
        (0 <= gap < 1, f"gap: is {gap}; give a share from 0 to below 1, such as 0.01 for 1 %"),
        (0 <= seed < 2**31, f"seed: is {seed}; give a whole number from 0 to {2**31 - 1}"),
        (
            iteration_limit is None or iteration_limit > 0,
            f"iteration limit: is {iteration_limit}; give 1 or more",
        ),
        (threads > 0, f"threads: is {threads}; give 1 or more"),
        (
            solver is None or method == "minlp",
            "solver: only the method minlp takes one; remove it or choose minlp",
        ),
    ]
    if problems := [problem for passed, problem in checks if not passed]:
        raise InputError(problems)
    options = Options(time_limit, gap, seed, iteration_limit, threads, solver, start and start.aligned(instance))
    tracker = Tracker(instance, options, progress)
    try:
        with tracker.stopwatch.listening():
            if extend is not None:
                import_module("lockdown_opt.solvers.extended").impose(tracker, extend)
            if options.start:
                tracker.offer(options.start)
            if not tracker.infeasible:
                import_module(f"lockdown_opt.solvers.{METHODS[method]}").run(tracker)
    except KeyboardInterrupt:
        tracker.interrupted = True
    return tracker.result(method)
