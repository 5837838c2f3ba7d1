"""The one reader for every table that users bring.

`read_table` gives text cells. `to_numbers`, `to_dates`, `match_ids` and `restore_zeros` give them a meaning.
"""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date, to_dates
from lockdown_opt.files.grids import EMPTY, SEPARATORS, Grid, check_row_count, header_key, text_grid
from lockdown_opt.files.ids import match_ids, restore_zeros
from lockdown_opt.files.numbers import to_numbers
from lockdown_opt.files.text import decode, read_bytes
from lockdown_opt.files.workbooks import is_workbook, workbook_grid
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.size import MAX_CONTACTS

UNNAMED = "column {}"  # for a label column without a header, by its position

__all__ = ["find_column", "match_ids", "read_table", "restore_zeros", "to_dates", "to_numbers"]

_OTHER_FORMATS = {b"\x1f\x8b": "compressed", b"%PDF": "a PDF"}
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
# The two ways to make a spreadsheet keep a cell as text: '=1+1 or '05112, and ="05112".
_PROTECTED = re.compile(r"""'('*(?:[=+\-@].*|\d+))|="([^"]*)\"""", re.DOTALL)
_NOTE = re.compile(r"[#©*_`]|-{3}|\w+( \w+)?: |\S+( \S+){3}")
_UNIT = re.compile(r"|\(\D*\)|\[\D*\]|in \D+|[-%€$£]")
_NUMBER = re.compile(r"[-+\d.,eE% ]*\d[% ]*")
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "insgesamt", "zusammen", "gesamtergebnis"}


def read_table(
    path: str | Path,
    columns: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    setting_prefix: str = "",
    max_rows: int = MAX_CONTACTS,
    published: bool = False,
) -> pd.DataFrame:
    """A CSV, TSV or JSON file or a workbook as trimmed text, with "" for empty cells. `book.xlsx#Name` selects a sheet.

    `columns` are names that the table may have. They help to find the sheet, the separator and the
    header, and a header that differs from one only in letter case or spacing takes its spelling. An
    empty first header, as a matrix has, stays "", and those right after it become "column 2" and so on.
    Titles, empty rows, totals and notes are left out.
    The index holds the line numbers, and `attrs["source"]` the file's name. `encoding` is for files
    that are neither Unicode nor Windows-1252, and `decimal` is kept for `to_numbers`. If the user can
    state these two, `setting_prefix` lets messages say how: "--" for options, or a TOML section and a dot.
    In a `published` table, a second "code" becomes "code (2)"; elsewhere a repeated name is an error.
    """
    source, file, sheet = str(path), Path(path), None
    if not file.exists() and (parts := re.fullmatch(r"(.+\.(?:xls[xmb]?|ods))#(.+)", source, re.IGNORECASE)):
        file, sheet = Path(parts[1]), parts[2]
    data = read_bytes(file)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source}: is {kind}; save the table as xlsx or CSV")
    if is_workbook(data):
        grid = workbook_grid(data, source, sheet, columns, max_rows)
    else:
        text = decode(data, source, encoding, setting_prefix and f"{setting_prefix}encoding")
        grid = text_grid(text, source, columns, max_rows)
    table = _table(grid, source, columns, published)
    check_row_count(source, len(table), max_rows)
    table.attrs = {"source": source, "separator": grid.separator, "decimal": decimal, "setting_prefix": setting_prefix}
    return table


def find_column(table: pd.DataFrame, *names: str) -> str:
    """The table's own spelling of the first of these columns that it has."""
    spellings = {header_key(column): column for column in table.columns}
    for name in names:
        if header_key(name) in spellings:
            return spellings[header_key(name)]
    source = table.attrs.get("source", "table")
    raise InputError(f"{source}: has no column '{names[0]}'; {suggestion(names[0], table.columns)}")


def _table(grid: Grid, source: str, wanted: Collection[str], published: bool) -> pd.DataFrame:
    cells = np.column_stack([_trimmed(column) for column in grid.cells.T])
    filled = cells != ""
    used = filled.any(axis=0)
    cells, filled = cells[:, used], filled[:, used]
    if not cells.size:
        raise InputError(f"{source}: {EMPTY}")
    rows = _data_rows(cells, filled, grid.lines)
    _check_alignment(cells[0], filled[rows], grid.lines[0], grid.lines[rows], source)
    named = filled[0].copy()
    # Statistics offices leave the corner above the ids and names empty.
    for position in np.flatnonzero(filled[rows, : named.argmax()].any(axis=0)):
        named[position], cells[0, position] = True, UNNAMED.format(position + 1) if position else ""
    spelling = {header_key(name): name for name in wanted}
    header = [name if name in wanted else spelling.get(header_key(name), name) for name in cells[0, named]]
    if published:
        _refuse_bare_matrix(cells, source)
        header = _numbered(header)
    if repeated := [name for name, count in Counter(header).items() if count > 1]:
        raise InputError(f"{source}, row {grid.lines[0]}: the column {listing(repeated)} is repeated; rename one")
    return pd.DataFrame(cells[rows][:, named], index=grid.lines[rows], columns=header, dtype=object)


