"""Options that `import`, `calibrate` and `generate` share."""

from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.networks.raw.hints import Hints


class Table(StrEnum):
    districts = "districts"
    commuters = "commuters"
    cases = "cases"
    age_population = "age-population"
    age_cases = "age-cases"


def column(help_text: str) -> Any:
    return typer.Option(metavar="NAME", help=help_text)


def table(help_text: str) -> Any:
    return typer.Option(metavar="FILE", help=help_text)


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
AgeCases = Annotated[str | None, table("Cases by district, date and age.")]
CountRows = Annotated[bool, typer.Option("--count-rows", help="Cases: each row is one case.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Use only these rows; != leaves them out. Repeatable."),
]
Map = Annotated[
    list[str] | None,
    typer.Option(
        "--map", metavar="ID=DISTRICT", help="Count an id towards a district, or a table of such pairs. Repeatable."
    ),
]
AddRepeated = Annotated[list[Table] | None, typer.Option(help="Add up all repeated rows of this table. Repeatable.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The encoding of tables that are not in Unicode or Windows-1252.")
]
DecimalMark = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where a table leaves it open.")]


def hints_of(arguments: Mapping[str, Any]) -> "Hints":
    """The hints among a command's arguments, which have the same names."""
    from lockdown_opt.networks.raw.hints import Hints

    names = {hint.name for hint in fields(Hints)}
    return Hints(**{name: value for name, value in arguments.items() if name in names and value is not None})


def day_of(text: str | None) -> date | None:
    """The value of `--date`."""
    from lockdown_opt.files.dates import to_dates

    if text is None:
        return None
    try:
        return to_dates([text]).iloc[0].date()
    except InputError:
        raise InputError(f"--date: '{text}' does not name one day; write it as in 2020-10-15") from None
