"""The method `fixed-point`: a damped iteration on HiGHS's LPs, rounded and polished by its MILPs.

It finds a local optimum, and proves no bound.
"""

from contextlib import suppress

from lockdown_opt.formulation.box import feasible_box
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.solvers.adapters.watch import OutOfTime
from lockdown_opt.solvers.stepping.candidates import Candidate, Candidates
from lockdown_opt.solvers.stepping.damping import Damping, Relaxed
from lockdown_opt.solvers.stepping.polish import PENALTIES, merit, polish
from lockdown_opt.solvers.stepping.rounding import rounded, with_own_integers
from lockdown_opt.solvers.tracker import Tracker

# Tried in turn until a plan keeps the limits. With the last, measures hardly ever lag behind their fractions.
THRESHOLDS = (0.5, 0.45, 0.35, 0.2, 0.02)
DAMPING_SHARE = 0.5  # of the remaining time, at most


def run(tracker: Tracker) -> None:
    candidates = Candidates(tracker, tracker.options.iteration_limit)
    if feasible_box(tracker.instance) is None:
        conclude_infeasible(candidates)
        return
    with suppress(OutOfTime):
        for start in starting_plans(candidates):
            relaxed, plan = relax_and_round(candidates, start.values, DAMPING_SHARE)
            if plan:
                polish(candidates, plan, relaxed.values)


def starting_plans(candidates: Candidates) -> list[Candidate]:
    """Suppressing the epidemic and letting it run are separate local optima, hence both extremes."""
    tracker = candidates.tracker
    starts = candidates.extremes()
    if tracker.options.start and starts:
        given = candidates.nearest_to(candidates.space.values_of(tracker.options.start, tracker.own_values))
        starts = [given, *starts] if given else starts
    return starts


def relax_and_round(candidates: Candidates, start: Floats, share: float) -> tuple[Relaxed, Candidate | None]:
    """The fixed point from `start`, found in this share of the remaining time, and the best plan rounded from it."""
    space = candidates.space
    matrices = space.matrices
    damping = Damping(candidates)
    if matrices.integer[space.own].any():
        # The user's integers decide what else is possible, so the other decisions settle again after them.
        relaxed = damping.settle(matrices, start, share / 2)
        matrices = with_own_integers(candidates, relaxed.values) or matrices
        relaxed = relaxed._replace(values=damping.settle(matrices, relaxed.values, share / 2).values)
    else:
        relaxed = damping.settle(matrices, start, share)
    found: list[Candidate] = []
    for threshold in THRESHOLDS:
        if plan := rounded(candidates, matrices, relaxed.values, threshold):
            found += candidates.offer_fitted(plan.values)
        if any(plan.outcome.feasible for plan in found):
            break
    return relaxed, min(found, key=lambda plan: merit(plan, PENALTIES[0] * plan.outcome.objective), default=None)


def conclude_infeasible(candidates: Candidates) -> None:
    """Record a proof that no plan keeps the limits, after a short look for the plan that comes closest."""
    try:
        with suppress(OutOfTime):
            for strictest in candidates.extremes()[:1]:
                polish(candidates, strictest, penalties=PENALTIES[-1:])
    finally:
        candidates.tracker.prove_infeasible()
