"""`lockdown-opt sweep`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 30
SOME_FAILED = 1


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    sources: Annotated[list[str], typer.Argument(metavar="INSTANCE...", help="Folders, TOML files or examples.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write to and resume.")] = Path(
        "results/sweep"
    ),
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=A,B,...", help="Values to try, as costs.infected_per_day=30,300. Repeatable."
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option("--sets", metavar="TABLE", help="Keys as headers, and a parameter set in each row.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes.", show_default="cores / threads")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, as tcp://HOST:8786.")
    ] = None,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = 1e-4,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 1,
) -> None:
    """Solve many instances or parameter sets in parallel.

    Run it again to resume: only jobs that are missing, failed or changed are solved. The solver's
    options apply to each job. The exit code is 1 if a job failed.
    """
    from lockdown_opt.cli import display, studies
    from lockdown_opt.studies import inputs
    from lockdown_opt.studies.sweep import grid
    from lockdown_opt.studies.sweep import sweep as run

    sets = grid(_values(values or ()), inputs.read_parameter_sets(table) if table else [{}])
    keywords = studies.solve_keywords(method, time_limit, gap, seed, iteration_limit, threads)
    # Dask logs tracebacks when the scheduler goes away, which the sweep reports in one sentence.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    try:
        rows = run(sources, out, sets=sets, workers=workers, scheduler=scheduler, notify=display.note, **keywords)
    except KeyboardInterrupt:
        display.note(f"Interrupted. Finished jobs are saved in {out}; run the same command to resume.")
        raise
    _print_rows(rows)
    display.say(f"Written to {out / 'sweep.csv'}")
    raise typer.Exit(SOME_FAILED if (rows["status"] == "failed").any() else 0)


def _values(entries: Sequence[str]) -> dict[str, list[Any]]:
    from lockdown_opt.studies.sweep.jobs import parse_value

    values: dict[str, list[Any]] = {}
    for entry in entries:
        key, _, listed = entry.partition("=")
        if not key.strip() or not all(texts := [text.strip() for text in listed.split(",")]):
            raise InputError(f"--set: '{entry}' needs a key and values; write costs.infected_per_day=30,300")
        values.setdefault(key.strip(), []).extend(map(parse_value, texts))
    return values


def _print_rows(rows: pd.DataFrame) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.studies import cell
    from lockdown_opt.cli.summary import print_table

    say(", ".join(f"{count:,} {status}" for status, count in rows["status"].value_counts().items()), style="bold")
    lines = (
        [row.job, row.status, cell(row.objective), cell(row.gap, ".2%"), cell(row.deaths, ",.1f")]
        for row in rows.head(MOST_ROWS).itertuples()
    )
    print_table(["Job", "Status", "Cost", "Gap", "Deaths"], lines, numbers=True)
    if len(rows) > MOST_ROWS:
        say(f"... and {len(rows) - MOST_ROWS:,} more jobs.")
    for row in rows[rows["status"] == "failed"].head(MOST_ROWS).itertuples():
        say(f"{row.job} failed: {row.message}")
