"""How the methods that rest on an outside solver begin, and how they turn its values into plans."""

import numpy as np
from scipy.optimize import minimize

from lockdown_opt.constraints.rule_rows import rule_abiding_schedule
from lockdown_opt.formulation.decisions import flatten, prices, rounded_plan
from lockdown_opt.formulation.linearisation import overshoots
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import openness
from lockdown_opt.sird.dynamics import blank_path, dynamics_of, forward
from lockdown_opt.solvers.adapters.watch import checkpoint
from lockdown_opt.solvers.tracker import Tracker

_INSIDE = 1e-8  # relative: how far within a limit the tail aims, as the exact check allows almost nothing beyond it


def offer_extremes(tracker: Tracker) -> list[Outcome]:
    """Offer the strictest and the mildest plan that the rules allow."""
    instance, strictest = tracker.instance, Plan.all(tracker.instance)
    if instance.rule_book.violations(strictest):
        effects = instance.period_days[:, None] * instance.rule_book.peak_effect
        strictest = Plan.from_periods(instance, rule_abiding_schedule(instance.rule_book, -effects), strictest.shares)
    return [
        tracker.offer(plan)
        for plan in (strictest, Plan.from_periods(instance, rule_abiding_schedule(instance.rule_book)))
    ]


def offer_values(tracker: Tracker, values: Floats) -> list[Outcome]:
    """Offer the plan in a solver's values, and that plan with its tail fitted to the exact equations.

    A solver puts the tail shares where its own model meets a limit, which is rarely quite where the truth does.
    """
    instance = tracker.instance
    outcome = tracker.offer(rounded_plan(instance, values))
    planned = instance.horizon.planned_days
    beyond_help = any(broken.day is not None and broken.day <= planned for broken in outcome.violations)
    if instance.horizon.total_days == planned or beyond_help:
        return [outcome]
    return [outcome, tracker.offer(_with_best_tail(tracker, outcome))]


def _with_best_tail(tracker: Tracker, outcome: Outcome) -> Plan:
    instance, plan, check = tracker.instance, outcome.plan, checkpoint(tracker)
    dynamics, planned, kinds = dynamics_of(instance), instance.horizon.planned_days, len(plan.shares)
    path, opened = blank_path(dynamics), openness(instance, plan.active, plan.shares)
    forward(dynamics, opened, path, 0)
    weights = instance.weighted_infection_cost
    tail_prices, size, budget = prices(instance)[-kinds:], outcome.objective or 1.0, instance.limits.budget
    combinations, ceilings = instance.rule_book.tail_rows()
    in_tail = instance.limit_rows.day > planned
    known: dict[bytes, tuple[float, Floats]] = {}

    def cost_and_room(shares: Floats) -> tuple[float, Floats]:
        if (key := shares.tobytes()) not in known:
            check()
            reduction = (instance.course.effect[:, planned:] @ shares)[..., None]
            opened[:, planned:] = 0.5 - instance.course.adherence[planned:] * reduction
            forward(dynamics, opened, path, planned)
            spent = outcome.planned_cost + tail_prices @ shares
            room = [*(ceilings - combinations @ shares)]
            if in_tail.any():
                room.append(-overshoots(instance, path.infected, path.new)[:, in_tail].max() - _INSIDE)
            if budget is not None:
                room.append((budget * (1 - _INSIDE) - spent) / size)
            known[key] = (float(spent + (weights * path.infected).sum()) / size, np.array(room))
        return known[key]

    found = minimize(
        lambda shares: cost_and_room(shares)[0],
        plan.shares,
        method="SLSQP",
        bounds=[(0, 1)] * kinds,
        constraints={"type": "ineq", "fun": lambda shares: cost_and_room(shares)[1]},
        options={"maxiter": 25, "ftol": 1e-10},
    )
    values = flatten(instance, plan)
    values[-kinds:] = found.x if np.isfinite(found.x).all() else plan.shares
    return rounded_plan(instance, values)
