"""The cost and the limits to first order in the decisions y and z, which may be fractional.

The adjoint eliminates the states, so what is left to solve has only the decisions as variables.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.decisions import decision_prices
from lockdown_opt.constraints.limits import weigh_series
from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import blank_intensity, cost_weights
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance

_TINY = 1e-100  # stands in for a value or a limit of zero
_NEAR = -0.5  # the overshoot above which a limit counts as nearly reached


class LimitRow(NamedTuple):
    """log(value / limit) ≈ overshoot + slope · (x − x̂). Epidemics grow geometrically, hence the logarithm."""

    overshoot: float
    slope: Floats


def overshoots(instance: Instance, states: Floats) -> Floats:
    """log(value / limit): (scenarios, rows)."""
    rows = instance.limit_rows
    return np.log(np.maximum(rows.left_sides(states), _TINY) / np.maximum(rows.limit, _TINY))


def intensity_of(instance: Instance, decisions: Floats, intensity: Floats) -> Floats:
    """Fill `intensity`, as the engine reads it, from the columns y and z."""
    book = instance.rule_book
    planned = instance.horizon.planned_days
    by_period = decisions[: book.fixed.size].reshape(book.fixed.shape)[book.unit_of].transpose(1, 2, 0)
    intensity[:planned] = by_period[instance.period_of_day]
    intensity[planned:] = decisions[book.fixed.size : book.fixed.size + len(instance.measures), None]
    return intensity


class Linearisation:
    """At the decisions of the last `move_to`."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._engine = instance.engine
        self._intensity = blank_intensity(self._engine)
        self._path = blank_path(self._engine)
        self._adjoint = blank_adjoint(self._engine)
        self.states = self._path.states
        self.prices = decision_prices(instance.rule_book)
        self.cost_weights = cost_weights(self._engine)

    def move_to(self, decisions: Floats, first_step: int = 0) -> float:
        """Simulate, and return the cost. The days before `first_step` must be as they were."""
        intensity = intensity_of(self._instance, decisions, self._intensity)
        forward(self._engine, intensity, self._path, first_step, len(intensity))
        spent = (self.prices * decisions[: len(self.prices)]).sum()
        return float(spent + (self.cost_weights * self.states).sum())

    def slope(self, weights: Floats) -> Floats:
        """Of Σ weights · states."""
        book = self._instance.rule_book
        horizon = self._instance.horizon
        backward(self._engine, self._intensity, self._path, weights, self._adjoint)
        planned, tail = np.split(self._adjoint.intensity, [horizon.planned_days])
        by_period = np.add.reduceat(planned, np.arange(0, len(planned), horizon.decision_interval))
        by_unit = np.zeros(book.fixed.shape)
        np.add.at(by_unit, book.unit_of, by_period.transpose(2, 0, 1))
        return np.concatenate([by_unit.ravel(), tail.sum(axis=(0, 2))])

    def tightest_rows(self, count: int) -> Ints:
        """The peak of each limit that is nearly reached, and then the rows that come closest."""
        worst = overshoots(self._instance, self.states).max(axis=0)
        order = np.argsort(-worst, kind="stable")
        peaks = np.zeros(len(order), bool)
        peaks[np.unique(self._instance.limit_rows.series_of_row[order], return_index=True)[1]] = True
        return order[np.argsort(~(peaks & (worst[order] > _NEAR)), kind="stable")[:count]]

    def limit_row(self, row: int) -> LimitRow:
        """In the scenario where this row is highest."""
        rows = self._instance.limit_rows
        values = rows.left_sides(self.states)[:, row]
        value = values.max()
        prices = np.zeros(rows.filters.offset.shape)
        prices[values.argmax(), rows.day[row], rows.series_of_row[row]] = 1 / value if value > _TINY else 0.0
        weights = np.zeros(self.states.shape)
        weigh_series(rows.filters, prices, weights)
        return LimitRow(float(np.log(max(value, _TINY) / max(rows.limit[row], _TINY))), self.slope(weights))
