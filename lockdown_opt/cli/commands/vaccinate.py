"""`lockdown-opt vaccinate`."""

from __future__ import annotations

from pathlib import Path
from shlex import quote
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.cli.commands.solve import SECONDS_PER_CELL, Interrupts, time_left

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.result import Result

_CELLS_PER_DOSE = 80  # a row of the allocation is checked, written, and read for the terminal


def register(app: typer.Typer) -> None:
    app.command()(vaccinate)


def vaccinate(
    source: options.InstanceArgument,
    supply: Annotated[
        Path, typer.Option(metavar="TABLE", help="Columns day and people: how many can be protected each day.")
    ],
    out: options.Out = None,
    coverage: Annotated[
        float, typer.Option(metavar="C", help="The highest share of a district's age group that can be protected.")
    ] = 1.0,
    pace: Annotated[float, typer.Option(metavar="P", help="The highest share of a district's people in a day.")] = 1.0,
    fair_share: Annotated[
        float, typer.Option(metavar="F", help="Guarantee each district this share of its pro-rata doses.")
    ] = 0.0,
    plan: Annotated[
        str | None,
        typer.Option("--plan", metavar="PLAN", help="Keep this schedule: none, all, a result folder or a file."),
    ] = None,
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = 1e-4,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Allocate vaccines by district, age group and period, together with the measures.

    Compares the allocation with three rules. The time limit covers the whole command, and the gap is for
    the schedule under the allocation. Ctrl-C writes the best result so far.
    """
    started = perf_counter()
    from lockdown_opt.cli import display
    from lockdown_opt.files import instances, results
    from lockdown_opt.files.supply import read_supply
    from lockdown_opt.vaccines.record import breaches
    from lockdown_opt.vaccines.vaccinate import vaccinate as allocate

    instance = instances.load(source)
    geometry = instances.read_geometry(source)
    table = read_supply(supply, instance.horizon.start_date)
    given = None if plan is None else results.load_plan(plan, instance)
    folder = out or options.default_folder(instance.name, "vaccines")
    results.check_result_folder(folder)
    with Interrupts() as interrupts:
        with display.progress("Allocating") as progress:
            used = perf_counter() - started + _seconds_for_the_doses(instance)
            result = allocate(
                instance,
                table,
                coverage=coverage,
                pace=pace,
                fair_share=fair_share,
                plan=given,
                time_limit=time_left(time_limit, used, instance),
                gap=gap,
                seed=seed,
                iteration_limit=iteration_limit,
                threads=threads,
                progress=progress,
            )
            interrupts.ignore()
        try:
            results.save_result(result, folder, geometry)
        finally:  # if the disk is full, the result is at least on the screen
            display.print_result(result)
            _print_vaccines(result)
    display.say(f"Written to {folder}")
    if result.outcome:
        display.note(f"Next: lockdown-opt report {quote(str(folder))}")
    usable = result.outcome and not breaches(result.outcome)
    raise typer.Exit(0 if usable else display.EXIT_CODES[result.status])


def _seconds_for_the_doses(instance: Instance) -> float:
    periods = instance.horizon.total_days / instance.horizon.decision_interval
    return SECONDS_PER_CELL * _CELLS_PER_DOSE * periods * instance.ages.people.size


def _print_vaccines(result: Result) -> None:
    from lockdown_opt.cli import display
    from lockdown_opt.report.vaccination import vaccination_of

    if (vaccination := vaccination_of(result)) is None:
        return
    display.say("\nVaccines", style="bold")
    display.say(vaccination.use)
    for table in filter(None, [vaccination.group_table, vaccination.rule_table, vaccination.saving_table]):
        display.say()
        display.print_table(table.headers, table.rows, numbers=True)
    for sentence in vaccination.notes:
        display.say(sentence)
