"""SCIP on the exact Pyomo model, with its plans and bounds passed on as it finds them."""

from collections.abc import Callable, Sequence
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyscipopt
from pyomo.repn.plugins.lp_writer import LPWriter

from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import BOUND_MARGIN, Listener, OutOfTime, Watch

_EVENT = pyscipopt.SCIP_EVENTTYPE
_OBJECTIVE_SIZE = 1e3  # SCIP's tolerances are absolute below 1, and its LPs suffer from costs in the millions
SETTINGS = {
    # Substituting and propagating along the chain of days magnifies rounding errors. With its defaults
    # for these, SCIP cuts off the optimum of some small instances and calls a dearer plan optimal.
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "constraints/nonlinear/varboundrelax": "b",
    "constraints/nonlinear/varboundrelaxamount": 1e-6,
    "constraints/nonlinear/conssiderelaxamount": 1e-6,
    # Asked for tighter tolerances than it has, the LP solver prints complaints.
    "propagating/obbt/dualfeastol": 1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
}


class _Relay(pyscipopt.Eventhdlr):
    def __init__(self, on_solution: Callable[[], None], on_progress: Callable[[], None]) -> None:
        self._on_solution, self._on_progress = on_solution, on_progress

    def eventinit(self) -> None:
        for kind in (_EVENT.BESTSOLFOUND, _EVENT.DUALBOUNDIMPROVED):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        (self._on_solution if event.getType() == _EVENT.BESTSOLFOUND else self._on_progress)()


def solve(model: Any, variables: Sequence[Any], typical_cost: float, tracker: Tracker, listener: Listener) -> bool:
    """Minimise the model, from its variables' values if they have any. Returns whether it is infeasible.

    The listener gets the values of `variables`, and bounds in the model's own unit.
    """
    unit = typical_cost / _OBJECTIVE_SIZE or 1.0
    scip, twins = _translate(model, unit)
    options, watch, reported = tracker.options, Watch(tracker), -inf
    scip.setParam("misc/catchctrlc", False)
    scip.setParam("randomization/randomseedshift", options.seed)
    scip.setParam("limits/gap", max(0.0, options.gap - 3 * BOUND_MARGIN))
    scip.setParam("limits/totalnodes", min(options.iteration_limit or -1, 2**62))
    scip.setParams(SETTINGS)
    # Ipopt, which SCIP's heuristics call, looks at neither the clock nor Ctrl-C while it factorises.
    if scip.getNConss() > 20_000:
        scip.setParam("nlp/disable", True)
    if all(variable.value is not None for variable, _ in twins.values()):
        start = scip.createSol()
        for variable, twin in twins.values():
            scip.setSolVal(start, twin, variable.value)
        scip.addSol(start)

    def pass_solution() -> None:
        best = scip.getBestSol()
        values = [scip.getSolVal(best, twins[id(each)][1]) if id(each) in twins else each.value for each in variables]
        watch.post(listener.solution, np.array(values))

    def safe_bound() -> float:
        bound = scip.getDualbound()
        return -inf if scip.isInfinity(abs(bound)) else (bound - BOUND_MARGIN * abs(bound)) * unit

    def pass_bound() -> None:
        nonlocal reported
        if (bound := safe_bound()) > reported:
            watch.post(listener.bound, reported := bound)

    scip.includeEventhdlr(_Relay(pass_solution, pass_bound), "relay", "reports plans and bounds")
    if tracker.remaining == 0:
        raise OutOfTime
    scip.setParam("limits/time", min(tracker.remaining, 1e20))
    watch.run(scip.optimizeNogil, scip.interruptSolve)
    listener.bound(safe_bound())
    tracker.details["nodes"] = scip.getNTotalNodes()
    return bool(scip.getStatus() == "infeasible")


def _translate(model: Any, unit: float) -> tuple[Any, dict[int, tuple[Any, Any]]]:
    """The model in SCIP, and by the id of each Pyomo variable, that variable and its twin there.

    The model is quadratic, so it fits an LP file, which is much faster than building SCIP's expressions in Python.
    """
    scip, cost = pyscipopt.Model(), model.objective.expr
    scip.hideOutput()
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.lp")
        model.objective.expr = cost / unit
        try:
            with path.open("w") as file:
                symbols = LPWriter().write(model, file).symbol_map.bySymbol
        finally:
            model.objective.expr = cost
        scip.readProblem(str(path))
    pairs = [(symbols[twin.name], twin) for twin in scip.getVars() if twin.name in symbols]
    return scip, {id(variable): (variable, twin) for variable, twin in pairs}
