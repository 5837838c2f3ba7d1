"""Of plans that cost nearly the same, prefer the one that acts earlier.

Where the end of the horizon sets the value of a measure, a district needs so many weeks of it, and which
weeks hardly matters. The cheapest plan found then has its pauses wherever the seed and the horizon put
them. A second search, with a small rebate on early measures, settles those ties towards fewer deaths.
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from lockdown_opt.bound.cells import ROUND_EFFORT, Cells
from lockdown_opt.constraints.decisions import decision_costs, decision_vector
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.tracker import GAP, Tracker
from lockdown_opt.search.search import Search
from lockdown_opt.solvers import auto

_FIRST_SHARE = 2 / 3  # of the time, for the cheapest plan and its bound
MOST_EXTRA = 0.003  # of the cheapest plan's cost: what still counts as a tie
# Of a measure's cost on day 1. It is far less than anyone knows that cost, yet more than the ties differ by.
_REBATE = 0.12
_REBATE_DAYS = 84  # over which it falls to 0. They must not depend on the horizon, or the first weeks would too.
_NOTE = (
    "Of nearly equal plans, this one acts early: it costs {:.2%} more than the cheapest found, "
    "and has {:.1%} fewer deaths. 'solve --cheapest' gives that one."
)


class _Rebated(Tracker):
    """Ranks the plans that tie with `cheapest` by their cost less the rebate. Its outcomes are for the search alone."""

    def __init__(self, tracker: Tracker, cheapest: Outcome) -> None:
        super().__init__(tracker.instance, tracker.options)
        self.rebate = _rebate(self.instance)
        self._most_deaths = cheapest.deaths
        self._ceiling = cheapest.objective * (1 + MOST_EXTRA)
        if tracker.closed:  # the gap that was asked for and proven has to stay proven
            self._ceiling = min(self._ceiling, tracker.lower_bound / (1 - tracker.options.gap))
        self.best = self._with_rebate(cheapest)

    def offer(self, plan: Plan, own_values: Floats | None = None) -> Outcome:
        outcome = evaluate(self.instance, plan)
        ties = outcome.feasible and outcome.objective < self._ceiling and outcome.deaths < self._most_deaths
        outcome = self._with_rebate(outcome)
        if ties and outcome.objective < self.objective:
            self.best = outcome
        return outcome

    def _with_rebate(self, outcome: Outcome) -> Outcome:
        decisions = decision_vector(self.instance.rule_book, outcome.plan.active, outcome.plan.shares)
        return replace(outcome, planned_cost=outcome.planned_cost - float(self.rebate @ decisions))


def run(tracker: Tracker) -> None:
    """`auto`, and then the second search. The bound is that of `auto`, for all plans at their true cost."""
    options = tracker.options
    tracker.options = replace(options, time_limit=_FIRST_SHARE * options.time_limit)
    auto.run(tracker)
    out_of_time = tracker.remaining == 0
    tracker.options = options
    if tracker.best:
        if not (tracker.closed and options.gap <= GAP):  # so tight a gap leaves no room for a tie
            _settle(tracker, tracker.best)
    elif out_of_time and not tracker.infeasible:  # any plan at all matters more
        auto.run(tracker)


def _settle(tracker: Tracker, cheapest: Outcome) -> None:
    rebated = _Rebated(tracker, cheapest)
    if tracker.options.start:
        rebated.offer(tracker.options.start)
    with threadpool_limits(1, user_api="blas"):
        _search(tracker, rebated)
    early = evaluate(tracker.instance, (rebated.best or cheapest).plan)
    extra = early.objective - cheapest.objective
    if extra > 0:
        tracker.best = early
        tracker.details["cheapest"] = {"objective": cheapest.objective, "deaths": cheapest.deaths}
        tracker.notes.append(_NOTE.format(extra / cheapest.objective, 1 - early.deaths / cheapest.deaths))
    else:
        tracker.offer(early.plan)


def _search(tracker: Tracker, rebated: _Rebated) -> None:
    """Until a first plan is polished, and on for its share of the time taken, or for as many rounds as were."""
    options = tracker.options
    cells = Cells(tracker.instance, None)
    cells.prices = cells.prices - rebated.rebate
    search = Search(cells, rebated, options.seed)
    until = tracker.seconds / _FIRST_SHARE
    effort = 0.0
    for spent in search.steps():
        effort += spent
        rounds = options.iteration_limit
        enough = effort >= rounds * ROUND_EFFORT if rounds else tracker.seconds >= until
        if tracker.remaining == 0 or (enough and search.settled):
            break


def _rebate(instance: Instance) -> Floats:
    """On each decision (y, z)."""
    middle = np.cumsum(instance.period_days) - instance.period_days / 2
    share = _REBATE * np.maximum(0, 1 - middle / _REBATE_DAYS)
    return np.append(decision_costs(instance.rule_book) * share[:, None], np.zeros(len(instance.measures)))
