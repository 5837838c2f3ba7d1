"""Accelerated mirror descent on a mix of levels, for the log-convex relaxation or the plain one.

Each step prices every option of every cell. With the log-convex prices, any step gives a lower bound,
and so does the weighted mean of all steps, which converges as 1 / steps² (Nesterov's dual averaging).
The plain relaxation lets y lie in [0, 1] in the exact equations: it is not convex, and serves as a
start for the search.
"""

from math import exp, isfinite, sqrt
from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.sird.dynamics import (
    Adjoint,
    Dynamics,
    Path,
    backward,
    forward,
)
from lockdown_opt.solvers.auto.logconvex import (
    Envelope,
    follow_reference,
    price_levels,
    share_slack,
    trace_flows,
)
from lockdown_opt.solvers.auto.model import Menu
from lockdown_opt.solvers.auto.penalty import (
    Multipliers,
    Rows,
    measure_rows,
    penalise,
    weigh_states,
    weighted_sum,
)
from lockdown_opt.solvers.auto.runs import Runs
from lockdown_opt.solvers.auto.sinking import Sinking, retilt, sink

LOWEST_LOGIT = -16.0
_LOWEST_WEIGHT = exp(LOWEST_LOGIT)
_ROUNDING = 1e-11  # of the terms of a cut: far more than floating point can lose

# Entries of Iterate.numbers
WEIGHT, CURVATURE, MEAN_CONSTANT, BOUND, VALUE, RESIDUAL, FIRMNESS = range(7)


class Iterate(NamedTuple):
    """Arrays are (cells, options) unless noted."""

    mean: Floats  # the answer so far
    logit: Floats
    leader: Floats  # softmax(logit)
    probe: Floats  # where the next prices are taken
    last_probe: Floats
    price: Floats
    last_price: Floats
    mean_price: Floats
    best_price: Floats  # of the cut with the highest bound
    mean_pull: Floats  # (scenarios, rows)
    days: Floats  # (centre, pull or mean pull, units, measures): multipliers of max_days
    sinking: Sinking
    numbers: Floats


class Space(NamedTuple):
    mix: Floats  # (periods and tail, options, districts), as is the next
    price: Floats
    openness: Floats
    on_infected: Floats
    on_new: Floats
    path: Path
    adjoint: Adjoint


@part
def _price_mix(
    dynamics: Dynamics, menu: Menu, envelope: Envelope, rows: Rows, multipliers: Multipliers, space: Space, it: Iterate
) -> float:
    """Price the options at the probe. Returns the constant of the cut."""
    cells, options = it.probe.shape
    periods, districts, path = len(space.mix) - 1, len(menu.unit_of), space.path
    units, spent = (cells - 1) // periods, 0.0
    for cell in range(cells):
        for k in range(options):
            spent += it.probe[cell, k] * menu.cost[cell, k]
    for period in range(periods + 1):
        for k in range(options):
            for i in range(districts):
                space.mix[period, k, i] = it.probe[min(period * units + menu.unit_of[i], cells - 1), k]
                space.price[period, k, i] = 0.0

    plain = len(envelope.top) == 0
    if plain:
        _exchange_openness(menu, space, False)
        forward(dynamics, space.openness, path, 0)
    else:
        follow_reference(dynamics, menu, envelope, space.mix, it.sinking, path)
    measure_rows(rows, path.infected, path.new, spent, multipliers)
    penalise(rows, multipliers)
    on_spending = weigh_states(rows, multipliers, menu.infection_cost, space.on_infected, space.on_new)
    if plain:
        backward(dynamics, space.openness, path, space.on_infected, space.on_new, space.adjoint)
        _exchange_openness(menu, space, True)
    else:
        trace_flows(dynamics, menu, envelope, space.mix, it.sinking, path, space.on_infected, space.on_new)
        share_slack(dynamics, envelope, path)
        price_levels(menu, envelope, path, space.price, it.sinking)

    for cell in range(cells):
        for k in range(options):
            it.price[cell, k] = on_spending * menu.cost[cell, k]
    for period in range(periods + 1):
        for k in range(options):
            for i in range(districts):
                it.price[min(period * units + menu.unit_of[i], cells - 1), k] += space.price[period, k, i]
    # The cut's constant is the Lagrangian at the reference, without the measures' cost.
    at_reference = weighted_sum(space.on_infected, path.infected) + weighted_sum(space.on_new, path.new)
    allowed = residual = 0.0
    for s in range(len(multipliers.slope)):
        for row in range(len(rows.limit)):
            slope = multipliers.slope[s, row]
            allowed += slope * (rows.limit[row] * (1 + TOLERANCE) - rows.offset[row])
            residual += (slope - multipliers.subsidy[s, row]) * abs(multipliers.value[s, row] - rows.limit[row])
    it.numbers[VALUE], it.numbers[RESIDUAL] = at_reference - allowed + on_spending * spent, residual
    return at_reference - allowed - _ROUNDING * (at_reference + abs(allowed))


