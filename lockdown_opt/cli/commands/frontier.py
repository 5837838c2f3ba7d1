"""`lockdown-opt frontier`."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options

if TYPE_CHECKING:
    import pandas as pd


def register(app: typer.Typer) -> None:
    app.command()(frontier)


def frontier(
    source: Annotated[
        str, typer.Argument(metavar="INSTANCE|RESULT", help="An instance, or a result to add the frontier to.")
    ],
    out: options.Out = None,
    points: Annotated[int, typer.Option(metavar="N", help="The most plans on the frontier.")] = 8,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 10.0,
    gap: options.Gap = 1e-3,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Trade deaths against the cost of measures. Each point is a saved plan with its gap.

    The time limit and the gap apply to each point. For what each run of a measure buys, and the saving
    over the best uniform plan, use 'lockdown-opt explain RESULT'.
    """
    from lockdown_opt.cli import display, studies
    from lockdown_opt.files import atomic, instances, results
    from lockdown_opt.studies import folders
    from lockdown_opt.studies.frontier import frontier as trace
    from lockdown_opt.studies.frontier import frontier_table

    saved = results.load_result(source) if (Path(source) / results.SUMMARY).is_file() else None
    instance, geometry = saved.instance if saved else instances.load(source), instances.read_geometry(source)
    folder = out or (Path(source, "frontier") if saved else options.default_folder(instance.name, "frontier"))
    atomic.check_writable(folder)
    solves = count(1)
    with display.compile_notice():
        found = trace(
            instance,
            points=points,
            through=saved.plan if saved else None,
            on_solve=lambda result: display.note(f"Solve {next(solves)} of {points + 1}: {studies.one_line(result)}"),
            **studies.solve_keywords(method, time_limit, gap, seed, iteration_limit, threads),
        )
    if found[0].plan is None:
        display.print_result(found[0])
        raise typer.Exit(display.EXIT_CODES[found[0].status])

    table = frontier_table(instance, found)
    names = [f"point-{number:02d}" for number in table["point"]]
    table.insert(table.columns.get_loc("status") + 1, "folder", names)
    for name, result in zip(names, found, strict=True):
        results.save_result(result, folder / name, geometry)
    atomic.write_csv(folder / "frontier.csv", table)
    folders.discard_others(folder, "point-", names)
    display.say(f"{instance.name}: deaths against the cost of measures", style="bold")
    _print_points(table)
    display.say(f"Written to {folder}")
    example = source if saved else folder / names[0]
    display.say(f"For what each run buys, and the saving over a uniform plan: lockdown-opt explain {example}")


def _print_points(table: pd.DataFrame) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.studies import cell
    from lockdown_opt.cli.summary import print_table
    from lockdown_opt.report.additions import numbered_points

    rows = (
        [str(row.point), cell(row.deaths, ",.1f"), cell(row.measure_cost), cell(row.gap, ".2%"), cell(row.price)]
        for row in numbered_points(table).itertuples()
    )
    print_table(["Point", "Deaths", "Cost of measures", "Gap", "Per death averted"], rows, numbers=True)
    say("Gap: no plan within the point's limit on deaths saves more than this share of its cost of measures.")
    say("Per death averted: the extra cost of measures over the next point, divided by the deaths that it spares.")
