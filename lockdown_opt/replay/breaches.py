"""Where a replay breaks the limits that the optimiser kept."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.limits import Series
from lockdown_opt.epidemic.engine import INFECTED
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.interface import Replay
from lockdown_opt.replay.matching import Match

_ON_DEATHS = ("limits.deaths_per_day", "limits.total_deaths")
_ROUNDING = 1e-9


class Breach(NamedTuple):
    """One limit in one place, broken in at least one run or scenario."""

    series: Series
    first_day: int
    worst_day: int
    value: float  # on the worst day

    @property
    def ratio(self) -> float:
        return self.value / max(self.series.limit, 1e-100)

    def __str__(self) -> str:
        key, quantity, place, limit = self.series
        return (
            f"{key} breaks{f' in {place}' if place else ''} from day {self.first_day}: "
            f"{self.value:,.5g} {quantity} on day {self.worst_day}, where the limit is {limit:,.5g}"
        )


def limit_values(match: Match, run: Replay) -> Floats:
    """The left side of each of the instance's limit rows.

    Limits on deaths count the model's own deaths. The others are defined by the instance in terms of the
    infected and the newly infected, so beds follow from its stated shares and stays, in every model.
    """
    rows = match.instance.limit_rows
    if not len(rows):
        return np.zeros(0)
    rows = replace(rows, filters=rows.filters._replace(offset=rows.filters.offset[[match.scenario]]))
    states = match.states(run.infected, run.new)[None]
    values = rows.left_sides(states)[0]
    on_deaths = np.array([series.key in _ON_DEATHS for series in rows.series], bool)[rows.series_of_row]
    if on_deaths.any():  # infect all ages alike, and as heavily as gives the model's deaths
        states[0, :, INFECTED] = (run.deaths / np.maximum(match.engine.deaths.sum(axis=0), 1e-100))[:, None]
        values[on_deaths] = rows.left_sides(states)[0, on_deaths]
    return values


def find_breaches(instance: Instance, values: Floats) -> list[Breach]:
    """The limits that these values of the limit rows break, the worst first."""
    rows = instance.limit_rows
    broken = np.flatnonzero(values > rows.limit * (1 + _ROUNDING))
    breaches = []
    for series in np.unique(rows.series_of_row[broken]):
        own = broken[rows.series_of_row[broken] == series]
        worst = own[values[own].argmax()]
        breaches.append(
            Breach(rows.series[series], int(rows.day[own].min()), int(rows.day[worst]), float(values[worst]))
        )
    return sorted(breaches, key=lambda breach: -breach.ratio)
