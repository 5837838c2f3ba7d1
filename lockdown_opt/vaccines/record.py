"""What a result keeps of its vaccination campaign, under `details["vaccination"]`."""

from pydantic import BaseModel, ValidationError

from lockdown_opt.constraints.violation import Violation
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Outcome, Result

KEY = "vaccination"


class Figures(BaseModel, defer_build=True):
    """Of one allocation with its schedule."""

    objective: float
    lower_bound: float | None  # for any schedule under this allocation
    deaths: float
    measure_days: float  # that an average person lives under a measure, summed over the measures
    feasible: bool


class Record(BaseModel, defer_build=True):
    proven: str  # in words, for whoever reads summary.json alone
    supply: float  # over all days
    coverage: float
    pace: float
    fair_share: float
    schedule_given: bool
    rules: dict[str, Figures | None]  # None if no plan was found under a rule
    without_fair_share: Figures | None = None


def figures_of(result: Result) -> Figures | None:
    if (outcome := result.outcome) is None:
        return None
    return Figures(
        objective=outcome.objective,
        lower_bound=result.lower_bound,
        deaths=outcome.deaths,
        measure_days=measure_days(outcome),
        feasible=not breaches(outcome),
    )


def breaches(outcome: Outcome) -> list[Violation]:
    """A given schedule may change between the decision days."""
    return [each for each in outcome.violations if each.key != "horizon.decision_interval"]


def measure_days(outcome: Outcome) -> float:
    """A measure for some age groups counts only for those."""
    instance = outcome.instance
    ages = instance.ages
    days = outcome.plan.intensity(instance.horizon.total_days).sum(axis=0)
    return float((days * (ages.reached @ ages.people)).sum() / ages.people.sum())


def record_of(result: Result) -> Record | None:
    """None unless the result is one of `vaccinate`."""
    if KEY not in result.details:
        return None
    try:
        return Record.model_validate(result.details[KEY])
    except ValidationError:
        raise InputError(f"summary.json: details.{KEY} is damaged; run 'vaccinate' again") from None
