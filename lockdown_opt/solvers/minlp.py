"""The method `minlp`: the exact model on SCIP, or on a Pyomo solver that the user names."""

from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from lockdown_opt.formulation.box import feasible_box
from lockdown_opt.formulation.model import Formulation, check_size
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.solvers.adapters.watch import Listener, OutOfTime, checkpoint
from lockdown_opt.solvers.candidates import offer_extremes, offer_values
from lockdown_opt.solvers.fixed_point import PATIENCE, Search, conclude_infeasible
from lockdown_opt.solvers.tracker import Tracker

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
    if (box := feasible_box(instance)) is None:
        conclude_infeasible(tracker)
        return
    strictest, _ = offer_extremes(tracker)
    start = tracker.best or strictest
    try:
        formulation = Formulation(box, None, start.plan, checkpoint(tracker, _BUILD_SHARE))
    except OutOfTime:
        tracker.notes.append("The time limit is too short to build the exact model, so only simple plans were tried.")
        return
    with suppress(OutOfTime):
        if name.lower() in _SCIP_NAMES:
            _run_scip(tracker, formulation, start.objective)
        else:
            _run_named(tracker, formulation, name)


def _run_scip(tracker: Tracker, formulation: Formulation, typical_cost: float) -> None:
    from lockdown_opt.solvers.adapters import scip

    def on_solution(values: Floats) -> None:
        with suppress(OutOfTime):
            offer_values(tracker, values)

    tracker.raise_bound(formulation.box.least_cost())
    if tracker.closed:
        return
    listener = Listener(on_solution, tracker.raise_bound)
    if scip.solve(formulation.model, list(formulation.decisions.flat), typical_cost, tracker, listener):
        conclude_infeasible(tracker)
        refuted = tracker.best is not None
    else:
        refuted = _is_refuted(tracker)
    if refuted:
        tracker.lower_bound = formulation.box.least_cost()
        tracker.notes.append("SCIP's bound contradicts the simulation of a plan, so it is not reported.")


def _is_refuted(tracker: Tracker) -> bool:
    """Look for a plan below SCIP's bound: on nonconvex models its tolerances have been seen to cut off the optimum."""
    if tracker.best and tracker.remaining:
        second_opinion = Tracker(tracker.instance, replace(tracker.options, time_limit=tracker.remaining))
        with suppress(OutOfTime):
            Search(second_opinion, steps=PATIENCE).descend_from(tracker.best)
        if second_opinion.best and second_opinion.objective * (1 + _TOLERANCE) < tracker.lower_bound:
            tracker.offer(second_opinion.best.plan)
    return tracker.objective * (1 + _TOLERANCE) < tracker.lower_bound


def _run_named(tracker: Tracker, formulation: Formulation, name: str) -> None:
    """Only the plan is used: a solver that searches locally also speaks of bounds and infeasibility."""
    from lockdown_opt.solvers.adapters import named

    ending = named.solve(named.find_solver(name), name, formulation.model, 0.9 * tracker.remaining)
    tracker.notes.append(f"{name} ended with '{ending}'. Only SCIP's bounds are taken as proven.")
    offer_values(tracker, np.array([each.value or 0.0 for each in formulation.decisions.flat]))
