"""The method `mccormick`: a linear relaxation on HiGHS, refined round by round.

The fixed point gives the first plans, and the descent of `bound` the first cut. The *compact* form then
minimises cuts over the decisions alone. The *full* form, for small instances, has the states too. Each
of its rounds shrinks the box to what can still beat the best plan, which tightens every envelope. Once
that stops paying, rounds also branch, with more nodes each time, and with more pieces per envelope.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from math import inf, isfinite

import numpy as np

from lockdown_opt.bound.cuts import Cuts
from lockdown_opt.formulation.box import Box, feasible_box
from lockdown_opt.formulation.compact import NO_CUTS
from lockdown_opt.formulation.model import MAX_PIECES, MAX_TERMS, count_terms
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.highs import ANY_NODES
from lockdown_opt.solvers.adapters.watch import OutOfTime, pacer
from lockdown_opt.solvers.compact import CompactRelaxation, rows_for_cuts
from lockdown_opt.solvers.fixed_point import conclude_infeasible, starting_plans
from lockdown_opt.solvers.relaxation import ROOM, Relaxation
from lockdown_opt.solvers.stepping.attempt import Attempt
from lockdown_opt.solvers.stepping.candidates import Candidates

# The full form pays only after several rounds, each of hundreds of LPs.
FULL_TERMS_PER_SECOND = 1_000  # coefficients, for each second of the time limit
ALWAYS_FULL_TERMS = 10_000
MOST_FULL_TERMS = 300_000
STEPS_PER_ROUND = 50  # of the fixed point, for each round of an iteration limit
CLIMB_SHARE = 0.5  # of the remaining time, before the first plan is polished
CUTS_PER_ROUND = 20
KEPT_CUTS = 20  # the latest ones, made anew for each box
STALLED = 0.9  # a round that leaves more than this share of the gap calls for branching
FIRST_NODES = 200


def run(tracker: Tracker) -> None:
    limit = tracker.options.iteration_limit
    candidates = Candidates(tracker, limit and STEPS_PER_ROUND * limit)
    affordable = np.clip(FULL_TERMS_PER_SECOND * tracker.options.time_limit, ALWAYS_FULL_TERMS, MOST_FULL_TERMS)
    is_full = count_terms(tracker.instance, pieces=1) <= affordable
    tracker.details["form"] = "full" if is_full else "compact"
    tracker.details["bounds_by_round"] = []
    if (box := feasible_box(tracker.instance)) is None:
        conclude_infeasible(candidates)
        return
    tracker.raise_bound(box.least_cost())
    if not is_full:
        tracker.notes.append("The compact form was used: a MILP over the decisions, with cuts for the epidemic.")
    with suppress(OutOfTime):
        cuts = _first_plans_and_cut(candidates)
        holds_plans = cuts and (_refine_full(candidates, cuts, box) if is_full else _refine_compact(candidates, cuts))
        if not holds_plans:
            conclude_infeasible(candidates)


def _first_plans_and_cut(candidates: Candidates) -> Cuts | None:
    """None if it is proven that there is no plan. A short time limit has to suffice for both a plan and a bound."""
    tracker = candidates.tracker
    starts = starting_plans(candidates)
    if not starts:
        if tracker.infeasible:
            return None
        raise OutOfTime
    first = Attempt(candidates, starts[0].values)
    cuts = Cuts(tracker.instance, rows_for_cuts(candidates, first.price), lambda: tracker.objective * (1 + ROOM))
    climb = cuts.climb()
    if not _follow(tracker, climb, CLIMB_SHARE):
        return None
    first.improve()
    for start in starts[1:]:
        if not tracker.done:
            Attempt(candidates, start.values).improve()
    return cuts if _follow(tracker, climb) else None


def _follow(tracker: Tracker, climb: Iterator[float], share: float = 1.0) -> bool:
    """Report a climb's bounds for this share of the remaining time. False if it proves that there is no plan."""
    has_time = pacer(tracker, share)
    while not tracker.closed and has_time() and (bound := next(climb, None)) is not None:
        if bound == inf:
            return False
        tracker.raise_bound(bound)
    return True


def _rounds(tracker: Tracker) -> Iterable[int]:
    limit = tracker.options.iteration_limit
    for number in range(limit) if limit else count():
        if tracker.done:
            return
        yield number


def _note_round(tracker: Tracker) -> None:
    if isfinite(bound := min(tracker.lower_bound, tracker.objective)):
        tracker.details["bounds_by_round"].append(bound)


def _refine_compact(candidates: Candidates, cuts: Cuts) -> bool:
    """False if the relaxation holds no plan."""
    tracker = candidates.tracker
    if not cuts.can_bound:
        tracker.notes.append(f"The bound is weak, since {NO_CUTS}.")
    if tracker.done or cuts.layout is None:
        return True
    relaxation = CompactRelaxation(candidates, cuts, cuts.layout)
    nodes = FIRST_NODES
    for _ in _rounds(tracker):
        answer = relaxation.solve_lp()
        if relaxation.can_branch and answer.bound < inf and not tracker.done:
            answer = relaxation.solve_milp(tracker.options.gap / 2, nodes)
            nodes = nodes if answer.finished else min(2 * nodes, ANY_NODES)
        _note_round(tracker)
        if answer.bound == inf:
            return False
    return True


def _refine_full(candidates: Candidates, cuts: Cuts, box: Box) -> bool:
    """False if the relaxation holds no plan."""
    tracker = candidates.tracker
    instance = tracker.instance
    pieces = 1
    nodes = FIRST_NODES
    points: list[Floats] = []

    def relax(pieces: int) -> Relaxation:
        relaxation = Relaxation(candidates, box, pieces, cuts)
        if best := candidates.best:
            relaxation.cut_at(best.values)
        for point in points[-KEPT_CUTS:]:
            relaxation.cut_at(point)
        return relaxation

    for number in _rounds(tracker):
        gap_before = tracker.objective - tracker.lower_bound
        cuts.confine(box.fixed, box.states, *box.tail_rows())
        if not _follow(tracker, cuts.climb()):
            return False
        if tracker.done:
            break
        relaxation = relax(pieces=1)
        answer = linear = relaxation.solve_lp(CUTS_PER_ROUND, points)
        stalled = linear.values is None or tracker.objective - tracker.lower_bound >= STALLED * gap_before
        if stalled and number and linear.bound < inf and not tracker.done:
            answer = relax(pieces).solve_milp(tracker.options.gap / 2, nodes)
            if not answer.finished:
                nodes = min(2 * nodes, ANY_NODES)
            elif pieces < MAX_PIECES and count_terms(instance, 2 * pieces) <= MAX_TERMS:
                pieces *= 2
        _note_round(tracker)
        if answer.bound == inf:
            return False
        if linear.values is not None and not tracker.done and number + 1 != tracker.options.iteration_limit:
            stride = max(1, instance.horizon.total_days >> (1 + number // 2))
            box = relaxation.smaller_box(linear.values, stride)
            if not box.propagate():
                return False
    return True
