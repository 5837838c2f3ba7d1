"""`lockdown-opt solve`."""

from __future__ import annotations

import signal
import threading
from contextlib import nullcontext
from math import inf
from pathlib import Path
from shlex import quote
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from lockdown_opt.cli import options

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance

START_AND_EXIT_SECONDS = 0.5  # of the interpreter, outside this command
SECONDS_TO_STOP = 5.0  # after Ctrl-C, before another one counts
SECONDS_PER_CELL = 0.5e-6  # to write a cell of the result's tables


def register(app: typer.Typer) -> None:
    app.command()(solve)


def solve(
    source: options.InstanceArgument,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="The result folder.", show_default="results/NAME"),
    ] = None,
    method: options.Method = "auto",
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long.", show_default="60")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(metavar="G", help="Stop at this proven gap; 0.01 is 1 %.", show_default="0.0001")
    ] = None,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
    solver: options.Solver = None,
    start: Annotated[
        str | None, typer.Option(metavar="PLAN", help="Begin from a result folder, a schedule file, none or all.")
    ] = None,
    compliance: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Plan with effects that wear off: seirhcd or fatigue.")
    ] = None,
    cheapest: Annotated[
        bool,
        typer.Option("--cheapest", help="Under hold_tail, do not prefer a nearly as cheap plan that acts earlier."),
    ] = False,
) -> None:
    """Find the cheapest plan, with a proven gap.

    With no time limit, gap or iteration limit, it also stops once it has stalled.
    The time limit covers reading and writing too. Ctrl-C writes the best plan so far.
    """
    started = perf_counter()
    from lockdown_opt.cli import display
    from lockdown_opt.epidemic.compiled import BOUND_COMPILER
    from lockdown_opt.files import instances, results
    from lockdown_opt.problem.tracker import GAP, TIME_LIMIT

    open_ended = time_limit is None and gap is None and iteration_limit is None
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    gap = GAP if gap is None else gap
    # Checking an instance can take a simulation, whose kernel is then the first to be compiled.
    with BOUND_COMPILER.on_demand() if method == "auto" and threads > 1 else nullcontext():
        instance = instances.load(source)
    geometry = instances.read_geometry(source)
    folder = out or options.default_folder(instance.name)
    results.check_result_folder(folder)
    keywords: dict[str, Any] = {"start": None if start is None else results.load_plan(start, instance)}
    keywords |= {"method": method, "gap": gap, "seed": seed, "iteration_limit": iteration_limit}
    keywords |= {"threads": threads, "solver": solver}

    from lockdown_opt.solvers.solve import solve as solve_instance

    with Interrupts() as interrupts:
        with display.progress() as progress:
            keywords |= {"progress": progress, "time_limit": time_left(time_limit, perf_counter() - started, instance)}
            if compliance is None:
                result = solve_instance(instance, stop_when_stalled=open_ended, cheapest=cheapest, **keywords)
            else:
                from lockdown_opt.studies.compliance import solve_with_compliance

                result = solve_with_compliance(instance, compliance, **keywords)
            interrupts.ignore()
        try:
            results.save_result(result, folder, geometry)
        finally:  # if the disk is full, the plan is at least on the screen
            display.print_result(result)
    display.say(f"Written to {folder}")
    if result.plan is not None:
        display.note(f"Next: lockdown-opt replay {quote(str(folder))}, and lockdown-opt report {quote(str(folder))}")
    raise typer.Exit(display.EXIT_CODES[result.status])


def time_left(time_limit: float, used: float, instance: Instance) -> float:
    """The seconds that the method may take, if the whole process is to end within the limit."""
    if not time_limit > 0:
        return time_limit  # for `solve` to refuse
    horizon = instance.horizon
    per_district = 4 * horizon.planned_days * len(instance.measures) + 6 * horizon.total_days
    writing = SECONDS_PER_CELL * (len(instance.ids) * per_district + 3 * instance.contact_matrix.nnz)
    overrun = min(1.0, 0.015 * time_limit)  # the method's last step, and freeing what it has built
    # Even a limit that loading has used up leaves time to find a first plan.
    return max(time_limit - used - writing - overrun - START_AND_EXIT_SECONDS, min(time_limit / 2, 0.5))


class Interrupts:
    """Turns Ctrl-C, or a scheduler's request to stop, into one KeyboardInterrupt. A repeat must not lose the plan."""

    def __enter__(self) -> Self:
        self._ignore_until = -inf
        stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        self._before = {stop: signal.signal(stop, self._stop) for stop in stops}
        return self

    def __exit__(self, *_: object) -> None:
        for stop, handler in self._before.items():
            signal.signal(stop, handler)

    def ignore(self) -> None:
        self._ignore_until = inf

    def _stop(self, *_: object) -> None:
        if perf_counter() >= self._ignore_until:
            self._ignore_until = perf_counter() + SECONDS_TO_STOP
            raise KeyboardInterrupt
