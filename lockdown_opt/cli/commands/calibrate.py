"""`lockdown-opt calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import network_options as shared
from lockdown_opt.cli import options
from lockdown_opt.networks import defaults
from lockdown_opt.problem.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    source: options.InstanceArgument,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="The fitted instance.", show_default="INSTANCE-calibrated"),
    ] = None,
    reporting_rate: Annotated[
        float | None, shared.share("The share of infections that are reported.", "as in import, or 1/3")
    ] = None,
    window: Annotated[int, typer.Option(metavar="DAYS", help="The days to fit, up to day 0.")] = defaults.WINDOW_DAYS,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="Day 0.", show_default="the instance's")
    ] = None,
    forecast_days: Annotated[
        int, typer.Option(metavar="DAYS", help="The later days on which to test the fit.")
    ] = defaults.FORECAST_DAYS,
    in_force: Annotated[
        list[str] | None,
        typer.Option(metavar="MEASURE", help="A measure that applied everywhere in the window. Repeatable."),
    ] = None,
    scenarios: Annotated[
        int | None, typer.Option(metavar="N", help="Put N scenarios into the instance, so that solve plans robustly.")
    ] = None,
    reporting_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The scenarios' reporting rates.", show_default="÷ 1.5 to × 1.5"),
    ] = None,
    cases: Annotated[
        str | None, typer.Option(metavar="FILE", help="Reported cases.", show_default="those that import stored")
    ] = None,
    age_cases: shared.AgeCases = None,
    date_column: shared.DateColumn = None,
    case_id_column: shared.CaseIdColumn = None,
    cases_column: shared.CasesColumn = None,
    cumulative: shared.Cumulative = None,
    count_rows: shared.CountRows = False,
    where: shared.Where = None,
    map: shared.Map = None,
    add_repeated: shared.AddRepeated = None,
    encoding: shared.Encoding = None,
    decimal: shared.DecimalMark = None,
) -> None:
    """Fit transmission and the state on day 0 to reported cases, and test the fit on later days."""
    hints = shared.hints_of(locals())

    import shlex

    from lockdown_opt.cli import display
    from lockdown_opt.cli.calibration import print_calibration
    from lockdown_opt.files import atomic, instances
    from lockdown_opt.networks import calibrate as fitting
    from lockdown_opt.networks import folders
    from lockdown_opt.networks.calibration_files import calibration_files
    from lockdown_opt.networks.raw.hints import Notes

    instance, home = instances.load(source), instances.locate(source).parent
    # Beside the instance's folder, but not among the bundled examples.
    stem = source if not Path(source).exists() else home if home.name.strip(".") else home.resolve()
    folder = out or Path(f"{stem}-calibrated")
    atomic.check_writable(folder)
    if cases is None and not (home / folders.CASES).is_file():
        raise InputError(f"{source}: has no {folders.CASES}, which import writes; give the reported cases with --cases")
    notes = Notes()
    reported = folders.given_or_stored_cases(home, instance, cases, age_cases, hints, notes)
    for line in [*dict.fromkeys(notes.readings), *notes.messages]:
        display.note(line)
    renewed = {table.unit for table in notes.accounts}
    others = [table for table in instance.settings.account.tables if table.unit not in renewed]
    instance = instance.replace(account={"tables": [*others, *notes.accounts]})

    with display.compile_notice():
        calibration = fitting.calibrate(
            instance,
            reported,
            folders.stored_reporting_rate(home) if reporting_rate is None else reporting_rate,
            day=shared.day_of(date),
            window=window,
            forecast_days=forecast_days,
            in_force=in_force or (),
            reporting_range=reporting_range,
        )
    drawn = calibration.scenarios(defaults.SCENARIOS if scenarios is None else scenarios)
    fitted = calibration.instance
    if scenarios:
        fitted = fitted.replace(scenarios=drawn, uncertainty={"scenarios": drawn})
    for caution in fitted.settings.account.day_zero:
        display.note(f"Warning: {caution}")
    extras = folders.case_files(fitted, reported, calibration.reporting_rate) | calibration_files(calibration, drawn)
    if (geometry := instances.read_geometry(source)) is not None:
        extras[instances.GEOMETRY] = geometry
    folders.save_with(fitted, folder, extras, filter(None, [cases, age_cases]))

    print_calibration(calibration)
    place = "the instance and scenarios.toml" if scenarios else "scenarios.toml"
    display.say(f"\nWritten to {folder}, with the fit in calibration.png and {len(drawn)} scenarios in {place}")
    display.say(f"Next: lockdown-opt solve {shlex.quote(str(folder))}")
