"""`lockdown-opt fit-behaviour`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.cli.commands.sectors import EconomyArgument, Starts


def register(app: typer.Typer) -> None:
    app.command("fit-behaviour")(fit_behaviour)


def fit_behaviour(
    source: EconomyArgument,
    hospital: Annotated[Path, typer.Option(metavar="FILE", help="A table of date and patients.")],
    gva: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of month, sector and gva; by default the economy's.")
    ] = None,
    coverage: Annotated[float, typer.Option(metavar="SHARE", help="The share of all patients that is counted.")] = 1.0,
    by_age: Annotated[str, typer.Option(metavar="A,B,C,D", help="Factors on p for the four age groups.")] = "1,1,1,1",
    starts: Starts = 4,
    seed: options.Seed = 0,
    out: options.Out = None,
) -> None:
    """Fit the behavioural feedback of DAEDALUS to hospital occupancy.

    Months of GVA after the last observation give a projection. With --out, writes estimates.csv,
    hospital.csv, trajectory.csv and behaviour.json.
    """
    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic
    from lockdown_opt.replay.daedalus import calibrate, series, standalone
    from lockdown_opt.replay.daedalus.settings import Feedback
    from lockdown_opt.replay.daedalus.tables import load_economy
    from lockdown_opt.replay.parameters import parse_parameters

    ages, economy = parse_parameters(Feedback, {"by_age": by_age}).by_age, load_economy(source)
    monthly, patients = series.load_gva(economy, series.gva_file(source, gva)), series.load_patients(hospital)
    if out:
        atomic.check_writable(out)
    with display.compile_notice():
        fit = calibrate(economy, monthly, patients, coverage=coverage, by_age=ages, starts=starts, seed=seed)

    explained = fit.behaviour.components.explained
    display.say(f"Economy: {standalone.title(economy)}", style="bold")
    display.say(f"Three principal components explain {explained.sum():.1%} of GVA's variance in {fit.months} months.")
    display.say(f"Error over {len(patients)} days: {fit.error:.3f} (root mean square of the log ratio).")
    rows = ([name, f"{value:.4f}", f"{error:.2g}"] for name, value, error in fit.estimates.to_numpy())
    display.print_table(["Parameter", "Value", "Standard error"], rows, numbers=True)
    if out:
        values = dict(zip(fit.estimates["parameter"], fit.estimates["value"], strict=True))
        record = {**values, "by_age": ages, "months": fit.months, "error": fit.error, "explained_variance": explained}
        tables = {"estimates.csv": fit.estimates, "hospital.csv": fit.hospital, "trajectory.csv": fit.run.trajectory}
        standalone.save(out, tables, "behaviour.json", {"economy": economy.name, **record})
        display.say(f"Written to {out}")