@part
def _exchange_openness(menu: Menu, space: Space, back: bool) -> None:
    """The mix's mean openness or, on the way back, each option's price from the derivative in it."""
    _, options, districts = space.mix.shape
    for s in range(len(space.openness)):
        for period in range(len(space.mix)):
            for t in range(menu.first_day[period], menu.first_day[period + 1]):
                h, adherence, derivative = space.openness[s, t], menu.adherence[t], space.adjoint.openness[s, t]
                for i in range(districts):
                    h[i] = 0.5
                for k in range(options):
                    reduction, price, weight = menu.reduction[s, t, k], space.price[period, k], space.mix[period, k]
                    if back:
                        for i in range(districts):
                            price[i] -= derivative[i] * adherence[i] * reduction
                    else:
                        for i in range(districts):
                            h[i] -= weight[i] * adherence[i] * reduction


@part
def _price_days(menu: Menu, runs: Runs, it: Iterate) -> float:
    """Add the multipliers of max_days, the one run rule that a mix cannot evade, to the prices."""
    units, planned, constant = len(runs.days), menu.first_day[-2], 0.0
    for unit in range(units):
        for measure in range(len(runs.binding)):
            if runs.days[unit, measure] >= planned:
                continue
            over = -float(runs.days[unit, measure])
            for period in range(len(runs.period_days)):
                for k in range(len(menu.members)):
                    over += runs.period_days[period] * menu.members[k, measure] * it.probe[period * units + unit, k]
            stiffness = it.numbers[FIRMNESS] * menu.scale[unit] / (runs.period_days[0] * planned)
            pull = it.days[1, unit, measure] = max(0.0, it.days[0, unit, measure] + stiffness * over)
            constant -= pull * runs.days[unit, measure] * (1 + _ROUNDING)
            it.numbers[VALUE] += pull * over
            it.numbers[RESIDUAL] += pull * abs(over)
            for period in range(len(runs.period_days)):
                for k in range(len(menu.members)):
                    it.price[period * units + unit, k] += pull * runs.period_days[period] * menu.members[k, measure]
    return constant


@part
def _curvature(menu: Menu, it: Iterate, first: bool) -> float:
    """How fast the prices changed between the last two probes, in the metric of the steps."""
    change = distance = 0.0
    for cell in range(len(it.probe)):
        mean = square = moved = 0.0
        for k in range(it.probe.shape[1]):
            if menu.allowed[cell, k]:
                rise = it.price[cell, k] - (0.0 if first else it.last_price[cell, k])
                mean += it.leader[cell, k] * rise
                square += it.leader[cell, k] * rise * rise
                shift = it.probe[cell, k] - it.last_probe[cell, k]
                moved += shift * shift / (it.probe[cell, k] + it.last_probe[cell, k] + 1e-300)
        change += max(0.0, square - mean * mean) / menu.scale[cell]
        distance += (0.25 if first else 2 * moved) * menu.scale[cell]
    return sqrt(change / distance) if distance > 1e-18 * menu.scale[0] else 0.0


