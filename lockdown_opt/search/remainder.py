"""What a unit's trial adds to the rows' penalty beyond its linear part, which the adjoint has priced."""

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.limits import apply_filter
from lockdown_opt.constraints.penalty import Multipliers, PricedRows, pull_at
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.local import NOW, TRIAL, Local
from lockdown_opt.search.walker import Walker


class Ledger(Bundle):
    """Which rows each unit touches. A *link* is a unit's part in the load of one limit's series."""

    link_start: Ints  # (units + 1,)
    series: Ints  # (links,)
    term_start: Ints  # (links + 1,): where each link's terms begin in the next four
    member: Ints  # the district's place in its unit
    compartment: Ints
    group: Ints
    weight: Floats
    column_start: Ints  # the decision rows in CSC form, with the next two
    row: Ints
    coefficient: Floats
    settled: Floats  # (rows,): the values at the last accepted simulation
    estimate: Floats  # (rows,): those values with the changes made since
    change: Floats  # (rows,): zero between calls
    changed: Ints  # work space: a list of rows, with the next
    amount: Floats
    daily: Floats  # work space: (days 0..T2,)


def open_ledger(walker: Walker) -> Ledger:
    cells = walker.cells
    space = walker.space
    load = cells.instance.limit_rows.load.tocoo()
    compartment, group, district = np.unravel_index(load.col, cells.engine.start.shape[1:])
    unit = cells.instance.rule_book.unit_of[district].astype(np.int64)
    member = np.argsort(space.district)[district] - space.unit_start[unit]
    count = max(load.shape[0], 1)
    order = np.argsort(unit * count + load.row, kind="stable")
    links, term_start = np.unique((unit * count + load.row)[order], return_index=True)
    columns = sparse.csc_array(walker.decision_rows.matrix)
    rows = len(walker.rows.limit)
    return Ledger(
        link_start=np.searchsorted(links, np.arange(cells.units + 1) * count),
        series=links % count,
        term_start=np.append(term_start, len(order)),
        member=member[order],
        compartment=compartment[order],
        group=group[order],
        weight=load.data[order].astype(float),
        column_start=columns.indptr.astype(np.int64),
        row=columns.indices.astype(np.int64) + walker.rows.filters.offset.size,
        coefficient=columns.data.astype(float),
        settled=np.zeros(rows),
        estimate=np.zeros(rows),
        change=np.zeros(rows),
        changed=np.zeros(rows + columns.nnz, np.int64),
        amount=np.zeros(rows + columns.nnz),
        daily=np.zeros(cells.cost_weights.shape[1]),
    )


@part
def enter_states(rows: PricedRows, ledger: Ledger, local: Local, unit: int, first: int) -> int:
    """List the limits that the trial changes after day `first`, and return their number."""
    scenarios, days, count = rows.filters.offset.shape
    daily = ledger.daily[: days - first]
    listed = 0
    for link in range(ledger.link_start[unit], ledger.link_start[unit + 1]):
        series = ledger.series[link]
        for s in range(scenarios):
            for t in range(len(daily)):
                daily[t] = 0.0
            for term in range(ledger.term_start[link], ledger.term_start[link + 1]):
                track = ledger.member[term] * scenarios + s
                trial = local.states[TRIAL, track, :, ledger.compartment[term], ledger.group[term]]
                now = local.states[NOW, track, :, ledger.compartment[term], ledger.group[term]]
                for t in range(1, len(daily)):
                    daily[t] += ledger.weight[term] * (trial[first + t] - now[first + t])
            apply_filter(rows.filters, series, daily)
            for t in range(1, len(daily)):
                row = (s * days + first + t) * count + series
                if rows.limit[row] < np.inf:
                    ledger.changed[listed] = row
                    ledger.change[row] = daily[t]
                    listed += 1
    return listed


@part
def enter_decision(ledger: Ledger, listed: int, column: int, change: float) -> int:
    """Add the rows in which a changed decision stands to the list, and return its new length."""
    for term in range(ledger.column_start[column], ledger.column_start[column + 1]):
        ledger.changed[listed] = ledger.row[term]
        ledger.change[ledger.row[term]] += change * ledger.coefficient[term]
        listed += 1
    return listed


@part
def penalty_remainder(
    rows: PricedRows, multipliers: Multipliers, ledger: Ledger, listed: int, allowance: float
) -> float:
    """The remainder of the listed changes. If it is within `allowance`, they enter the rows' estimates."""
    remainder = 0.0
    for place in range(listed):
        row = ledger.changed[place]
        change = ledger.change[row]
        ledger.amount[place] = change
        ledger.change[row] = 0.0  # so that a row listed twice counts once
        if change != 0:
            before = pull_at(rows, multipliers, row, ledger.estimate[row])
            after = pull_at(rows, multipliers, row, ledger.estimate[row] + change)
            remainder += (after * after - before * before) / (2 * multipliers.stiffness[row])
            remainder -= multipliers.slope[row] * change
    if remainder <= allowance:
        for place in range(listed):
            ledger.estimate[ledger.changed[place]] += ledger.amount[place]
    return remainder
