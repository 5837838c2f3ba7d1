"""The best plan that treats all districts alike, and what telling them apart saves."""

from dataclasses import replace
from typing import Any

import numpy as np

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Result, Status
from lockdown_opt.problem.rules import UNLIMITED
from lockdown_opt.problem.settings import Fixed, Group, InForce
from lockdown_opt.solvers.solve import solve


def best_uniform(instance: Instance, plan: Plan, **solve_keywords: Any) -> Result:
    """Solve with all districts in one group, starting from what most people have under `plan`.

    The result's bound holds for uniform plans only. It has no plan if the rules or limits allow none.
    """
    plan = plan.aligned(instance)
    majority = np.einsum("til,i->tl", plan.active, instance.population) > instance.population.sum() / 2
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
    result = solve(joined, **{**solve_keywords, "start": Plan.from_arrays(joined, majority[:, None], plan.shares)})
    if not first_day:
        return result
    note = "The districts differ on day 0, so day 1 was fixed, and nothing is proven about other uniform plans."
    message = f"{result.message} {note}" if result.status != "infeasible" else f"No uniform plan was found. {note}"
    status: Status = "feasible" if result.plan else "unknown"
    return replace(result, status=status, lower_bound=None, history=(), message=message.strip())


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
