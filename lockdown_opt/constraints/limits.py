"""Every limit on the epidemic, defined once.

A limit's *series* has a *load* on each day, a sum of that day's states with no negative weight. Its
value is the loads passed through a filter over the days, such as a week's sum or a stay in hospital.
So each value is linear in the states, with no negative coefficient, and a *row* caps it on one day.
The check of a plan, Pyomo, the search and the bound all read these, so a new limit needs only a function here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import COMPARTMENTS, EXPOSED, INFECTED, NEW, Engine
from lockdown_opt.epidemic.intervals import HIGH, natural_bounds
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.settings import Capacity
from lockdown_opt.problem.statement import Statement
from lockdown_opt.problem.tables import INCIDENCE_DAYS

TOLERANCE = 1e-10  # relative: room for rounding, and no more


class Series(NamedTuple):
    """One limit in one place."""

    key: str  # in instance.toml
    quantity: str  # in words
    place: str  # a district's id, a pool's name, or "" for the whole network
    limit: float


class Filters(Bundle):
    """value_t = offset_t + total_t, where total_t = decay · total_(t−1) + Σ_(lag = first..last) load_(t−lag)."""

    start: Ints  # (series + 1,): where each load's terms begin in the next two
    state: Ints  # a position in one day's flattened states
    weight: Floats
    decay: Floats  # (series,), as are the next two
    first_lag: Ints
    last_lag: Ints
    offset: Floats  # (scenarios, days 0..T2, series)
    limit: Floats  # (days 0..T2, series): infinite on the days without a row


@dataclass(frozen=True)
class LimitRows:
    """The rows are the days and series with a finite limit, day by day."""

    series: tuple[Series, ...]
    filters: Filters
    load: sparse.csr_array  # (series, one day's flattened states)
    day: Ints  # (rows,), as is the next
    series_of_row: Ints

    def __len__(self) -> int:
        return len(self.day)

    @property
    def limit(self) -> Floats:
        return self.filters.limit[self.day, self.series_of_row]

    def daily_values(self, states: Floats) -> Floats:
        """Each series on every day, with a row or not: (scenarios, days 0..T2, series)."""
        values = np.zeros(self.filters.offset.shape)
        if self.series:
            measure_series(self.filters, states, values)
        return values

    def left_sides(self, states: Floats) -> Floats:
        """(scenarios, rows)."""
        return self.daily_values(states)[:, self.day, self.series_of_row]

    @cached_property
    def most_load(self) -> Floats:
        """No plan within the limits has a higher load: (scenarios, days 0..T2, series)."""
        filters = self.filters
        totals = np.maximum(0, filters.limit * (1 + 2 * TOLERANCE) - filters.offset)
        carried = np.flatnonzero(filters.decay)
        for day in range(len(filters.limit) - 2, -1, -1):
            totals[:, day, carried] = np.minimum(
                totals[:, day, carried], totals[:, day + 1, carried] / filters.decay[carried]
            )
        loads = np.full(totals.shape, np.inf)
        for lag in range(min(len(filters.limit), filters.last_lag.max(initial=0) + 1)):
            counted = (filters.first_lag <= lag) & (lag <= filters.last_lag)
            earlier = loads[:, : len(filters.limit) - lag]
            np.minimum(earlier, totals[:, lag:], out=earlier, where=counted)
        return loads

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The rows' coefficients of one scenario's flattened states. Stays and totals make it large."""
        filters = self.filters
        days = np.arange(len(filters.limit))
        rows = [sparse.csr_array((0, len(days) * self.load.shape[1]))]
        for series in range(len(self.series)):
            since = self.day[self.series_of_row == series, None] - days
            lags = range(filters.first_lag[series], filters.last_lag[series] + 1)
            response = sum((since >= lag) * filters.decay[series] ** np.maximum(since - lag, 0) for lag in lags)
            rows.append(sparse.kron(sparse.csr_array(response), self.load[[series]], format="csr"))
        by_series = np.argsort(self.series_of_row, kind="stable")
        return sparse.vstack(rows, format="csr")[np.argsort(by_series)]


def widest_bounds(engine: Engine, rows: LimitRows) -> Floats:
    """Bounds on the states before any propagation. No term of a load can exceed the most that it may be."""
    bounds = natural_bounds(engine)
    terms = rows.load.tocoo()
    for scenario, day in np.ndindex(rows.most_load.shape[:2] if len(rows) else (0, 0)):
        if day > 0:
            ceiling = rows.most_load[scenario, day, terms.row] / terms.data
            np.minimum.at(bounds[HIGH, scenario, day].reshape(-1), terms.col, ceiling)
    return bounds