def _refuse_bare_matrix(cells: np.ndarray, source: str) -> None:
    """A square of numbers, which spaces may separate, whose first row does not label its first column."""
    rows = [row[0].split() for row in cells] if cells.shape[1] == 1 else cells
    if len(rows) < 2 or any(len(row) != len(rows) for row in rows):
        return
    labels = {row[0].lstrip("0") for row in rows[1:]}
    is_labelled = len(labels) == len(rows) - 1 and labels == {cell.lstrip("0") for cell in rows[0][1:]}
    if all(map(_NUMBER.fullmatch, rows[0])) and not is_labelled:
        raise InputError(
            f"{source}: looks like a matrix without labels, or its first row is data; label the rows and columns of a "
            "matrix with their ids or age bands, or add a header such as origin,destination,commuters to a list"
        )


def _numbered(header: list[str]) -> list[str]:
    """Ids and dates are left as they are: their column has one meaning, so two of them are a mistake."""
    seen: Counter[str] = Counter()
    names = []
    for name in header:
        seen[name] += 1
        is_word = re.match(r"[^\W\d]{2}", name) and not is_date(name)
        names.append(f"{name} ({seen[name]})" if seen[name] > 1 and is_word else name)
    return names


def _check_alignment(header: np.ndarray, filled: np.ndarray, header_line: int, lines: np.ndarray, source: str) -> None:
    """Refuse a header whose names do not stand above their values. `filled` has the rows of data."""
    named, used = np.flatnonzero(header != ""), np.flatnonzero(filled.any(axis=0))
    if not len(named):
        return
    first, last = named[0], named[-1]
    overlong = filled[:, last + 1 :].any(axis=1)
    joined = [name for name in header if any(mark in name for mark in SEPARATORS.replace(",", ""))]
    if overlong.any() and joined:
        raise InputError(
            f"{source}, row {header_line}: the header has too few names, and {joined[0]!r:.60} looks like two; "
            "separate all names in the same way as the values"
        )
    # Cells beyond the header usually come from a decimal comma or an unquoted name, and shift the row.
    if overlong.any():
        raise InputError(
            f"{source}, row {listing(lines[overlong])}: has more cells than the header has names; "
            "name every column, and put quotes around text or numbers that contain the separator"
        )
    gaps = [position for position in used if first < position < last and not header[position]]
    if gaps and last not in used:
        raise InputError(
            f"{source}, row {header_line}: the column after '{header[named[named < gaps[0]][-1]]}' has no name, and "
            f"'{header[last]}' has no values, so the names look shifted; remove the extra separator or name the column"
        )


def _trimmed(column: np.ndarray) -> np.ndarray:
    if not re.search(r"[^!-&(-<>-~]", "".join(column.tolist())):  # printable ASCII, without ' and =
        return column
    codes, texts = pd.factorize(column)
    return np.array([_unprotected(_PADDING.sub("", text)) for text in texts], dtype=object)[codes]


def _unprotected(text: str) -> str:
    parts = _PROTECTED.fullmatch(text)
    return parts[1] or parts[2] or "" if parts else text


def _data_rows(cells: np.ndarray, filled: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The positions of the rows that are not empty, the header again, a comment, units, a total or a note."""
    counts = filled.sum(axis=1)
    keep = counts > 0
    keep[0] = False
    for row in np.flatnonzero(keep & (cells[:, 0] == cells[0, 0])):
        keep[row] = (cells[row] != cells[0]).any()
    for row in np.flatnonzero(keep & (counts < counts[0])):
        keep[row] = not (cells[row, 0].startswith("#") and (counts[row] == 1 or cells[row, 0].startswith("# ")))
    rows = np.flatnonzero(keep)
    if counts[0] == 1:
        return rows
    if len(rows) > 1 and _continues_header(cells[rows[0]], cells[rows[1]]):
        rows = rows[1:]
    rows = _without_notes(rows, cells, counts, lines)
    if len(rows) > 1 and (label := cells[rows[-1], 0]).casefold().rstrip(":") in _TOTALS:
        return rows if label in cells[rows[:-1], 0] else rows[:-1]
    return rows


def _continues_header(row: np.ndarray, following: np.ndarray) -> bool:
    """Units, or the names under a header of ids: words above numbers, with no label of their own."""
    if all(_UNIT.fullmatch(cell) for cell in row):
        return True
    if row[0] or not following[0] or not all(row[2:]) or any(map(_NUMBER.fullmatch, row)):
        return False
    return sum(bool(cell and _NUMBER.fullmatch(below)) for cell, below in zip(row, following, strict=True)) > 1


def _without_notes(rows: np.ndarray, cells: np.ndarray, counts: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Closing notes follow the last row with data. They begin like prose, and commas may split them."""
    end = len(rows)
    for position in range(len(rows) - 1, 0, -1):
        row = rows[position]
        if any(_NUMBER.fullmatch(cell) for cell in cells[row, 1:]) or counts[row] > 3:
            break
        set_apart = lines[row] > lines[rows[position - 1]] + 1
        if _NOTE.match(cells[row, 0]) and counts[row] < counts[0] + set_apart:
            end = position
    return rows[:end]
