"""From the text of a CSV or JSON file to a grid of text cells that begins with the header row."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.problem.errors import InputError

MAX_TABLE_CELLS = 120_000_000
SEPARATORS = "\t;|,"
HEAD_ROWS = 100  # the header is looked for in this many rows
EMPTY = "is empty; add a header row and the data"
_JSON_START = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')

Rows = list[list[str]]


class Grid(NamedTuple):
    cells: np.ndarray  # (rows, columns) of str
    lines: np.ndarray  # of each row, in the file
    separator: str  # "" for a workbook


def header_key(name: str) -> str:
    """What is left of a column's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", name).casefold()


def text_grid(text: str, source: str, wanted: Collection[str], max_rows: int) -> Grid:
    if not re.search(r'[^\s;,|"]', text):
        raise InputError(f"{source}: {EMPTY}")
    if _JSON_START.match(text):
        return _json_grid(text, source, max_rows)
    line_count = text.count("\n") + (not text.endswith("\n"))
    if line_count > 2 * max_rows + HEAD_ROWS:  # leaves room for titles and empty rows
        check_row_count(source, sum(1 for _ in re.finditer(r"(?m)^.*?\w", text)) - 1, max_rows)
    declared = re.match(r'"?sep=(.)"?\W*?\n', text[:100], re.IGNORECASE)  # Excel's own hint
    if declared:
        text = "\n" + text[declared.end() :]
    head = text[: _end_of_line(text, HEAD_ROWS)]
    try:
        heads = {mark: list(_rows(head, mark)) for mark in (declared[1] if declared else SEPARATORS)}
        separator = max(heads, key=lambda mark: (named_columns(heads[mark], wanted), _regularity(heads[mark], mark)))
        header = find_header(heads[separator], wanted, source)
        skipped = header + sum(cell.count("\n") for row in heads[separator][:header] for cell in row)
        body = text[_end_of_line(text, skipped) :]
        width = max(map(len, heads[separator][header:]))
        try:
            cells = _parse(body, separator, width, line_count, source)
        except pd.errors.ParserError:  # a later row is longer
            cells = _parse(body, separator, max(map(len, _rows(body, separator))), line_count, source)
    except (csv.Error, pd.errors.ParserError):
        odd = next((number for number, line in enumerate(io.StringIO(text), 1) if line.count('"') % 2), None)
        if odd is None:
            raise InputError(f"{source}: cannot be read as a table; save it as CSV or xlsx") from None
        raise InputError(f"{source}, row {odd}: a quotation mark is never closed; close or remove it") from None
    lines = skipped + 1 + np.arange(len(cells))
    if lines[-1] != line_count:  # some cells hold line breaks
        lines[1:] += np.cumsum(["".join(row).count("\n") for row in cells[:-1].tolist()], dtype=int)
    return Grid(cells, lines, separator)


def _json_grid(text: str, source: str, max_rows: int) -> Grid:
    """A list of flat records, alone or as the one such list in an object. Rows count the records."""
    try:
        content = json.loads(text, parse_int=str, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON ({error}); save the table as CSV") from None
    lists = [
        value
        for value in (content.values() if isinstance(content, dict) else [content])
        if isinstance(value, list) and value and all(map(_is_flat_record, value))
    ]
    if len(lists) != 1:
        raise InputError(f"{source}: is JSON, but not one list of flat records; save the table as CSV")
    records = lists[0]
    header = list(dict.fromkeys(name for record in records for name in record))
    check_row_count(source, len(records), max_rows)
    check_cell_count(source, len(records), len(header))
    rows = [["" if record.get(name) is None else str(record[name]) for name in header] for record in records]
    return Grid(np.array([header, *rows], dtype=object), np.arange(len(rows) + 1), ",")


def _is_flat_record(value: object) -> bool:
    if not isinstance(value, dict) or not value:
        return False
    return not any(isinstance(cell, dict | list) for cell in value.values())


def check_row_count(source: str, rows: int, max_rows: int) -> None:
    if rows > max_rows:
        raise InputError(f"{source}: has {rows:,} rows or more, and the limit is {max_rows:,}; use fewer")


def check_cell_count(source: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"{source}: has {rows:,} rows of {columns:,} cells, and the limit is {MAX_TABLE_CELLS:,} cells; use fewer"
        )


def _end_of_line(text: str, lines: int) -> int:
    position = 0
    for _ in range(lines):
        position = text.find("\n", position) + 1 or len(text)
    return position


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    # With the wrong separator a wide row is a single cell, which can be above the module's limit.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 1, 2**31 - 1)))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _parse(text: str, separator: str, width: int, line_count: int, source: str) -> np.ndarray:
    check_cell_count(source, line_count, width)
    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep=separator,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    ).to_numpy()


def named_columns(rows: Rows, wanted: Collection[str]) -> int:
    """The most of the wanted columns that any one row names."""
    keys = set(map(header_key, wanted))
    return max((len(keys.intersection(map(header_key, row[:50]))) for row in rows), default=0) if keys else 0


def _regularity(rows: Rows, separator: str) -> float:
    """The share of rows that this separator splits alike. Commas also stand in numbers and names."""
    widths = Counter(len(row) for row in rows if any(row))
    alike = max((count for width, count in widths.items() if width > 1), default=0)
    return alike / widths.total() * (0.7 if separator == "," else 1) if alike else 0.01 * (separator == ",")


def find_header(rows: Rows, wanted: Collection[str], source: str) -> int:
    """The row that names the most wanted columns or, failing that, the first that is as full as the data."""
    filled = {number: count for number, row in enumerate(rows) if (count := sum(bool(cell.strip()) for cell in row))}
    if not filled:
        raise InputError(f"{source}: {EMPTY}")
    # In a short table, titles and notes can outnumber the rows of data.
    several = [count for count in filled.values() if count > 1]
    counts = sorted(several if len(several) > 1 else filled.values())
    usual = counts[len(counts) // 2]
    # A matrix leaves its corner empty.
    full = [number for number, count in filled.items() if count + (not rows[number][0].strip()) >= usual]
    if best := named_columns(rows, wanted):
        named = [number for number in filled if named_columns([rows[number]], wanted) == best]
        return next((number for number in named if number in full), named[0])
    # A title can have as many commas as a narrow table, but then words follow it, and not yet numbers.
    worded = [number for number in full if not any(re.match(r"\s*[-+]?\d", cell) for cell in rows[number])]
    if full[1:2] and full[1] in worded and full[1] - 1 not in filled and full[-1] not in worded:
        return full[1]
    # A header that lacks one name must not be taken for a title.
    above = full[0] - 1
    if full[0] not in worded and above in filled:
        over_last_column = any(cell.strip() for cell in rows[above][usual - 1 :]) and not rows[above][0].strip()
        if over_last_column or filled[above] >= max(2, usual - 2):
            return above
    return full[0]
