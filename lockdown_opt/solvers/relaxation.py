"""The McCormick relaxation over one box, on HiGHS: its bound, its tangent cuts, and the smaller box that it proves."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from lockdown_opt.epidemic.engine import INFECTED, SUSCEPTIBLE, cost_weights
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Quantity
from lockdown_opt.formulation.cuts import Point, tangent_cut
from lockdown_opt.formulation.model import Formulation
from lockdown_opt.formulation.programme import compile_model
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.adapters.highs import Answer, Highs
from lockdown_opt.solvers.adapters.watch import Listener, checkpoint
from lockdown_opt.solvers.stepping.candidates import Candidates

_ROOM = 1e-6  # relative, left around the incumbent's cost and around each new bound
_BUILD_SHARE = 0.5  # of the remaining time; compiling adds a quarter, and cannot be interrupted


class Relaxation:
    """The box must hold every feasible plan that is no dearer than the incumbent."""

    def __init__(self, candidates: Candidates, box: Box, pieces: int) -> None:
        self._candidates = candidates
        self._tracker = tracker = candidates.tracker
        self._box = box
        check = checkpoint(tracker, _BUILD_SHARE)
        self._formulation = formulation = Formulation(box, pieces, tracker.options.extension, checkpoint=check)
        self._compiled = compiled = compile_model(formulation.model, formulation.columns)
        self._highs = Highs(compiled.matrices, tracker)
        self._highs.minimise(compiled.costs, compiled.constant)

    def add_cut(self, point: Point) -> None:
        terms = generate_standard_repn(self._formulation.shortfall(tangent_cut(self._box, point)))
        row = np.zeros(self._highs.column_count)
        row[[self._compiled.column_of[id(each)] for each in terms.linear_vars]] = terms.linear_coefs
        self._highs.require(row, -terms.constant)

    def solve_lp(self, cuts: int, points: list[Point]) -> Answer:
        """Solve without integrality, and cut the solution off up to so many times. Adds those solutions to `points`."""
        for left in range(cuts, -1, -1):
            answer = self._highs.solve_lp()
            self._report(answer.bound)
            if answer.values is None:
                break
            self._candidates.offer_fitted(answer.values)
            if not left or self._tracker.closed:
                break
            point = self._point(answer.values)
            states = self._values(self._formulation.states, answer.values)
            cost = (states * cost_weights(self._box.instance.engine)).sum()
            gap = min(self._tracker.objective - answer.bound, answer.bound)
            if tangent_cut(self._box, point).at(point) - cost < 0.01 * gap:
                break
            self.add_cut(point)
            points.append(point)
        return answer

    def solve_milp(self, gap: float, nodes: int) -> Answer:
        def on_solution(values: Floats) -> None:
            self._candidates.offer_fitted(values)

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
            highs.require(self._compiled.costs, tracker.objective * (1 + _ROOM) - self._compiled.constant)
        # What some solution reaches cannot be ruled out, which saves many of the LPs.
        reached = np.array([solution, solution])
        for quantity, interval, end in self._probes(box, stride):
            if quantity.variable is None:
                continue
            column = self._compiled.column_of.get(id(quantity.variable))
            if column is None:
                continue
            sign = 1 if end == LOW else -1
            binary, width = quantity.variable.is_binary(), interval[HIGH] - interval[LOW]
            if sign * (reached[end, column] * quantity.scale - interval[end]) <= (1e-3 if binary else 0.02) * width:
                continue
            highs.minimise(sign * (np.arange(highs.column_count) == column))
            answer = highs.solve_lp(primal=True)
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
        scenarios, days, _, groups, districts = states.shape
        for compartment, end in ((SUSCEPTIBLE, LOW), (INFECTED, HIGH), (SUSCEPTIBLE, HIGH), (INFECTED, LOW)):
            for s, a, i in np.ndindex(scenarios, groups, districts):
                for t in range(days - 2, 0, -stride):
                    yield states[s, t, compartment, a, i], box.states[:, s, t, compartment, a, i], end
        for column, variable in enumerate(formulation.decisions[: formulation.space.binaries]):
            yield from ((Quantity.of(variable), box.decisions[:, column], end) for end in (LOW, HIGH))

    def _point(self, values: Floats) -> Point:
        formulation = self._formulation
        schedule = values[: formulation.space.binaries].reshape(formulation.space.shape)
        tail_effect = self._box.tail.mixes @ values[formulation.space.tail]
        return Point(schedule, tail_effect, self._values(formulation.states[:, :-1, SUSCEPTIBLE, 0], values))

    def _values(self, quantities: Any, values: Floats) -> Floats:
        found = [
            each.low if each.variable is None else each.scale * values[self._compiled.column_of[id(each.variable)]]
            for each in quantities.ravel()
        ]
        return np.reshape(found, quantities.shape)

    def _report(self, bound: float) -> None:
        """The incumbent lies in the box, so a bound above its cost could only come from rounding errors."""
        if bound < inf and bound <= self._tracker.objective * (1 + 10 * _ROOM):
            self._tracker.raise_bound(bound)
