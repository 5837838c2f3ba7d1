"""Planning with effects that wear off as a behavioural model predicts.

Each round solves the instance with an adherence table, replays the plan, and takes the replay's compliance
as the next table. The replay's epidemic is not quite the instance's, so limits that it finds tighter are
tightened for the solver. A plan counts only if it keeps the true limits in the replay itself.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf, isfinite
from time import perf_counter
from typing import Any

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Progress, Result, Status, relative_gap
from lockdown_opt.problem.score import evaluate
from lockdown_opt.replay.breaches import Breach, find_breaches, limit_values
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.parameters import parse_parameters
from lockdown_opt.replay.policies import FixedPlan
from lockdown_opt.replay.wear import with_wear, without_wear
from lockdown_opt.solvers.solve import solve

MODELS = ("seirhcd", "fatigue")
ROUNDS = 10
MARGIN = 0.01  # each round whose plan breaks a limit tightens all of them by this share more
SHORTEST_ROUND = 1.0  # seconds; with little time, a few useful rounds beat many that find nothing
ROUND_GAP = 1e-3  # a round's table is about to change, so a closer proof would be wasted


def solve_with_compliance(
    instance: Instance,
    model: str,
    *,
    behaviour: Mapping[str, Any] | None = None,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    start: Plan | None = None,
    progress: Callable[[Progress], None] | None = None,
    **keywords: Any,
) -> Result:
    """The cheapest plan found that keeps the limits when it is replayed in `model`.

    The result's instance has the compliance that `model` predicts for that plan as its adherence table.
    `objective` is the plan's exact cost on that instance, and `lower_bound` is proven for it: no plan is
    cheaper if people comply as in the table. Another plan would wear people differently, so nothing is
    proven about the behavioural model. `behaviour` changes the model's parameters; the rest is for `solve`.
    """
    if (model := str(model).lower()) not in MODELS:
        raise InputError(f"compliance: cannot plan with '{model}'; {suggestion(model, MODELS)}")
    if not (time_limit > 0 and 0 <= gap < 1):
        return solve(instance, time_limit=time_limit, gap=gap)  # which says what is wrong
    search = _Search(without_wear(instance), model, behaviour, time_limit, progress, keywords)
    bound = None
    try:
        search.iterate(start and start.aligned(instance), max(gap, ROUND_GAP))
        if search.best:
            bound = search.prove(search.best, gap)
    except KeyboardInterrupt:
        search.interrupted = True
    return search.result(bound, gap)


@dataclass(frozen=True)
class _Trial:
    """A plan, its replay, and its exact simulation under the compliance of that replay."""

    outcome: Outcome
    compliance: Floats  # (T2, districts), the mean over the scenarios
    values: Floats  # of the limit rows in the replay, in the worst scenario
    breaches: list[Breach]
    deaths: float  # in the replay

    @property
    def acceptable(self) -> bool:
        return self.outcome.feasible and not self.breaches

    @property
    def excess(self) -> float:
        """The largest ratio of a value to its limit, in either simulation: infinite if a rule is broken."""
        ratios = [
            inf
            if broken.value is None or broken.limit is None or broken.key.startswith("rules.")
            else broken.value / max(broken.limit, 1e-100)
            for broken in self.outcome.violations
        ]
        return max([*ratios, *(breach.ratio for breach in self.breaches)], default=0.0)


class _Search:
    def __init__(
        self,
        instance: Instance,
        name: str,
        behaviour: Mapping[str, Any] | None,
        time_limit: float,
        progress: Callable[[Progress], None] | None,
        keywords: dict[str, Any],
    ) -> None:
        self.instance, self.name, self.model = instance, name, find_model(name)
        self.behaviour = parse_parameters(self.model.behaviour, behaviour, name)
        self.time_limit, self.progress, self.keywords = time_limit, progress, keywords
        self.matches = [Match(instance, scenario) for scenario in range(len(instance.scenarios))]
        self.trials: list[_Trial] = []
        self.history: list[Progress] = []
        self.rounds, self.interrupted = 0, False
        self.hopeless: Result | None = None  # a proof that the instance has no plan even without wear
        self.started, self.trial_seconds = perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    @property
    def best(self) -> _Trial | None:
        acceptable = (trial for trial in self.trials if trial.acceptable)
        return min(acceptable, key=lambda trial: trial.outcome.objective, default=None)

    def iterate(self, start: Plan | None, gap: float) -> None:
        """Solve and replay until a plan comes back unchanged, or the rounds or the time run out."""
        evaluate(self.instance, Plan.none(self.instance))  # loads the kernels, so that a trial is timed without that
        strictest = self.try_plan(Plan.all(self.instance))
        latest = self.try_plan(start) if start else strictest
        compliance, margin = latest.compliance, 1.0
        while self.rounds < ROUNDS and not (self.rounds and self.time_limit - self.seconds < 3 * self.trial_seconds):
            self.rounds += 1
            worn = with_wear(self.instance, compliance)
            planned = _tightened(worn, latest, margin, strictest.outcome.plan) if self.rounds > 1 else worn
            found = self._solve(planned, latest.outcome.plan, gap, ROUNDS + 2 - self.rounds).plan
            if found is None:
                # Ask for less and allow more time: a plan that starts later, or does less, tires people less.
                relaxed = self.instance if self.rounds == 1 else worn
                result = self._solve(relaxed, latest.outcome.plan, gap, 2)
                found = result.plan
                if relaxed is self.instance and result.status == "infeasible":
                    self.hopeless = result
            if found is None:
                return
            known = len(self.trials)
            latest = self.try_plan(found)
            if len(self.trials) == known and latest.acceptable:
                return
            if not latest.acceptable:
                margin *= 1 - MARGIN * (1 + (len(self.trials) == known))
            # The mean of the tables so far would settle slowly, and the last one alone would oscillate.
            compliance = latest.compliance if self.rounds == 1 else (compliance + latest.compliance) / 2

    def prove(self, trial: _Trial, gap: float) -> float | None:
        """A bound for the trial's own instance, which has the true limits."""
        return self._solve(trial.outcome.instance, trial.outcome.plan, gap, 1).lower_bound

    def try_plan(self, plan: Plan) -> _Trial:
        for trial in self.trials:
            if trial.outcome.plan == plan:
                return trial
        began, policy, probability = self.seconds, FixedPlan(self.instance, plan), self.instance.course.probability
        matches = [match.under(policy) for match in self.matches]
        runs = [self.model.replay(match, policy, self.behaviour, Sampling())[0] for match in matches]
        compliance = np.average([run.compliance for run in runs], 0, probability)
        values = np.max(list(map(limit_values, matches, runs)), axis=0)
        outcome = evaluate(with_wear(self.instance, compliance), plan)
        deaths = float(probability @ [run.deaths.sum() for run in runs])
        self.trials.append(trial := _Trial(outcome, compliance, values, find_breaches(self.instance, values), deaths))
        self.trial_seconds = self.seconds - began
        if trial is self.best:
            self.history.append(Progress(self.seconds, outcome.objective, None))
            if self.progress:
                self.progress(self.history[-1])
        return trial

    def _solve(self, instance: Instance, start: Plan, gap: float, shares: int) -> Result:
        """Solve within one of so many equal shares of the time left."""
        left = self.time_limit - self.seconds
        seconds = max(left / shares - self.trial_seconds, min(left / 3, SHORTEST_ROUND), 0.05)
        before = self.seconds
        result = solve(instance, time_limit=seconds, gap=gap, start=start, **{**self.keywords, "cheapest": True})
        if self.seconds - before - result.seconds > 1:  # as in `solve`, compiling does not count
            self.started += self.seconds - before - result.seconds
        if result.interrupted:
            if result.plan:
                self.try_plan(result.plan)
            raise KeyboardInterrupt
        return result

    def result(self, bound: float | None, gap: float) -> Result:
        best = self.best
        if self.hopeless and not best:
            message = f"The limits are out of reach even if everyone complies. {self.hopeless.message}"
            return replace(self.hopeless, message=message, seconds=self.seconds, interrupted=self.interrupted)
        status: Status = "unknown"
        message = "" if best else self._why_no_plan()
        details: dict[str, Any] = {"model": self.name, "rounds": self.rounds}
        details["behaviour"] = self.behaviour.model_dump(mode="json")
        if best:
            bound = None if bound is None else min(bound, best.outcome.objective)
            proven = relative_gap(best.outcome.objective, bound)
            status = "optimal" if proven is not None and proven <= max(gap, 1e-9) else "feasible"
            details["deaths_in_replay"] = best.deaths
            details["objective_without_wear"] = evaluate(self.instance, best.outcome.plan).objective
            message = self._meaning(best, details["objective_without_wear"])
        return Result(
            best.outcome.instance if best else self.instance,
            best.outcome if best else None,
            status,
            lower_bound=bound,
            method=self.keywords.get("method", "auto"),
            seed=self.keywords.get("seed", 0),
            seconds=self.seconds,
            message="Interrupted. " * self.interrupted + message,
            history=(*self.history, Progress(self.seconds, best.outcome.objective if best else None, bound)),
            details={"compliance": details},
            interrupted=self.interrupted,
        )

    def _meaning(self, best: _Trial, unworn_cost: float) -> str:
        kept = " and keeps every limit" if len(self.instance.limit_rows) else ""
        return (
            f"Replayed in the {self.name} model, the plan gives {best.deaths:,.0f} deaths{kept}. The costs, the bound "
            "and the gap refer to the instance with adherence fixed at what that model predicts for this plan, "
            "which is the one saved with the result. On the instance as given, without that wear, the same plan "
            f"costs {unworn_cost:,.0f}, so a check against the original files finds that cost. "
            "Another plan would wear people differently, so the bound proves nothing about the model itself."
        )

    def _why_no_plan(self) -> str:
        text = f"No plan was found that keeps the limits when people comply as in the {self.name} model."
        closest = min(self.trials, key=lambda trial: trial.excess, default=None)
        if closest is None or not isfinite(closest.excess):
            return f"{text} None that was tried even keeps the rules; allow more time."
        which = "With all measures everywhere" if closest is self.trials[0] else "Under the closest plan"
        in_force = closest.outcome.plan.active.max(axis=2)
        lowest = closest.compliance[: len(in_force)][in_force].min(initial=1)
        broken = [*map(str, closest.breaches), *(violation.message for violation in closest.outcome.violations)]
        wear = f"compliance falls to {lowest:.2f}, and " if lowest < 0.995 else ""
        verdict = "A stronger measure may help too. This is no proof that no plan exists."
        higher = f"That plan keeps limits that are {closest.excess * (1 + 1e-4):.5g} times as high."
        return f"{text} {which}, {wear}{broken[0]}. {higher} {verdict}"


