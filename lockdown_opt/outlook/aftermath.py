"""What follows a plan's last day, and whether the plan counts on not being charged for it."""

import numpy as np

from lockdown_opt.outlook.ending import end_price, people_infected
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import evaluate

FURTHER_DAYS = 56
_REBOUND = 1.05  # a smaller rise from the lowest point is a plateau


def is_rising(outcome: Outcome) -> bool:
    infected = people_infected(outcome)
    return bool(infected[-1] > max(infected[-2], 1))


def further_deaths(outcome: Outcome) -> float | None:
    """In `FURTHER_DAYS` more days with the last day's measures. None if the equations do not last."""
    instance, plan = outcome.instance, outcome.plan
    horizon = instance.horizon
    shares = plan.shares
    if horizon.total_days == horizon.planned_days:
        shares = np.average(plan.active[-1], axis=0, weights=instance.population).clip(0, 1)
    try:
        longer = instance.replace(horizon={"total_days": horizon.total_days + FURTHER_DAYS}, limits=None, rules=None)
    except InputError:
        return None
    return evaluate(longer, Plan.from_arrays(longer, plan.active, shares)).deaths - outcome.deaths


def early_lifting(outcome: Outcome) -> dict[str, str] | None:
    """The keys of instance.toml to set, with their values, if measures end only because the horizon does.

    That is so if infections rebound, and lifting nothing would be cheaper at the derived `end_price`.
    """
    instance, plan = outcome.instance, outcome.plan
    infected = people_infected(outcome)
    kept = np.maximum.accumulate(plan.active, axis=0)
    has_tail = instance.horizon.total_days > instance.horizon.planned_days
    lifts = (kept != plan.active).any() or (has_tail and (plan.shares < kept[-1].any(axis=0)).any())
    rebounds = is_rising(outcome) or infected[-1] > _REBOUND * infected.min() > 0
    if not (lifts and rebounds):
        return None
    price = end_price(instance)
    missing = {}
    if has_tail and is_rising(outcome) and not instance.rules.hold_tail:
        missing["rules.hold_tail"] = "true"
    if instance.costs.infected_at_end < price:
        missing["costs.infected_at_end"] = f"{price:_.12g}"
    if not missing:
        return None
    reach = np.average(kept[-1], axis=0, weights=instance.population).clip(0, 1)
    unlifted = evaluate(instance, Plan.from_arrays(instance, kept, np.maximum(plan.shares, reach)))
    unpaid = max(0.0, price - instance.costs.infected_at_end)
    if unlifted.objective + unpaid * people_infected(unlifted)[-1] >= outcome.objective + unpaid * infected[-1]:
        return None
    return missing
