"""How a result's figures vary over the scenarios that it was planned for, or over those of its fit."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE, death_weights
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.settings import Scenario


@dataclass(frozen=True)
class ResultRange:
    """A row for each scenario. Daily arrays are (scenarios, days 0..T2), in people."""

    scenarios: tuple[Scenario, ...]
    infected: Floats
    daily_deaths: Floats
    objectives: Floats
    broken: tuple[bool, ...]  # whether a limit breaks
    planned_for: bool  # or else the plan was only tried in them
    left_out: int = 0  # scenarios of the fit in which the equations lose their meaning

    @property
    def deaths(self) -> Floats:
        return self.daily_deaths.sum(axis=1)


_RANGES: WeakKeyDictionary[Outcome, ResultRange | None] = WeakKeyDictionary()


def result_range(result: Result) -> ResultRange | None:
    """None if there is no plan, or nothing to vary."""
    if (outcome := result.outcome) is None:
        return None
    if outcome not in _RANGES:  # the summary, the terminal and the page all ask
        _RANGES[outcome] = _range_of(outcome)
    return _RANGES[outcome]


def range_summary(result: Result) -> dict[str, Any] | None:
    """For summary.json."""
    if (found := result_range(result)) is None:
        return None
    return {
        "scenarios": len(found.scenarios),
        "planned_for": found.planned_for,
        "deaths": [float(found.deaths.min()), float(found.deaths.max())],
        "objective": [float(found.objectives.min()), float(found.objectives.max())],
        "limits_broken_in": sum(found.broken),
        **result.instance.settings.uncertainty.model_dump(exclude={"scenarios"}),
    }


def with_fitted_scenarios(instance: Instance) -> Instance:
    """The instance with the scenarios of its fit, less any under which it is not valid."""
    fitted = instance.settings.uncertainty.scenarios
    try:
        return instance.replace(scenarios=fitted, source="uncertainty")
    except InputError:
        if not (valid := [scenario for scenario in fitted if _is_valid(instance, scenario)]):
            raise
        return instance.replace(scenarios=valid)


def _is_valid(instance: Instance, scenario: Scenario) -> bool:
    try:
        instance.replace(scenarios=[scenario])
    except InputError:
        return False
    return True


def _range_of(outcome: Outcome) -> ResultRange | None:
    instance = outcome.instance
    if len(instance.scenarios) > 1:
        return _gathered(outcome, planned_for=True)
    if len(fitted := instance.settings.uncertainty.scenarios) < 2:
        return None
    try:
        varied = with_fitted_scenarios(instance)
    except InputError:  # the plan itself is sound, and must still be saved
        return None
    tried = evaluate(varied, Plan.from_arrays(varied, outcome.plan.active, outcome.plan.shares))
    return _gathered(tried, planned_for=False, left_out=len(fitted) - len(varied.scenarios))


def _gathered(outcome: Outcome, planned_for: bool, left_out: int = 0) -> ResultRange:
    instance = outcome.instance
    rows = instance.limit_rows
    values = rows.values_by_scenario(outcome.infected, outcome.new)
    return ResultRange(
        instance.scenarios,
        outcome.infected @ instance.population,
        outcome.infected @ death_weights(instance),
        outcome.measure_cost + outcome.infection_costs,
        tuple(np.any(values > rows.limit * (1 + TOLERANCE), axis=1).tolist()),
        planned_for,
        left_out,
    )
