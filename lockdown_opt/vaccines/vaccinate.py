"""The entry point: the rules, the search, and the result that compares them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.epidemic.compiled import Stopwatch
from lockdown_opt.files.supply import read_supply
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Progress, Result
from lockdown_opt.problem.score import as_plan
from lockdown_opt.solvers.solve import solve
from lockdown_opt.vaccines.alternation import Alternation, Candidate, best_of
from lockdown_opt.vaccines.campaign import Campaign, campaign_of
from lockdown_opt.vaccines.record import KEY, Record, figures_of
from lockdown_opt.vaccines.rules import RULES

# How the time is shared out. What a stage leaves goes to the later ones.
_FOR_A_RULE = 1.0
_FOR_THE_ROUNDS = 4.0
_FOR_THE_BOUND = 2.0
_FOR_FAIRNESS = 3.0
# Until a solve has had the time for a first real schedule, further ones as short would be wasted.
_FAR_GAP = 0.5
_FOR_A_FIRST_SCHEDULE = 0.35  # of the time that is left

_BOUND_HOLDS = (
    "The bound and the gap are for the schedule under this allocation of vaccines. "
    "The allocation is the best found, and is not proven optimal."
)
_NO_BOUND = "The allocation of vaccines is the best found for this schedule, and is not proven optimal."
_NO_PLAN = "This is about the allocations of vaccines that were tried; another might allow a plan."
_REPLACED = "The allocation replaces the instance's own vaccinations."


def vaccinate(
    instance: Instance,
    supply: pd.DataFrame | str | Path,
    *,
    coverage: float = 1.0,
    pace: float = 1.0,
    fair_share: float = 0.0,
    plan: Plan | pd.DataFrame | str | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    seed: int = 0,
    iteration_limit: int | None = None,
    threads: int = 2,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Choose who is protected, by district, age group and period, together with the measures.

    `supply` is a table or a file with `day` and `people`. At most `coverage` of a district's age group
    is protected, and at most `pace` of a district's people in a day. Each district has at all times at
    least `fair_share` of its pro-rata doses. `plan` keeps that schedule. `time_limit` is for the whole
    call, and the keywords after it go to each `solve`.

    The result's instance holds the allocation as its `vaccinations`, and its bound is for the schedule
    under that allocation. `details["vaccination"]` has the figures of the rules that it was compared with.
    """
    stopwatch = Stopwatch()
    if not 0 < time_limit <= inf:
        raise InputError(f"time limit: is {time_limit}; give a number of seconds above 0")
    if isinstance(supply, str | Path):
        supply = read_supply(supply, instance.horizon.start_date)
    with stopwatch.listening():
        campaign = campaign_of(instance, supply, coverage, pace, fair_share)
        given = None if plan is None else as_plan(instance, plan)
        solver = partial(solve, gap=gap, seed=seed, iteration_limit=iteration_limit, threads=threads, cheapest=True)
        stages = _Stages(campaign, Alternation(solver, given, stopwatch, progress))
        stages.run(stopwatch, time_limit)
    result = stages.result()
    notes = [result.message, _REPLACED * ("vaccinations" in instance.tables)]
    return replace(result, seconds=stopwatch.seconds, message=" ".join(filter(None, notes)))


class _Stages:
    """Keeps what each stage has found, so that Ctrl-C loses at most the running one."""

    def __init__(self, campaign: Campaign, alternation: Alternation) -> None:
        self._campaign = campaign
        self._alternation = alternation
        self._rules: dict[str, Candidate] = {}
        self._improved: Candidate | None = None
        self._without_fair_share: Candidate | None = None

    def run(self, stopwatch: Stopwatch, time_limit: float) -> None:
        stages: list[tuple[Callable[[float], None], float]]
        stages = [(partial(self._follow, rule), _FOR_A_RULE) for rule in RULES]
        stages.append((self._improve, _FOR_THE_ROUNDS))
        if self._alternation.given is None:
            stages.append((self._prove, _FOR_THE_BOUND))
        if self._campaign.fair_share:
            stages.append((self._drop_fair_share, _FOR_FAIRNESS))
        try:
            while stages and not self._alternation.interrupted:
                share = stages[0][1] / sum(weight for _, weight in stages)
                if self._rules and (self._best.result.gap or 0) > _FAR_GAP:
                    share = max(share, _FOR_A_FIRST_SCHEDULE)
                stage, _ = stages.pop(0)
                stage(stopwatch.seconds + share * (time_limit - stopwatch.seconds))
        except KeyboardInterrupt:
            if not self._rules:
                raise
            self._alternation.interrupted = True

    def result(self) -> Result:
        campaign = self._campaign
        result = self._best.result
        schedule_given = self._alternation.given is not None
        free = self._without_fair_share
        record = Record(
            proven=_NO_BOUND if result.lower_bound is None else _BOUND_HOLDS,
            supply=campaign.supply.sum(),
            coverage=campaign.coverage,
            pace=campaign.pace,
            fair_share=campaign.fair_share,
            schedule_given=schedule_given,
            rules={rule: figures_of(candidate.result) for rule, candidate in self._rules.items()},
            without_fair_share=figures_of(free.result) if free else None,
        )
        notes = ["Interrupted."] * (self._alternation.interrupted and not result.interrupted)
        notes.append(result.message)
        if result.outcome is None:
            notes.append(_NO_PLAN)
            record.proven = _NO_PLAN
        return replace(
            result,
            # "optimal" and "infeasible" are proven for one allocation only.
            status="feasible" if result.outcome and result.outcome.feasible else "unknown",
            message=" ".join(filter(None, notes)),
            details={**result.details, KEY: record.model_dump()},
            interrupted=self._alternation.interrupted,
        )

    @property
    def _best(self) -> Candidate:
        rules = list(self._rules.values())
        return best_of([self._improved, *rules] if self._improved else rules)

    def _follow(self, rule: str, deadline: float) -> None:
        earlier = list(self._rules.values())
        plan = self._alternation.plan_of(self._campaign, earlier)
        doses = RULES[rule](self._campaign, plan)
        # Without age groups, or with nothing to share out, rules coincide.
        same = next((other for other in earlier if np.allclose(other.doses, doses)), None)
        self._rules[rule] = same or self._alternation.schedule(self._campaign, doses, plan, deadline)

    def _offer_to_the_rules(self, found: Candidate) -> None:
        """A rule whose own solve was cut short would otherwise look worse than it is."""
        self._rules = {rule: candidate.or_with(found.result.plan) for rule, candidate in self._rules.items()}

    def _improve(self, deadline: float) -> None:
        self._offer_to_the_rules(self._best)
        self._improved = self._alternation.improve(self._campaign, list(self._rules.values()), deadline)

    def _prove(self, deadline: float) -> None:
        before = self._best
        self._improved = self._alternation.prove(before, deadline)
        for rule, candidate in self._rules.items():
            if candidate is before:  # or the rule's own doses would seem to beat it
                self._rules[rule] = self._improved
        self._offer_to_the_rules(self._improved)

    def _drop_fair_share(self, deadline: float) -> None:
        free = replace(self._campaign, fair_share=0.0)
        self._without_fair_share = self._alternation.improve(free, [self._best], deadline)
