"""HiGHS on a linear Pyomo model, which is compiled once and then changed and solved many times.

Pyomo's own interface reports nothing until the end, cannot be interrupted, and lets HiGHS drop small
coefficients, which can make a bound false. So this one hands the compiled matrix to highspy.
"""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins import standard_form
from scipy import sparse

from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.solvers.adapters.watch import BOUND_MARGIN, Listener, OutOfTime, Watch
from lockdown_opt.solvers.tracker import Tracker

_SMALLEST = 2e-9  # HiGHS ignores coefficients up to 1e-9
_LARGEST_COST = 1e3
_SLOW_LP = 50_000  # coefficients, above which an LP listens for Ctrl-C; that would slow a small one down
_Status = highspy.HighsModelStatus
# Keep equations as one row. Pyomo 6.11 has renamed the option.
_FORMATS = getattr(standard_form, "StandardFormFormat", None)
_MIXED_ROWS = {"format": _FORMATS.MIXED_STANDARD_FORM} if _FORMATS else {"mixed_form": True}
# highspy 1.15 has only the second name.
_reset_scheduler = getattr(highspy.Highs, "resetThreadScheduler", None) or highspy.Highs.resetGlobalScheduler


class Answer(NamedTuple):
    values: Floats | None  # by column
    bound: float  # proven; inf if the model is infeasible, and −inf if nothing is known
    finished: bool


