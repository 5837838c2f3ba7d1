"""`lockdown-opt sectors`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options

if TYPE_CHECKING:
    from lockdown_opt.replay.daedalus.epidemic import Run

EconomyArgument = Annotated[
    str, typer.Argument(metavar="ECONOMY", help="A folder of DAEDALUS tables, or 'illustrative', a made-up economy.")
]
Starts = Annotated[int, typer.Option(metavar="N", help="The number of local searches, of which the best is kept.")]


def register(app: typer.Typer) -> None:
    app.command()(sectors)


def sectors(
    source: EconomyArgument = "illustrative",
    capacity: Annotated[float | None, typer.Option(metavar="BEDS", help="Sets hospital_capacity.")] = None,
    education: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Sets education_min_opening; with 0, education may close.")
    ] = None,
    r_end: Annotated[float | None, typer.Option(metavar="R", help="Sets R_end_max, the limit on R at the end.")] = None,
    delta: Annotated[float | None, typer.Option(metavar="FACTOR", help="Sets delta, a factor on transmission.")] = None,
    monthly: Annotated[bool, typer.Option("--monthly", help="Decide month by month.")] = False,
    starts: Starts = 4,
    seed: options.Seed = 0,
    out: options.Out = None,
) -> None:
    """Choose how far to open each sector, for the highest GDP within hospital capacity (DAEDALUS).

    Options replace rows of the economy's parameters.csv. With --out, writes openings.csv, trajectory.csv
    and sectors.json.
    """
    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic
    from lockdown_opt.replay.daedalus import load_economy, optimise, standalone

    changes = {"hospital_capacity": capacity, "education_min_opening": education, "R_end_max": r_end, "delta": delta}
    economy = load_economy(source).with_parameters(**{k: value for k, value in changes.items() if value is not None})
    if out:
        atomic.check_writable(out)
    with display.compile_notice():
        solution = optimise(economy, monthly=monthly, starts=starts, seed=seed)
    run, given = solution.run, economy.parameters
    if solution.status != "feasible":
        display.say(f"{'Infeasible' if solution.status == 'infeasible' else 'No openings found'}: {solution.reason}.")
        raise typer.Exit(display.EXIT_CODES[solution.status])

    display.say(f"Economy: {standalone.title(economy)}", style="bold")
    limits = f"{given.hospital_capacity:,.0f} beds, R at the end at most {given.R_end_max:g}"
    display.say(f"Limits: {limits}, education at least {given.education_min_opening:.0%} open")
    for label, value in standalone.headline(run).items():
        display.say(f"{label}: {value:,.{4 if label.startswith('R ') else 0}f}")
    _print_closures(run)
    display.say(f"This is the best of {starts} local searches. It keeps the limits, and is not proven optimal.")
    if out:
        figures = {name: getattr(run, name) for name in ("gdp", "gva_loss", "hospital_peak", "r_end", "deaths")}
        settings = {"economy": economy.name, "monthly": monthly, "starts": starts, "seed": seed}
        record = {"status": solution.status, **figures, **settings, "parameters": dict(given)}
        standalone.save(out, {"openings.csv": run.openings, "trajectory.csv": run.trajectory}, "sectors.json", record)
        display.say(f"Written to {out}")


def _print_closures(run: Run) -> None:
    from lockdown_opt.cli import display

    table = run.openings.pivot(index="sector", columns="first_date", values="opening").loc[run.economy.sectors.index]
    closed = table[(table < 0.995).any(axis=1)]
    if closed.empty:
        display.say("All sectors stay open.")
        return
    names = run.economy.sectors["name"]
    rows = ([names[sector], *(f"{share:.0%}" for share in shares)] for sector, shares in closed.iterrows())
    display.say()
    display.print_table(["Opening from", *map(str, table.columns)], rows, numbers=True)
    display.say(f"Sectors that stay open: {len(table) - len(closed)} of {len(table)}.")
