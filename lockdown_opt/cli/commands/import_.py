"""`lockdown-opt import`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import network_options as shared
from lockdown_opt.cli.network_options import column
from lockdown_opt.networks import defaults


class Rows(StrEnum):
    origin = "origin"
    destination = "destination"


class ContactRows(StrEnum):
    person = "person"
    contact = "contact"


def register(app: typer.Typer) -> None:
    app.command("import")(import_)


def import_(
    cases: Annotated[str, typer.Option(metavar="FILE", help="Reported cases: long or wide, new or cumulative.")],
    districts: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="An id and a population for each district.", show_default="the cases' table"),
    ] = None,
    commuters: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Origin, destination and count, or a matrix. Repeatable.",
            show_default="a gravity model",
        ),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="Day 0.", show_default="the last complete date of the cases"),
    ] = None,
    region: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A state, a district, an id prefix or COLUMN=VALUE. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="DIR", help="The instance folder.", show_default="REGION-DATE")
    ] = None,
    geojson: Annotated[Path | None, typer.Option(metavar="FILE", help="Boundaries, for the report's map.")] = None,
    reporting_rate: Annotated[
        float, shared.share("The share of infections that are reported.", "1/3")
    ] = defaults.REPORTING_RATE,
    r0: shared.R0 = defaults.R0,
    recovery_rate: Annotated[
        float, typer.Option(metavar="RATE", help="The share of infections that end each day.")
    ] = defaults.RECOVERY_RATE,
    fatality: Annotated[float, shared.share("The share of infections that end in death.")] = defaults.FATALITY,
    onset_rate: Annotated[
        float | None, shared.share("The share of the exposed who become infectious each day.", "no latent stage")
    ] = None,
    age_population: Annotated[str | None, shared.table("People by district and age.")] = None,
    age_contacts: Annotated[
        list[str] | None,
        typer.Option(metavar="[SETTING=]FILE", help="Contacts between ages: rows, or a matrix. Repeatable."),
    ] = None,
    severity: Annotated[str | None, shared.table("The fatality and other shares by age.")] = None,
    age_cases: shared.AgeCases = None,
    age_groups: Annotated[
        str | None,
        typer.Option(metavar="BANDS", help="As in 0-19,20-59,60+.", show_default="the coarsest table's"),
    ] = None,
    planned_days: shared.PlannedDays = None,
    total_days: shared.TotalDays = None,
    decision_interval: shared.DecisionInterval = defaults.DECISION_INTERVAL,
    id_column: Annotated[str | None, column("Districts: the id.")] = None,
    name_column: Annotated[str | None, column("Districts: the name.")] = None,
    population_column: Annotated[str | None, column("Districts: the population.")] = None,
    state_column: Annotated[str | None, column("Districts: the state.")] = None,
    id_width: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=30, help="Districts: pad ids with zeros to N digits; 0: never."),
    ] = None,
    origin_column: Annotated[str | None, column("Commuters: where they live.")] = None,
    destination_column: Annotated[str | None, column("Commuters: where they work.")] = None,
    count_column: Annotated[str | None, column("Commuters: how many.")] = None,
    matrix_rows: Annotated[Rows | None, typer.Option(help="Commuters: what a row of a matrix stands for.")] = None,
    shares: Annotated[
        bool | None, typer.Option("--shares/--people", help="Commuters: shares of the origin's people, or persons.")
    ] = None,
    date_column: shared.DateColumn = None,
    case_id_column: shared.CaseIdColumn = None,
    cases_column: shared.CasesColumn = None,
    cumulative: shared.Cumulative = None,
    count_rows: shared.CountRows = False,
    where: shared.Where = None,
    map: shared.Map = None,
    add_repeated: shared.AddRepeated = None,
    contact_rows: Annotated[
        ContactRows | None, typer.Option(help="Contacts by age: who a row of a matrix stands for.")
    ] = None,
    fatality_column: Annotated[str | None, column("Severity: the deaths per infection.")] = None,
    geojson_id: Annotated[str | None, column("GeoJSON: the property with the id.")] = None,
    encoding: shared.Encoding = None,
    decimal: shared.DecimalMark = None,
) -> None:
    """Build an instance from tables of districts, commuters and reported cases.

    Tables may be CSV, TSV, JSON or workbooks. Layouts and columns are recognised, and printed; options override
    them. A+B as a column joins two ids, or adds two counts.
    """
    hints = shared.hints_of(locals())

    import re
    import shlex

    from lockdown_opt.cli.display import note, say
    from lockdown_opt.networks import folders
    from lockdown_opt.networks.account import account_lines
    from lockdown_opt.networks.age_import import AgeSources
    from lockdown_opt.networks.importer import import_tables

    districts = districts or cases
    commuters = commuters or []
    ages = AgeSources(age_population, age_contacts or (), severity, age_cases, age_groups)
    starting = defaults.starting_settings(planned_days, total_days, decision_interval, recovery_rate, fatality)
    imported = import_tables(
        districts,
        commuters,
        cases,
        day=shared.day_of(date),
        regions=region or (),
        reporting_rate=reporting_rate,
        r0=r0,
        hints=hints,
        settings={"horizon": starting["horizon"], "disease": {**starting["disease"], "onset_rate": onset_rate}},
        ages=ages if ages != AgeSources() else None,
    )
    instance = imported.instance
    notes = imported.notes
    extras = folders.import_files(imported, reporting_rate, geojson, geojson_id)
    folder = out or Path(re.sub(r"[^\w-]+", "-", instance.name).strip("-")[:100])
    contact_files = [name for entry in ages.contacts for name in (entry, entry.partition("=")[2])]
    optional = [geojson, age_population, severity, age_cases, *contact_files, *hints.map]
    inputs = [districts, *commuters, cases, *filter(None, optional)]
    folders.save_with(instance, folder, extras, inputs)

    for line in [*dict.fromkeys(notes.readings), *account_lines(instance), *notes.messages]:
        note(line)
    people = instance.population.sum()
    infected = instance.population @ instance.districts["infected"]
    say(f"{instance.name}: {len(instance.ids):,} districts, {people:,.0f} people", style="bold")
    say(f"{imported.commuters:,.0f} commuters between them{'' if commuters else ', assumed'}.")
    day = instance.horizon.start_date
    say(f"{infected:,.0f} infected on {day}, if {reporting_rate:.0%} of infections are reported.")
    say(f"Assumed: R0 = {r0:g}, which calibrate fits, and placeholders for the measures and costs in instance.toml.")
    say(f"Written to {folder}" + f" ({folders.UNMATCHED} lists the ids that were left out)" * bool(notes.unmatched))
    say(f"Next: lockdown-opt calibrate {shlex.quote(str(folder))}")
