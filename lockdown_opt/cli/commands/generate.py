"""`lockdown-opt generate`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import network_options, options
from lockdown_opt.networks import defaults


def register(app: typer.Typer) -> None:
    app.command()(generate)


def generate(
    districts: Annotated[int, typer.Option(metavar="N", help="The number of districts.")] = 100,
    contacts: Annotated[int, typer.Option(metavar="N", help="Other districts linked to each, on average.")] = 50,
    seed: options.Seed = 0,
    r0: network_options.R0 = defaults.R0,
    prevalence: Annotated[
        float, network_options.share("The share of all people who are infected on day 0.")
    ] = defaults.PREVALENCE,
    planned_days: network_options.PlannedDays = None,
    total_days: network_options.TotalDays = None,
    decision_interval: network_options.DecisionInterval = defaults.DECISION_INTERVAL,
    ages: Annotated[
        bool, typer.Option("--ages", help="Add five age groups, a latent stage and intensive care.")
    ] = False,
    raw: Annotated[
        bool, typer.Option("--raw", help="Write tables of districts, commuters and cases for import instead.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="The folder to write to.", show_default="syntheticN"),
    ] = None,
) -> None:
    """Invent a country of any size, with gravity commuting. The same seed gives the same country."""
    import shlex

    from lockdown_opt.cli.display import say
    from lockdown_opt.files import atomic
    from lockdown_opt.files.geojson import geojson_text
    from lockdown_opt.files.instances import GEOMETRY
    from lockdown_opt.networks import folders, synthetic_ages
    from lockdown_opt.networks import generate as synthetic

    folder = out or Path(f"synthetic{districts}{'-ages' * ages}{'-raw' * raw}")
    atomic.check_writable(folder)
    files = {GEOMETRY: geojson_text(synthetic.synthetic_country(districts, contacts, seed).boundaries())}
    if raw:
        tables = synthetic.raw_tables(districts, contacts, seed, r0=r0, prevalence=prevalence, ages=ages)
        files |= {f"{name}.csv": atomic.csv_text(table) for name, table in tables.items()}
        folders.save_generated(folder, files)
        given = " ".join(f"--{name} {shlex.quote(str(folder / name) + '.csv')}" for name in tables)
        if ages:
            given += f" --recovery-rate {synthetic_ages.RECOVERY_RATE} --onset-rate {synthetic_ages.ONSET_RATE}"
        say(f"Synthetic tables for {districts:,} districts written to {folder}")
        say(f"Next: lockdown-opt import {given} --date {synthetic.RAW_DAY_ZERO}")
        return
    instance = synthetic.generate(
        districts,
        contacts,
        seed,
        r0=r0,
        prevalence=prevalence,
        planned_days=planned_days,
        total_days=total_days,
        decision_interval=decision_interval,
        ages=ages,
    )
    folders.save_with(instance, folder, files)
    links = instance.contact_matrix.nnz / districts - 1
    say(f"{instance.settings.description}: {instance.population.sum():,.0f} people, {links:.0f} links a district.")
    say(f"Written to {folder}")
    say(f"Next: lockdown-opt solve {shlex.quote(str(folder))}")