@kernel
def measure_series(filters: Filters, states: Floats, values: Floats) -> None:
    """Fill `values`, which is (scenarios, days 0..T2, series)."""
    scenarios, days, count = values.shape
    for s in range(scenarios):
        for t in range(days):
            today = states[s, t].reshape(-1)
            for series in range(count):
                load = 0.0
                for term in range(filters.start[series], filters.start[series + 1]):
                    load += filters.weight[term] * today[filters.state[term]]
                values[s, t, series] = load
        for series in range(count):
            apply_filter(filters, series, values[s, :, series])
            for t in range(days):
                values[s, t, series] += filters.offset[s, t, series]


@part
def apply_filter(filters: Filters, series: int, daily: Floats) -> None:
    """Turn loads into totals, in place."""
    for t in range(len(daily) - 1, -1, -1):
        recent = 0.0
        for lag in range(filters.first_lag[series], min(t, filters.last_lag[series]) + 1):
            recent += daily[t - lag]
        daily[t] = recent
    for t in range(1, len(daily) if filters.decay[series] > 0 else 0):
        daily[t] += filters.decay[series] * daily[t - 1]


@kernel
def weigh_series(filters: Filters, prices: Floats, weights: Floats) -> None:
    """The adjoint of `measure_series`: add the coefficients of Σ prices · values to `weights`."""
    scenarios, days, count = prices.shape
    for s in range(scenarios):
        for series in range(count):
            of_total = 0.0
            for t in range(days - 1, -1, -1):
                of_total = filters.decay[series] * of_total + prices[s, t, series]
                if of_total > 0:
                    for lag in range(filters.first_lag[series], min(t, filters.last_lag[series]) + 1):
                        today = weights[s, t - lag].reshape(-1)
                        for term in range(filters.start[series], filters.start[series + 1]):
                            today[filters.state[term]] += of_total * filters.weight[term]


class _Family(NamedTuple):
    """Series that share their filter and their days."""

    series: list[Series]
    days: Ints
    weights: Floats  # (groups, districts)
    members: sparse.sparray | None = None  # (series, districts); None for one series of all districts
    compartments: tuple[int, ...] = (INFECTED,)
    decay: float = 0.0
    lags: tuple[int, int] = (0, 0)
    offset: Floats | float = 0.0  # (scenarios, days 0..T2, series)

    def load(self) -> sparse.sparray:
        groups, districts = self.weights.shape
        members = sparse.csr_array(np.ones((1, districts))) if self.members is None else self.members
        weights = np.zeros((COMPARTMENTS, groups, districts))
        weights[list(self.compartments)] = self.weights
        return sparse.hstack([members] * (COMPARTMENTS * groups)) @ sparse.diags_array(weights.ravel())


def limit_rows(statement: Statement, engine: Engine) -> LimitRows:
    kinds = (_daily_deaths, _total_deaths, _end_prevalence, _capacities, _incidence)
    families = [family for kind in kinds for family in kind(statement, engine)]
    series = tuple(each for family in families for each in family.series)
    loads = [sparse.csr_array((0, engine.start[0].size)), *(family.load() for family in families)]
    load = sparse.csr_array(sparse.vstack(loads, format="csr"))
    load.eliminate_zeros()
    scenarios, steps = engine.transmission.shape
    filters = Filters(
        start=load.indptr.astype(np.int64),
        state=load.indices.astype(np.int64),
        weight=load.data.astype(float),
        decay=np.zeros(len(series)),
        first_lag=np.zeros(len(series), np.int64),
        last_lag=np.zeros(len(series), np.int64),
        offset=np.zeros((scenarios, steps + 1, len(series))),
        limit=np.full((steps + 1, len(series)), np.inf),
    )
    own = slice(0, 0)
    for family in families:
        own = slice(own.stop, own.stop + len(family.series))
        filters.decay[own] = family.decay
        filters.first_lag[own], filters.last_lag[own] = family.lags
        filters.offset[:, :, own] = family.offset
        filters.limit[family.days, own] = [each.limit for each in family.series]
    day, series_of_row = np.nonzero(np.isfinite(filters.limit))
    return LimitRows(series, filters, load, day, series_of_row)


def death_weights(statement: Statement) -> Floats:
    """δγ N_i: a day's deaths per share infected, if all groups of a district are infected alike."""
    ages = statement.ages
    return statement.disease.recovery_rate * ages.fatality @ ages.people


def _limited_days(statement: Statement, first: int) -> Ints:
    horizon = statement.horizon
    return np.arange(first, horizon.total_days + 1 if statement.limits.cover_tail else first + horizon.planned_days)


