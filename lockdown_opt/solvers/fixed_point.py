"""The method `fixed-point`: a damped iteration on HiGHS's LPs, rounded and polished by its MILPs.

It finds a local optimum, and proves no bound.
"""

from contextlib import suppress

from lockdown_opt.formulation.box import feasible_box
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import OutOfTime
from lockdown_opt.solvers.stepping.attempt import Attempt
from lockdown_opt.solvers.stepping.candidates import Candidate, Candidates
from lockdown_opt.solvers.stepping.polish import PENALTIES, polish


def run(tracker: Tracker) -> None:
    candidates = Candidates(tracker, tracker.options.iteration_limit)
    if feasible_box(tracker.instance) is None:
        conclude_infeasible(candidates)
        return
    with suppress(OutOfTime):
        for start in starting_plans(candidates):
            Attempt(candidates, start.values).improve()


def starting_plans(candidates: Candidates) -> list[Candidate]:
    """Suppressing the epidemic and letting it run are separate local optima, hence both extremes."""
    tracker = candidates.tracker
    starts = candidates.extremes()
    if tracker.options.start and starts:
        given = candidates.nearest_to(candidates.space.values_of(tracker.options.start, tracker.own_values))
        starts = [given, *starts] if given else starts
    return starts


def conclude_infeasible(candidates: Candidates) -> None:
    """Record a proof that no plan keeps the limits, after a short look for the plan that comes closest."""
    try:
        with suppress(OutOfTime):
            for strictest in candidates.extremes()[:1]:
                polish(candidates, strictest, penalties=PENALTIES[-1:])
    finally:
        candidates.tracker.prove_infeasible()
