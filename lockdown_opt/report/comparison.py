"""A result beside its two baselines, and how each of them stands against every limit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lockdown_opt.outlook.ending import people_infected
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.report import words

# By their keys in the scorecard.
POLICIES = {
    "plan": "This plan",
    "calendar": "Its dates, fixed",
    "none": "No measures",
    "all": "All measures",
    "threshold": "Threshold rule",
}
_TITLES = {
    "limits.deaths_per_day": "Deaths a day",
    "limits.total_deaths": "Deaths in all",
    "limits.end_prevalence": "Percent of people infected",
    "limits.incidence": "7-day incidence per 100,000",
    "limits.budget": "Spending on measures",
}


def policies(result: Result) -> dict[str, Outcome]:
    """The plan, if there is one, then no measures and all measures, each simulated exactly."""
    instance = result.instance
    baselines = {"none": evaluate(instance, Plan.none(instance)), "all": evaluate(instance, Plan.all(instance))}
    return {"plan": result.outcome, **baselines} if result.outcome else baselines


def has_limits(instance: Instance) -> bool:
    return len(instance.limit_rows) > 0 or instance.limits.budget is not None


def planned_outcome(result: Result) -> Outcome:
    if result.outcome is None:
        raise InputError(f"the result is {result.status} and holds no plan; only its curves and limits can be shown")
    return result.outcome


def cost_after_the_end(outcome: Outcome) -> float:
    """The part of the cost of infections that is the price on those still infected on the last day."""
    return outcome.instance.costs.infected_at_end * people_infected(outcome)[-1]


def cost_by_measure(outcome: Outcome) -> tuple[Floats, Floats]:
    """What each measure costs on the planned days, and in the tail."""
    instance, plan = outcome.instance, outcome.plan
    tail_days = instance.horizon.total_days - instance.horizon.planned_days
    planned = (plan.active.sum(axis=0) * instance.measure_cost).sum(axis=0)
    return planned, tail_days * instance.measure_cost.sum(axis=0) * plan.shares


@dataclass(frozen=True)
class LimitView:
    """One limit of instance.toml, in all the places where it applies."""

    key: str
    title: str
    places: tuple[str, ...]  # names; "" for the whole network
    limits: Floats  # (places,)
    days: Ints  # on which there are values
    holds: Bools  # (days,): whether the limit applies
    values: dict[str, Floats]  # by policy: (days, places), in the worst scenario

    def load(self, policy: str) -> Floats:
        """The values as shares of their limits. Anything above a limit of zero is infinite."""
        values = self.values[policy]
        return np.divide(values, self.limits, out=np.where(values > 0, np.inf, 0.0), where=self.limits > 0)

    def worst(self, policy: str, among: Bools | None = None) -> tuple[float, float, int, str]:
        """The value, limit, day and place of the highest load, by default among the days when the limit holds."""
        among = self.holds if among is None else among
        load, values = self.load(policy)[among], self.values[policy][among]
        row, column = np.unravel_index(np.where(load == load.max(), values, -1).argmax(), load.shape)
        return float(values[row, column]), float(self.limits[column]), int(self.days[among][row]), self.places[column]


def limit_views(instance: Instance, outcomes: dict[str, Outcome]) -> Iterator[LimitView]:
    """Daily limits are read from the rows that the solvers keep, carried on to the last day. Totals build up."""
    kept, all_days = instance.limit_rows, np.arange(instance.horizon.total_days + 1)
    rows = instance.replace(limits={"cover_tail": True}).limit_rows if len(kept) else kept
    limits = {series.key: series.limit for series in rows.series}
    if instance.limits.budget is not None:
        limits["limits.budget"] = instance.limits.budget
    highest = {policy: rows.left_sides(outcome.states).max(axis=0) for policy, outcome in outcomes.items()}
    for key, limit in limits.items():
        if key in _BUILD_UP:
            values = {policy: _BUILD_UP[key](outcome)[:, None] for policy, outcome in outcomes.items()}
            level = np.array([100 * limit if key == "limits.end_prevalence" else limit])
            yield LimitView(key, _TITLES[key], ("",), level, all_days, all_days == all_days[-1], values)
            continue
        members = [position for position, series in enumerate(rows.series) if series.key == key]
        grid = np.flatnonzero(np.isin(rows.series_of_row, members)).reshape(-1, len(members))
        days = rows.day[grid[:, 0]]
        yield LimitView(
            key,
            _TITLES.get(key, words.capital(rows.series[members[0]].quantity)),
            tuple(words.place_name(instance, rows.series[member].place) for member in members),
            rows.limit[grid[0]],
            days,
            np.isin(days, kept.day[kept.series_of_row == members[0]]),
            {policy: values[grid] for policy, values in highest.items()},
        )


def _deaths_so_far(outcome: Outcome) -> Floats:
    return outcome.dying.sum(axis=(2, 3)).cumsum(axis=1).max(axis=0)


def _percent_infected(outcome: Outcome) -> Floats:
    population = outcome.instance.population
    return 100 * ((outcome.exposed + outcome.infected) @ population).max(axis=0) / population.sum()


def daily_spending(outcome: Outcome) -> Floats:
    """The cost of the measures on each of the days 1..T2."""
    instance, horizon = outcome.instance, outcome.instance.horizon
    tail_days = horizon.total_days - horizon.planned_days
    planned = np.einsum("til,il->t", outcome.plan.active, instance.measure_cost)
    return np.concatenate([planned, np.full(tail_days, outcome.tail_cost / max(1, tail_days))])


def _spent_so_far(outcome: Outcome) -> Floats:
    return np.cumsum([0, *daily_spending(outcome)])


_BUILD_UP = {
    "limits.total_deaths": _deaths_so_far,
    "limits.end_prevalence": _percent_infected,
    "limits.budget": _spent_so_far,
}
