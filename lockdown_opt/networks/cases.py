"""Reported cases by day and district."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from lockdown_opt.networks.mixing import whole_if_possible
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.tables import INCIDENCE_DAYS

WEEK = 7


@dataclass(frozen=True)
class AgeCases:
    """Only their shares are used, so they need not agree with the daily cases."""

    monday: date  # of the first week
    counts: Floats  # (weeks, groups, districts)

    def nearest_monday(self, day: date) -> date:
        """Of the weeks that the table has."""
        return self.monday + timedelta(weeks=min(max(0, (day - self.monday).days // WEEK), len(self.counts) - 1))

    def of_week(self, day: date) -> Floats:
        return self.counts[(self.nearest_monday(day) - self.monday).days // WEEK]

    def table(self, ids: Sequence[str], groups: Sequence[str]) -> pd.DataFrame:
        mondays = [(self.monday + timedelta(weeks=week)).isoformat() for week in range(len(self.counts))]
        rows = pd.MultiIndex.from_product([mondays, groups, ids], names=["week_start", "age_group", "id"])
        return pd.DataFrame({"new_cases": whole_if_possible(self.counts.ravel())}, rows).reset_index()


@dataclass(frozen=True)
class Cases:
    ids: tuple[str, ...]
    first: date
    new: Floats  # (days, districts)
    earlier: Floats  # (districts,): reported before the first day, where a cumulative table tells
    source: str = "cases"
    ends: Mapping[str, date] = field(default_factory=dict)  # of running totals that stop before the table does
    by_age: AgeCases | None = None

    @property
    def last(self) -> date:
        return self.date_of(len(self.new) - 1)

    def date_of(self, row: int) -> date:
        return self.first + timedelta(row)

    def row(self, day: date) -> int:
        if not self.first <= day <= self.last:
            raise InputError(f"{self.source}: has new cases from {self.first} to {self.last}; choose a --date in there")
        return (day - self.first).days

    def weekdays(self, start: int, stop: int) -> np.ndarray:
        """Of these rows, with Monday as 0."""
        return (self.first.weekday() + np.arange(start, stop)) % WEEK

    def recent_infections(self, row: int, reporting_rate: float) -> pd.DataFrame:
        """The days up to day 0 that an incidence limit still counts on day 1."""
        days = np.arange(max(2 - INCIDENCE_DAYS, -row), 1)
        return pd.DataFrame(
            {
                "day": np.repeat(days, len(self.ids)),
                "district": np.tile(self.ids, len(days)),
                "people": np.round(self.new[row + days].ravel() / reporting_rate, 3),
            }
        )

    def cumulative_table(self) -> pd.DataFrame:
        """A row for each date, from the eve of the first, and a column for each district."""
        totals = np.round(np.vstack([self.earlier, self.new]).cumsum(axis=0), 3)
        dates = pd.Index([self.date_of(row).isoformat() for row in range(-1, len(self.new))], name="date")
        return pd.DataFrame(whole_if_possible(totals), dates, self.ids).reset_index()


def with_basis(description: str, reporting_rate: float, transmission: str) -> str:
    """The description with what the instance rests on, so that it reaches the reader of a report."""
    own = re.sub(r"Reported cases are taken to be \S+ of infections, and R0 is [^.]*\.", "", description).strip()
    basis = f"Reported cases are taken to be {100 * reporting_rate:.3g}% of infections, and R0 is {transmission}."
    return f"{own}{'.' * own[-1:].isalnum()} {basis}".strip()


def check_reporting_rate(reporting_rate: float) -> None:
    if not 0 < reporting_rate <= 1:
        raise InputError(
            f"--reporting-rate: must be above 0 and at most 1, but is {reporting_rate:g}; "
            "write 0.25 if one infection in four is reported"
        )