def _tightened(worn: Instance, latest: _Trial, margin: float, strictest: Plan) -> Instance:
    """Lower each limit by as much as the solver's model understated it for the latest plan.

    No limit goes below what all measures give, which would only leave the solver without a plan.
    """
    rows = worn.limit_rows
    if not len(rows):
        return worn

    def load(values: Floats, key: str) -> float:
        """The fullest of this limit's rows, as a share of the limit."""
        own = np.array([series.key == key for series in rows.series])[rows.series_of_row]
        return float((values[own] / np.maximum(rows.limit[own], 1e-100)).max())

    expected, least = (_limit_values(evaluate(worn, plan)) for plan in (latest.outcome.plan, strictest))
    actual = np.maximum(latest.values, _limit_values(latest.outcome))
    factors = {
        key: min(1.0, max(margin * load(expected, key) / max(load(actual, key), 1e-100), 1.000001 * load(least, key)))
        for key in {series.key for series in rows.series}
    }
    return _scaled(worn, factors)


def _limit_values(outcome: Outcome) -> Floats:
    return outcome.instance.limit_rows.left_sides(outcome.states).max(axis=0)


def _scaled(instance: Instance, factors: Mapping[str, float]) -> Instance:
    """Multiply limits, named by their keys."""
    limits = {name: value * factors[key] for name, value in instance.limits if (key := f"limits.{name}") in factors}
    limits["capacity"] = []
    districts = instance.tables["districts"]
    for number, capacity in enumerate(instance.limits.capacity, 1):
        factor = factors[f"limits.capacity[{number}]"]
        sizes = {key: factor * size for key, size in capacity if key in ("beds", "beds_per_100k") and size}
        if capacity.beds_column:  # a column of its own, since another key may read the same one
            sizes["beds_column"] = f"beds_of_capacity_{number}"
            districts[sizes["beds_column"]] = factor * instance.district_column(capacity.beds_column)
        limits["capacity"].append(capacity.model_copy(update=sizes))
    return instance.replace(limits=limits, districts=districts)
