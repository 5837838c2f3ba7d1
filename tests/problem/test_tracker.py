"""What the tracker believes of a bound, and when it calls a solve stalled."""

from types import SimpleNamespace

import pytest

import lockdown_opt as lo
from lockdown_opt.problem.tracker import Options, Tracker

INSTANCE = lo.load("nrw4-essen")
PLAN = lo.Plan.all(INSTANCE)
COST = lo.simulate(INSTANCE, PLAN).objective


@pytest.mark.parametrize("claim", [lambda tracker: tracker.raise_bound(1.01 * COST), Tracker.prove_infeasible])
@pytest.mark.parametrize("plan_first", [False, True])
def test_a_bound_that_a_plan_refutes_is_withdrawn(claim, plan_first):
    tracker = Tracker(INSTANCE, Options())
    tracker.raise_bound(0.5 * COST)
    if plan_first:
        tracker.offer(PLAN)
    claim(tracker)
    tracker.offer(PLAN)
    tracker.raise_bound(0.9 * COST)
    result = tracker.result("auto")
    assert (result.status, result.objective, result.lower_bound, result.gap) == ("feasible", COST, None, None)
    assert result.message.count("The bound is withdrawn") == 1
    assert all(step.lower_bound is None for step in result.history)


def test_a_bound_above_the_plan_by_rounding_proves_it():
    tracker = Tracker(INSTANCE, Options())
    tracker.offer(PLAN)
    tracker.raise_bound(COST * (1 + 1e-9))
    assert (tracker.result("auto").status, tracker.result("auto").lower_bound) == ("optimal", COST)


@pytest.mark.parametrize(
    ("asked", "later_gap", "stalls"), [(True, 0.099, True), (True, 0.08, False), (False, 0.1, False)]
)
def test_a_solve_stalls_when_its_later_half_brought_nothing(asked, later_gap, stalls):
    tracker = Tracker(INSTANCE, Options(stop_when_stalled=asked))
    tracker.stopwatch = clock = SimpleNamespace(seconds=1.0)
    tracker.offer(PLAN)
    tracker.raise_bound(0.9 * COST)
    clock.seconds = 3.0
    assert not tracker.stalls()
    clock.seconds = 20.0
    tracker.raise_bound((1 - later_gap) * COST)
    assert tracker.stalls() == stalls
    assert ("--time-limit" in tracker.result("auto").message) == stalls
