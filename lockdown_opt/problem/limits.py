"""Every limit on the epidemic, defined once as linear rows with no negative coefficient.

The check of a simulated plan (`sird.score`), the Pyomo rows (`formulation`), the search's penalty
and the bound's multipliers (`solvers`) all read these rows, so a new limit needs only a function here.
The budget is the one limit on the plan itself, and not on the epidemic.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.tables import INCIDENCE_DAYS

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance

TOLERANCE = 1e-10  # relative: room for rounding, and no more


class Series(NamedTuple):
    """One limit in one place, with a row for each of some days."""

    key: str  # in instance.toml
    quantity: str  # in words
    place: str  # a district's id, a pool's name, or "" for the whole network
    limit: float


@dataclass(frozen=True)
class LimitRows:
    """on_infected · I + on_new · X + offset ≤ limit, in each scenario.

    I (shares infected) and X (shares newly infected, zero on day 0) are (days 0..T2, districts),
    flattened day by day.
    """

    series: tuple[Series, ...]
    on_infected: sparse.csr_array
    on_new: sparse.csr_array
    offset: Floats
    limit: Floats
    day: Ints
    series_of_row: Ints

    def __len__(self) -> int:
        return len(self.limit)

    def values(self, infected: Floats, new: Floats) -> Floats:
        """The left sides for one scenario's trajectory."""
        return self.on_infected @ infected.ravel() + self.on_new @ new.ravel() + self.offset

    def values_by_scenario(self, infected: Floats, new: Floats) -> Floats:
        """The left sides as (scenarios, rows), for states with the scenarios as their first axis."""
        return np.array([self.values(*states) for states in zip(infected, new, strict=True)])


class _Block(NamedTuple):
    """Rows for every pair of a day and a series: the Kronecker product of two weight matrices."""

    series: list[Series]
    days: Ints
    over_days: sparse.sparray  # (days, T2 + 1)
    over_districts: sparse.sparray  # (series, districts)
    on_new: bool = False
    offset: Floats | float = 0.0  # (days, series)


def limit_rows(instance: Instance) -> LimitRows:
    width = (instance.horizon.total_days + 1) * len(instance.ids)
    series: list[Series] = []
    on_infected, on_new = [sparse.csr_array((0, width))], [sparse.csr_array((0, width))]
    offset, day, series_of_row = [np.zeros(0)], [np.zeros(0, int)], [np.zeros(0, int)]
    for family in (_daily_deaths, _total_deaths, _end_prevalence, _capacities, _incidence):
        for block in family(instance):
            rows = sparse.csr_array(sparse.kron(block.over_days, block.over_districts, format="csr"))
            on_infected.append(sparse.csr_array(rows.shape) if block.on_new else rows)
            on_new.append(rows if block.on_new else sparse.csr_array(rows.shape))
            offset.append(np.broadcast_to(block.offset, (len(block.days), len(block.series))).ravel())
            day.append(np.repeat(block.days, len(block.series)))
            series_of_row.append(np.tile(len(series) + np.arange(len(block.series)), len(block.days)))
            series += block.series
    index = np.concatenate(series_of_row)
    return LimitRows(
        series=tuple(series),
        on_infected=sparse.vstack(on_infected, format="csr"),
        on_new=sparse.vstack(on_new, format="csr"),
        offset=np.concatenate(offset),
        limit=np.array([entry.limit for entry in series], dtype=float)[index],
        day=np.concatenate(day),
        series_of_row=index,
    )


def death_weights(instance: Instance) -> Floats:
    """δγ N_i: a day's deaths per share infected."""
    return instance.disease.fatality * instance.disease.recovery_rate * instance.population


def _each_day(instance: Instance, days: Ints) -> sparse.sparray:
    return sparse.eye_array(instance.horizon.total_days + 1, format="csr")[days]


def _limited_days(instance: Instance, first: int) -> Ints:
    horizon = instance.horizon
    return np.arange(first, horizon.total_days + 1 if instance.limits.cover_tail else first + horizon.planned_days)


def _daily_deaths(instance: Instance) -> Iterator[_Block]:
    """Constraint (11) of Baude and Kimms (2023), which covers days 0..T1 − 1."""
    if (limit := instance.limits.deaths_per_day) is not None:
        days = _limited_days(instance, first=0)
        series = Series("limits.deaths_per_day", "deaths a day", "", limit)
        yield _Block([series], days, _each_day(instance, days), sparse.csr_array(death_weights(instance)[None]))


def _total_deaths(instance: Instance) -> Iterator[_Block]:
    if (limit := instance.limits.total_deaths) is not None:
        last = instance.horizon.total_days
        series = Series("limits.total_deaths", "deaths in all", "", limit)
        all_days = sparse.csr_array(np.ones((1, last + 1)))
        yield _Block([series], np.array([last]), all_days, sparse.csr_array(death_weights(instance)[None]))


def _end_prevalence(instance: Instance) -> Iterator[_Block]:
    if (limit := instance.limits.end_prevalence) is not None:
        days = np.array([instance.horizon.total_days])
        series = Series("limits.end_prevalence", "of the population infected at the end", "", limit)
        weights = sparse.csr_array(instance.population[None] / instance.population.sum())
        yield _Block([series], days, _each_day(instance, days), weights)


def _capacities(instance: Instance) -> Iterator[_Block]:
    days = _limited_days(instance, first=1)
    for number, capacity in enumerate(instance.limits.capacity, 1):
        members = np.unique(instance.positions(capacity.districts))
        weights = sparse.diags_array(capacity.share * instance.population, format="csr")[members]
        places = [instance.ids[member] for member in members]
        if capacity.beds_column is not None:
            beds = instance.districts[capacity.beds_column].iloc[members].astype(float).to_numpy()
        elif capacity.beds_per_100k is not None:
            beds = capacity.beds_per_100k * instance.population[members] / 1e5
        else:
            beds = np.full(1 if capacity.pooled else len(members), capacity.beds)
        if capacity.pooled:
            weights, beds = sparse.csr_array(weights.sum(axis=0)[None]), beds.sum(keepdims=True)
            places = [capacity.name if capacity.districts else ""]
        series = [
            Series(f"limits.capacity[{number}]", f"occupied {capacity.name} beds", place, float(size))
            for place, size in zip(places, beds, strict=True)
        ]
        yield _Block(series, days, _each_day(instance, days), weights)


def _incidence(instance: Instance) -> Iterator[_Block]:
    if (limit := instance.limits.incidence) is None:
        return
    days = _limited_days(instance, first=1)
    age = days[:, None] - np.arange(instance.horizon.total_days + 1)
    window = (age >= 0) & (age < INCIDENCE_DAYS)
    window[:, 0] = False
    earlier = np.zeros((len(days), len(instance.ids)))
    if (table := instance.tables.get("recent_infections")) is not None:
        for day, rows in table.groupby("day"):
            members = instance.positions(rows["district"])
            counted = np.flatnonzero(days - day < INCIDENCE_DAYS)
            earlier[np.ix_(counted, members)] += 1e5 * rows["people"].to_numpy() / instance.population[members]
    quantity = f"new infections per 100,000 in {INCIDENCE_DAYS} days"
    series = [Series("limits.incidence", quantity, place, limit) for place in instance.ids]
    per_100k = 1e5 * sparse.eye_array(len(instance.ids), format="csr")
    yield _Block(series, days, sparse.csr_array(window.astype(float)), per_100k, on_new=True, offset=earlier)
