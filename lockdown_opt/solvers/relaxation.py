"""The McCormick relaxation over one box, on HiGHS: its bound, its tangent cuts, and the smaller box that it proves."""

from collections.abc import Iterator

import numpy as np

from lockdown_opt.bound.cuts import Cut, Cuts
from lockdown_opt.constraints.decisions import decision_prices
from lockdown_opt.epidemic.engine import INFECTED, SUSCEPTIBLE
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Quantity
from lockdown_opt.formulation.model import Formulation
from lockdown_opt.formulation.programme import compile_model
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.adapters.highs import Answer, Highs
from lockdown_opt.solvers.adapters.watch import Listener, checkpoint
from lockdown_opt.solvers.stepping.candidates import Candidates

ROOM = 1e-6  # relative, left around the incumbent's cost and around each new bound
_USEFUL_CUT = 0.01  # of the gap: by how much a cut must lift the cost of the LP's solution
_BUILD_SHARE = 0.5  # of the remaining time; compiling adds a quarter, and cannot be interrupted


class Relaxation:
    """The box must hold every feasible plan that is no dearer than the incumbent."""

    def __init__(self, candidates: Candidates, box: Box, pieces: int, cuts: Cuts) -> None:
        self._candidates = candidates
        self._tracker = tracker = candidates.tracker
        self._box = box
        check = checkpoint(tracker, _BUILD_SHARE)
        self._cuts = cuts
        extension = tracker.options.extension
        self._formulation = formulation = Formulation(box, pieces, extension, checkpoint=check, layout=cuts.layout)
        self._compiled = compiled = compile_model(formulation.model, formulation.columns)
        self._highs = Highs(compiled.matrices, tracker)
        self._highs.minimise(compiled.costs, compiled.constant)
        if cuts.layout:
            self._highs.require(*self._row(cuts.best))

    def cut_at(self, point: Floats, solution: Floats | None = None, margin: float = 0.0) -> bool:
        """Add the cut at these decisions, unless a `solution` is given and breaks it by less than `margin`."""
        cuts = self._cuts
        if not cuts.layout or not (cut := cuts.at(cuts.mix_of(point[: self._formulation.space.size]))):
            return False
        row, limit = self._row(cut)
        if solution is not None and row @ solution - limit < margin:
            return False
        self._highs.require(row, limit)
        return True

    def _row(self, cut: Cut) -> tuple[Floats, float]:
        """In money. The cost of infections is the objective without the measures."""
        weights = self._formulation.weights
        assert weights
        constant, prices = weights.terms(cut)
        row = self._highs.padded(decision_prices(self._box.instance.rule_book)) - self._compiled.costs
        row[weights.columns] = prices
        return row, self._compiled.constant - constant

    def solve_lp(self, cuts: int, points: list[Floats]) -> Answer:
        """Solve without integrality, and cut the solution off up to so many times. Adds those solutions to `points`."""
        for left in range(cuts, -1, -1):
            answer = self._highs.solve_lp()
            self._tracker.raise_bound(answer.bound)
            if answer.values is None:
                break
            self._candidates.offer_fitted(answer.values)
            if not left or self._tracker.closed:
                break
            gap = min(self._tracker.objective - answer.bound, answer.bound)
            if not self.cut_at(answer.values, answer.values, _USEFUL_CUT * gap):
                break
            points.append(answer.values)
        return answer

    def solve_milp(self, gap: float, nodes: int) -> Answer:
        def on_solution(values: Floats) -> None:
            self._candidates.offer_fitted(values)

        answer = self._highs.solve_milp(gap, nodes, Listener(on_solution, self._tracker.raise_bound))
        self._tracker.raise_bound(answer.bound)
        if answer.values is not None:
            on_solution(answer.values)
        return answer

    def smaller_box(self, solution: Floats, stride: int) -> Box:
        """Minimise and maximise quantities over the LP, among the plans no dearer than the incumbent.

        States are probed on every `stride`-th day; interval propagation carries the gains to the others.
        """
        box, highs, tracker = self._box.copy(), self._highs, self._tracker
        if tracker.best:
            highs.require(self._compiled.costs, tracker.objective * (1 + ROOM) - self._compiled.constant)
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
            proven = answer.bound - ROOM * (abs(answer.bound) + 1e-2)
            proven = sign * (np.ceil(proven - 1e-4) if binary else proven) * quantity.scale
            interval[end] = np.clip(proven, interval[LOW], interval[HIGH])
            highs.set_bounds(np.array([column]), *(interval / quantity.scale * [1 - ROOM, 1 + ROOM]))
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
