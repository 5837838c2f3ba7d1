"""The method `mccormick`: the linear relaxation on HiGHS, refined round by round.

A round solves the relaxation and simulates its plans. It then shrinks the box to what can still beat
the best of them, which tightens every envelope. Once that stops paying, rounds also branch on the
binaries, with more nodes each time, and with more pieces per envelope when the MILP is solved.
"""

from contextlib import suppress
from itertools import count
from math import inf

from lockdown_opt.formulation.box import Box, feasible_box
from lockdown_opt.formulation.cuts import Point
from lockdown_opt.formulation.model import MAX_PIECES, MAX_TERMS, check_size, count_terms, point_of
from lockdown_opt.solvers.adapters.watch import OutOfTime
from lockdown_opt.solvers.fixed_point import conclude_infeasible
from lockdown_opt.solvers.relaxation import Relaxation
from lockdown_opt.solvers.stepping.candidates import Candidates
from lockdown_opt.solvers.tracker import Tracker

CUTS_PER_ROUND = 20
KEPT_CUTS = 20  # the latest ones, made anew for each box
STALLED = 0.9  # a round that leaves more than this share of the gap calls for branching
FIRST_NODES = 200


def run(tracker: Tracker, cuts: int = CUTS_PER_ROUND) -> None:
    """`cuts` is the most tangent cuts to add in a round; 0 gives the plain relaxation."""
    check_size(tracker.instance, pieces=1)
    candidates = Candidates(tracker)
    if (box := feasible_box(tracker.instance)) is None:
        conclude_infeasible(candidates)
        return
    tracker.raise_bound(box.least_cost())
    tracker.details["bounds_by_round"] = []
    with suppress(OutOfTime):
        candidates.extremes()
        _refine(candidates, box, cuts)
    if not tracker.details["bounds_by_round"] and not tracker.closed:
        tracker.notes.append(
            "The time limit is too short for one round on the relaxation; the method auto suits this size."
        )


def _refine(candidates: Candidates, box: Box, cuts: int) -> None:
    tracker = candidates.tracker
    instance, limit = tracker.instance, tracker.options.iteration_limit
    pieces, nodes = 1, FIRST_NODES
    points: list[Point] = []

    def relax(pieces: int) -> Relaxation:
        relaxation = Relaxation(candidates, box, pieces)
        if cuts and tracker.best:
            relaxation.add_cut(point_of(box, tracker.best.plan))
        for point in points[-KEPT_CUTS:]:
            relaxation.add_cut(point)
        return relaxation

    for number in range(limit) if limit else count():
        if tracker.done:
            return
        gap_before = tracker.objective - tracker.lower_bound
        relaxation = relax(pieces=1)
        answer = linear = relaxation.solve_lp(cuts, points)
        stalled = linear.values is None or tracker.objective - tracker.lower_bound >= STALLED * gap_before
        if stalled and linear.bound < inf and not tracker.done:
            answer = relax(pieces).solve_milp(tracker.options.gap / 2, nodes)
            if not answer.finished:
                nodes = min(2 * nodes, 2**30)
            elif pieces < MAX_PIECES and count_terms(instance, 2 * pieces) <= MAX_TERMS:
                pieces *= 2
        tracker.details["bounds_by_round"].append(min(tracker.lower_bound, tracker.objective))
        if answer.bound == inf:
            break
        if linear.values is not None and not tracker.done and number + 1 != limit:
            stride = max(1, instance.horizon.total_days >> (1 + number // 2))
            box = relaxation.smaller_box(linear.values, stride)
            if not box.propagate():
                break
    else:
        return
    # The box holds no feasible plan. It was made to hold the incumbent, if there is one.
    if tracker.best is None:
        conclude_infeasible(candidates)
    if tracker.best is not None:
        tracker.notes.append("Rounding errors stopped the refinement of the relaxation.")
