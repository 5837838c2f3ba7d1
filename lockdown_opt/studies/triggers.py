"""The best tiered rule, and at most how much more it costs than the best possible schedule."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from lockdown_opt.epidemic.compiled import Stopwatch
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Progress, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.tails import cheapest_holding_shares
from lockdown_opt.solvers.solve import solve
from lockdown_opt.triggers.decisions import Layout, Thresholds
from lockdown_opt.triggers.reaction import Reaction, react
from lockdown_opt.triggers.rule import DETAILS_KEY, Tier, TriggerRule, parse_rule
from lockdown_opt.triggers.search import LADDER, OutOfTime, RuleSearch

METHOD = "triggers"
_SOLVER_SHARE = 0.4  # of the time limit, for the bound
_TIDYING_SHARE = 0.1  # of what is then left
_TAIL_STEPS = 20  # from the mildest tail to the solver's, and again from there to the strongest


def triggers(
    instance: Instance,
    *,
    together: str | None = None,
    by: str | None = None,
    rule: TriggerRule | Mapping[str, Any] | None = None,
    reporting_rate: float | None = None,
    ladder: Sequence[float] = LADDER,
    time_limit: float = 60.0,
    gap: float = 2e-3,
    seed: int = 0,
    iteration_limit: int | None = None,
    threads: int = 2,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the cheapest rule with thresholds from `ladder`, or score the given `rule`.

    Districts with the same value in the column `together` act on their joint incidence, and those
    with the same value in `by` share thresholds of their own. The rule is in `details["rule"]`, and
    the lower bound holds for every schedule. With scenarios, the rule keeps the limits in each one,
    the result is that of the most typical, and `details["scenarios"]` has the others.
    """
    stated = rule or {"together": together, "by": by, "reporting_rate": reporting_rate}
    rule_so_far = parse_rule(stated.model_dump() if isinstance(stated, TriggerRule) else stated, instance, "")
    stopwatch = Stopwatch()

    def tell(bound: float | None, cost: float | None = None) -> None:
        if progress:
            progress(Progress(stopwatch.seconds, cost, bound))

    with stopwatch.listening():
        scenarios = _Scenarios(instance)
        keywords: dict[str, Any] = {"gap": gap, "seed": seed, "iteration_limit": iteration_limit, "threads": threads}
        keywords["cheapest"] = True  # only the bound and the least cost are wanted
        seconds = _SOLVER_SHARE * time_limit / (1 + scenarios.several)
        schedule = solve(scenarios.typical, time_limit=seconds, progress=lambda now: tell(now.lower_bound), **keywords)
        if schedule.status == "infeasible" and rule is None:
            return replace(schedule, instance=instance, method=METHOD)
        for_all = schedule
        if scenarios.several and not schedule.interrupted:
            for_all = solve(instance, time_limit=seconds, **keywords)
        interrupted = for_all.interrupted
        found: TriggerRule | None = rule_so_far
        details: dict[str, Any] = {"best_schedule": schedule.objective}
        if rule is None:
            finder = _Finder(scenarios, rule_so_far, for_all.plan or schedule.plan, ladder, stopwatch)
            finder.on_cost = partial(tell, None if scenarios.several else schedule.lower_bound)
            interrupted |= finder.run(stopwatch.seconds if interrupted else time_limit, seed, iteration_limit)
            found = finder.best_rule()
            details["rules_tried"] = finder.search.rules_tried
    result = Result(instance, None, "unknown", None, METHOD, seed, stopwatch.seconds, interrupted=interrupted)
    if found is None:
        exists = " A schedule that keeps them exists: 'solve' finds it." * bool(for_all.plan)
        return replace(result, message=f"No rule was found that keeps all limits and rules.{exists}")

    outcomes = scenarios.outcomes(react(instance, found))
    outcome = outcomes[scenarios.typical_number]
    kept = all(each.feasible for each in outcomes)
    details[DETAILS_KEY] = found.model_copy(update={"tail": outcome.plan.tail}).model_dump(exclude_none=True)
    if scenarios.several:
        details |= _scenario_details(instance, outcomes, None if for_all is schedule else for_all)
    bound = schedule.lower_bound if kept else None
    return replace(
        result,
        instance=scenarios.typical,
        outcome=outcome,
        status="feasible" if kept else "unknown",
        lower_bound=bound and min(bound, outcome.objective),
        message="" if kept else "The rule breaks a limit or a rule" + " in some scenario" * scenarios.several + ".",
        details=details,
    )


