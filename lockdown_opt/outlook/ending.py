"""An end to the horizon that a plan cannot exploit: a tail that holds, and a price on the infected."""

import numpy as np

from lockdown_opt.constraints.holding import lasting_reproduction
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.size import MAX_NUMBER

AFTERMATH_DAYS = 365  # for which the epidemic is taken to go on after the last day
# The price is one for all districts. This margin makes it enough in those with few infections too.
MARGIN = 2.0
_DIGITS = 2  # a price this rough should not look exact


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

    That is the cheaper of two courses: letting their chain of infections run for a year, or
    undoing it with measures.
    """
    nominal = instance.replace(scenarios=None, limits=None, rules=None, imported=None, costs={"infected_at_end": 0})
    strict = evaluate(nominal, Plan.all(nominal))
    infected = people_infected(strict)
    if strict.infection_cost == 0:
        return 0.0
    per_day = strict.infection_cost / infected[1:].sum()
    growth = lasting_reproduction(nominal).daily_growth()
    with np.errstate(over="ignore"):
        chain = per_day * ((1 + growth) ** np.arange(1, AFTERMATH_DAYS + 1)).sum()
    own_illness = per_day / nominal.disease.recovery_rate
    price = min(chain, max(own_illness, _undoing_price(nominal, infected[0])), MAX_NUMBER)
    return float(f"{price:.{_DIGITS}g}")


def people_infected(outcome: Outcome) -> Floats:
    """On each day, with those who are not yet infectious: the people whom the price is for."""
    return outcome.expected(outcome.exposed + outcome.infected) @ outcome.instance.population


def _undoing_price(instance: Instance, infected: float) -> float:
    """Measures lower infections by a factor, so the fewer are left, the more each one costs to undo.

    The measures are the cheapest that hold the epidemic and those about as cheap, and the people
    left are those still infected after they have been in force on all planned days.
    """
    growth = lasting_reproduction(instance).daily_growth
    shares = np.zeros(len(instance.measures))
    slowing = growth(shares) - np.array([growth(alone) for alone in np.diag(Plan.all(instance).shares)])
    useful = np.flatnonzero(slowing > 0)
    if not len(useful):
        return 0.0
    # What it costs to have e times fewer infections, with each measure.
    unit_costs = instance.measure_cost.sum(axis=0)[useful] / slowing[useful]
    for unit_cost in np.sort(unit_costs):
        shares[useful] = unit_costs <= MARGIN * unit_cost
        if growth(shares) <= 0:
            break
    left = infected * (1 + min(0.0, growth(shares))) ** instance.horizon.planned_days
    return MARGIN * unit_cost / max(left, 1.0)
