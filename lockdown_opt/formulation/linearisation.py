"""The cost and the limits to first order in the decisions, around one plan.

The adjoint eliminates the states, so what is left to solve has only the decisions as variables.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.formulation.decisions import prices
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import openness
from lockdown_opt.sird.dynamics import Path, backward, blank_adjoint, blank_path, dynamics_of, forward

_TINY = 1e-100  # stands in for a value or a limit of zero


class LimitRow(NamedTuple):
    """log(value / limit) ≈ overshoot + slope · (x − x̂). Epidemics grow geometrically, hence the logarithm."""

    overshoot: float
    slope: Floats


def overshoots(instance: Instance, infected: Floats, new: Floats) -> Floats:
    """log(value / limit) for states of shape (scenarios, days, districts), as (scenarios, rows)."""
    rows = instance.limit_rows
    values = rows.values_by_scenario(infected, new)
    return np.log(np.maximum(values, _TINY) / np.maximum(rows.limit, _TINY))


class Linearisation:
    """Derivatives are by the vector x of `decisions.flatten`."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._dynamics = instance, dynamics_of(instance)
        self._openness = openness(instance, plan.active, plan.shares)
        self._path: Path = blank_path(self._dynamics)
        self._adjoint = blank_adjoint(self._dynamics)
        forward(self._dynamics, self._openness, self._path, 0)
        self._overshoots = overshoots(instance, self._path.infected, self._path.new)

    def cost_slope(self) -> Floats:
        instance = self._instance
        weights = instance.weighted_infection_cost
        return prices(instance) + self._slope(weights, np.zeros_like(weights))

    def tightest_rows(self, count: int) -> Ints:
        """The peak of each limit that is nearly reached, and then the rows that come closest."""
        worst = self._overshoots.max(axis=0)
        order = np.argsort(-worst, kind="stable")
        peaks = np.zeros(len(order), bool)
        peaks[np.unique(self._instance.limit_rows.series_of_row[order], return_index=True)[1]] = True
        return order[np.argsort(~(peaks & (worst[order] > -0.5)), kind="stable")[:count]]

    def limit_row(self, row: int) -> LimitRow:
        """In the scenario where this row is highest."""
        rows, scenario = self._instance.limit_rows, self._overshoots[:, row].argmax()
        overshoot = float(self._overshoots[scenario, row])
        weights = np.zeros((2, *self._path.infected.shape))
        for part, matrix in zip(weights, (rows.on_infected, rows.on_new), strict=True):
            entries = slice(*matrix.indptr[row : row + 2])
            part[scenario].flat[matrix.indices[entries]] = matrix.data[entries]
        value = max(rows.limit[row], _TINY) * np.exp(overshoot)
        return LimitRow(overshoot, self._slope(*weights) / value if value > 2 * _TINY else 0 * self._slope(*weights))

    def _slope(self, on_infected: Floats, on_new: Floats) -> Floats:
        instance, course, planned = self._instance, self._instance.course, self._instance.horizon.planned_days
        backward(self._dynamics, self._openness, self._path, on_infected, on_new, self._adjoint)
        saved = self._adjoint.openness * course.adherence
        by_day = np.einsum("sti,stl->itl", saved[:, :planned], course.effect[:, :planned])
        by_period = np.add.reduceat(by_day, np.arange(0, planned, instance.horizon.decision_interval), axis=1)
        by_unit = np.zeros(instance.rule_book.fixed.shape)
        np.add.at(by_unit, instance.rule_book.unit_of, by_period)
        in_tail = np.einsum("st,stl->l", saved[:, planned:].sum(axis=2), course.effect[:, planned:])
        return -np.concatenate([by_unit.ravel(), in_tail])
