"""The exact cost of a plan, and the check of its limits and rules."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
import pandas as pd

from lockdown_opt.constraints.decisions import decision_vector
from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.constraints.violation import Violation
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, SUSCEPTIBLE
from lockdown_opt.epidemic.step import simulate_path
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result


def simulate(instance: Instance, plan: Plan | pd.DataFrame | str) -> Result:
    """Score a `Plan`, a schedule table, "none" or "all" on the exact equations."""
    started = perf_counter()
    outcome = evaluate(instance, as_plan(instance, plan))
    for violation in outcome.violations:
        if violation.key == "measures.effect":
            raise InputError(f"{violation.message}, which would make contacts negative; drop a measure there")
    return Result(
        instance,
        outcome,
        "feasible" if outcome.feasible else "unknown",
        seconds=perf_counter() - started,
        message="" if outcome.feasible else "The plan breaks a limit or a rule.",
    )


def as_plan(instance: Instance, plan: Plan | pd.DataFrame | str) -> Plan:
    """Any of the accepted spellings of a plan, in the instance's order."""
    if isinstance(plan, Plan):
        return plan.aligned(instance)
    if isinstance(plan, pd.DataFrame):
        return Plan.from_schedule(instance, plan)
    if plan in ("none", "all"):
        return Plan.none(instance) if plan == "none" else Plan.all(instance)
    raise InputError(f"{plan!r} is not a plan; give a Plan, a schedule table, 'none' or 'all'")


def evaluate(instance: Instance, plan: Plan) -> Outcome:
    """Simulate a plan that is in the instance's order. Every reported cost comes from here."""
    engine = instance.engine
    book = instance.rule_book
    states = simulate_path(engine, plan.intensity(instance.horizon.total_days)).states
    planned_cost = float((plan.active.sum(axis=0) * instance.measure_cost).sum())
    tail_cost = float(instance.tail_days * instance.measure_cost.sum(axis=0) @ plan.shares)
    violations = (
        *_broken_limits(instance, states),
        *instance.decision_rows.violations(decision_vector(book, plan.active, plan.shares)),
        *_negative_states(instance, states),
        *book.violations(plan),
    )
    ill = np.tensordot(states[:, 1:, INFECTED].sum(axis=1), engine.daily_cost)
    left = np.tensordot(states[:, -1, EXPOSED] + states[:, -1, INFECTED], engine.final_cost)
    return Outcome(instance, plan, states, planned_cost, tail_cost, ill + left, violations)


def _broken_limits(instance: Instance, states: Floats) -> Iterator[Violation]:
    rows = instance.limit_rows
    if not len(rows):
        return
    values = rows.left_sides(states)
    highest = values.max(axis=0)
    broken = np.flatnonzero(highest > rows.limit * (1 + TOLERANCE))
    broken = broken[np.argsort(-highest[broken], kind="stable")]
    for row in broken[np.unique(rows.series_of_row[broken], return_index=True)[1]]:
        series, day, value = rows.series[rows.series_of_row[row]], int(rows.day[row]), float(highest[row])
        scenario = instance.scenarios[values[:, row].argmax()].name if instance.settings.scenarios else ""
        where = (f" in {series.place}" if series.place else "") + (f", scenario {scenario}" if scenario else "")
        text = f"{series.key}: {value:,.6g} {series.quantity} on day {day}{where}; the limit is {series.limit:,.6g}"
        yield Violation(series.key, text, day, series.place, value, series.limit, scenario)


def _negative_states(instance: Instance, states: Floats) -> Iterator[Violation]:
    """Constraint (14). Validation has checked it without measures, but a delayed wave can be steeper."""
    susceptible = states[:, :, SUSCEPTIBLE]
    if susceptible.min() < 0:
        _, day, _, district = np.argwhere(susceptible < 0)[0]
        place = instance.ids[district]
        text = f"contacts: the force of infection in {place} exceeds 1 on day {day}, so S turns negative"
        yield Violation("contacts", text, int(day), place)
