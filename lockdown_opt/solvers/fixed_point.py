"""The method `fixed-point`: linearise around the simulated plan, solve that MILP, simulate again.

Undamped, this jumps between all measures and none. So a step may flip only so many decisions, and is
taken only if the exact simulation improves. A schedule that comes up again is cut off.
The method finds a local optimum, and proves no bound.
"""

from contextlib import suppress
from math import inf

import numpy as np

from lockdown_opt.formulation.box import Box, feasible_box
from lockdown_opt.formulation.builder import Builder
from lockdown_opt.formulation.decisions import add_decisions, flatten, prices
from lockdown_opt.formulation.linearisation import Linearisation, overshoots
from lockdown_opt.formulation.model import MAX_TERMS, count_rule_terms
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Outcome
from lockdown_opt.solvers.adapters.highs import Highs
from lockdown_opt.solvers.adapters.watch import OutOfTime, checkpoint
from lockdown_opt.solvers.candidates import offer_extremes, offer_values
from lockdown_opt.solvers.tracker import Tracker

PATIENCE = 20  # steps in a row that fail, before a descent ends
# The share of the cost that overshooting a limit by a factor of e is worth. A low price first lets a
# descent travel along a limit, and the high ones bring it back within.
PENALTIES = (1.0, 10.0, 1e3)
MAX_LIMIT_ROWS = 40  # linearised at a time
MAX_LIMIT_TERMS = 500_000
MAX_DECISIONS = 1_000_000
STEP_GAP, STEP_NODES = 0.05, 30  # a step needs to be good, not the best
DOUBTFUL = 30
_MAX_OVERSHOOT = 1e3


def run(tracker: Tracker) -> None:
    instance = tracker.instance
    if instance.rule_book.fixed.size > MAX_DECISIONS or count_rule_terms(instance) > MAX_TERMS:
        raise InputError(
            f"method: fixed-point takes at most {MAX_DECISIONS:,} decisions and {MAX_TERMS:,} coefficients in their "
            "rules, and this instance has more; use a longer decision interval, or the method auto"
        )
    if feasible_box(instance) is None:
        conclude_infeasible(tracker)
        return
    with suppress(OutOfTime):
        starts = offer_extremes(tracker)
        if tracker.options.start:
            starts.insert(0, tracker.offer(tracker.options.start))
        search = Search(tracker, tracker.options.iteration_limit or inf)
        for start in starts:
            search.descend_from(start)


def conclude_infeasible(tracker: Tracker) -> None:
    """Record a proof that no plan keeps the limits, after a short look for the plan that comes closest."""
    try:
        with suppress(OutOfTime):
            starts = offer_extremes(tracker)
            if tracker.instance.rule_book.fixed.size <= 20_000:
                Search(tracker, steps=2 * PATIENCE).descend_from(starts[0], PENALTIES[-1:])
    finally:
        tracker.prove_infeasible()


