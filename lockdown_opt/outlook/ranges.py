"""How a result's figures vary over the scenarios that it was planned for, or over those of its fit."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.epidemic.engine import INFECTED
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.settings import Scenario
from lockdown_opt.triggers.reaction import react
from lockdown_opt.triggers.rule import rule_of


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
    """None if there is no plan, or nothing to vary. A rule reacts to each scenario."""
    if (outcome := result.outcome) is None:
        return None
    if outcome not in _RANGES:  # the summary, the terminal and the page all ask
        _RANGES[outcome] = _range_of(result, outcome)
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


def _range_of(result: Result, outcome: Outcome) -> ResultRange | None:
    instance = result.instance
    if len(instance.scenarios) > 1:
        objectives = outcome.measure_cost + outcome.infection_costs
        return _gathered(instance, outcome.states, objectives, planned_for=True)
    if len(fitted := instance.settings.uncertainty.scenarios) < 2:
        return None
    try:
        varied = with_fitted_scenarios(instance)
    except InputError:  # the plan itself is sound, and must still be saved
        return None
    left_out = len(fitted) - len(varied.scenarios)
    if rule := rule_of(result):
        reaction = react(varied, rule)
        return _gathered(varied, reaction.states, reaction.objectives, "scenarios" in result.details, left_out)
    tried = evaluate(varied, outcome.plan)
    return _gathered(varied, tried.states, tried.measure_cost + tried.infection_costs, False, left_out)


def _gathered(
    instance: Instance, states: Floats, objectives: Floats, planned_for: bool, left_out: int = 0
) -> ResultRange:
    rows = instance.limit_rows
    return ResultRange(
        scenarios=instance.scenarios,
        infected=np.tensordot(states[:, :, INFECTED], instance.ages.people),
        daily_deaths=np.tensordot(states[:, :, INFECTED], instance.engine.deaths),
        objectives=objectives,
        broken=tuple(np.any(rows.left_sides(states) > rows.limit * (1 + TOLERANCE), axis=1).tolist()),
        planned_for=planned_for,
        left_out=left_out,
    )
