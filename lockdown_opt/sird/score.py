"""The exact cost of a plan, and the check of its limits and rules."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.limits import TOLERANCE
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result, Violation
from lockdown_opt.sird.dynamics import Path, blank_path, dynamics_of, forward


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


def openness(instance: Instance, active: np.ndarray, shares: Floats) -> Floats:
    """h as (scenarios, T2, districts), from y as (T1, districts, measures) and z. y may be fractional."""
    course, planned = instance.course, len(active)
    reduction = np.empty((*course.transmission.shape, len(instance.ids)))
    reduction[:, :planned] = (active @ course.effect[:, :planned, :, None])[..., 0]
    reduction[:, planned:] = (course.effect[:, planned:] @ shares)[..., None]
    return np.maximum(0.0, 0.5 - course.adherence * reduction)


def evaluate(instance: Instance, plan: Plan) -> Outcome:
    """Simulate a plan that is in the instance's order. Every reported cost comes from here."""
    dynamics = dynamics_of(instance)
    path = blank_path(dynamics)
    forward(dynamics, openness(instance, plan.active, plan.shares), path, 0)
    tail_days = instance.horizon.total_days - instance.horizon.planned_days
    planned_cost = float((plan.active.sum(axis=0) * instance.measure_cost).sum())
    tail_cost = float(tail_days * instance.measure_cost.sum(axis=0) @ plan.shares)
    violations = (
        *_broken_limits(instance, path),
        *_broken_budget(instance, planned_cost + tail_cost),
        *_negative_states(instance, path),
        *instance.rule_book.violations(plan),
    )
    infection_costs = (path.infected * instance.infection_cost).sum(axis=(1, 2))
    return Outcome(
        instance,
        plan,
        path.susceptible,
        path.infected,
        path.new,
        planned_cost,
        tail_cost,
        infection_costs,
        violations,
    )


def _broken_limits(instance: Instance, path: Path) -> Iterator[Violation]:
    rows = instance.limit_rows
    if not len(rows):
        return
    values = rows.values_by_scenario(path.infected, path.new)
    highest = values.max(axis=0)
    broken = np.flatnonzero(highest > rows.limit * (1 + TOLERANCE))
    broken = broken[np.argsort(-highest[broken], kind="stable")]
    for row in broken[np.unique(rows.series_of_row[broken], return_index=True)[1]]:
        series, day, value = rows.series[rows.series_of_row[row]], int(rows.day[row]), float(highest[row])
        scenario = instance.scenarios[values[:, row].argmax()].name if instance.settings.scenarios else ""
        where = (f" in {series.place}" if series.place else "") + (f", scenario {scenario}" if scenario else "")
        text = f"{series.key}: {value:,.6g} {series.quantity} on day {day}{where}; the limit is {series.limit:,.6g}"
        yield Violation(series.key, text, day, series.place, value, series.limit, scenario)


def _broken_budget(instance: Instance, spent: float) -> Iterator[Violation]:
    budget = instance.limits.budget
    if budget is not None and spent > budget * (1 + TOLERANCE):
        text = f"limits.budget: the measures cost {spent:,.0f}; the limit is {budget:,.0f}"
        yield Violation("limits.budget", text, value=spent, limit=budget)


def _negative_states(instance: Instance, path: Path) -> Iterator[Violation]:
    """Constraint (14). Validation has checked it without measures, but a delayed wave can be steeper."""
    if path.susceptible.min() < 0:
        _, day, district = np.argwhere(path.susceptible < 0)[0]
        place = instance.ids[district]
        text = f"contacts: the force of infection in {place} exceeds 1 on day {day}, so S turns negative"
        yield Violation("contacts", text, int(day), place)
