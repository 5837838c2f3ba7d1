"""From counts as published, new or cumulative and with gaps and corrections, to new cases on every day."""

import numpy as np
import pandas as pd

from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.problem.errors import InputError, listing

RARELY, OFTEN = 0.05, 0.25  # shares of the changes from one date to the next that are falls
FIRST_CASES = 20  # a district that enters a cumulative table with more had cases before
AGREEMENT = 2.0  # the factor by which two tables of the same cases may differ


def is_cumulative(table: RawTable, counts: pd.DataFrame, stated: bool | None) -> bool:
    """As stated, or as the counts look. They have a row for each date, and NaN where the table gives none."""
    cumulative = _looks_cumulative(table, counts) if stated is None else stated
    advice = " (they hardly ever fall; if they are not, pass --new)" if cumulative and stated is None else ""
    span = f"{counts.index[0].date()} to {counts.index[-1].date()}"
    table.say(f"{'cumulative counts' if cumulative else 'new cases'} from {span}{advice}")
    return cumulative


def agrees_as_cumulative(counts: pd.Series, reported: Cases) -> bool | None:
    """Which reading of these counts by date gives about as many cases as were reported. None if both or neither."""
    totals = pd.Series(reported.new.sum(axis=1).cumsum(), pd.date_range(reported.first, reported.last))
    shared = counts[counts.index.isin(totals.index)]
    if len(shared) < 2:
        return None
    expected = totals[shared.index[-1]] - totals[shared.index[0]]
    readings = {True: shared.iloc[-1] - shared.iloc[0], False: (shared.iloc[1:].sum() + shared.iloc[:-1].sum()) / 2}
    fitting = [kind for kind, cases in readings.items() if expected / AGREEMENT < cases < expected * AGREEMENT]
    return fitting[0] if len(fitting) == 1 else None


def daily_cases(table: RawTable, counts: pd.DataFrame, cumulative: bool, starts_period: bool) -> Cases:
    totals = _given_totals(table, counts) if cumulative else _summed(table, counts, starts_period)
    if len(totals) < 2:
        raise InputError(f"{table.source}: cumulative counts for one date show no new cases; add more dates")
    values = _never_falling(table, totals, cumulative).asfreq("D").interpolate().to_numpy().round(3)
    first = (totals.index[0] + pd.Timedelta(days=1)).date()
    # A list of new cases has no row for a day without any, so only a running total can be seen to end.
    unfinished = counts.columns[counts.iloc[-1].isna()] if cumulative else []
    ends = {district: counts[district].last_valid_index().date() for district in unfinished}
    return Cases(tuple(counts.columns), first, np.diff(values, axis=0).round(3), values[0], table.source, ends)


def _looks_cumulative(table: RawTable, counts: pd.DataFrame) -> bool:
    steps = np.nan_to_num(counts.ffill().diff().to_numpy())
    if not steps.any():
        return False
    share = (steps < 0).sum() / np.count_nonzero(steps)
    small = -steps[steps < 0].sum() <= RARELY * steps[steps > 0].sum()
    if share <= RARELY or (small and share <= OFTEN):
        return True
    if share > OFTEN and not small:
        return False
    raise InputError(
        f"{table.source}: {share:.0%} of the changes from one date to the next are falls, so the counts could be "
        "new cases or running totals; pass --new or --cumulative"
    )


def _given_totals(table: RawTable, counts: pd.DataFrame) -> pd.DataFrame:
    # A total that halves for one date and comes back is a missing report, not a correction.
    lapses = (counts < counts.shift(1) / 2) & (counts.shift(-1) >= counts.shift(1))
    if lapses.to_numpy().any():
        table.warn(f"the cumulative count falls for one date only in {_places(lapses)}; ignored that count")
    known = counts.mask(lapses).asfreq("D")
    if gaps := int((counts.asfreq("D").isna() & known.ffill().notna()).to_numpy().sum()):
        table.warn(f"filled {gaps:,} missing cumulative count(s) from the dates around them")
    opening = known.bfill().iloc[0]
    return known.interpolate().fillna(opening.where(opening > FIRST_CASES, 0.0))


def _summed(table: RawTable, counts: pd.DataFrame, starts_period: bool) -> pd.DataFrame:
    """Running totals that start with 0 on the eve of the first report."""
    steps = np.unique(np.diff(counts.index) // np.timedelta64(1, "D"))
    period = int(steps[0]) if len(steps) == 1 and len(counts) > 2 else 1
    if period > 1:
        side = "begin" if starts_period else "end"
        table.warn(f"has a count every {period} days; spread each over the {period} days that {side} on its date")
        counts = counts.shift(period - 1, freq="D") if starts_period else counts
    elif len(missing := pd.date_range(counts.index[0], counts.index[-1]).difference(counts.index)):
        table.warn(f"has no rows for {listing(missing.date)}; took those days as having no cases")
    if empty := int(counts.isna().to_numpy().sum()):
        table.say(f"{empty:,} date(s) of a district without a count are taken as 0")
    dates = pd.date_range(counts.index[0] - pd.Timedelta(days=period), counts.index[-1], freq=f"{period}D")
    return counts.reindex(dates).fillna(0.0).cumsum()


def _never_falling(table: RawTable, totals: pd.DataFrame, cumulative: bool) -> pd.DataFrame:
    """The later figure is the corrected one, so cases that it withdraws come off the days before it."""
    falls = (totals.diff() < 0) | (totals < 0)
    if falls.to_numpy().any():
        what = "the cumulative count falls" if cumulative else "new cases are negative"
        table.warn(f"{what} in {_places(falls)}; took the withdrawn cases off the days before")
    return totals[::-1].cummin()[::-1].clip(lower=0)


def _places(marked: pd.DataFrame) -> str:
    rows, columns = np.nonzero(marked.to_numpy())
    return listing(marked.columns[columns] + " on " + marked.index[rows].strftime("%Y-%m-%d"))
