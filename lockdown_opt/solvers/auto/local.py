"""The local model of one unit: its own epidemic is exact, and the rest of the network is frozen.

Infections imported from other districts keep their last simulated values, and exports are priced by
the adjoint. A changed schedule then costs time in proportion to its days, not to the contacts.
A *strand* is one of the unit's districts in one scenario.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.sird.dynamics import Adjoint, Dynamics, Path
from lockdown_opt.solvers.auto.model import Menu, Model
from lockdown_opt.solvers.auto.penalty import Multipliers, Rows, pull_at

# Columns of Local.frozen, for the step from day t: force = h (OWN · I + OUTSIDE) + OUTSIDE_OPEN, and
# the step's cost is I (HOLDING + h · EXPORT) + X · ON_NEW.
OWN, OUTSIDE, OUTSIDE_OPEN, HOLDING, EXPORT, ON_NEW, ADHERENCE, LEFT = range(8)
# Columns of Local.now and Local.trial. SO_FAR is the cost of the steps before day t.
SUSCEPTIBLE, INFECTED, NEW, SO_FAR = range(4)


class Local(NamedTuple):
    member_start: Ints  # (units + 1,): where each unit's districts begin in `member`
    member: Ints
    entry_start: Ints  # (districts + 1,): where each district's entries in the limits' rows begin
    entry_row: Ints
    entry_day: Ints
    entry_weight: Floats
    unit_row_start: Ints  # (units + 1,): where the rows that each unit touches begin
    unit_row: Ints
    frozen: Floats  # (strands, days 0..T2, 8)
    now: Floats  # (strands, days 0..T2, 4)
    trial: Floats
    worth: Floats  # (strands, days 0..T2, SUSCEPTIBLE or INFECTED): the local adjoint
    value: Floats  # (scenarios, rows): the rows' values at the last accepted simulation
    estimate: Floats  # (scenarios, rows): those values with the changes made since
    change: Floats  # (scenarios, rows): zero between calls


def blank_local(model: Model) -> Local:
    unit_of, rows, days = model.instance.rule_book.unit_of, model.rows, model.instance.horizon.total_days
    sizes = np.bincount(unit_of)
    row_of_entry = np.repeat(np.arange(len(rows.limit)), np.diff(rows.start))
    budget = np.arange(1, model.units + 1) * len(rows.limit) - 1
    pairs = np.union1d(unit_of[rows.district] * len(rows.limit) + row_of_entry, budget)
    order = np.argsort(rows.district, kind="stable")
    strands = sizes.max() * model.scenarios
    return Local(
        np.append(0, sizes.cumsum()),
        np.argsort(unit_of, kind="stable"),
        np.searchsorted(rows.district[order], np.arange(len(unit_of) + 1)),
        row_of_entry[order],
        rows.day[order],
        rows.weight[order],
        np.searchsorted(pairs, np.arange(model.units + 1) * len(rows.limit)),
        pairs % len(rows.limit),
        *(np.zeros((strands, days + 1, columns)) for columns in (8, 4, 4, 2)),
        *(np.zeros((model.scenarios, len(rows.limit))) for _ in range(3)),
    )


@part
def freeze(
    dynamics: Dynamics, menu: Menu, path: Path, adjoint: Adjoint, weights: Floats, local: Local, unit: int
) -> int:
    """Copy the unit's surroundings, and return its number of strands. `weights` is (on I or on X, states)."""
    scenarios, days = dynamics.transmission.shape
    strand = 0
    for place in range(local.member_start[unit], local.member_start[unit + 1]):
        i = local.member[place]
        for s in range(scenarios):
            for t in range(days):
                step, transmission = local.frozen[strand, t], dynamics.transmission[s, t]
                step[OWN] = 2 * transmission * dynamics.own[i]
                step[OUTSIDE] = transmission * path.outside[s, t, i]
                step[OUTSIDE_OPEN] = transmission * path.outside_open[s, t, i]
                step[HOLDING] = weights[0, s, t, i] + adjoint.export_open[s, t, i]
                step[EXPORT], step[ON_NEW] = adjoint.export[s, t, i], weights[1, s, t + 1, i]
                step[ADHERENCE], step[LEFT] = menu.adherence[t, i], dynamics.unvaccinated[t, i]
            local.worth[strand, days, INFECTED] = weights[0, s, days, i]
            local.now[strand, 0, SUSCEPTIBLE] = dynamics.susceptible[s, i]
            local.now[strand, 0, INFECTED] = dynamics.infected[s, i]
            strand += 1
    return strand


