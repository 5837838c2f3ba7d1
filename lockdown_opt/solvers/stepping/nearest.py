"""The point of a programme that is nearest to a wished one, by HiGHS."""

from math import inf

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lockdown_opt.formulation.programme import Matrices
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.highs import ANY_NODES, Answer, Highs

# The point needs to be near, not the nearest.
_GAP = 0.05
_NODES = 30
_TIME_SHARE = 0.25


def nearest(tracker: Tracker, matrices: Matrices, wish: Floats, weights: Floats) -> Answer:
    """Minimise Σ weights · |x − wish|. The bound is infinite if it is proven that there is no point.

    The wish must be whole in the integer columns. Only columns with finite bounds may have a weight.
    """
    wish = wish.clip(matrices.lower, matrices.upper)
    broken = matrices.broken(wish)
    if not broken.any():
        return Answer(wish, 0.0, True)
    if (np.diff(matrices.matrix.indptr)[broken] == 0).any():
        return Answer(None, inf, True)
    free = _linked(matrices, broken)
    answer = _solve(tracker, matrices.restricted(free, wish), wish[free], weights[free])
    if answer.values is None:
        return answer
    wish[free] = answer.values
    return answer._replace(values=wish)


def _linked(matrices: Matrices, rows: Bools) -> Bools:
    """The columns that a chain of rows ties to these rows. The others can stay as they are wished."""
    graph = sparse.block_array([[None, matrices.matrix], [matrices.matrix.T, None]], format="csr")
    _, component = connected_components(graph, directed=False)
    return np.isin(component[len(rows) :], component[: len(rows)][rows])


def _solve(tracker: Tracker, matrices: Matrices, wish: Floats, weights: Floats) -> Answer:
    # A column whose wish lies between its bounds is split: one part reaches up to the wish, and one beyond.
    split = (weights > 0) & (wish > matrices.lower) & (wish < matrices.upper)
    beyond = matrices.upper[split] - wish[split]
    parts = matrices._replace(upper=np.where(split, wish, matrices.upper))
    highs = Highs(parts.extended(matrices.matrix[:, split], 0 * beyond, beyond), tracker)
    costs = np.where(wish > matrices.lower, -weights, weights)
    highs.minimise(np.append(costs, weights[split]), -float(costs @ wish))
    share = 1.0 if tracker.options.iteration_limit else _TIME_SHARE
    answer = highs.solve_milp(_GAP, _NODES, proof=False, share=share)
    if answer.values is None:
        highs.minimise(np.zeros(0))
        answer = highs.solve_milp(_GAP, ANY_NODES)
    if answer.values is None:
        return answer
    values, excess = np.split(answer.values, [len(wish)])
    values[split] += excess
    return answer._replace(values=np.where(matrices.integer, values.round(), values))