def _last_day(statement: Statement) -> Ints:
    return np.array([statement.horizon.total_days])


def _daily_deaths(statement: Statement, engine: Engine) -> Iterator[_Family]:
    """Constraint (11) of Baude and Kimms (2023), which covers days 0..T1 − 1."""
    if (limit := statement.limits.deaths_per_day) is not None:
        series = Series("limits.deaths_per_day", "deaths a day", "", limit)
        yield _Family([series], _limited_days(statement, first=0), engine.deaths)


def _total_deaths(statement: Statement, engine: Engine) -> Iterator[_Family]:
    if (limit := statement.limits.total_deaths) is not None:
        series = Series("limits.total_deaths", "deaths in all", "", limit)
        yield _Family([series], _last_day(statement), engine.deaths, decay=1.0)


def _end_prevalence(statement: Statement, engine: Engine) -> Iterator[_Family]:
    if (limit := statement.limits.end_prevalence) is not None:
        series = Series("limits.end_prevalence", "of the population infected at the end", "", limit)
        weights = statement.ages.people / statement.population.sum()
        carriers = (INFECTED,) if engine.immediate else (EXPOSED, INFECTED)
        yield _Family([series], _last_day(statement), weights, compartments=carriers)


def _capacities(statement: Statement, engine: Engine) -> Iterator[_Family]:
    for number, capacity in enumerate(statement.limits.capacity, 1):
        chosen = np.unique(statement.positions(capacity.districts))
        members = sparse.eye_array(len(statement.ids), format="csr")[chosen]
        places = [statement.ids[district] for district in chosen]
        beds = _beds(statement, capacity, chosen)
        if capacity.pooled:
            members = sparse.csr_array(members.sum(axis=0)[None])
            beds = beds.sum(keepdims=True)
            places = [capacity.name if capacity.districts else ""]
        series = [
            Series(f"limits.capacity[{number}]", f"occupied {capacity.name} beds", place, float(size))
            for place, size in zip(places, beds, strict=True)
        ]
        share = capacity.share
        shares = statement.age_groups[share].to_numpy(float)[:, None] if isinstance(share, str) else share
        family = _Family(series, _limited_days(statement, first=1), shares * statement.ages.people, members)
        yield family if capacity.stay_days is None else _with_stay(statement, engine, capacity, family)


def _beds(statement: Statement, capacity: Capacity, chosen: Ints) -> Floats:
    if capacity.beds_column is not None:
        return statement.district_column(capacity.beds_column)[chosen]
    if capacity.beds_per_100k is not None:
        return capacity.beds_per_100k * statement.population[chosen] / 1e5
    return np.full(1 if capacity.pooled else len(chosen), capacity.beds)


def _with_stay(statement: Statement, engine: Engine, capacity: Capacity, family: _Family) -> _Family:
    """H ← (1 − 1/stay) H + γ Σ_a share_a N_a I_a, from the beds in use on day 0 or the steady state."""
    assert capacity.stay_days is not None and family.members is not None
    admitted = engine.recovery * family.weights
    if capacity.occupied_column is None:
        occupied = capacity.stay_days * (engine.start[:, INFECTED] * admitted).sum(axis=1)
    else:
        occupied = np.nan_to_num(statement.district_column(capacity.occupied_column))[None]
    staying = 1 - 1 / capacity.stay_days
    remaining = staying ** np.arange(statement.horizon.total_days + 1)
    offset = (family.members @ occupied.T).T[:, None, :] * remaining[:, None]
    return family._replace(weights=admitted, decay=staying, lags=(1, 1), offset=offset)


def _incidence(statement: Statement, engine: Engine) -> Iterator[_Family]:
    if (limit := statement.limits.incidence) is None:
        return
    earlier = np.zeros((statement.horizon.total_days + 1, len(statement.ids)))
    if (table := statement.tables.get("recent_infections")) is not None:
        for day, rows in table.groupby("day"):
            members = statement.positions(rows["district"])
            earlier[: day + INCIDENCE_DAYS, members] += 1e5 * rows["people"].to_numpy() / statement.population[members]
    quantity = f"new infections per 100,000 in {INCIDENCE_DAYS} days"
    yield _Family(
        [Series("limits.incidence", quantity, place, limit) for place in statement.ids],
        _limited_days(statement, first=1),
        1e5 * statement.ages.share,
        sparse.eye_array(len(statement.ids), format="csr"),
        compartments=(NEW,),
        lags=(0, INCIDENCE_DAYS - 1),
        offset=statement.course.unreported[:, None, None] * earlier,
    )
