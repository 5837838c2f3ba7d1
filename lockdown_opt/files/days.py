"""Columns of days, which users fill with numbers, with dates, or with both side by side."""

import logging
from collections.abc import Mapping
from datetime import date

import pandas as pd

from lockdown_opt.files.dates import is_date, to_days
from lockdown_opt.files.numbers import NumberReader
from lockdown_opt.problem.errors import InputError, listing

_DAY_OR_DATE = {"day": "date"}
_log = logging.getLogger(__name__)


def with_day_numbers(
    table: pd.DataFrame, start_date: date | None, date_columns: Mapping[str, str] = _DAY_OR_DATE
) -> pd.DataFrame:
    """A table of text with its dates turned into days after day 0.

    `date_columns` maps each column of days to the column that may hold the same as dates. A row that
    fills both must mean one day: whoever edits one of the two easily forgets the other.
    """
    source = table.attrs["source"]
    pairs = {days: dates for days, dates in date_columns.items() if dates in table}
    if start_date is None and (unchecked := [dates for days, dates in pairs.items() if days in table]):
        _log.warning("%s: %s is ignored, as the instance has no horizon.start_date", source, listing(unchecked))
        pairs = {days: dates for days, dates in pairs.items() if days not in table}
    dated = [days for days in date_columns if days in table and len(table) and is_date(table[days].iloc[0])]
    numbered = _counted(table, [*dated, *pairs.values()], start_date)
    problems = []
    for days, dates in pairs.items():
        if days in table:
            problems += _disagreements(table, numbered, days, dates)
            numbered[days] = numbered[days].where(numbered[days] != "", numbered[dates])
        else:
            numbered[days] = numbered[dates]
    if problems:
        raise InputError(problems)
    numbered.attrs.setdefault("header", list(table.columns))
    return numbered.drop(columns=[dates for dates in date_columns.values() if dates in table])


def _counted(table: pd.DataFrame, columns: list[str], start_date: date | None) -> pd.DataFrame:
    """All columns are read together, since one may show the order of day and month for another."""
    numbered = table.copy()
    if columns and len(table):
        texts = pd.concat([table[column] for column in columns])
        filled = (texts != "").to_numpy()
        days = texts.to_numpy(object, copy=True)
        days[filled] = to_days(texts[filled], start_date, table.attrs["source"]).astype(str)
        numbered[columns] = days.reshape(len(columns), -1).T
    return numbered


def _disagreements(table: pd.DataFrame, numbered: pd.DataFrame, days: str, dates: str) -> list[str]:
    stated = NumberReader(numbered, evidence=[days]).read([days], False)[0][:, 0]
    implied = pd.to_numeric(numbered[dates], errors="coerce")
    rows = table.index[(implied - stated).abs() > 0]
    if rows.empty:
        return []
    first = rows[0]
    return [
        f"{table.attrs['source']}, row{'s' * (len(rows) > 1)} {listing(rows)}: {days} is {table.at[first, days]}, "
        f"but {dates} {table.at[first, dates]} is day {numbered.at[first, dates]}; "
        "make them agree, or remove one of the two columns"
    ]
