"""The limits of `constraints.limits` as an augmented Lagrangian, shared by the search and the bound.

A row's excess is r = log(value / limit), since values grow exponentially with the decisions. Its
penalty is max(0, centre + stiffness · r)² / (2 · stiffness). The last row is the budget.
"""

from math import log
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance


class Rows(NamedTuple):
    start: Ints  # (rows + 1,): where each row's entries begin in the next three
    day: Ints
    district: Ints
    weight: Floats
    on_new: Bools  # (rows,): the row counts X, not I
    offset: Floats
    limit: Floats
    floor: Floats  # added to value and limit inside the logarithm, for limits of zero
    reach: Floats  # the share of the population that the row counts


class Multipliers(NamedTuple):
    """Arrays are (scenarios, rows), except `stiffness`, which is (rows,)."""

    centre: Floats
    stiffness: Floats
    value: Floats  # the rows' left sides
    pull: Floats  # max(0, centre + stiffness · r): the penalty's derivative in r
    slope: Floats  # its derivative in the value: a Lagrange multiplier of the linear row
    subsidy: Floats  # a fixed part of the slope: see `subsidy`


def compile_rows(instance: Instance) -> Rows:
    rows, population = instance.limit_rows, instance.population
    matrix = sparse.csr_array(rows.on_infected + rows.on_new)
    day, district = np.divmod(matrix.indices.astype(np.int64), len(population))
    counted = sparse.csr_array((matrix.data, district, matrix.indptr), shape=(len(rows), len(population)), copy=True)
    counted.sum_duplicates()
    budget, spendable = instance.limits.budget, instance.measure_cost.sum() * instance.horizon.total_days
    floor = 1e-12 * np.append(matrix.sum(axis=1), spendable) + 1e-100
    return Rows(
        start=np.append(matrix.indptr, matrix.nnz).astype(np.int64),
        day=day,
        district=district,
        weight=matrix.data.astype(float),
        on_new=np.append(np.diff(rows.on_new.indptr) > 0, False),
        offset=np.append(rows.offset, 0.0),
        limit=np.append(rows.limit, 2 * spendable + 1 if budget is None else budget),
        floor=floor,
        reach=np.maximum(np.append((counted > 0) @ population / population.sum(), 1.0), 1e-9),
    )


def blank_multipliers(rows: Rows, scenarios: int, stiffness: float) -> Multipliers:
    centre, value, pull, slope, subsidy = np.zeros((5, scenarios, len(rows.limit)))
    return Multipliers(centre, stiffness * rows.reach, value, pull, slope, subsidy)


@kernel
def measure_rows(rows: Rows, infected: Floats, new: Floats, spent: float, multipliers: Multipliers) -> bool:
    """Store each row's value for the states `infected` and `new`, and tell whether all limits hold."""
    kept = True
    for s in range(len(infected)):
        for row in range(len(rows.limit)):
            states = new[s] if rows.on_new[row] else infected[s]
            value = spent if row == len(rows.limit) - 1 else rows.offset[row]
            for entry in range(rows.start[row], rows.start[row + 1]):
                value += rows.weight[entry] * states[rows.day[entry], rows.district[entry]]
            multipliers.value[s, row] = value
            kept &= value <= rows.limit[row] * (1 + TOLERANCE / 2)
    return kept


@part
def pull_at(rows: Rows, multipliers: Multipliers, s: int, row: int, value: float) -> float:
    centre, stiffness = multipliers.centre[s, row], multipliers.stiffness[row]
    ratio = (max(value, 0.0) + rows.floor[row]) / (rows.limit[row] + rows.floor[row])
    if centre + stiffness * (ratio - 1) <= 0:  # log r ≤ r − 1 spares most rows the logarithm
        return 0.0
    return max(0.0, centre + stiffness * log(ratio))


@part
def penalise(rows: Rows, multipliers: Multipliers) -> float:
    """The penalty of the stored values. Sets `pull` and `slope`."""
    total = 0.0
    for s in range(len(multipliers.value)):
        for row in range(len(rows.limit)):
            value = multipliers.value[s, row]
            pull = pull_at(rows, multipliers, s, row, value)
            multipliers.pull[s, row] = pull
            multipliers.slope[s, row] = pull / (max(value, 0.0) + rows.floor[row]) + multipliers.subsidy[s, row]
            total += pull * pull / (2 * multipliers.stiffness[row])
    return total


@part
def weigh_states(rows: Rows, multipliers: Multipliers, cost: Floats, on_infected: Floats, on_new: Floats) -> float:
    """The Lagrangian's coefficients of I and X, as states; returns its coefficient of the measures' cost."""
    on_spending = 1.0
    for s in range(len(cost)):
        for t in range(cost.shape[1]):
            for i in range(cost.shape[2]):
                on_infected[s, t, i], on_new[s, t, i] = cost[s, t, i], 0.0
        on_spending += multipliers.slope[s, -1]
        for row in range(len(rows.limit)):
            if multipliers.slope[s, row] > 0:
                weights = on_new[s] if rows.on_new[row] else on_infected[s]
                for entry in range(rows.start[row], rows.start[row + 1]):
                    weights[rows.day[entry], rows.district[entry]] += multipliers.slope[s, row] * rows.weight[entry]
    return on_spending


@part
def weighted_sum(weights: Floats, states: Floats) -> float:
    total = 0.0
    for s in range(len(states)):
        for t in range(states.shape[1]):
            for i in range(states.shape[2]):
                total += weights[s, t, i] * states[s, t, i]
    return total
