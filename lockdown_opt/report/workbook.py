"""The schedule as a spreadsheet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from lockdown_opt.files import atomic
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import cautions, words
from lockdown_opt.report.comparison import planned_outcome
from lockdown_opt.report.vaccination import vaccination_of

_MOST_ROWS = 1_048_576  # in a sheet of Excel
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # XML 1.0, section 2.2
_FILL = PatternFill("solid", start_color="14548C", end_color="14548C")


def write_schedule(result: Result, path: str | Path) -> None:
    """Write an xlsx file with the plan's runs, a calendar of its decisions, its tail and its main figures."""
    outcome, book = planned_outcome(result), Workbook(write_only=True)
    runs = list(_runs(outcome))
    if len(runs) > _MOST_ROWS:
        raise InputError(f"{path}: the plan has more runs than a sheet has rows; use schedule.csv")
    _add_sheet(book, "Runs", runs, [12, 30, 24, *[12] * (len(runs[0]) - 3)])
    _add_calendar(book, outcome)
    if result.instance.horizon.total_days > result.instance.horizon.planned_days:
        _add_sheet(book, "Tail", [("measure", "share"), *outcome.plan.tail.items()], [24, 12])
    if vaccination := vaccination_of(result):
        if len(doses := list(vaccination.sheet())) > _MOST_ROWS:
            raise InputError(f"{path}: the doses have more rows than a sheet; use instance/vaccinations.csv")
        _add_sheet(book, "Doses", doses, [12, 30, *[14] * (len(doses[0]) - 2)])
    _add_sheet(book, "Summary", _summary(result), [18, 40])
    data = BytesIO()
    book.save(data)
    atomic.write_bytes(Path(path), data.getvalue())


def _runs(outcome: Outcome) -> Iterator[list[Any]]:
    instance, calendar = outcome.instance, words.Calendar.of(outcome.instance)
    names, width = dict(zip(instance.ids, instance.names, strict=True)), 8 if calendar.start else 6
    yield ["district", "name", "measure", "first_day", "last_day", "days", "first_date", "last_date"][:width]
    for district, measure, first, last in outcome.plan.runs.itertuples(index=False):
        row = [district, names[district], measure, first, last, last - first + 1]
        yield [*row, calendar.date(first), calendar.date(last)][:width]


def _add_calendar(book: Workbook, outcome: Outcome) -> None:
    """A row for each district and measure, and a column for each day on which something changes."""
    instance, calendar, active = outcome.instance, words.Calendar.of(outcome.instance), outcome.plan.active
    days = [
        day
        for day in range(len(active))
        if day % instance.horizon.decision_interval == 0 or (active[day] != active[day - 1]).any()
    ]
    header = ["district", "name", "measure", *(calendar.date(day + 1) or calendar.day(day + 1) for day in days)]
    decisions = active[days].astype(int)
    rows = [
        [district, name, measure, *decisions[:, row, column].tolist()]
        for row, (district, name) in enumerate(zip(instance.ids, instance.names, strict=True))
        for column, measure in enumerate(instance.measure_names)
    ]
    sheet = _add_sheet(book, "Calendar", [header, *rows], [12, 30, 24, *[4] * len(days)], upright_from=3)
    in_force = CellIsRule(operator="equal", formula=["1"], fill=_FILL, font=Font(color="FFFFFF"))
    sheet.conditional_formatting.add(f"D2:{get_column_letter(len(header))}{len(rows) + 1}", in_force)


def _summary(result: Result) -> list[tuple[str, Any]]:
    return [
        ("item", "value"),
        ("instance", result.instance.name),
        ("day 0", result.instance.horizon.start_date),
        ("status", result.status),
        ("total cost", result.objective),
        ("lower bound", result.lower_bound),
        ("gap", result.gap),
        *(("note", sentence) for sentence in cautions.extra_constraints(result)),
        ("deaths", result.deaths),
        *(("breaks", violation.message) for violation in result.violations),
    ]


def _add_sheet(
    book: Workbook, title: str, rows: Iterable[Sequence[Any]], widths: list[int], upright_from: int | None = None
) -> Any:
    sheet = book.create_sheet(title)
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes = f"{get_column_letter((upright_from or 0) + 1)}2"
    header, *body = rows
    cells = [_cell(sheet, value) for value in header]
    for column, cell in enumerate(cells):
        cell.font = Font(bold=True)
        if upright_from is not None and column >= upright_from:
            cell.alignment = Alignment(text_rotation=90, horizontal="center")
    sheet.append(cells)
    for row in body:
        sheet.append([_cell(sheet, value) if isinstance(value, str | date) else value for value in row])
    sheet.auto_filter.ref = f"A1:{get_column_letter(upright_from or len(cells))}{len(body) + 1}"
    return sheet


def _cell(sheet: Any, value: str | date) -> Any:
    """Text is stored as text, so that =1+1 is no formula and 05112 keeps its zero, even once edited."""
    if isinstance(value, date):
        return WriteOnlyCell(sheet, value)
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("", value))
    cell.data_type, cell.number_format = "s", "@"
    return cell
