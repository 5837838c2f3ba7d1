"""Where a replay breaks the limits that the optimiser kept."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.limits import Series, death_weights
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.interface import Replay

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


def limit_values(instance: Instance, run: Replay) -> Floats:
    """The left side of each of the instance's limit rows.

    Limits on deaths count the model's own deaths. The others are defined by the instance in terms of the
    infected and the newly infected, so beds are its stated share of the infected, in every model.
    """
    rows, new = instance.limit_rows, run.new / instance.population
    on_deaths = np.array([series.key in _ON_DEATHS for series in rows.series], bool)[rows.series_of_row]
    values = rows.values(run.infected / instance.population, new)
    if on_deaths.any() and instance.fatality > 0:
        values[on_deaths] = rows.values(run.deaths / death_weights(instance), new)[on_deaths]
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
