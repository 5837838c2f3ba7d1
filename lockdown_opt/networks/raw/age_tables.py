"""People and cases by age, with the bands in rows or in columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.bands import (
    Band,
    band_columns,
    checked_bands,
    is_tiling,
    lacks_the_old,
    parse_band,
    parse_bands,
    subtotals,
)
from lockdown_opt.networks.raw.case_counts import agrees_as_cumulative, daily_cases, is_cumulative
from lockdown_opt.networks.raw.case_tables import count_columns, row_dates, starts_period, stated_kind
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.district_cases import by_district, checked_dates, last_amounts
from lockdown_opt.networks.raw.district_columns import population_columns
from lockdown_opt.networks.raw.districts import earlier_dates, population_counts
from lockdown_opt.networks.raw.id_columns import MOST_COLUMNS, district_reading, readings, row_labels
from lockdown_opt.networks.raw.ledger import Fate, first_fate
from lockdown_opt.networks.raw.reading import RawTable, quoted
from lockdown_opt.networks.raw.repeats import Repeats, key_codes
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing


@dataclass(frozen=True)
class ByAge:
    """Counts with the table's own age labels on the last axis but one, and the chosen districts on the last."""

    table: RawTable
    labels: list[str]
    counts: Floats
    mondays: Sequence[pd.Timestamp] = ()  # of the weeks on the first axis, for cases

    @property
    def bands(self) -> list[Band]:
        return list(checked_bands(self.labels, self.table.source).values())


class AgeLayout:
    """Where a table has its ages: in one `column`, or as `headers` of counts. `names` are known groups."""

    def __init__(self, table: RawTable, names: Collection[str] = ()) -> None:
        self.table = table
        self.names = names
        self.column = age_column(table, names)
        self.headers: dict[str, str] = {}
        if self.column is None and names and set(names) <= set(table.columns):
            self.headers = {name: name for name in names}
        elif self.column is None:
            families = band_columns(name for name in table.columns if not words.is_other_figure(name))
            overall = [family for family in families if not words.names_one_sex(next(iter(family)))]
            if len(overall) > 1:
                firsts = listing(next(iter(family)) for family in overall)
                raise InputError(f"{table.source}: has several sets of columns by age ({firsts}); keep one")
            self.headers = {name: str(band) for family in overall or families for name, band in family.items()}

    def __bool__(self) -> bool:
        return bool(self.column or self.headers)

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.column else list(self.headers)

    def require(self) -> None:
        if not self:
            raise InputError(
                f"{self.table.source}: has no ages among {listing(self.table.columns, 12)}; add a column age_group, "
                "or columns such as 0-19, 20-59 and 60+ that cover all ages"
            )
        where = f"in the column '{self.column}'" if self.column else f"as the columns {listing(self.headers, 3)}"
        self.table.say(f"ages {where}")

    def row_ages(self) -> np.ndarray:
        cells = self.table.cells
        return cells[self.column].to_numpy(object) if self.column else np.full(len(cells), "", object)

    def stacked(self, rows: pd.DataFrame, counts: Floats) -> pd.DataFrame:
        """`rows`, which are the table's, with one count and age each. Ages that are no group get their fate."""
        if self.column is None:
            parts = [rows.assign(age=age, count=counts[:, k]) for k, age in enumerate(self.headers.values())]
            return pd.concat(parts, ignore_index=True)
        ages = pd.Series(self.row_ages())
        labels = list(ages.unique())
        if set(self.names) <= set(labels) and self.names:
            groups = {name: name for name in self.names}
            sums = []
        else:
            bands = parse_bands(labels)
            sums = subtotals(bands)
            groups = {label: str(band) for label, band in bands.items() if label not in sums}
        fates = {label: Fate.KEPT if label in groups else Fate.NO_AGE for label in labels}
        fates |= {label: Fate.TOTAL for label in labels if words.is_total(label) or label in sums}
        return rows.assign(age=ages.map(groups), count=counts[:, 0], fate=first_fate(rows["fate"], ages.map(fates)))


def age_column(table: RawTable, names: Collection[str] = (), taken: Collection[str] = ()) -> str | None:
    """The first column of ages. Plain numbers are ages only under such a header."""
    for column in table.columns[:MOST_COLUMNS]:
        values = table.sample()[column].unique()
        if column in taken or len(values) < 2:
            continue
        if names and set(names) <= set(values):
            return column
        if words.heads_ages(column) and parse_band(column) is None and not words.is_other_figure(column):
            is_average = any(word in ("median", "mean", "average") for word in words.words_of(column))
            if not is_average and len(parse_bands(values)) >= len(values) / 2:
                return column
        ranges = [band for band in parse_bands(values[:200]).values() if band.end > band.first + 1]
        if len(ranges) >= max(2, len(values) / 2) and not table.holds_numbers(column):
            return column
    return None


def has_usable_ages(table: RawTable, names: Collection[str] = ()) -> bool:
    """Whether a table that was given for its totals also tells the ages. Codes such as 9, 19, 29 do not."""
    layout = AgeLayout(table, names)
    if layout.column is None:
        return bool(layout)
    labels = set(layout.row_ages())
    bands = parse_bands(labels)
    sums = subtotals(bands)
    finest = [bands[label] for label in bands if label not in sums]
    return (is_tiling(finest) and not lacks_the_old(finest)) or (bool(names) and set(names) <= labels)


