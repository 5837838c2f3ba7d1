"""Case tables: a row for each date and district, or a column for each district or for each date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date
from lockdown_opt.files.numbers import MISSING
from lockdown_opt.files.tables import to_dates
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.bands import band_columns
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.networks.raw.id_columns import MOST_COLUMNS, district_reading, row_labels
from lockdown_opt.networks.raw.ledger import Fate, first_fate
from lockdown_opt.networks.raw.reading import RawTable, quoted
from lockdown_opt.networks.raw.repeats import Repeats, key_codes
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError, listing

FEWEST_DATES = 4  # from here on, a column that never changes in any district is no count of cases

_CUMULATIVE = re.compile(r"(^|[\W_])[ck]um|cumul")
_NEW = re.compile("new|neu|daily")
_UNKNOWN_AGE = re.compile("unknown|unbekannt|missing")


@dataclass
class Entries:
    table: RawTable
    rows: pd.DataFrame  # date, label, count and fate
    cumulative: bool | None  # as an option or a header says
    starts_period: bool = False  # a date is the first of the days that its count covers
    names: dict[str, str] = field(default_factory=dict)  # of the labels that match no district


def open_cases(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.date_column, hints.case_id_column, hints.cases_column)
    return RawTable(path, "cases", (*words.DATE_WORDS, *words.ID_WORDS, *words.CASE_WORDS, *named), hints, notes)


def read_entries(table: RawTable, directory: Directory) -> Entries:
    if not (table.hints.cases_column or table.hints.count_rows):
        if directory.heads_columns(table):
            return _from_district_columns(table, directory)
        if len(dates := list(filter(is_date, table.columns))) > 1:
            return _from_date_columns(table, directory, dates)
        directory.refuse_foreign_header(table)
    return _from_rows(table, directory)


def row_dates(table: RawTable, candidates: Sequence[str]) -> tuple[str, pd.Series, np.ndarray]:
    """The date column, its dates, and the fates of rows that have none."""
    named = [name for name in table.named(words.DATE_WORDS) if name in candidates]
    dated = [name for name in candidates[:MOST_COLUMNS] if table.holds_dates(name)]
    # Five-digit ids look like a spreadsheet's day numbers, and the date of a release is the same in all rows.
    written = [name for name in dated if not table.holds_numbers(name)] or dated
    varying = [name for name in written if table.cells[name].nunique() > 1] or written
    choices = [name for name in named if name in dated and name not in set(written) - set(varying)]
    column = table.only(table.hinted("date_column") or choices or varying or named, "date_column")
    texts = table.cells[column]
    reasons = {
        text: Fate.TOTAL if words.is_total(text) else Fate.NO_DATE
        for text in texts.unique()
        if words.is_total(text) or text.casefold() in MISSING
    }
    fates = texts.map(reasons).fillna(Fate.KEPT).to_numpy(np.int8)
    if (fates != Fate.KEPT).all():
        raise InputError(f"{table.source}: '{column}' holds no dates; name another --date-column")
    return column, to_dates(texts[fates == Fate.KEPT], table.source).reindex(texts.index), fates


def starts_period(column: str) -> bool:
    return bool({"start", "starting", "beginning", "commencing", "beginn", "from"} & set(words.words_of(column)))


def _from_rows(table: RawTable, directory: Directory) -> Entries:
    day, dates, undated = row_dates(table, table.columns)
    counted = table.hinted("cases_column")
    place = district_reading(table, directory, "case_id_column", [day, *counted])
    labels, names = row_labels(table, directory, place)
    directory.refuse_strangers(table, labels)
    keys = key_codes(dates, labels)
    known = (directory.find(labels) != UNKNOWN) & (undated == Fate.KEPT)
    used = [day, *place.columns]
    counted = counted or count_columns(table, used, labels, keys[known])
    how = f"counted in {quoted(counted)}" if counted else "each row one case"
    table.say(f"rows by '{day}' and {quoted(place.spellings[0].columns)}, {how}")
    cumulative = stated_kind(table, counted)
    counts = table.summed(counted) if counted else np.ones(len(labels))
    repeats = Repeats(table, keys, counts, known, [*used, *counted])
    fates = repeats.resolve(lambda row: f"{labels[row]} on {dates.iloc[row].date()}", running=bool(cumulative))
    rows = {"date": dates.to_numpy(), "label": labels, "count": counts, "fate": first_fate(fates, undated)}
    return Entries(table, pd.DataFrame(rows), cumulative, starts_period(day), names)


def stated_kind(table: RawTable, counted: Sequence[str]) -> bool | None:
    if not counted:
        return False
    if table.hints.cumulative is not None:
        return table.hints.cumulative
    if _CUMULATIVE.search(counted[0].casefold()):
        return True
    return False if _NEW.search(counted[0].casefold()) else None


def count_columns(table: RawTable, used: Sequence[str], labels: np.ndarray, keys: Ints) -> list[str]:
    """One column, those of all ages, or none for a list with a row for each case."""
    if table.hints.count_rows:
        return []
    taken = [*used, *table.named(words.POPULATION_WORDS)]
    candidates = table.count_candidates(words.CASE_WORDS, taken)
    is_named = bool(set(candidates) & set(table.named(words.CASE_WORDS, taken)))
    families = band_columns(candidates)
    if len(families) == 1 and not any(map(words.mentions_total, candidates)):
        return [*families[0], *(name for name in candidates if _UNKNOWN_AGE.search(name.casefold()))]
    if len(candidates) > 1 and len(labels) >= FEWEST_DATES * len(set(labels)):
        changing = [name for name in candidates if table.cells[name].groupby(labels).nunique().max() > 1]
        candidates = changing or candidates
    if not is_named and _looks_like_a_list(keys):
        if not candidates:
            return []
        raise InputError(
            f"{table.source}: could have a row for each case, or counts in {quoted(candidates[:1])}; "
            "pass --count-rows, or name the counts with --cases-column"
        )
    if not candidates:
        raise InputError(
            f"{table.source}: has no column of counts among {listing(table.columns, 12)}; name it with "
            "--cases-column, or pass --count-rows if each row is one case"
        )
    # A "total" of cases is usually the running one, and no sum of the columns beside it.
    if not is_named and len(candidates) == 2:
        table.only(candidates, "cases_column")
    return [table.one_count(candidates, "cases_column")]


def _looks_like_a_list(keys: Ints) -> bool:
    """A table of counts has about as many rows for every date and district; a list does not."""
    sizes = pd.Series(keys).value_counts()
    return bool(sizes.max() > 1 and sizes.value_counts(normalize=True).max() < 0.9)


def _from_district_columns(table: RawTable, directory: Directory) -> Entries:
    is_district = directory.find(table.columns) != UNKNOWN
    others = [column for column, found in zip(table.columns, is_district, strict=True) if not found]
    day, dates, undated = row_dates(table, others)
    table.say(f"a row for each '{day}' and a column for each district")
    strangers = [name for name in others if name != day and table.holds_numbers(name) and not table.heads_labels(name)]
    counted = [name for name in table.columns if name not in others or name in strangers]
    counts = table.counts(counted)
    fates = _row_fates(table, dates.dt.strftime("%Y-%m-%d").to_numpy(), counts, undated == Fate.KEPT, counted)
    rows = _cells(dates, directory.respelt(counted), counts, first_fate(fates, undated)[:, None])
    return Entries(table, rows, table.hints.cumulative, starts_period(day))


def _from_date_columns(table: RawTable, directory: Directory, days: list[str]) -> Entries:
    place = district_reading(table, directory, "case_id_column", days)
    table.say(f"a row for each {quoted(place.spellings[0].columns)} and a column for each date")
    labels, names = row_labels(table, directory, place)
    directory.refuse_strangers(table, labels)
    counts = table.counts(days)
    fates = _row_fates(table, labels, counts, directory.find(labels) != UNKNOWN, [*days, *place.columns])
    rows = _cells(to_dates(days, table.source), labels, counts.T, fates[None])
    return Entries(table, rows, table.hints.cumulative, names=names)


def _row_fates(table: RawTable, keys: np.ndarray, counts: Floats, known: Bools, used: Sequence[str]) -> np.ndarray:
    repeats = Repeats(table, key_codes(keys), np.nansum(counts, axis=1), known, used)
    return repeats.resolve(lambda row: str(keys[row]), running=bool(table.hints.cumulative))


def _cells(dates: pd.Series, labels: np.ndarray, counts: Floats, fates: np.ndarray) -> pd.DataFrame:
    """From counts as (dates, labels)."""
    return pd.DataFrame(
        {
            "date": np.repeat(dates.to_numpy(), len(labels)),
            "label": pd.Series(np.tile(labels, len(dates)), dtype=object),
            "count": counts.ravel(),
            "fate": np.broadcast_to(fates, counts.shape).ravel(),
        }
    )
