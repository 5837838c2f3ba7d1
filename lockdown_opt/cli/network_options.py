"""Options that `import`, `calibrate` and `generate` share."""

from datetime import date
from typing import Annotated, Any

import typer

from lockdown_opt.problem.errors import InputError


def column(help_text: str) -> Any:
    return typer.Option(metavar="NAME", help=help_text)


def share(help_text: str, default_text: str | bool = True) -> Any:
    return typer.Option(metavar="SHARE", parser=_share, help=help_text, show_default=default_text)


def _share(given: str | float) -> float:
    text = str(given).strip().replace(",", ".")
    numerator, divided, denominator = (text[:-1] + "/100" if text.endswith("%") else text).partition("/")
    try:
        return float(numerator) / float(denominator) if divided else float(numerator)
    except (ValueError, ZeroDivisionError):
        raise typer.BadParameter(f"'{given}' is not a share; write it as in 0.25, 1/4 or 25%") from None


R0 = Annotated[float, typer.Option("--r0", metavar="R0", help="The reproduction number without measures.")]
PlannedDays = Annotated[int | None, typer.Option(metavar="N", help="Days with decisions.", show_default="84")]
TotalDays = Annotated[int | None, typer.Option(metavar="N", help="Days in all.", show_default="28 more")]
DecisionInterval = Annotated[int, typer.Option(metavar="N", help="Days from one decision to the next.")]

DateColumn = Annotated[str | None, column("Cases: the date.")]
CaseIdColumn = Annotated[str | None, column("Cases: the district.")]
CasesColumn = Annotated[str | None, column("Cases: the count, in a long table.")]
Cumulative = Annotated[bool | None, typer.Option("--cumulative/--new", help="Cases: running totals, or new cases.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The encoding of tables that are not in Unicode or Windows-1252.")
]
DecimalMark = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where a table leaves it open.")]


def day_of(text: str | None) -> date | None:
    """The value of `--date`."""
    from lockdown_opt.files.dates import to_dates

    if text is None:
        return None
    try:
        return to_dates([text]).iloc[0].date()
    except InputError:
        raise InputError(f"--date: '{text}' does not name one day; write it as in 2020-10-15") from None
