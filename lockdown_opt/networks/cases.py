"""Reported cases by day and district, and the state of the epidemic that they imply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.tables import INCIDENCE_DAYS

WEEK = 7


class State(NamedTuple):
    """People at the end of a day, by district."""

    infected: Floats
    ever_infected: Floats
    assumed: float  # the share of the infected that stems from before the table's first day


@dataclass(frozen=True)
class Cases:
    ids: tuple[str, ...]
    first: date
    new: Floats  # (days, districts)
    earlier: Floats  # (districts,): reported before the first day, where a cumulative table tells
    source: str = "cases"
    ends: Mapping[str, date] = field(default_factory=dict)  # of running totals that stop before the table does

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

    def state(self, row: int, recovery_rate: float, reporting_rate: float) -> State:
        """I = Σ_k (1 − γ)^k cases(row − k) / ρ, as in the model's own update. Row −1 is the eve of the table.

        Before the table, cases are taken to have run at the mean of its first week.
        """
        initial = self.new[:WEEK].mean(axis=0) / recovery_rate
        if self.earlier.any():
            initial = np.minimum(initial, self.earlier)
        surviving = (1 - recovery_rate) ** np.arange(row + 1, -1, -1)
        infected = surviving[0] * initial + surviving[1:] @ self.new[: row + 1]
        ever = np.maximum(infected, self.earlier + self.new[: row + 1].sum(axis=0))
        assumed = surviving[0] * initial.sum() / infected.sum() if infected.any() else 0.0
        return State(infected / reporting_rate, ever / reporting_rate, float(assumed))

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
        return pd.DataFrame(totals if (totals % 1).any() else totals.astype(int), dates, self.ids).reset_index()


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


def check_room(cases: Cases, state: State, population: Floats, reporting_rate: float) -> None:
    """Nobody is infected twice in this model."""
    if (crowded := state.ever_infected > population).any():
        raise InputError(
            f"{cases.source}: at a reporting rate of {reporting_rate:.3g}, more people have been infected than live in "
            f"{listing(np.array(cases.ids)[crowded])}; raise --reporting-rate, pass --cumulative if the counts are "
            "running totals, or check that the populations are in persons"
        )
