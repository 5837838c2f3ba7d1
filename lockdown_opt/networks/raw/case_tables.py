"""Case tables: a row for each date and district, or a column for each district or for each date."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date
from lockdown_opt.files.tables import to_dates
from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.raw.case_counts import daily_cases
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.districts import ID_WORDS, NAME_WORDS, PLACE_WORDS
from lockdown_opt.networks.raw.reading import Hints, Notes, RawTable, is_total
from lockdown_opt.problem.arrays import Ints
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.size import MAX_CELLS, MAX_DAYS

DATE_WORDS = ("date", "meldedatum", "datum", "day", "tag")
CASE_WORDS = (
    *("new_cases", "cases", "anzahlfall", "fälle", "faelle", "fallzahl", "confirmed"),
    *("infections", "infektionen", "count", "anzahl"),
)


def open_cases(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.date_column, hints.case_id_column, hints.cases_column)
    return RawTable(path, (*DATE_WORDS, *ID_WORDS, *CASE_WORDS, *named), hints, notes)


def read_entries(table: RawTable, directory: Directory) -> tuple[pd.DataFrame, bool | None]:
    """The columns date, district (a position in `directory`) and count, and whether a header says cumulative."""
    if not table.hints.cases_column:
        if directory.heads_columns(table):
            return _from_district_columns(table, directory), None
        if len(dates := list(filter(is_date, table.columns))) > 1:
            return _from_date_columns(table, directory, dates), None
        directory.refuse_foreign_header(table)
    return _from_rows(table, directory)


def cases_of(table: RawTable, entries: pd.DataFrame, stated: bool | None, directory: Directory, chosen: Ints) -> Cases:
    """The daily new cases of the chosen districts, with repairs."""
    first, last = entries["date"].min(), entries["date"].max()
    days = (last - first).days + 1
    if days > MAX_DAYS or days * len(chosen) > MAX_CELLS:
        raise InputError(
            f"{table.source}: runs from {first.date()} to {last.date()}, and the limits are {MAX_DAYS:,} days and "
            f"{MAX_CELLS:,} days × districts; correct the dates or use fewer"
        )
    dates = np.unique(entries["date"])
    entries = entries[entries["district"].isin(chosen)].dropna()
    if entries.empty:
        raise InputError(f"{table.source}: has no counts for {listing(directory.ids[chosen])}; add them")
    if repeated := int(entries.duplicated(["date", "district"]).sum()):
        table.warn(f"added {repeated:,} count(s) to another of the same date and district")
    counts = entries.groupby(["date", "district"])["count"].sum().unstack().reindex(index=dates, columns=chosen)
    counts.columns = directory.ids[chosen]
    if (absent := counts.isna().all()).any():
        table.warn(f"has no counts for {listing(counts.columns[absent], 20)}; took them as 0")
        counts.loc[:, absent] = 0.0
    return daily_cases(table, counts, stated)


def _dates(table: RawTable, candidates: list[str]) -> tuple[str, pd.Series]:
    """The date column and its dates. Rows of totals go."""
    column = table.hinted("date_column")
    if column is None:
        dated = [name for name in candidates if table.cells[name].head(50).map(is_date).mean() > 0.5]
        named = [name for name in table.named(DATE_WORDS) if name in candidates]
        column = table.only([name for name in named if name in dated] or dated or named, "date_column")
    table.cells = table.cells[~is_total(table.cells[column])]
    return column, to_dates(table.cells[column], table.source)


def _id_column(table: RawTable, directory: Directory, candidates: list[str]) -> str:
    if column := table.hinted("case_id_column"):
        return column
    named = [name for words in (ID_WORDS, PLACE_WORDS, NAME_WORDS) for name in table.named(words) if name in candidates]
    best = directory.best_columns(table, named) or named or directory.best_columns(table, candidates)
    return table.only(best[:1], "case_id_column")


def _from_rows(table: RawTable, directory: Directory) -> tuple[pd.DataFrame, bool | None]:
    day, dates = _dates(table, table.columns)
    counted = [table.hinted("cases_column")] if table.hints.cases_column else []
    place = _id_column(table, directory, [name for name in table.columns if name not in (day, *counted)])
    count = table.count_column("cases_column", CASE_WORDS, (day, place))
    table.say(f"one row for each '{day}' and '{place}', counted in '{count}'")
    directory.report_strangers(table, table.cells[place])
    entries = {"date": dates, "district": directory.find(table.cells[place]), "count": table.counts([count])[:, 0]}
    says = [bool(re.search(pattern, count.casefold())) for pattern in (r"(^|[\W_])[ck]um|cumul", "new|neu|daily")]
    return pd.DataFrame(entries), says[0] if any(says) else None


def _from_district_columns(table: RawTable, directory: Directory) -> pd.DataFrame:
    heads = pd.Series(directory.find(table.columns), table.columns)
    known, others = heads[heads != UNKNOWN], list(heads.index[heads == UNKNOWN])
    day, dates = _dates(table, others)
    table.say(f"a row for each '{day}' and a column for each district")
    directory.report_strangers(table, [*known.index, *(c for c in others if c != day and table.holds_numbers(c))])
    return _entries(dates, known.to_numpy(), table.counts(list(known.index)))


def _from_date_columns(table: RawTable, directory: Directory, days: list[str]) -> pd.DataFrame:
    place = _id_column(table, directory, [name for name in table.columns if name not in days])
    table.say(f"a row for each '{place}' and a column for each date")
    directory.report_strangers(table, table.cells[place])
    return _entries(to_dates(days, table.source), directory.find(table.cells[place]), table.counts(days).T)


def _entries(dates: pd.Series, districts: Ints, counts: np.ndarray) -> pd.DataFrame:
    """From counts as (dates, districts)."""
    repeated = np.repeat(dates.to_numpy(), len(districts))
    return pd.DataFrame({"date": repeated, "district": np.tile(districts, len(dates)), "count": counts.ravel()})
