"""The rows over states and over decisions as one augmented Lagrangian, for every method that prices them.

A row with the excess r has the penalty max(0, centre + stiffness · r)² / (2 · stiffness). For a limit on
the epidemic r = log(value / limit), since its value grows exponentially with the decisions. For a
row over the decisions r = (value − limit) / Σ |coefficients|.
"""

from math import log

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.decisions import DecisionRows
from lockdown_opt.constraints.limits import TOLERANCE, Filters, LimitRows, measure_series, weigh_series
from lockdown_opt.epidemic.adjoint import clear, copy
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Floats, Ints

_FLOOR = 1e-12  # of a limit's value with everyone infected: keeps the logarithm finite at a limit of zero


class PricedRows(Bundle):
    """The limits come first, as (scenarios, days 0..T2, series) flattened, and then the decision rows."""

    filters: Filters
    start: Ints  # the decision rows in CSR form, with the next two
    column: Ints
    coefficient: Floats
    limit: Floats  # (rows,), as are the others; infinite on a day that a limit does not cover
    allowance: Floats  # the highest value that passes the check of a plan
    unit: Floats  # of a limit: added inside the logarithm. Of a decision row: Σ |coefficients|.
    stake: Floats  # the money that the row can move, which sets its stiffness


class Multipliers(Bundle):
    """Each is (rows,)."""

    centre: Floats
    stiffness: Floats
    value: Floats  # the row's left side
    pull: Floats  # max(0, centre + stiffness · r): the penalty's derivative in r
    slope: Floats  # its derivative in the value: a Lagrange multiplier of the linear row


def priced_rows(limits: LimitRows, decisions: DecisionRows, population: Floats, stakes: Floats) -> PricedRows:
    """`stakes` is the money that turns on each column of the decision rows."""
    filters = limits.filters
    matrix = decisions.matrix

    def everywhere(values: Floats) -> Floats:
        return np.broadcast_to(values, filters.offset.shape).ravel()

    by_district = sparse.vstack([sparse.eye_array(len(population))] * (limits.load.shape[1] // len(population)))
    reach = (limits.load @ by_district > 0) @ population / population.sum()
    # Rows that share a decision pull on it together, so they share its stake.
    touched = matrix != 0
    shared = touched @ (stakes / np.maximum(1, touched.sum(axis=0)))
    return PricedRows(
        filters=filters,
        start=matrix.indptr.astype(np.int64),
        column=matrix.indices.astype(np.int64),
        coefficient=matrix.data.astype(float),
        limit=np.concatenate([everywhere(filters.limit), decisions.limit]),
        allowance=np.concatenate([everywhere(filters.limit * (1 + TOLERANCE)), decisions.allowance]),
        unit=np.concatenate([everywhere(_FLOOR * limits.load.sum(axis=1)), abs(matrix).sum(axis=1)]) + 1e-100,
        stake=np.maximum(np.concatenate([everywhere(reach * stakes.sum()), shared]), 1e-9 * stakes.sum()),
    )


def blank_multipliers(rows: PricedRows, firmness: float) -> Multipliers:
    """`firmness` is the stiffness as a multiple of the money at stake."""
    centre, value, pull, slope = np.zeros((4, len(rows.limit)))
    return Multipliers(centre, firmness * rows.stake, value, pull, slope)


def excess(rows: PricedRows, values: Floats) -> Floats:
    """How far each row is beyond its limit, as a share; −1 where there is no row."""
    scale = rows.unit + np.where(np.arange(len(values)) < rows.filters.offset.size, rows.limit, 0)
    return np.divide(values - rows.limit, scale, out=np.full(len(values), -1.0), where=np.isfinite(scale))


@kernel
def measure_rows(rows: PricedRows, states: Floats, decisions: Floats, values: Floats) -> bool:
    """Fill in each row's left side, and tell whether all rows hold with room for rounding to spare."""
    first = rows.filters.offset.size
    if first:
        measure_series(rows.filters, states, values[:first].reshape(rows.filters.offset.shape))
    for row in range(len(rows.start) - 1):
        value = 0.0
        for term in range(rows.start[row], rows.start[row + 1]):
            value += rows.coefficient[term] * decisions[rows.column[term]]
        values[first + row] = value
    broken = 0
    for row in range(len(values)):
        broken += 2 * values[row] > rows.limit[row] + rows.allowance[row]
    return broken == 0


@part
def pull_at(rows: PricedRows, multipliers: Multipliers, row: int, value: float) -> float:
    centre = multipliers.centre[row]
    stiffness = multipliers.stiffness[row]
    if row >= rows.filters.offset.size:
        return max(0.0, centre + stiffness * (value - rows.limit[row]) / rows.unit[row])
    ratio = (max(value, 0.0) + rows.unit[row]) / (rows.limit[row] + rows.unit[row])
    # log r ≤ r − 1 spares most rows the logarithm.
    if ratio == 0 or centre + stiffness * (ratio - 1) <= 0:
        return 0.0
    return max(0.0, centre + stiffness * log(ratio))


@kernel
def penalise(rows: PricedRows, multipliers: Multipliers) -> float:
    """The penalty of the stored values. Sets `pull` and `slope`."""
    total = 0.0
    for row in range(len(rows.limit)):
        value = multipliers.value[row]
        pull = pull_at(rows, multipliers, row, value)
        scale = rows.unit[row] + (max(value, 0.0) if row < rows.filters.offset.size else 0.0)
        multipliers.pull[row] = pull
        multipliers.slope[row] = pull / scale
        total += pull * pull / (2 * multipliers.stiffness[row])
    return total


@kernel
def weigh_rows(rows: PricedRows, slope: Floats, cost: Floats, on_states: Floats, on_decisions: Floats) -> float:
    """Write cost · states + Σ slope · (value − allowance) as its coefficients, and return its constant."""
    first = rows.filters.offset.size
    copy(cost.reshape(-1), on_states.reshape(-1))
    if first:
        weigh_series(rows.filters, slope[:first].reshape(rows.filters.offset.shape), on_states)
    clear(on_decisions)
    offset = rows.filters.offset.reshape(-1)
    constant = 0.0
    for row in range(len(slope)):
        if slope[row] > 0 and row < first:
            constant += slope[row] * (offset[row] - rows.allowance[row])
        elif slope[row] > 0:
            constant -= slope[row] * rows.allowance[row]
            for term in range(rows.start[row - first], rows.start[row - first + 1]):
                on_decisions[rows.column[term]] += slope[row] * rows.coefficient[term]
    return constant