class _Scenarios:
    """Each scenario as an instance of its own, since a rule gives each its own plan."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.several = len(instance.scenarios) > 1
        self.alone = [instance]
        self.typical_number = 0
        if self.several:
            uncertainty = {"scenarios": instance.scenarios}
            self.alone = [instance.replace(scenarios=[one], uncertainty=uncertainty) for one in instance.scenarios]
            self.typical_number = _median_scenario(instance)
        self.typical = self.alone[self.typical_number]

    def outcomes(self, reaction: Reaction) -> list[Outcome]:
        return [evaluate(alone, reaction.plan(alone, number)) for number, alone in enumerate(self.alone)]

    def keep_everything(self, reaction: Reaction) -> bool:
        return all(outcome.feasible for outcome in self.outcomes(reaction))


class _Finder:
    """The search against the clock, and its best point as a rule."""

    def __init__(
        self, scenarios: _Scenarios, terms: TriggerRule, plan: Plan | None, ladder: Sequence[float], clock: Stopwatch
    ) -> None:
        self._terms = terms
        self._clock = clock
        self._deadline = inf
        self.on_cost: Callable[[float], None] = lambda cost: None
        self._layout = Layout(scenarios.instance, terms.together, terms.by)
        self._tails, self._first_tail = _tails(scenarios.instance, plan)
        self.search = RuleSearch(self._layout, self._tails, scenarios.keep_everything, self._check_time, sorted(ladder))

    def run(self, deadline: float, seed: int, restarts: int | None) -> bool:
        """Says whether Ctrl-C ended it."""
        try:
            self._deadline = deadline - _TIDYING_SHARE * (deadline - self._clock.seconds)
            with suppress(OutOfTime):
                self.search.run(self._first_tail, np.random.default_rng(seed), restarts or inf)
            self._deadline = deadline
            with suppress(OutOfTime):
                self.search.tidy()
        except KeyboardInterrupt:
            return True
        return False

    def best_rule(self) -> TriggerRule | None:
        best = self.search.best
        if best is None or self.search.best_merit[0] > 0:
            return None
        tail = dict(zip(self._layout.instance.measure_names, self._tails[best.tail].tolist(), strict=True))
        return self._terms.model_copy(
            update={"tiers": _tiers(self._layout, self.search.thresholds(best)), "tail": tail}
        )

    def _check_time(self) -> None:
        excess, cost = self.search.best_merit
        if excess == 0:
            self.on_cost(cost)
        if self.search.best is not None and self._clock.seconds > self._deadline:
            raise OutOfTime


def _median_scenario(instance: Instance) -> int:
    """By the deaths under all measures, and by weight."""
    order = np.argsort(evaluate(instance, Plan.all(instance)).dying.sum(axis=(1, 2, 3)), kind="stable")
    return int(order[np.searchsorted(instance.course.probability[order].cumsum(), 0.5)])


def _tails(instance: Instance, plan: Plan | None) -> tuple[Floats, int]:
    """The permitted tail shares on a path through those of the best schedule, and their place on it."""
    mildest = cheapest_holding_shares(instance)
    if not instance.tail_days:
        return mildest[None], 0
    middle = mildest if plan is None else plan.shares
    path = np.vstack(
        [np.linspace(*ends, _TAIL_STEPS + 1) for ends in ((mildest, middle), (middle, Plan.all(instance).shares))]
    )
    rows, limits = instance.rule_book.tail_rows()
    path = path[(path @ rows.T <= limits).all(axis=1) | (path == middle).all(axis=1)]
    path = path[np.sort(np.unique(path, axis=0, return_index=True)[1])].clip(0, 1)
    return path, int(np.abs(path - middle).sum(axis=1).argmin())


def _tiers(layout: Layout, thresholds: Thresholds) -> tuple[Tier, ...]:
    """Measures with the same thresholds form a tier."""
    tiers = []
    for zone, name in enumerate(layout.zones):
        pairs = list(zip(thresholds.impose_from[zone].tolist(), thresholds.lift_below[zone].tolist(), strict=True))
        for pair in sorted(set(pairs) - {(inf, inf)}):
            measures = tuple(one for one, own in zip(layout.instance.measure_names, pairs, strict=True) if own == pair)
            where = name if layout.by else None
            tiers.append(Tier(measures=measures, impose_from=pair[0], lift_below=pair[1], where=where))
    return tuple(tiers)


def _scenario_details(instance: Instance, outcomes: Sequence[Outcome], schedule: Result | None) -> dict[str, Any]:
    """`schedule` is the best single schedule for all scenarios, which cannot react."""
    rows = [
        {"name": scenario.name, "objective": outcome.objective, "deaths": outcome.deaths, "kept": outcome.feasible}
        for scenario, outcome in zip(instance.scenarios, outcomes, strict=True)
    ]
    return {
        "scenarios": rows,
        "expected_objective": float(instance.course.probability @ [outcome.objective for outcome in outcomes]),
        "expected_lower_bound": schedule and schedule.lower_bound,
    }
