"""What a reader must know beside a result's figures. The terminal and the page say it alike."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from lockdown_opt.outlook.aftermath import FURTHER_DAYS, early_lifting, further_deaths, is_rising
from lockdown_opt.outlook.ending import people_infected
from lockdown_opt.outlook.ranges import result_range
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome, Result, Violation
from lockdown_opt.problem.score import evaluate
from lockdown_opt.report import words
from lockdown_opt.vaccines.record import record_of

_DAILY_CHECKS: WeakKeyDictionary[Outcome, tuple[Violation, ...]] = WeakKeyDictionary()


def real_violations(outcome: Outcome) -> list[Violation]:
    """Those that speak against a plan. One that ignores the decision days is checked day by day."""
    if not _ignores_decision_days(outcome):
        return list(outcome.violations)
    if outcome not in _DAILY_CHECKS:
        daily = outcome.instance.replace(horizon={"decision_interval": 1})
        _DAILY_CHECKS[outcome] = evaluate(daily, outcome.plan).violations
    return list(_DAILY_CHECKS[outcome])


def assumed(result: Result) -> Iterator[str]:
    """What the figures rest on, and how far they move with it."""
    yield from placeholders(result.instance)
    yield from _range(result)
    yield from forecast_error(result.instance)
    if record_of(result):
        yield "Vaccines arrive as stated, and protect completely, at once and for good."


def warnings(result: Result) -> Iterator[str]:
    if (outcome := result.outcome) is None:
        return
    if _ignores_decision_days(outcome):
        yield (
            "The schedule changes between the instance's decision days, and is scored as it stands. "
            "Plans that were optimised for this instance did not have that freedom."
        )
    yield from _horizon(outcome, optimised=result.method != "simulate")


def placeholders(instance: Instance) -> Iterator[str]:
    flagged = [measure.name.replace("_", " ") for measure in instance.measures if measure.placeholder]
    measures = "the measures" if len(flagged) == len(instance.measures) else words.joined(flagged)
    items = [f"the effects and costs of {measures}"] * bool(flagged)
    items += ["the prices of infections"] * instance.costs.placeholder
    if items:
        yield f"{words.capital(', and '.join(items))}{',' * (len(items) > 1)} are placeholders, not estimates."


def forecast_error(instance: Instance) -> Iterator[str]:
    fit = instance.settings.uncertainty
    if fit.forecast_error is None:
        return
    weeks = f" in {counted(fit.forecast_weeks, 'week')}" * bool(fit.forecast_weeks)
    text = f"Tested{weeks} that it had not seen, " if weeks else "In tests, "
    text += f"the model missed districts' weekly cases by {words.percent(fit.forecast_error)}"
    if fit.naive_error is not None:
        text += f"; repeating the week before missed by {words.percent(fit.naive_error)}"
    yield f"{text}."


def extra_constraints(result: Result) -> Iterator[str]:
    if result.details.get("extra_constraints"):
        yield "The plan keeps further constraints that were given in code, and its bound holds only under them."
    if record := record_of(result):
        yield record.proven


def _ignores_decision_days(outcome: Outcome) -> bool:
    """A typed schedule follows the calendar of the world, which need not be that of the search."""
    return any(violation.key == "horizon.decision_interval" for violation in outcome.violations)


def _range(result: Result) -> Iterator[str]:
    if (found := result_range(result)) is None:
        return
    count = len(found.scenarios)
    deaths = f"deaths range from {words.number(found.deaths.min())} to {words.number(found.deaths.max())}"
    if found.planned_for:
        yield f"Over the {count} scenarios that were planned for, {deaths}."
        return
    course = "the rule reacts" if "rule" in result.details else "the plan is never adjusted"
    text = f"Transmission and unreported cases are uncertain. Over {count} scenarios that fit the cases, {deaths}"
    text += f" if {course}."
    if broken := sum(found.broken):
        text += f" A limit breaks in {broken} of them."
    if found.left_out:
        text += f" In {found.left_out} more, the equations do not hold."
    yield text


def _horizon(outcome: Outcome, optimised: bool) -> Iterator[str]:
    instance = outcome.instance
    if is_rising(outcome):
        last = words.Calendar.of(instance).day(instance.horizon.total_days)
        infected = words.number(people_infected(outcome)[-1])
        text = f"Infections are still rising on {last}, the last day counted, with {infected} people infected. "
        if (deaths := further_deaths(outcome)) is None:
            yield f"{text}What follows is in none of these figures."
        else:
            yield f"{text}{FURTHER_DAYS // 7} more weeks like it would bring {words.number(deaths)} more deaths."
    if optimised and (missing := early_lifting(outcome)):
        keys = words.joined(f"{key} = {value}" for key, value in missing.items())
        yield (
            "The plan lifts measures only because the horizon ends: what follows costs it too little. "
            f"In instance.toml, set {keys}, and solve again."
        )
