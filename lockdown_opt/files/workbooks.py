"""From a workbook to a grid of text cells.

openpyxl goes first, since it streams and sees the formats that give ids their zeros. calamine reads the
rest: ods, xls, and xlsx with another office suite's extensions.
"""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from lockdown_opt.files.grids import (
    HEAD_ROWS,
    Grid,
    check_cell_count,
    check_row_count,
    find_header,
    header_key,
    named_columns,
)
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.size import MAX_FILE_BYTES

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL_PLACE = re.compile(rb'\br="([A-Z]{1,3})(\d{1,7})"')


class Sheet(NamedTuple):
    visible: bool
    rows: Callable[[], Iterator[list[str]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(data: bytes, source: str, sheet: str | None, wanted: Collection[str], max_rows: int) -> Grid:
    for open_sheets in (_openpyxl_sheets, _calamine_sheets):
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                chosen = _choose_sheet(open_sheets(data, source), source, sheet, wanted)
                return _grid(chosen, source, wanted, max_rows)
        except InputError:
            raise
        except Exception:  # both pass on whatever their ZIP and XML parsers raise
            continue
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{source}: is an old or encrypted Excel file; save the table as xlsx or CSV")
    raise InputError(f"{source}: is not a readable xlsx workbook; save it again as xlsx or CSV")


def _grid(sheet: Sheet, source: str, wanted: Collection[str], max_rows: int) -> Grid:
    rows = []
    lines = []
    width = 0
    for line, row in enumerate(sheet.rows(), 1):
        if row or line <= HEAD_ROWS:
            rows.append(row)
            lines.append(line)
            width = max(width, len(row))
            check_row_count(source, len(rows) - HEAD_ROWS, max_rows)
            check_cell_count(source, len(rows), width)
    header = find_header(rows[:HEAD_ROWS], wanted, source)
    cells = np.array([row + [""] * (width - len(row)) for row in rows[header:]], dtype=object)
    return Grid(cells, np.array(lines[header:]), "")


def _choose_sheet(sheets: dict[str, Sheet], source: str, name: str | None, wanted: Collection[str]) -> Sheet:
    if name is not None:
        for title, sheet in sheets.items():
            if header_key(title) == header_key(name):
                return sheet
        raise InputError(f"{source}: has no sheet '{name}'; {suggestion(name, sheets)}")
    scores = {}
    for title, sheet in sheets.items():
        head = list(islice(sheet.rows(), HEAD_ROWS))
        is_table = sum(len(row) > 1 for row in head) > 1
        scores[title] = (named_columns(head, wanted), is_table, sheet.visible, any(head))
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]][1]:
        raise InputError(f"{source}: the sheets {listing(best)} could all be meant; name one, as in {source}#{best[0]}")
    return sheets[best[0]]


def _openpyxl_sheets(data: bytes, source: str) -> dict[str, Sheet]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # the stated ones are often wrong
        for cells in sheet.iter_rows():
            yield _without_empty_end(_cell_text(cell.value, cell.number_format or "") for cell in cells)

    size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: unpacks to {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}; use CSV")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: Sheet(sheet.sheet_state == "visible", partial(rows, sheet)) for sheet in book.worksheets}


def _calamine_sheets(data: bytes, source: str) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def rows(name: str) -> Iterator[list[str]]:
        sheet = book.get_sheet_by_name(name)
        check_cell_count(source, sheet.total_height, sheet.total_width)
        for values in sheet.to_python(skip_empty_area=False):
            yield _without_empty_end(map(_cell_text, values))

    if data.startswith(_ZIP):
        _check_extent(data, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        sheet.name: Sheet(sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _check_extent(data: bytes, source: str) -> None:
    """calamine holds the whole rectangle up to a sheet's farthest cell in memory."""
    from openpyxl.utils import column_index_from_string

    archive = zipfile.ZipFile(io.BytesIO(data))
    for name in archive.namelist():
        if "sheet" in name.casefold() and (places := _CELL_PLACE.findall(archive.read(name))):
            columns = {letters.decode() for letters, _ in places}
            height = max(int(row) for _, row in places)
            check_cell_count(source, height, max(map(column_index_from_string, columns)))


def _without_empty_end(cells: Iterable[str]) -> list[str]:
    row = list(cells)
    while row and not row[-1]:
        row.pop()
    return row


def _cell_text(value: Any, number_format: str = "") -> str:
    if value is None or isinstance(value, str):
        return unicodedata.normalize("NFC", value or "")
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if value % 1 == 0 and abs(value) < 1e16:
        return str(int(value)).zfill(len(number_format) if set(number_format) == {"0"} else 0)
    # A fourth decimal shows that the point is no thousands separator.
    return repr(value) + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)))
