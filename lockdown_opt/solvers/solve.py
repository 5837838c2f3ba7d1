"""The one entry point to all methods."""

import gc
from collections.abc import Callable
from importlib import import_module
from math import inf
from typing import Any

from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Progress, Result
from lockdown_opt.problem.tracker import GAP, TIME_LIMIT, Options, Tracker

# Each module has a function run(tracker), and is imported only when it is used.
METHODS = {"auto": "auto", "mccormick": "mccormick", "fixed-point": "fixed_point", "minlp": "minlp"}
_WORTH_COLLECTING = 5.0  # seconds: a shorter solve leaves little garbage, and would notice the pause
_OUT_OF_MEMORY = (
    "Stopped early, as memory ran out: this is the best plan until then. "
    "Use fewer days, districts or scenarios, or a machine with more memory."
)


def solve(
    instance: Instance,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    iteration_limit: int | None = None,
    threads: int = 2,
    solver: str | None = None,
    start: Plan | None = None,
    progress: Callable[[Progress], None] | None = None,
    extend: Callable[[Any], object] | None = None,
    stop_when_stalled: bool | None = None,
    cheapest: bool = False,
) -> Result:
    """Find the cheapest plan that keeps the instance's limits and rules.

    Stops when the relative `gap` (1e-4) is proven, after `time_limit` seconds (60), after `iteration_limit`
    rounds, or on Ctrl-C, and returns the best plan so far. With none of the three, or with `stop_when_stalled`,
    `auto` also stops once it makes no more progress. The same `seed` and `iteration_limit` give
    the same plan if the time limit is not reached first. `solver` names the Pyomo solver for
    `minlp`, `start` is a plan to begin from, and `progress` is called at each improvement.
    `extend` adds linear constraints, and variables of its own, to a Pyomo model of the decisions.
    Under `rules.hold_tail`, `auto` prefers a nearly as cheap plan that acts earlier, unless `cheapest` is set.
    The time that a first run spends compiling kernels does not count.
    """
    if stop_when_stalled is None:
        stop_when_stalled = time_limit is None and gap is None and iteration_limit is None
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    gap = GAP if gap is None else gap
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
    start = start and start.aligned(instance)
    options = Options(time_limit, gap, seed, iteration_limit, threads, solver, start, None, stop_when_stalled)
    tracker = Tracker(instance, options, progress)
    try:
        with tracker.stopwatch.listening():
            if extend is not None:
                import_module("lockdown_opt.solvers.extended").impose(tracker, extend)
            if options.start:
                tracker.offer(options.start)
            if instance.rules.hold_tail and method == "auto" and extend is None and not cheapest:
                import_module("lockdown_opt.solvers.ties").run(tracker)
            elif not tracker.infeasible:
                import_module(f"lockdown_opt.solvers.{METHODS[method]}").run(tracker)
    except KeyboardInterrupt:
        tracker.interrupted = True
    except MemoryError:
        if tracker.best is None:
            raise
        tracker.notes.append(_OUT_OF_MEMORY)
    if tracker.seconds > _WORTH_COLLECTING or _OUT_OF_MEMORY in tracker.notes:
        gc.collect()  # the method's arrays, so that there is room to write the plan
    return tracker.result(method)
