"""The compact form of `mccormick`: HiGHS minimises the cuts over the decisions, and its solutions give further cuts."""

import numpy as np
from scipy import sparse

from lockdown_opt.bound.cuts import Cut, Cuts, Layout
from lockdown_opt.constraints.decisions import DecisionRows, Demand
from lockdown_opt.formulation.compact import Compact
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.adapters.highs import Answer, Highs
from lockdown_opt.solvers.adapters.watch import Listener
from lockdown_opt.solvers.stepping.candidates import Candidates

LPS_PER_ROUND = 10
# An LP's solution is an extreme, where a cut is of little use. The next is taken this share of the way there.
DAMPING = 0.1
# Beyond so many columns, HiGHS can overrun the time limit while it prepares to branch, when nothing stops it.
MOST_BRANCHED = 100_000
MILP_SHARE = 0.5  # of the remaining time


def rows_for_cuts(candidates: Candidates, price: Floats) -> DecisionRows | None:
    """The user's rows over the decisions alone, and one that stands for those with variables of their own.

    `price` is what the fixed point's LPs charged for the latter. No schedule within them is charged more than
    HiGHS proves here, and with that row the descent finds a reference that suits them.
    """
    space = candidates.space
    if space.extension is None:
        return None
    parts = [space.extension.rows]
    if largest := np.abs(price).max():
        highs = Highs(space.matrices.with_rows(~space.matrices.touching(space.is_start)), candidates.tracker)
        highs.minimise(-price / largest)
        if np.isfinite(most := -highs.solve_lp().bound):
            parts.append(DecisionRows(sparse.csr_array(price[None] / largest), np.array([most]), (Demand("extend"),)))
    return DecisionRows.stack(parts, space.size)


class CompactRelaxation:
    """Over the layout of the last climb."""

    def __init__(self, candidates: Candidates, cuts: Cuts, layout: Layout) -> None:
        self._candidates = candidates
        self._tracker = candidates.tracker
        self._cuts = cuts
        self._compact = Compact(candidates.space, layout, cuts.best)
        self._highs = Highs(self._compact.programme.matrices(), self._tracker)
        self._highs.minimise(self._compact.costs)
        self._add(cuts.best)
        self.can_branch = self._highs.column_count <= MOST_BRANCHED

    def _add(self, cut: Cut | None) -> None:
        if cut:
            self._highs.add_rows(*self._compact.rows([cut]))

    def solve_lp(self) -> Answer:
        """Solve without integrality, and add cuts on the way from the climb's mix to the solutions."""
        mix = self._cuts.mix
        for _ in range(LPS_PER_ROUND):
            answer = self._highs.solve_lp()
            self._tracker.raise_bound(answer.bound)
            if answer.values is None or self._tracker.closed:
                break
            mix = mix + DAMPING * (self._compact.weights.mix(answer.values) - mix)
            self._add(self._cuts.at(mix))
        return answer

    def solve_milp(self, gap: float, nodes: int) -> Answer:
        tracker = self._tracker
        listener = Listener(self._offer, tracker.raise_bound)
        answer = self._highs.solve_milp(
            gap, nodes, listener, share=1.0 if tracker.options.iteration_limit else MILP_SHARE
        )
        tracker.raise_bound(answer.bound)
        if answer.values is not None:
            self._offer(answer.values)
            self._add(self._cuts.at(self._compact.weights.mix(answer.values)))
        return answer

    def _offer(self, values: Floats) -> None:
        self._candidates.offer_fitted(values)