def people_by_age(table: RawTable, directory: Directory) -> ByAge:
    """A table without districts gives all of them the same age structure."""
    layout = AgeLayout(table)
    layout.require()
    ids = directory.ids[directory.chosen]
    used = layout.columns
    is_national = not table.named(words.ID_WORDS) and not any(
        one.score > 1 / 2 for one in readings(table, directory, used)
    )
    labels = np.full(len(table.cells), ids[0], object)
    if is_national:
        table.caution("names no districts, so all are taken to have its age structure")
    else:
        place = district_reading(table, directory, "id_column", used)
        if layout.column:
            table.fill_blocks(place.columns[0])
        labels = row_labels(table, directory, place)[0]
        used = [*used, *place.columns]
    if layout.column:
        counted = table.hinted("population_column") or population_columns(table, used)
        counts = population_counts(table, counted, pd.Series(labels, table.cells.index))[:, None]
    else:
        counted = layout.columns
        counts = table.counts(counted)
    if (negative := (counts < 0).any(axis=1)).any():
        raise InputError(f"{table.source}, row {listing(table.cells.index[negative])}: people are negative; correct it")
    keys = key_codes(labels, layout.row_ages())
    known = directory.find(labels) != UNKNOWN
    totals = np.nansum(counts, axis=1)
    earlier = earlier_dates(table, keys, totals, known, [*used, *counted])
    repeats = Repeats(table, keys, totals, known & ~earlier, [*used, *counted])
    repeats.fates[earlier] = Fate.COPY
    fates = repeats.resolve(lambda row: f"the id {labels[row]} {layout.row_ages()[row]}".strip())
    rows = layout.stacked(
        pd.DataFrame({"label": labels, "fate": first_fate(fates, directory.fates_of(labels))}), counts
    )
    kept = _kept(table, rows, directory)
    people = kept.groupby(["age", "district"])["count"].sum(min_count=1).unstack()
    people = people[[ids[0]] * len(ids)].set_axis(ids, axis=1) if is_national else people.reindex(columns=ids)
    for age, lacking in people.isna().iterrows():
        if lacking.any():
            raise InputError(
                f"{table.source}: has no population aged {age} in {listing(ids[lacking])}; "
                "add it, as 0 if nobody is of that age"
            )
    table.settle("people by age", rows.rename(columns={"label": "name"}))
    return ByAge(table, list(people.index), people.to_numpy())


def cases_by_age(table: RawTable, directory: Directory, reported: Cases, names: Collection[str] = ()) -> ByAge:
    """The cases of each week from Monday. `names` are the instance's groups, if it has them already."""
    layout = AgeLayout(table, names)
    layout.require()
    day, dates, undated = row_dates(table, [name for name in table.columns if name not in layout.columns])
    counted = table.hinted("cases_column") if layout.column else layout.columns
    place = district_reading(table, directory, "case_id_column", [day, *layout.columns, *counted])
    labels = row_labels(table, directory, place)[0]
    known = (directory.find(labels) != UNKNOWN) & (undated == Fate.KEPT)
    keys = key_codes(dates, labels, layout.row_ages())
    used = [day, *place.columns, *layout.columns]
    counted = counted or count_columns(table, used, labels, key_codes(dates, labels)[known])
    table.say(f"rows by '{day}' and {quoted(place.spellings[0].columns)}")
    counts = table.counts(counted) if counted else np.ones((len(labels), 1))
    if layout.column:
        counts = np.nansum(counts, axis=1, keepdims=True)
    stated = stated_kind(table, counted)
    repeats = Repeats(table, keys, np.nansum(counts, axis=1), known, [*used, *counted])
    fates = repeats.resolve(lambda row: f"{labels[row]} on {dates.iloc[row].date()}", running=bool(stated))
    fates = first_fate(fates, undated, directory.fates_of(labels))
    rows = layout.stacked(pd.DataFrame({"date": dates.to_numpy(), "label": labels, "fate": fates}), counts)
    kept = _kept(table, rows.dropna(subset="count"), directory)
    ages = list(kept["age"].unique())
    index = checked_dates(table, dates, len(ages) * len(directory.chosen))
    sums = kept.groupby(["date", "age", "label"])["count"].sum().unstack(["age", "label"]).reindex(index)
    agreed = agrees_as_cumulative(sums.sum(axis=1), reported)
    cumulative = is_cumulative(table, sums, stated if agreed is None else agreed)
    weekly = [_weekly(table, sums[age], directory, cumulative, starts_period(day)) for age in ages]
    mondays = weekly[0].index
    amounts = last_amounts(rows.dropna(subset="count"), cumulative)
    table.settle("cases by age", amounts.rename(columns={"label": "name"}))
    counts = np.stack([part.reindex(mondays, fill_value=0).to_numpy() for part in weekly], axis=1)
    return ByAge(table, ages, counts, list(mondays))


def _kept(table: RawTable, rows: pd.DataFrame, directory: Directory) -> pd.DataFrame:
    kept = rows[rows["fate"] == Fate.KEPT]
    if kept.empty:
        raise InputError(
            f"{table.source}: has no counts by age for {listing(directory.ids[directory.chosen])}; add them"
        )
    return kept.assign(district=directory.ids[directory.find(kept["label"])])


def _weekly(
    table: RawTable, counts: pd.DataFrame, directory: Directory, cumulative: bool, starts: bool
) -> pd.DataFrame:
    ids = directory.ids[directory.chosen]
    counts = by_district(counts, directory.ids[directory.find(counts.columns)], cumulative).reindex(columns=ids)
    counts.loc[:, counts.isna().all()] = 0.0
    cases = daily_cases(table, counts, cumulative, starts)
    days = pd.date_range(cases.first, cases.last)
    return pd.DataFrame(cases.new).groupby(days - pd.to_timedelta(days.day_of_week, "D")).sum()