@part
def _keep_best(menu: Menu, it: Iterate, price: Floats, constant: float) -> None:
    """The cut's minimum over all schedules is a bound."""
    bound = constant
    for cell in range(len(price)):
        lowest = np.inf
        for k in range(price.shape[1]):
            if menu.allowed[cell, k]:
                lowest = min(lowest, price[cell, k])
        bound += lowest - _ROUNDING * abs(lowest)
    if isfinite(bound) and bound > it.numbers[BOUND]:
        it.numbers[BOUND] = bound
        for cell in range(len(price)):
            for k in range(price.shape[1]):
                it.best_price[cell, k] = price[cell, k]


@part
def _blend(mean: Floats, value: Floats, share: float) -> None:
    for row in range(len(mean)):
        for column in range(mean.shape[1]):
            mean[row, column] = (1 - share) * mean[row, column] + share * value[row, column]


@part
def _move(menu: Menu, it: Iterate, step: float) -> None:
    """The leader takes an exponentiated-gradient step."""
    options = it.logit.shape[1]
    for cell in range(len(it.logit)):
        highest, total, rate = -np.inf, 0.0, step / menu.scale[cell]
        for k in range(options):
            if menu.allowed[cell, k]:
                it.logit[cell, k] -= rate * it.price[cell, k]
                highest = max(highest, it.logit[cell, k])
        for k in range(options):
            if menu.allowed[cell, k]:
                logit = it.logit[cell, k] = max(it.logit[cell, k] - highest, LOWEST_LOGIT)
                it.leader[cell, k] = exp(logit) if logit > LOWEST_LOGIT else _LOWEST_WEIGHT
                total += it.leader[cell, k]
        for k in range(options):
            it.leader[cell, k] *= 1 / total


@kernel
def descend(
    dynamics: Dynamics,
    menu: Menu,
    envelope: Envelope,
    rows: Rows,
    runs: Runs,
    multipliers: Multipliers,
    space: Space,
    it: Iterate,
    steps: int,
    cutoff: float,
) -> None:
    numbers = it.numbers
    for _ in range(steps):
        constant = _price_mix(dynamics, menu, envelope, rows, multipliers, space, it) + _price_days(menu, runs, it)
        curvature = _curvature(menu, it, numbers[WEIGHT] == 0)
        total = constant
        for cell in range(len(it.price)):
            for k in range(it.price.shape[1]):
                total += it.price[cell, k]
        if not (isfinite(total) and isfinite(curvature)):  # the reference overflowed: this cut is of no use
            return
        numbers[CURVATURE] = max(0.9 * numbers[CURVATURE], curvature, 1e-3)
        step = (1 + sqrt(1 + 4 * numbers[CURVATURE] * numbers[WEIGHT])) / (2 * numbers[CURVATURE])
        numbers[WEIGHT] += step
        share = step / numbers[WEIGHT]
        _blend(it.mean_price, it.price, share)
        _blend(it.mean_pull, multipliers.pull, share)
        _blend(it.days[2], it.days[1], share)
        numbers[MEAN_CONSTANT] = (1 - share) * numbers[MEAN_CONSTANT] + share * constant
        if len(envelope.top):
            _keep_best(menu, it, it.price, constant)
            _keep_best(menu, it, it.mean_price, numbers[MEAN_CONSTANT])
            if numbers[BOUND] >= cutoff:
                return
        _move(menu, it, step)
        sink(it.sinking, menu.daily_scale, step, share)
        retilt(it.sinking, space.on_infected, 1 - dynamics.carry)
        for cell in range(len(it.price)):
            for k in range(it.price.shape[1]):
                it.last_probe[cell, k], it.last_price[cell, k] = it.probe[cell, k], it.price[cell, k]
                it.mean[cell, k] += share * (it.leader[cell, k] - it.mean[cell, k])
                it.probe[cell, k] = it.mean[cell, k] + share / (1 + share) * (it.leader[cell, k] - it.mean[cell, k])