class Highs:
    """Every variable must have finite bounds. `variables` are the first columns, in that order."""

    def __init__(self, model: Any, variables: Iterable[Any], tracker: Tracker) -> None:
        self._tracker, self._watch, self._listener = tracker, Watch(tracker), Listener()
        form = standard_form.LinearStandardFormCompiler().write(model, **_MIXED_ROWS)
        columns = list({id(each): each for each in (*variables, *form.columns)}.values())
        self._position = {id(each): position for position, each in enumerate(columns)}
        self._lower, self._upper = np.array([each.bounds for each in columns], float).T.copy()
        self._integer = np.array([each.is_integer() for each in columns], np.uint8)
        self._matrix = sparse.csr_array((0, len(columns)))
        self._row_lower, self._row_upper = np.zeros(0), np.zeros(0)
        self._all = np.arange(len(columns), dtype=np.int32)
        self._branching = False

        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, threads=1, random_seed=tracker.options.seed, mip_abs_gap=1e-9)
        self._highs.addVars(len(columns), self._lower, self._upper)
        self._highs.cbMipImprovingSolution.subscribe(self._on_solution)
        self._highs.cbMipInterrupt.subscribe(self._on_node)
        if form.A.nnz > _SLOW_LP:
            self._highs.cbSimplexInterrupt.subscribe(self._on_iteration)
            self._highs.cbIpmInterrupt.subscribe(self._on_iteration)

        place, entries = self.columns(form.columns), sparse.coo_array(form.A)
        matrix = sparse.csr_array((entries.data, (entries.row, place[entries.col])), (len(form.rows), len(columns)))
        sense, right = np.array([int(row.bound_type) for row in form.rows]), np.array(form.rhs, float)
        self.add_rows(matrix, np.where(sense >= 0, right, inf), np.where(sense <= 0, right, -inf))
        costs = np.zeros(len(columns))
        if form.objectives:
            costs[place] = form.c.toarray()[0]
        self.objective = (costs, float(form.c_offset[0]) if form.objectives else 0.0)
        self.minimise(*self.objective)

    @property
    def row_count(self) -> int:
        return len(self._row_upper)

    @property
    def column_count(self) -> int:
        return len(self._all)

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self._position[id(each)] for each in variables], int)

    def minimise(self, costs: Floats, constant: float = 0.0) -> None:
        self._unit = float(np.abs(costs).max()) / _LARGEST_COST or 1.0
        self._costs, self._constant = costs / self._unit, constant
        self._highs.changeColsCost(len(costs), self._all, self._costs)
        self._highs.changeObjectiveOffset(constant / self._unit)

    def set_bounds(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        self._highs.changeColsBounds(len(columns), self._all[columns], self._lower[columns], self._upper[columns])

    def bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        return self._lower[columns], self._upper[columns]

    def reduced_costs(self) -> Floats:
        """Of the last LP, up to a common factor."""
        return np.array(self._highs.getSolution().col_dual)

    def require(self, expression: Any) -> None:
        """Add the row `expression` ≤ 0."""
        terms = generate_standard_repn(expression, quadratic=False)
        row = np.zeros((1, self.column_count))
        row[0, self.columns(terms.linear_vars)] = terms.linear_coefs
        if largest := np.abs(row).max():
            self.add_rows(row / largest, np.array([-terms.constant / largest]))

    def add_rows(self, matrix: Any, upper: Floats, lower: Floats | float = -inf) -> None:
        """Coefficients that HiGHS would ignore are dropped here, and their rows widened by all they could add."""
        rows = sparse.csr_array(matrix, dtype=float, copy=True)
        small = rows.copy()
        small.data[np.abs(small.data) >= _SMALLEST] = 0
        rows.data -= small.data
        rows.eliminate_zeros()
        middle, reach = small @ (self._lower + self._upper) / 2, abs(small) @ (self._upper - self._lower) / 2
        lower, upper = lower - middle - reach, upper - middle + reach
        status = self._highs.addRows(len(upper), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused rows of the model")
        self._matrix = sparse.vstack([self._matrix, rows], format="csr")
        self._row_lower, self._row_upper = np.append(self._row_lower, lower), np.append(self._row_upper, upper)

    def keep_rows(self, count: int) -> None:
        """Remove all rows but the first ones."""
        self._highs.deleteRows(self.row_count - count, np.arange(count, self.row_count, dtype=np.int32))
        self._matrix = self._matrix[:count]
        self._row_lower, self._row_upper = self._row_lower[:count], self._row_upper[:count]

    def solve_lp(self, new_objective: bool = False) -> Answer:
        """Solve without integrality. The bound is computed here from the duals, so no tolerance can falsify it."""
        self._set_branching(False)
        # On very many columns and a handful of rows, the simplex method spends its time flipping bounds.
        self._set(solver="ipm" if self.column_count > max(20_000, 100 * self.row_count) else "simplex")
        self._set(presolve="off", simplex_strategy=4 if new_objective else 1)  # primal or dual, as suits the last basis
        status = self._run()
        if status == _Status.kInfeasible:
            _, has_ray, ray = self._highs.getDualRay()
            proven = has_ray and max(self._dual_bound(0 * self._costs, sign * ray) for sign in (1, -1)) > 0
            return Answer(None, inf if proven else -inf, proven)
        solution = self._highs.getSolution()
        bound = self._dual_bound(self._costs, np.array(solution.row_dual)) if solution.dual_valid else -inf
        optimal = status == _Status.kOptimal
        return Answer(np.array(solution.col_value) if optimal else None, bound * self._unit + self._constant, optimal)

    def solve_milp(self, gap: float, nodes: int, listener: Listener | None = None, proof: bool = True) -> Answer:
        """Branch until this relative gap or number of nodes. Without `proof`, only the solution matters."""
        self._set_branching(True)
        self._listener, self._reported = listener or Listener(), -inf
        self._set(solver="choose", simplex_strategy=1, mip_rel_gap=gap, mip_max_nodes=nodes)
        self._set(mip_heuristic_run_feasibility_jump=proof, mip_detect_symmetry=False, mip_allow_restart=proof)
        self._set(mip_heuristic_run_rins=proof, mip_heuristic_run_rens=proof, mip_heuristic_run_root_reduced_cost=proof)
        # Presolve can cut off feasible points of a model with narrow bounds, and then no bound is safe.
        self._set(presolve="off" if proof else "on")
        status = self._run()
        if status == _Status.kInfeasible:
            return Answer(None, inf, True)
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        sound = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit)
        bound = info.mip_dual_bound if self._integer.any() else info.objective_function_value
        return Answer(
            np.array(self._highs.getSolution().col_value) if found else None,
            self._safe(bound) if sound else -inf,
            status == _Status.kOptimal,
        )

    def _run(self) -> Any:
        if self._tracker.remaining == 0:
            raise OutOfTime
        # The clock of an LP runs on from solve to solve, while that of a MILP starts anew.
        self._set(time_limit=self._tracker.remaining + (0 if self._branching else self._highs.getRunTime()))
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
        terms = np.concatenate([duals * sides, reduced * np.where(reduced > 0, self._lower, self._upper)])
        bound = float(terms.sum() - 1e-11 * np.abs(terms).sum())
        return bound if np.isfinite(bound) else -inf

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
