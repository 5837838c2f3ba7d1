"""The method `minlp`: the exact model on SCIP, or on a Pyomo solver that the user names."""

from contextlib import suppress
from importlib.util import find_spec

import numpy as np

from lockdown_opt.formulation.box import feasible_box
from lockdown_opt.formulation.model import Formulation, check_size
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import Listener, OutOfTime, checkpoint
from lockdown_opt.solvers.fixed_point import conclude_infeasible
from lockdown_opt.solvers.stepping.candidates import Candidates
from lockdown_opt.solvers.stepping.polish import PENALTIES, polish

_SCIP_NAMES = ("scip", "scip_direct", "scip_persistent")
_TOLERANCE = 1e-5  # relative: a bound so little above a plan's cost is rounding, and counts as that cost
_BUILD_SHARE = 0.5  # of the time limit; handing the model to SCIP adds half, and cannot be interrupted


def run(tracker: Tracker) -> None:
    instance, name = tracker.instance, tracker.options.solver or "scip"
    if name.lower() not in _SCIP_NAMES:
        from lockdown_opt.solvers.adapters.named import find_solver

        find_solver(name)
    elif find_spec("pyscipopt") is None:
        raise InputError(
            "method: minlp needs SCIP, which is not installed; run pip install 'lockdown-opt[scip]', "
            "name another solver, or choose another method"
        )
    check_size(instance, pieces=None)
    candidates = Candidates(tracker, tracker.options.iteration_limit)
    if (box := feasible_box(instance)) is None:
        conclude_infeasible(candidates)
        return
    try:
        if not (extremes := candidates.extremes()):
            return
        start = candidates.best or extremes[0]
        formulation = Formulation(box, None, tracker.options.extension, start.values, checkpoint(tracker, _BUILD_SHARE))
    except OutOfTime:
        tracker.notes.append("The time limit is too short to build the exact model, so only simple plans were tried.")
        return
    with suppress(OutOfTime):
        if name.lower() in _SCIP_NAMES:
            _run_scip(candidates, formulation, start.outcome.objective)
        else:
            _run_named(candidates, formulation, name)


def _run_scip(candidates: Candidates, formulation: Formulation, typical_cost: float) -> None:
    from lockdown_opt.solvers.adapters import scip

    tracker = candidates.tracker

    def on_solution(values: Floats) -> None:
        with suppress(OutOfTime):
            candidates.offer_fitted(values)

    def on_bound(bound: float) -> None:
        is_rounding = tracker.objective < bound <= tracker.objective * (1 + _TOLERANCE)
        tracker.raise_bound(tracker.objective if is_rounding else bound)

    tracker.raise_bound(formulation.box.least_cost())
    if tracker.closed:
        return
    listener = Listener(on_solution, on_bound)
    if scip.solve(formulation.model, list(formulation.columns), typical_cost, tracker, listener):
        conclude_infeasible(candidates)
    elif (best := candidates.best) and tracker.remaining:
        # On nonconvex models SCIP's tolerances have cut off the optimum. A plan below its bound withdraws that.
        polish(candidates, best, penalties=PENALTIES[-1:])


def _run_named(candidates: Candidates, formulation: Formulation, name: str) -> None:
    """Only the plan is used: a solver that searches locally also speaks of bounds and infeasibility."""
    from lockdown_opt.solvers.adapters import named

    tracker = candidates.tracker
    ending = named.solve(named.find_solver(name), name, formulation.model, 0.9 * tracker.remaining)
    tracker.notes.append(f"{name} ended with '{ending}'. Only SCIP's bounds are taken as proven.")
    candidates.offer_fitted(np.array([each.value or 0.0 for each in formulation.columns]))
