"""The tail shares of a schedule or a rule that states none."""

import numpy as np

from lockdown_opt.constraints.holding import strongest_tail
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

_INSIDE = 1e-9  # room for the tolerance of the linear program


def cheapest_holding_shares(instance: Instance) -> Floats:
    """No measures, or as few as `rules.hold_tail` allows."""
    from scipy.optimize import linprog

    if not len(instance.rule_book.holding_rows[1]):
        return np.zeros(len(instance.measures))
    rows, limits = instance.rule_book.tail_rows()
    cost = instance.measure_cost.sum(axis=0) / instance.population.sum()
    found = linprog(cost, rows, limits - _INSIDE * (limits != 0), bounds=(0, 1))
    holds = found.success and (rows @ found.x <= limits).all()
    return found.x.clip(0, 1) if holds else strongest_tail(instance, Plan.all(instance).shares)
