"""Any Pyomo solver, by its name."""

from math import ceil, isfinite
from typing import Any

import pyomo.environ as pyo

from lockdown_opt.formulation.quiet import quiet_pyomo
from lockdown_opt.problem.errors import InputError


def find_solver(name: str) -> Any:
    with quiet_pyomo():
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
        except Exception:  # each interface fails in its own way
            pass
    raise InputError(
        f"solver: Pyomo cannot find or run '{name}'; check the spelling and that it is installed "
        "(pyomo help --solvers lists them), or leave it out to use SCIP"
    )


def solve(solver: Any, name: str, model: Any, seconds: float) -> str:
    """Load the solver's solution into the model, if it has one, and return how it says that it ended."""
    limit = {"timelimit": ceil(seconds)} if isfinite(seconds) else {}
    with quiet_pyomo():
        try:
            results = solver.solve(model, load_solutions=False, **limit)
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise InputError(
                f"solver: '{name}' failed on the exact model ({reason}); choose one for nonconvex "
                "mixed-integer quadratic constraints, or leave it out to use SCIP"
            ) from error
        if len(results.solution) and results.solver.status != pyo.SolverStatus.error:
            model.solutions.load_from(results)
    return str(results.solver.termination_condition)
