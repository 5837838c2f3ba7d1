"""The rows that `--where` selects, and the districts that `--region` does."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lockdown_opt.files.grids import header_key
from lockdown_opt.files.ids import id_key
from lockdown_opt.files.tables import find_column
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.errors import InputError, listing, suggestion

_CONDITION = re.compile(r"(?P<column>.+?)(?P<negated>!?)=(?P<value>.*)", re.DOTALL)


def select_rows(tables: Sequence[RawTable], conditions: Sequence[str]) -> None:
    """Apply each `[TABLE:]COLUMN=VALUE` or `COLUMN!=VALUE` to the tables that have its column.

    Values for one column are alternatives, and all other conditions must hold together.
    """
    wanted: dict[tuple[int, str], Bools] = {}
    refused = [np.zeros(len(table.cells), bool) for table in tables]
    for condition in conditions:
        parts = _CONDITION.fullmatch(condition)
        if parts is None:
            raise InputError(f"--where: '{condition}' is not a condition; write COLUMN=VALUE or COLUMN!=VALUE")
        for number, column in _columns(tables, parts["column"]):
            tables[number].selection.append(condition)
            cells = tables[number].cells[column]
            found = _having(cells, parts["value"].strip())
            if parts["negated"]:
                refused[number] |= found
            elif found.any():
                wanted[number, column] = wanted.get((number, column), False) | found
            else:
                raise InputError(
                    f"--where: no row of {tables[number].source} has {condition}; "
                    f"{suggestion(parts['value'], cells.unique()[:1000])}"
                )
    for (number, _), found in wanted.items():
        refused[number] |= ~found
    for table, rows in zip(tables, refused, strict=True):
        if rows.all():
            raise InputError(f"--where: leaves no row of {table.source}; drop a condition")
        if rows.any():
            table.say(f"--where selects {np.count_nonzero(~rows):,} of {len(rows):,} rows")
            table.cells = table.cells[~rows]


def _columns(tables: Sequence[RawTable], name: str) -> list[tuple[int, str]]:
    role, _, rest = name.partition(":")
    meant = [table for table in tables if table.role == role.strip()] if rest else []
    if meant:
        name = rest
    found = [
        (number, column)
        for number, table in enumerate(tables)
        for column in table.columns
        if table in (meant or tables) and header_key(column) == header_key(name)
    ]
    if not found:
        columns = [column for table in meant or tables for column in table.columns[:20]]
        raise InputError(f"--where: no table has a column '{name}'; {suggestion(name, dict.fromkeys(columns))}")
    return found


def _having(cells: pd.Series, value: str) -> Bools:
    """As ids are compared: 1, 01 and 1.0 are alike, and -1 is not."""
    texts = cells.unique()
    if value.endswith("*"):
        found = [text for text in texts if text.casefold().startswith(value[:-1].casefold())]
    else:
        found = [text for text in texts if id_key(text) == id_key(value)]
    return cells.isin(found).to_numpy()


def in_region(districts: pd.DataFrame, regions: Sequence[str], source: str) -> Bools:
    """The union of the regions; all districts if none is given."""
    chosen = np.full(len(districts), not regions)
    if not regions:
        return chosen
    labels = districts.astype(object).map(lambda value: f"{value:.15g}" if isinstance(value, float) else str(value))
    labels.attrs["source"] = source
    texts = [name for name in dict.fromkeys(["state", "id", "name", *districts]) if name in districts]
    texts = [name for name in texts if districts[name].dtype.kind != "f"]
    for region in regions:
        column, named, value = region.rpartition("=")
        columns = [find_column(labels, column)] if named else texts
        matches = [_matching(labels[name], value) for name in columns]
        if not named and value.strip().isdecimal():
            matches.append(_matching(labels["id"], value + "*"))
        found = next((match for match in matches if match.any()), None)
        if found is None:
            choices = labels[columns[0]].unique()
            raise InputError(f"--region: nothing in {source} matches '{region}'; {_hint(value, choices)}")
        chosen |= found
    return chosen


def _hint(value: str, choices: Sequence[str]) -> str:
    advice = suggestion(value, choices)
    return advice if advice.endswith("?") else f"use an id prefix, COLUMN=VALUE, or one of {listing(choices, 20)}"


def _matching(labels: pd.Series, value: str) -> Bools:
    keys = labels.map(header_key)
    wanted = header_key(value)
    return (keys.str.startswith(wanted[:-1]) if wanted.endswith("*") else keys == wanted).to_numpy(bool)
