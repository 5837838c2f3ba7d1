"""An end to the horizon that a plan cannot exploit: a tail that holds, and a price on the infected."""

from collections.abc import Callable

import numpy as np

from lockdown_opt.constraints.holding import lasting_reproduction
from lockdown_opt.epidemic.engine import INFECTED
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.size import MAX_NUMBER

# The days on which the epidemic is taken to be free to grow: the planned ones, and the rest after the held tail.
# By default that rest is a year. Were it always a year, a longer horizon would call for more measures at once.
_FREE_DAYS = 450
_LEAST_AFTERMATH = 90  # days, so that a very long horizon has a price at its end too
# The price is one for all districts. This margin makes it enough in those with few infections too.
MARGIN = 2.0
_DIGITS = 2  # a price this rough should not look exact
_TOLERANCE = 1e-4  # of R: enough for those digits, and quick


def with_ending(instance: Instance) -> Instance:
    """The instance with `rules.hold_tail`, and with its `end_price` as `costs.infected_at_end`."""
    return instance.replace(rules={"hold_tail": True}, costs={"infected_at_end": end_price(instance)})


def has_own_ending(instance: Instance) -> bool:
    """Whether its author has chosen how the horizon ends, so that a new fit must leave that alone."""
    price = instance.costs.infected_at_end
    if not instance.rules.hold_tail:
        return price > 0 or instance.limits.end_prevalence is not None
    return not instance.costs.placeholder and price != end_price(instance)


def end_price(instance: Instance) -> float:
    """What one more person infected on the last day costs afterwards.

    That is the cheaper of two courses: letting their chain of infections run, or
    undoing it with measures.
    """
    if instance.settings.scenarios:
        instance = instance.replace(scenarios=None)
    strict = evaluate(instance, Plan.all(instance))
    infected = people_infected(strict)
    daily_costs = strict.states[0, 1:, INFECTED].sum(axis=0) * instance.engine.daily_cost
    if not daily_costs.any():
        return 0.0
    per_day = daily_costs.sum() / infected[1:].sum()
    growth = lasting_reproduction(instance, _TOLERANCE).daily_growth
    unchecked = growth()
    days = max(_FREE_DAYS - instance.horizon.planned_days, _LEAST_AFTERMATH)
    with np.errstate(over="ignore"):
        chain = per_day * ((1 + unchecked) ** np.arange(1, days + 1)).sum()
    own_illness = per_day / instance.disease.recovery_rate
    undoing = _undoing_price(instance, growth, unchecked, infected[0])
    return float(f"{min(chain, max(own_illness, undoing), MAX_NUMBER):.{_DIGITS}g}")


def people_infected(outcome: Outcome) -> Floats:
    """On each day, with those who are not yet infectious: the people whom the price is for."""
    return outcome.expected(outcome.exposed + outcome.infected) @ outcome.instance.population


def _undoing_price(instance: Instance, growth: Callable[[Floats], float], unchecked: float, infected: float) -> float:
    """Measures lower infections by a factor, so the fewer are left, the more each one costs to undo.

    The measures are the cheapest that hold the epidemic and those about as cheap, and the people
    left are those still infected after they have been in force on all planned days.
    """
    shares = np.zeros(len(instance.measures))
    slowing = unchecked - np.array([growth(alone) for alone in np.diag(Plan.all(instance).shares)])
    useful = np.flatnonzero(slowing > _TOLERANCE * instance.disease.recovery_rate)
    if not len(useful):
        return 0.0
    # What it costs to have e times fewer infections, with each measure.
    unit_costs = instance.measure_cost.sum(axis=0)[useful] / slowing[useful]
    for unit_cost in np.sort(unit_costs):
        shares[useful] = unit_costs <= MARGIN * unit_cost
        if (checked := growth(shares)) <= 0:
            break
    left = infected * (1 + min(0.0, checked)) ** instance.horizon.planned_days
    return MARGIN * unit_cost / max(left, 1.0)
