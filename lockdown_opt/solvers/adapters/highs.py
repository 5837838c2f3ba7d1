"""HiGHS on a programme that is handed over once, and then changed and solved many times.

Pyomo's own interface reports nothing until the end, cannot be interrupted, and lets HiGHS drop small
coefficients, which can make a bound false. So this one hands the matrices to highspy.
"""

from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from lockdown_opt.formulation.programme import Matrices
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import BOUND_MARGIN, Listener, OutOfTime, Watch

ANY_NODES = 2**30
_SMALLEST = 2e-9  # HiGHS ignores coefficients up to 1e-9
_LARGEST_COST = 1e3
_SLOW_LP = 50_000  # coefficients, above which an LP listens for Ctrl-C; that would slow a small one down
# With so many columns, and so many for each row, the simplex method spends its time flipping bounds.
_WIDE_COLUMNS = 20_000
_WIDE_RATIO = 100
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DUAL_MARGIN = 1e-9  # of a bound's terms: covers rounding, and what the check of a plan allows beyond a row
_CANCELLED = 1e-12  # of its terms: a reduced cost this small is 0 but for rounding
_Status = highspy.HighsModelStatus
# highspy 1.15 has only the second name.
_reset_scheduler = getattr(highspy.Highs, "resetThreadScheduler", None) or highspy.Highs.resetGlobalScheduler


class Answer(NamedTuple):
    values: Floats | None  # by column
    bound: float  # proven; inf if the model is infeasible, and −inf if nothing is known
    finished: bool


