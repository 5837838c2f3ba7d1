"""`lockdown-opt roll`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.plan import Plan
    from lockdown_opt.problem.result import Result


def register(app: typer.Typer) -> None:
    app.command()(roll)


def roll(
    source: options.InstanceArgument,
    out: options.Out = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="The days to plan in all.", show_default="planned_days")
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="The days that each solve plans.", show_default="planned_days")
    ] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="The days between solves.", show_default="about a week")
    ] = None,
    observed: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Observed shares: day, district, infected, susceptible.")
    ] = None,
    enacted: Annotated[
        str | None, typer.Option(metavar="PLAN", help="What was done so far: a result, a schedule file, none or all.")
    ] = None,
    today: Annotated[
        int | None, typer.Option(metavar="DAY", help="The last enacted day.", show_default="the last observed day")
    ] = None,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 10.0,
    gap: options.Gap = 1e-3,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Plan, enact some days, and plan again from the simulated or an observed state.

    Run lengths, allowances and budgets carry over. The time limit and the gap apply to each window.
    """
    from lockdown_opt.cli import display, studies
    from lockdown_opt.files import instances, results
    from lockdown_opt.studies import folders, inputs, rolling

    instance, geometry = instances.load(source), instances.read_geometry(source)
    folder = out or options.default_folder(instance.name, "roll")
    results.check_result_folder(folder)
    whole = instance if days is None else rolling.extended(instance, days)
    written = []

    def keep(day: int, result: Result) -> None:
        written.append(f"day-{day:03d}")
        results.save_result(result, folder / "windows" / written[-1], geometry)
        display.note(f"Day {day}: {studies.one_line(result)}")

    with display.compile_notice():
        result = rolling.roll(
            whole,
            window=instance.horizon.planned_days if window is None else window,
            step=step,
            observed=None if observed is None else inputs.read_observed(observed, whole, today),
            enacted=None if enacted is None else _enacted_plan(enacted, whole, folder),
            today=today,
            on_window=keep,
            **studies.solve_keywords(method, time_limit, gap, seed, iteration_limit, threads),
        )
    results.save_result(result, folder, geometry)
    folders.discard_others(folder / "windows", "day-", written)
    display.print_result(result)
    display.say(f"Written to {folder}" + f", and each window's own plan to {folder / 'windows'}" * bool(written))
    if enacted and result.plan:
        display.say(f"The plan from today on is {folder / 'windows' / written[0]}")
    # After observations, the instance's own simulation is no judge of the plan.
    raise typer.Exit(0 if observed and result.plan else display.EXIT_CODES[result.status])


def _enacted_plan(name: str, instance: Instance, out: Path) -> Plan:
    from lockdown_opt.files import results

    path = Path(name).resolve()
    if out.resolve() in (path, path.parent) and (out / results.SUMMARY).is_file():
        raise InputError(f"{out}: holds the enacted plan, which writing would replace; give another --out")
    # A result may have another number of days than are rolled.
    saved = results.load_result(name).plan if path.is_dir() and name.lower() not in ("none", "all") else None
    return saved or results.load_plan(name, instance)