@part
def run_strands(
    local: Local, strands: int, carry: float, reduction: Floats, start: Floats, first: int, end: int
) -> tuple[float, float]:
    """Fill `trial` for the steps first..end − 1 from the states in `start`; `reduction` is (scenarios, T2).

    Returns the change in cost, with the rest of the horizon to first order, and the size of that rest.
    """
    change = rest = 0.0
    for strand in range(strands):
        frozen, trial, daily = local.frozen[strand], local.trial[strand], reduction[strand % len(reduction)]
        susceptible, infected = start[strand, first, SUSCEPTIBLE], start[strand, first, INFECTED]
        so_far = start[strand, first, SO_FAR]
        for t in range(first, end):
            h = 0.5 - frozen[t, ADHERENCE] * daily[t]
            new = susceptible * (h * frozen[t, OWN] * infected + (h * frozen[t, OUTSIDE] + frozen[t, OUTSIDE_OPEN]))
            so_far += infected * (frozen[t, HOLDING] + h * frozen[t, EXPORT]) + new * frozen[t, ON_NEW]
            infected, susceptible = carry * infected + new, frozen[t, LEFT] * (susceptible - new)
            trial[t + 1, SUSCEPTIBLE], trial[t + 1, INFECTED] = susceptible, infected
            trial[t + 1, NEW], trial[t + 1, SO_FAR] = new, so_far
        now, worth = local.now[strand, end], local.worth[strand, end]
        later = worth[INFECTED] * (infected - now[INFECTED]) + worth[SUSCEPTIBLE] * (susceptible - now[SUSCEPTIBLE])
        change += so_far - now[SO_FAR] + later
        rest += abs(later)
    return change, rest


@part
def adopt_trial(local: Local, strands: int, carry: float, reduction: Floats, first: int) -> None:
    """Make the trial, complete from day `first` on, the current trajectory, and renew the local adjoint."""
    days = reduction.shape[1]
    for strand in range(strands):
        frozen, now, worth = local.frozen[strand], local.now[strand], local.worth[strand]
        for t in range(first + 1, days + 1):
            for column in range(4):
                now[t, column] = local.trial[strand, t, column]
        of_infected, of_susceptible, daily = worth[days, INFECTED], 0.0, reduction[strand % len(reduction)]
        for t in range(days - 1, -1, -1):
            h = 0.5 - frozen[t, ADHERENCE] * daily[t]
            spared = frozen[t, LEFT] * of_susceptible
            per_case = of_infected + frozen[t, ON_NEW] - spared
            force = h * (frozen[t, OWN] * now[t, INFECTED] + frozen[t, OUTSIDE]) + frozen[t, OUTSIDE_OPEN]
            onward = h * (frozen[t, EXPORT] + per_case * now[t, SUSCEPTIBLE] * frozen[t, OWN])
            of_susceptible, of_infected = spared + per_case * force, frozen[t, HOLDING] + carry * of_infected + onward
            worth[t, SUSCEPTIBLE], worth[t, INFECTED] = of_susceptible, of_infected


@part
def penalty_remainder(
    rows: Rows, multipliers: Multipliers, local: Local, unit: int, first: int, spending: float, allowance: float
) -> float:
    """What the trial adds to the penalty beyond its linear part, which the adjoint has priced.

    If that is within `allowance`, the trial's changes enter the rows' estimates.
    """
    scenarios, strand = len(local.change), 0
    for i in local.member[local.member_start[unit] : local.member_start[unit + 1]]:
        for s in range(scenarios):
            for entry in range(local.entry_start[i], local.entry_start[i + 1]):
                row, day = local.entry_row[entry], local.entry_day[entry]
                if day > first:
                    column = NEW if rows.on_new[row] else INFECTED
                    shift = local.trial[strand, day, column] - local.now[strand, day, column]
                    local.change[s, row] += local.entry_weight[entry] * shift
            local.change[s, -1] = spending
            strand += 1
    remainder, touched = 0.0, local.unit_row[local.unit_row_start[unit] : local.unit_row_start[unit + 1]]
    for s in range(scenarios):
        for row in touched:
            if local.change[s, row] != 0:
                before = pull_at(rows, multipliers, s, row, local.estimate[s, row])
                after = pull_at(rows, multipliers, s, row, local.estimate[s, row] + local.change[s, row])
                remainder += (after * after - before * before) / (2 * multipliers.stiffness[row])
                remainder -= multipliers.slope[s, row] * local.change[s, row]
    for s in range(scenarios):
        for row in touched:
            local.estimate[s, row] += local.change[s, row] if remainder <= allowance else 0.0
            local.change[s, row] = 0.0
    return remainder
