"""The best plan that treats all districts alike, and what telling them apart saves."""

from dataclasses import replace
from typing import Any

import numpy as np

from lockdown_opt.constraints.rules import UNLIMITED
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result, Status
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.settings import Fixed, Group, InForce
from lockdown_opt.solvers.solve import solve

_COVERED_SHARES = (0.5, 0.25, 0.75, 0.0, 0.95)
# What still counts as nearly as good: far less than the error of any input.
NEARLY_THE_COST = 1.02
NEARLY_THE_DEATHS = 1.05


def best_uniform(instance: Instance, plan: Plan, **solve_keywords: Any) -> Result:
    """Solve with all districts in one group, starting from what most people have under `plan`.

    The result's bound holds for uniform plans only. It has no plan if the rules or limits allow none.
    """
    plan = plan.aligned(instance)
    majority = _coverage(instance, plan) > 0.5
    in_force, first_day = _common_past(instance, majority[0])
    rules = {
        "groups": [Group(name="all districts", districts=instance.ids)],
        "group_by": None,
        "in_force": in_force,
        "fixed": [*instance.rules.fixed, *first_day],
    }
    try:
        joined = instance.replace(rules=rules)
    except InputError as error:
        return Result(instance, None, "unknown", message=f"The rules keep the districts apart: {error.problems[0]}.")
    start = Plan.from_arrays(joined, majority[:, None], plan.shares)
    result = solve(joined, **{**solve_keywords, "start": start, "cheapest": True})
    if not first_day:
        return result
    note = "The districts differ on day 0, so day 1 was fixed, and nothing is proven about other uniform plans."
    message = f"{result.message} {note}" if result.status != "infeasible" else f"No uniform plan was found. {note}"
    status: Status = "feasible" if result.plan else "unknown"
    return replace(result, status=status, lower_bound=None, history=(), message=message.strip())


def is_uniform(plan: Plan) -> bool:
    return bool((plan.active == plan.active[:, :1]).all())


def is_nearly_as_good(other: Outcome, outcome: Outcome) -> bool:
    return (
        other.feasible
        and other.objective <= NEARLY_THE_COST * outcome.objective
        and other.deaths <= NEARLY_THE_DEATHS * outcome.deaths
    )


def standing(other: Outcome, outcome: Outcome) -> tuple[int, bool, float]:
    """The lower, the better `other` can stand in for `outcome`."""
    return len(other.violations), not is_nearly_as_good(other, outcome), other.objective


def nearby_uniform(outcome: Outcome) -> Outcome | None:
    """A good uniform plan from a few simulations and no solve, or None if they all break something.

    A measure is in force wherever the plan has it for more than some share of the people, and that
    share is chosen for one measure after the other.
    """
    instance, plan = outcome.instance, outcome.plan
    coverage = _coverage(instance, plan)
    tried: dict[bytes, Outcome] = {}

    def rank(shares: Floats) -> tuple[int, bool, float]:
        active = coverage > shares
        if (key := active.tobytes()) not in tried:
            tried[key] = evaluate(instance, Plan.from_arrays(instance, active[:, None], plan.shares))
        return standing(tried[key], outcome)

    best = min((np.full(len(plan.measures), share) for share in _COVERED_SHARES), key=rank)
    for measure in np.eye(len(plan.measures), dtype=bool):
        best = min((np.where(measure, share, best) for share in _COVERED_SHARES), key=rank)
    found = tried[(coverage > best).tobytes()]
    return found if found.feasible else None


def _coverage(instance: Instance, plan: Plan) -> Floats:
    """The share of the people under each measure: (planned days, measures)."""
    return np.einsum("til,i->tl", plan.active, instance.population) / instance.population.sum()


def _common_past(instance: Instance, preferred: np.ndarray) -> tuple[list[InForce], list[Fixed]]:
    """One past for each measure that is as strict as each district's own.

    That is exact if the districts agree on whether the measure is on. If they do not, and a run rule
    reads that state, day 1 is fixed and counts as a switch everywhere.
    """
    book, pasts, first_day = instance.rule_book, [], []
    for column, name in enumerate(instance.measure_names):
        active, days = book.was_active[:, column], book.days_in_state[:, column]
        on_for, off_for = book.min_on_days[column], book.min_off_days[column]
        state, since = bool(active[0]), int(days.min())
        if (active != state).any() and (on_for > 1 or off_for > 1 or book.max_switches[column] < UNLIMITED):
            held = active[days < np.where(active, on_for, off_for)]
            if held.any() and not held.all():  # on in one district and off in another, and neither may switch
                first_day.append(Fixed(measure=name, active=not held[0], last_day=1))
            chosen = bool(held[0] if len(held) else preferred[column])
            first_day.append(Fixed(measure=name, active=chosen, last_day=1))
            state, since = not chosen, UNLIMITED
        pasts.append(
            InForce(
                measure=name,
                active=state,
                days=None if since >= UNLIMITED else since,
                switches_used=int(book.switches_used[:, column].max()),
                days_used=int(book.days_used[:, column].max()),
            )
        )
    return pasts, first_day