class Search:
    """The MILP over the decisions, with the rules and the budget. Each step adds its own rows and removes them."""

    def __init__(self, tracker: Tracker, steps: float) -> None:
        self._tracker, self._instance, self._steps_left = tracker, tracker.instance, steps
        builder = Builder("step", checkpoint(tracker, share=0.4))  # compiling takes about as long again
        decisions = add_decisions(builder, Box.widest(self._instance))
        overshoot = builder.variable("overshoot", (0,), 0, _MAX_OVERSHOOT)
        self._highs = Highs(builder.model, [*decisions.flat, overshoot], tracker)
        self._base_rows = self._highs.row_count
        self._binaries, self._size = decisions.schedule.size, len(decisions.flat)
        self._highest_share = decisions.tail[0].ub

    def descend_from(self, start: Outcome, penalties: tuple[float, ...] = PENALTIES) -> None:
        current = self._admissible(start)
        for penalty in penalties if len(self._instance.limit_rows) else penalties[:1]:
            if current is not None:
                current = self._descend(current, penalty)

    def _admissible(self, start: Outcome) -> Outcome | None:
        """The nearest plan that keeps the rules and the budget."""
        if self._keeps_rules(start):
            return start
        distance = 1 - 2 * flatten(self._instance, start.plan)
        self._reset(0.0, 1.0)
        self._highs.minimise(self._padded(distance * (1 + prices(self._instance)) ** 0.5))
        answer = self._highs.solve_milp(STEP_GAP, 1000, proof=False)
        if answer.bound == inf and self._highs.solve_milp(STEP_GAP, 1000).bound == inf:
            self._tracker.prove_infeasible()
        found = [] if answer.values is None else offer_values(self._tracker, answer.values[: self._size])
        return next(filter(self._keeps_rules, found), None)

    def _descend(self, current: Outcome, penalty: float) -> Outcome:
        radius, failures = max(2, self._binaries // 8), 0
        seen: set[bytes] = set()
        while failures < PATIENCE and self._steps_left > 0:
            if failures == 0:
                centre, price = flatten(self._instance, current.plan), penalty * (current.objective or 1.0)
                self._linearise(current, centre, price)
            self._steps_left -= 1
            values = self._step(centre, radius)
            flips = 0 if values is None else int(np.abs(values - centre)[: self._binaries].round().sum())
            if values is not None:
                best = min(offer_values(self._tracker, values), key=lambda outcome: self._merit(outcome, price))
                if self._merit(best, price) < self._merit(current, price) * (1 - 1e-8):
                    current, failures, radius = best, 0, max(radius, 2 * flips)
                    continue
            failures += 1
            if values is None or flips == 0:
                if radius >= self._binaries:
                    break  # the MILP returns the plan that it was linearised at: a fixed point
                radius *= 4  # the rules may allow no smaller step
                continue
            schedule = values[: self._binaries] > 0.5
            if schedule.tobytes() in seen or flips <= 2:
                self._add_distance_row(schedule, at_least=1)
            seen.add(schedule.tobytes())
            radius = max(2, flips // 2)
        return current

    def _linearise(self, current: Outcome, centre: Floats, price: float) -> None:
        """Minimise the change in cost + price · overshoot."""
        self._reset(0.0, 1.0)
        model, check = Linearisation(self._instance, current.plan), checkpoint(self._tracker)
        slope = model.cost_slope()
        self._highs.minimise(self._padded(slope, price), -float(slope @ centre) - price * self._overshoot(current))
        rows, upper = [], []
        for row in model.tightest_rows(min(MAX_LIMIT_ROWS, 1 + MAX_LIMIT_TERMS // self._size)):
            check()
            limit = model.limit_row(row)
            rows.append(self._padded(limit.slope, -1.0))
            upper.append(limit.slope @ centre - limit.overshoot)
        if rows:
            self._highs.add_rows(np.array(rows), np.array(upper))

    def _step(self, centre: Floats, radius: int) -> Floats | None:
        """The best plan of the linear model within the trust region."""
        rows, shares = self._highs.row_count, centre[self._binaries :]
        reach = max(0.1, min(1.0, 2 * radius / self._binaries))
        self._limit_shares(shares - reach, shares + reach)
        self._add_distance_row(centre[: self._binaries] > 0.5, at_most=radius)
        values = self._solve(centre)
        self._highs.keep_rows(rows)
        self._tracker.details["steps"] = self._tracker.details.get("steps", 0) + 1
        return None if values is None else values[: self._size]

    def _solve(self, centre: Floats) -> Floats | None:
        """In a large MILP, branch only on the decisions that its LP leaves in doubt."""
        highs, columns = self._highs, np.arange(self._binaries)
        if self._binaries <= 2 * DOUBTFUL:
            return highs.solve_milp(STEP_GAP, STEP_NODES, proof=False).values
        if (relaxed := highs.solve_lp().values) is None:
            return None
        (lower, upper), rounded = highs.bounds(columns), relaxed[columns].round()
        doubtful = np.abs(relaxed[columns] - rounded) > 1e-6
        doubtful[np.argsort(np.abs(highs.reduced_costs()[columns]), kind="stable")[:DOUBTFUL]] = True
        # If the rules allow no such rounding, the changes themselves are opened too.
        for free in (doubtful, doubtful | (rounded != centre[columns])):
            highs.set_bounds(columns, np.where(free, lower, rounded), np.where(free, upper, rounded))
            values = highs.solve_milp(STEP_GAP, STEP_NODES, proof=False).values
            highs.set_bounds(columns, lower, upper)
            if values is not None:
                break
        return values

    def _add_distance_row(self, schedule: np.ndarray, at_least: float = -inf, at_most: float = inf) -> None:
        """Bound the number of decisions that differ from this schedule."""
        row, ones = self._padded(1.0 - 2 * schedule), schedule.sum()
        self._highs.add_rows(row[None], np.array([at_most - ones]), at_least - ones)

    def _reset(self, lowest: float, highest: float) -> None:
        self._highs.keep_rows(self._base_rows)
        self._limit_shares(lowest, highest)

    def _limit_shares(self, lowest: Floats | float, highest: Floats | float) -> None:
        columns = np.arange(self._binaries, self._size)
        self._highs.set_bounds(columns, np.maximum(lowest, 0.0), np.minimum(highest, self._highest_share))

    def _padded(self, on_decisions: Floats, on_overshoot: float = 0.0) -> Floats:
        row = np.zeros(self._highs.column_count)
        row[: len(on_decisions)], row[self._size] = on_decisions, on_overshoot
        return row

    def _merit(self, outcome: Outcome, price: float) -> float:
        return outcome.objective + price * self._overshoot(outcome) if self._keeps_rules(outcome) else inf

    def _overshoot(self, outcome: Outcome) -> float:
        return float(overshoots(self._instance, outcome.infected, outcome.new).max(initial=0.0))

    def _keeps_rules(self, outcome: Outcome) -> bool:
        """And the budget: only the limits on the epidemic may be broken along the way."""
        return all(broken.limit is not None and broken.key != "limits.budget" for broken in outcome.violations)
