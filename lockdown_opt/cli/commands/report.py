"""`lockdown-opt report`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    source: options.ResultArgument,
    # One --compare may be followed by several results, which the parser sees as further arguments.
    further: Annotated[list[Path] | None, typer.Argument(metavar="OTHER", hidden=True)] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="RESULT...", help="Other results to show side by side with this one."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="The page to write.  [default: RESULT/report.html]"),
    ] = None,
    geojson: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The districts' boundaries.  [default: those stored with the result]"),
    ] = None,
    geojson_id: Annotated[
        str | None,
        typer.Option(metavar="PROPERTY", help="The property that holds the ids.  [default: the one that matches]"),
    ] = None,
    xlsx: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The schedule as a spreadsheet.  [default: beside the page]"),
    ] = None,
) -> None:
    """Write one HTML page about a result, which works offline, and the schedule as a spreadsheet."""
    if further and not compare:
        raise InputError(f"{further[0]}: is a second result; write --compare before it")
    # The endings keep a slip of the hand from replacing a table or the summary.
    for option, path, endings in (("--out", out, (".html", ".htm")), ("--xlsx", xlsx, (".xlsx",))):
        if path is not None and path.suffix.lower() not in endings:
            raise InputError(f"{option}: '{path}' does not end in {endings[0]}; give a name such as plan{endings[0]}")

    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic, load_result
    from lockdown_opt.report import page, write_schedule

    with display.compile_notice():
        result, folder = load_result(source), page.result_folder(source)
    out = out or folder / page.REPORT
    atomic.write_text(
        out, page.render(result, folder, geojson, geojson_id, compare=[*(compare or ()), *(further or ())])
    )
    display.say(f"Report written to {out}")
    if result.outcome is None:
        display.note("The result holds no plan, so there is no spreadsheet.")
    else:
        xlsx = xlsx or out.with_suffix(".xlsx")
        write_schedule(result, xlsx)
        display.say(f"Schedule written to {xlsx}")
