"""From the entries of a case table to the cases of the instance's districts, with their account."""

import pandas as pd

from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.raw.case_counts import daily_cases, is_cumulative
from lockdown_opt.networks.raw.case_tables import Entries
from lockdown_opt.networks.raw.directory import Directory
from lockdown_opt.networks.raw.ledger import Fate, first_fate
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.networks.raw.repeats import key_codes, parts_beside_whole
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.size import MAX_CELLS, MAX_DAYS


def cases_of(entries: Entries, directory: Directory) -> Cases:
    """The daily new cases of the chosen districts, with repairs."""
    table = entries.table
    ids = directory.ids[directory.chosen]
    dates = checked_dates(table, entries.rows["date"], len(ids))
    rows = entries.rows.dropna(subset="count")
    rows = rows.assign(fate=first_fate(rows["fate"], directory.fates_of(rows["label"])))
    kept = rows[rows["fate"] == Fate.KEPT]
    if kept.empty:
        raise InputError(f"{table.source}: has no counts for {listing(ids)}; add them")
    is_part = directory.is_part(kept["label"])
    doubled = parts_beside_whole(directory.find(kept["label"]), key_codes(kept["date"]), is_part, kept["count"])
    rows.loc[kept.index[doubled], "fate"] = Fate.PART
    by_label = kept[~doubled].groupby(["date", "label"])["count"].sum().unstack().reindex(dates)
    cumulative = is_cumulative(table, by_label, entries.cumulative)
    counts = by_district(by_label, directory.ids[directory.find(by_label.columns)], cumulative).reindex(columns=ids)
    absent = counts.columns[counts.isna().all()]
    if len(absent):
        table.caution(f"has no counts for {listing(absent, 20)}; took them as 0")
        counts[absent] = 0.0
    cases = daily_cases(table, counts, cumulative, entries.starts_period)
    _settle(entries, last_amounts(rows, cumulative), cases, directory, list(absent))
    return cases


def checked_dates(table: RawTable, column: pd.Series, districts: int) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(column.dropna().unique()).sort_values()
    days = (dates[-1] - dates[0]).days + 1
    if days > MAX_DAYS or days * districts > MAX_CELLS:
        raise InputError(
            f"{table.source}: runs from {dates[0].date()} to {dates[-1].date()}, and the limits are "
            f"{MAX_DAYS:,} days and {MAX_CELLS:,} days × districts; correct the dates or use fewer"
        )
    return dates


def by_district(counts: pd.DataFrame, districts: pd.Index, cumulative: bool) -> pd.DataFrame:
    """Add up the labels of each district. A running total that ends stays in, unless another takes it over."""
    if districts.is_unique:
        return counts.set_axis(districts, axis=1)
    sums = {}
    for district in districts.unique():
        parts = counts.loc[:, districts == district]
        if cumulative and parts.shape[1] > 1:
            given = parts.notna().any(axis=1)
            parts = parts.interpolate(limit_area="inside")
            for label in parts.columns[parts.iloc[-1].isna()]:
                last = parts[label].last_valid_index()
                rise = parts.drop(columns=label).sum(axis=1).diff().shift(-1)[last]
                if rise < parts[label][last] / 2:
                    parts[label] = parts[label].ffill()
            parts = parts.where(given, axis=0)
        sums[district] = parts.sum(axis=1, min_count=1)
    return pd.DataFrame(sums)


def last_amounts(rows: pd.DataFrame, cumulative: bool) -> pd.DataFrame:
    """All cases of each label and fate."""
    keys = ["fate", "label"]
    if cumulative:
        dates = rows["date"].fillna(pd.Timestamp(0))
        rows = rows[dates == dates.groupby([rows[key] for key in keys]).transform("max")]
    return rows.groupby(keys, as_index=False)["count"].sum()


def _settle(entries: Entries, amounts: pd.DataFrame, cases: Cases, directory: Directory, absent: list[str]) -> None:
    counted = amounts[amounts["fate"].isin([Fate.KEPT, Fate.OUTSIDE, Fate.UNKNOWN_ID])]
    sums = directory.sums_among(counted.groupby("label")["count"].sum())
    amounts.loc[amounts["label"].isin(sums), "fate"] = Fate.TOTAL
    is_kept = amounts["fate"] == Fate.KEPT
    kept = round(cases.earlier.sum() + cases.new.sum(), 1)
    corrected = round(amounts["count"][is_kept].sum(), 1) - kept
    rest = amounts[~is_kept]
    rest = rest.assign(name=[entries.names.get(label, label) for label in rest["label"]])
    repaired = pd.DataFrame({"name": "", "count": [kept, corrected], "fate": [Fate.KEPT, Fate.CORRECTED]})
    advice = directory.list_strangers(entries.table, rest["label"][rest["fate"] == Fate.UNKNOWN_ID], absent)
    entries.table.settle("cases", pd.concat([rest, repaired], ignore_index=True), advice)
