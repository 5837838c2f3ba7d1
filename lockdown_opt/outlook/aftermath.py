"""What follows a plan's last day, and whether the plan counts on not being charged for it."""

from dataclasses import dataclass

import numpy as np

from lockdown_opt.outlook.ending import people_infected, with_ending
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.tails import cheapest_holding_shares

FURTHER_DAYS = 56
_REBOUND = 1.05  # a smaller rise from the lowest point is a plateau


@dataclass(frozen=True)
class EarlyLifting:
    """A plan's measures end where keeping them would be cheaper, if the time after counted."""

    rise: float  # the infected on the last day, over the fewest on any day
    missing: dict[str, str]  # the keys of instance.toml to set, with their values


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


def early_lifting(outcome: Outcome) -> EarlyLifting | None:
    """Compare the plan with the same plan that lifts nothing, both under the derived ending."""
    instance, plan = outcome.instance, outcome.plan
    infected = people_infected(outcome)
    kept = np.maximum.accumulate(plan.active, axis=0)
    has_tail = instance.horizon.total_days > instance.horizon.planned_days
    lifts = (kept != plan.active).any() or (has_tail and (plan.shares < kept[-1].any(axis=0)).any())
    rebounds = is_rising(outcome) or infected[-1] > _REBOUND * infected.min() > 0
    if not (lifts and rebounds):
        return None
    ended = with_ending(instance)
    if not (missing := _missing_keys(instance, ended)):
        return None
    unlifted = evaluate(ended, Plan.from_arrays(ended, kept, cheapest_holding_shares(ended)))
    if unlifted.objective >= evaluate(ended, plan).objective:
        return None
    return EarlyLifting(float(infected[-1] / max(infected.min(), 1.0)), missing)


def _missing_keys(instance: Instance, ended: Instance) -> dict[str, str]:
    missing = {}
    if len(ended.rule_book.holding_rows[1]) and not instance.rules.hold_tail:
        missing["rules.hold_tail"] = "true"
    if instance.costs.infected_at_end < ended.costs.infected_at_end:
        missing["costs.infected_at_end"] = f"{ended.costs.infected_at_end:_.12g}"
    return missing
