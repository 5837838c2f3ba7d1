"""The McCormick relaxation over one box, on HiGHS: its bound, its tangent cuts, and the smaller box that it proves."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Quantity
from lockdown_opt.formulation.cuts import Point, tangent_cut
from lockdown_opt.formulation.model import Formulation
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.sird.intervals import HIGH, LOW
from lockdown_opt.solvers.adapters.highs import Answer, Highs
from lockdown_opt.solvers.adapters.watch import Listener, checkpoint
from lockdown_opt.solvers.candidates import offer_values
from lockdown_opt.solvers.tracker import Tracker

_ROOM = 1e-6  # relative, left around the incumbent's cost and around each new bound
_BUILD_SHARE = 0.5  # of the remaining time; compiling adds a quarter, and cannot be interrupted


class Relaxation:
    """The box must hold every feasible plan that is no dearer than the incumbent."""

    def __init__(self, tracker: Tracker, box: Box, pieces: int) -> None:
        self._tracker, self._box = tracker, box
        self._formulation = formulation = Formulation(box, pieces, checkpoint=checkpoint(tracker, _BUILD_SHARE))
        self._size = len(formulation.decisions.flat)
        self._highs = Highs(formulation.model, formulation.decisions.flat, tracker)

    def add_cut(self, point: Point) -> None:
        self._highs.require(self._formulation.shortfall(tangent_cut(self._box, point)))

    def solve_lp(self, cuts: int, points: list[Point]) -> Answer:
        """Solve without integrality, and cut the solution off up to so many times. Adds those solutions to `points`."""
        for left in range(cuts, -1, -1):
            answer = self._highs.solve_lp()
            self._report(answer.bound)
            if answer.values is None:
                break
            offer_values(self._tracker, answer.values[: self._size])
            if not left or self._tracker.closed:
                break
            point = self._point(answer.values)
            infected = self._values(self._formulation.states.infected, answer.values)
            instance = self._box.instance
            cost = instance.course.probability @ (infected * instance.infection_cost).sum(axis=(1, 2))
            gap = min(self._tracker.objective - answer.bound, answer.bound)
            if tangent_cut(self._box, point).at(point) - cost < 0.01 * gap:
                break
            self.add_cut(point)
            points.append(point)
        return answer

    def solve_milp(self, gap: float, nodes: int) -> Answer:
        def on_solution(values: Floats) -> None:
            offer_values(self._tracker, values[: self._size])

        answer = self._highs.solve_milp(gap, nodes, Listener(on_solution, self._report))
        self._report(answer.bound)
        if answer.values is not None:
            on_solution(answer.values)
        return answer

    def smaller_box(self, solution: Floats, stride: int) -> Box:
        """Minimise and maximise quantities over the LP, among the plans no dearer than the incumbent.

        States are probed on every `stride`-th day; interval propagation carries the gains to the others.
        """
        box, highs, tracker = self._box.copy(), self._highs, self._tracker
        if tracker.best:
            highs.require(self._formulation.model.objective.expr - tracker.objective * (1 + _ROOM))
        # What some solution reaches cannot be ruled out, which saves many of the LPs.
        reached = np.array([solution, solution])
        for quantity, interval, end in self._probes(box, stride):
            if quantity.variable is None:
                continue
            (column,), sign = highs.columns([quantity.variable]), 1 if end == LOW else -1
            binary, width = quantity.variable.is_binary(), interval[HIGH] - interval[LOW]
            if sign * (reached[end, column] * quantity.scale - interval[end]) <= (1e-3 if binary else 0.02) * width:
                continue
            highs.minimise(sign * (np.arange(highs.column_count) == column))
            answer = highs.solve_lp(new_objective=True)
            if answer.values is None:
                continue
            reached = np.array([np.minimum(reached[LOW], answer.values), np.maximum(reached[HIGH], answer.values)])
            proven = answer.bound - _ROOM * (abs(answer.bound) + 1e-2)
            proven = sign * (np.ceil(proven - 1e-4) if binary else proven) * quantity.scale
            interval[end] = np.clip(proven, interval[LOW], interval[HIGH])
            highs.set_bounds(np.array([column]), *(interval / quantity.scale * [1 - _ROOM, 1 + _ROOM]))
        return box

    def _probes(self, box: Box, stride: int) -> Iterator[tuple[Quantity, Floats, int]]:
        """A quantity, a view of its interval in the box, and the end to move. Similar LPs follow each other."""
        formulation, states = self._formulation, self._formulation.states
        for mix, quantity in enumerate(formulation.tail_effects):
            yield from ((quantity, box.tail_effect[:, mix], end) for end in (LOW, HIGH))
        scenarios, days, districts = states.infected.shape
        for quantities, intervals, end in (
            (states.susceptible, box.states.susceptible, LOW),
            (states.infected, box.states.infected, HIGH),
            (states.susceptible, box.states.susceptible, HIGH),
            (states.infected, box.states.infected, LOW),
        ):
            for s, i in np.ndindex(scenarios, districts):
                yield from ((quantities[s, t, i], intervals[:, s, t, i], end) for t in range(days - 2, 0, -stride))
        for cell, variable in np.ndenumerate(formulation.decisions.schedule):
            yield from ((Quantity.of(variable), box.decisions[:, *cell], end) for end in (LOW, HIGH))

    def _point(self, values: Floats) -> Point:
        formulation = self._formulation
        schedule = values[: formulation.decisions.schedule.size].reshape(formulation.decisions.schedule.shape)
        tail_effect = self._box.tail.mixes @ values[schedule.size : self._size]
        return Point(schedule, tail_effect, self._values(formulation.states.susceptible[:, :-1], values))

    def _values(self, quantities: Any, values: Floats) -> Floats:
        found = [
            each.low if each.variable is None else each.scale * values[self._highs.columns([each.variable])[0]]
            for each in quantities.ravel()
        ]
        return np.reshape(found, quantities.shape)

    def _report(self, bound: float) -> None:
        """The incumbent lies in the box, so a bound above its cost could only come from rounding errors."""
        if bound < inf and bound <= self._tracker.objective * (1 + 10 * _ROOM):
            self._tracker.raise_bound(bound)