class Highs:
    """Only columns with finite bounds may have a cost."""

    def __init__(self, matrices: Matrices, tracker: Tracker) -> None:
        self._tracker = tracker
        self._watch = Watch(tracker)
        self._listener = Listener()
        self._lower = matrices.lower.copy()
        self._upper = matrices.upper.copy()
        self._integer = matrices.integer.astype(np.uint8)
        self._all = np.arange(len(self._lower), dtype=np.int32)
        self._matrix = sparse.csr_array((0, self.column_count))
        self._row_lower = np.zeros(0)
        self._row_upper = np.zeros(0)
        self._branching = False

        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, threads=1, random_seed=tracker.options.seed, mip_abs_gap=1e-9)
        self._highs.addVars(self.column_count, self._lower, self._upper)
        self._highs.cbMipImprovingSolution.subscribe(self._on_solution)
        self._highs.cbMipInterrupt.subscribe(self._on_node)
        if matrices.matrix.nnz > _SLOW_LP:
            self._highs.cbSimplexInterrupt.subscribe(self._on_iteration)
            self._highs.cbIpmInterrupt.subscribe(self._on_iteration)
        self.add_rows(matrices.matrix, matrices.row_upper, matrices.row_lower)
        self.minimise(np.zeros(0))

    @property
    def row_count(self) -> int:
        return len(self._row_upper)

    @property
    def column_count(self) -> int:
        return len(self._all)

    def padded(self, first: Floats) -> Floats:
        """A vector over all columns, from its first entries."""
        return np.append(first, np.zeros(self.column_count - len(first)))

    def minimise(self, costs: Floats, constant: float = 0.0) -> None:
        """`costs` are those of the first columns."""
        costs = self.padded(costs)
        self._unit = float(np.abs(costs).max()) / _LARGEST_COST or 1.0
        self._costs = costs / self._unit
        self._constant = constant
        self._highs.changeColsCost(len(costs), self._all, self._costs)
        self._highs.changeObjectiveOffset(constant / self._unit)

    def set_bounds(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._lower[columns] = lower
        self._upper[columns] = upper
        self._highs.changeColsBounds(len(columns), self._all[columns], self._lower[columns], self._upper[columns])

    def bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        return self._lower[columns], self._upper[columns]

    def reduced_costs(self) -> Floats:
        """Of the last LP."""
        return self._unit * np.array(self._highs.getSolution().col_dual)

    def row_prices(self) -> Floats:
        """Of the last LP: what a row's left side costs for each unit."""
        return -self._unit * np.array(self._highs.getSolution().row_dual)

    def require(self, weights: Floats, limit: float) -> None:
        """Add the row weights · x ≤ limit, scaled."""
        if largest := np.abs(weights).max():
            self.add_rows(self.padded(weights)[None] / largest, np.array([limit / largest]))

    def add_rows(self, matrix: Any, upper: Floats, lower: Floats | float = -inf) -> None:
        """Coefficients that HiGHS would ignore are dropped here, and their rows widened by all they could add."""
        rows = sparse.csr_array(matrix, dtype=float, copy=True)
        rows.sum_duplicates()
        small = rows.copy()
        small.data[np.abs(small.data) >= _SMALLEST] = 0
        rows.data -= small.data
        rows.eliminate_zeros()
        small.eliminate_zeros()
        reach = abs(small) @ np.maximum(np.abs(self._lower), np.abs(self._upper))
        lower = lower - reach
        upper = upper + reach
        status = self._highs.addRows(len(upper), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused rows of the model")
        self._matrix = sparse.vstack([self._matrix, rows], format="csr")
        self._row_lower = np.append(self._row_lower, lower)
        self._row_upper = np.append(self._row_upper, upper)

    def keep_rows(self, count: int) -> None:
        """Remove all rows but the first ones."""
        self._highs.deleteRows(self.row_count - count, np.arange(count, self.row_count, dtype=np.int32))
        self._matrix = self._matrix[:count]
        self._row_lower = self._row_lower[:count]
        self._row_upper = self._row_upper[:count]

    def solve_lp(self, primal: bool = False) -> Answer:
        """Solve without integrality. The bound is computed here from the duals, so no tolerance can falsify it.

        The `primal` simplex method suits a small change of the objective.
        """
        self._set_branching(False)
        wide = self.row_count and self.column_count > max(_WIDE_COLUMNS, _WIDE_RATIO * self.row_count)
        self._set(solver="ipm" if wide else "simplex")
        self._set(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)
        status = self._run()
        if status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):  # the last basis led it astray
            self._highs.clearSolver()
            status = self._run()
        if status == _Status.kInfeasible:
            _, has_ray, ray = self._highs.getDualRay()
            proven = has_ray and max(self._dual_bound(0 * self._costs, sign * ray) for sign in (1, -1)) > 0
            return Answer(None, inf if proven else -inf, proven)
        solution = self._highs.getSolution()
        bound = self._dual_bound(self._costs, np.array(solution.row_dual)) if solution.dual_valid else -inf
        optimal = status == _Status.kOptimal
        return Answer(np.array(solution.col_value) if optimal else None, bound * self._unit + self._constant, optimal)

    def solve_milp(
        self, gap: float, nodes: int, listener: Listener | None = None, proof: bool = True, share: float = 1.0
    ) -> Answer:
        """Branch until this relative gap, number of nodes or share of the remaining time.

        Without `proof`, only the solution matters.
        """
        self._set_branching(True)
        self._listener = listener or Listener()
        self._reported = -inf
        self._set(solver="choose", simplex_strategy=_DUAL_SIMPLEX, mip_rel_gap=gap, mip_max_nodes=nodes)
        self._set(mip_heuristic_run_feasibility_jump=proof, mip_detect_symmetry=False, mip_allow_restart=proof)
        self._set(mip_heuristic_run_rins=proof, mip_heuristic_run_rens=proof, mip_heuristic_run_root_reduced_cost=proof)
        # Presolve can cut off feasible points of a model with narrow bounds, and then no bound is safe.
        self._set(presolve="off" if proof else "on")
        status = self._run(share)
        if status == _Status.kInfeasible:
            return Answer(None, inf, True)
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        optimal = status == _Status.kOptimal
        if self._integer.any():
            sound = optimal or status in (_Status.kTimeLimit, _Status.kSolutionLimit)
            bound = info.mip_dual_bound if sound else -inf
        else:
            bound = info.objective_function_value if optimal else -inf
        return Answer(np.array(self._highs.getSolution().col_value) if found else None, self._safe(bound), optimal)

    def _run(self, share: float = 1.0) -> Any:
        if self._tracker.remaining == 0:
            raise OutOfTime
        # The clock of an LP runs on from solve to solve, while that of a MILP starts anew.
        self._set(time_limit=share * self._tracker.remaining + (0 if self._branching else self._highs.getRunTime()))
        self._watch.run(self._work)
        return self._highs.getModelStatus()

    def _work(self) -> None:
        self._highs.run()
        _reset_scheduler(False)  # or else this thread can hang at its end on Windows

    def _dual_bound(self, costs: Floats, duals: Floats) -> float:
        """c·x = d·Ax + (c − Aᵀd)·x for any d, and both parts are bounded (Neumaier and Shcherbina 2004)."""
        sides = np.where(duals > 0, self._row_lower, self._row_upper)
        duals, sides = (np.where(np.isfinite(sides), each, 0.0) for each in (duals, sides))
        reduced = costs - duals @ self._matrix
        ends = np.where(reduced > 0, self._lower, self._upper)
        if (unbounded := np.isinf(ends)).any():  # a user's variable
            ends[unbounded & (np.abs(reduced) <= _CANCELLED * (np.abs(duals) @ abs(self._matrix)))] = 0
        terms = np.concatenate([duals * sides, reduced * ends])
        if not np.isfinite(terms).all():
            return -inf
        return float(terms.sum() - _DUAL_MARGIN * np.abs(terms).sum())

    def _safe(self, bound: float) -> float:
        return (bound - BOUND_MARGIN * (abs(bound) + 1)) * self._unit if np.isfinite(bound) else -inf

    def _set_branching(self, branching: bool) -> None:
        if branching != self._branching:
            self._highs.changeColsIntegrality(len(self._all), self._all, self._integer * np.uint8(branching))
            self._branching = branching

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS does not accept the option {name} = {value!r}")

    def _on_solution(self, event: Any) -> None:
        self._watch.post(self._listener.solution, np.array(event.data_out.mip_solution))

    def _on_node(self, event: Any) -> None:
        if (bound := self._safe(event.data_out.mip_dual_bound)) > self._reported:
            self._reported = bound
            self._watch.post(self._listener.bound, bound)
        self._on_iteration(event)

    def _on_iteration(self, event: Any) -> None:
        event.interrupt(self._watch.stopping)
