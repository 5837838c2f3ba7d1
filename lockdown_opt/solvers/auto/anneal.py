"""Simulated annealing on the local models, with every batch of changes checked by exact simulation."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.sird.dynamics import Adjoint, Dynamics, Path, backward, blank_adjoint, blank_path, blank_states
from lockdown_opt.solvers.auto.local import Local, adopt_trial, blank_local, freeze, penalty_remainder, run_strands
from lockdown_opt.solvers.auto.model import Menu, Model
from lockdown_opt.solvers.auto.moves import RandomState, exponential, propose, uniform
from lockdown_opt.solvers.auto.penalty import Multipliers, Rows, penalise, weigh_states
from lockdown_opt.solvers.auto.runs import Runs, keeps_runs
from lockdown_opt.solvers.auto.walker import COST, MERIT, Walk, Walker, assess, set_openness

_PROPOSALS_PER_PERIOD = 12  # in one visit to a unit


class Scratch(NamedTuple):
    random: RandomState
    stride: Floats  # (1,): how many changes go into a batch; it adapts to how well the local models predict
    codes: Ints  # (levels,)
    sorted_codes: Ints
    level_of_code: Ints
    order: Ints  # (units,): of the visits
    saved_level: Ints  # (units, periods): at the last exact simulation
    schedule: Ints  # (periods,): the visited unit's trial, as bit sets
    trial_level: Ints
    reduction: Floats  # (scenarios, T2): the trial's Σ_l q_l y_l
    weights: Floats  # (on I or on X, states)
    adjoint: Adjoint
    spare_path: Path


class Annealer(Walker):
    def __init__(self, model: Model, seed: int) -> None:
        super().__init__(model)
        dynamics = model.dynamics
        self.local = blank_local(model)
        self.scratch = Scratch(
            np.random.default_rng(seed).integers(2**64, size=1, dtype=np.uint64),
            np.ones(1),
            model.levels.codes,
            self.sorted_codes,
            self.level_of_code,
            np.arange(model.units),
            self.walk.level.copy(),
            np.zeros(model.periods, np.int64),
            np.zeros(model.periods, np.int64),
            np.zeros(dynamics.transmission.shape),
            np.stack([blank_states(dynamics)] * 2),
            blank_adjoint(dynamics),
            blank_path(dynamics),
        )

    def anneal(self, temperature: float, effort: float, learning: float) -> None:
        """Walk on for about `effort` multiplications.

        `temperature` is a share of the money at stake in a cell, and `learning` is how fast the
        limits' multipliers follow their pull.
        """
        model = self.model
        parts = (model.dynamics, self.menu, self.rows, model.runs, self.multipliers, self.walk, self.path)
        _anneal(*parts, self.local, self.scratch, temperature, effort, float(model.effort), learning)


@part
def _find_level(scratch: Scratch, code: int) -> int:
    low, high = 0, len(scratch.sorted_codes) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if scratch.sorted_codes[middle] < code else (low, middle)
    return scratch.level_of_code[low] if scratch.sorted_codes[low] == code else -1


@part
def _set_reduction(menu: Menu, scratch: Scratch, level: Ints, first: int, end: int) -> None:
    for s in range(len(scratch.reduction)):
        for period in range(first, end):
            for t in range(menu.first_day[period], menu.first_day[period + 1]):
                scratch.reduction[s, t] = menu.reduction[s, t, level[period]]


@part
def _visit(
    menu: Menu,
    rows: Rows,
    runs: Runs,
    multipliers: Multipliers,
    local: Local,
    scratch: Scratch,
    level: Ints,
    unit: int,
    strands: int,
    carry: float,
    on_spending: float,
    temperature: float,
    most: int,
) -> tuple[int, float, float]:
    """Metropolis steps on one unit's `level`. Returns the changes made, their predicted cost, and the effort."""
    periods, units, days = len(level), len(scratch.order), menu.first_day[-1]
    schedule, trial_level, reduction = scratch.schedule, scratch.trial_level, scratch.reduction
    for period in range(periods):
        schedule[period] = scratch.codes[level[period]]
    _set_reduction(menu, scratch, level, 0, periods)
    run_strands(local, strands, carry, reduction, local.now, 0, days)
    adopt_trial(local, strands, carry, reduction, 0)

    made, predicted, steps = 0, 0.0, 4 * strands * days
    for _ in range(_PROPOSALS_PER_PERIOD * periods):
        first, end = propose(runs, scratch.random, schedule)
        changed, spending, possible = 0, 0.0, True
        for period in range(first, end):
            difference, option = schedule[period] ^ scratch.codes[level[period]], level[period]
            if difference:
                cell, option = period * units + unit, _find_level(scratch, schedule[period])
                possible = possible and option >= 0 and menu.allowed[cell, option]
                spending += menu.cost[cell, option] - menu.cost[cell, level[period]]
            changed, trial_level[period] = changed | difference, option
        steps += 20
        if changed and possible and keeps_runs(runs, unit, schedule, changed):
            start, stop = menu.first_day[first], menu.first_day[end]
            _set_reduction(menu, scratch, trial_level, first, end)
            allowance = temperature * exponential(scratch.random) - on_spending * spending
            change, rest = run_strands(local, strands, carry, reduction, local.now, start, stop)
            steps += strands * (stop - start)
            if change < allowance + 0.02 * rest:  # promising to first order, so look at the whole horizon
                change, _ = run_strands(local, strands, carry, reduction, local.trial, stop, days)
                steps += strands * (days - stop)
                if change < allowance:
                    remainder = penalty_remainder(rows, multipliers, local, unit, start, spending, allowance - change)
                    steps += 2 * len(reduction) * (local.unit_row_start[unit + 1] - local.unit_row_start[unit])
                    if remainder <= allowance - change:
                        adopt_trial(local, strands, carry, reduction, start)
                        steps += 2 * strands * days
                        made, predicted = made + 1, predicted + change + remainder + on_spending * spending
                        for period in range(first, end):
                            level[period] = trial_level[period]
            _set_reduction(menu, scratch, level, first, end)
        for period in range(first, end):
            schedule[period] = scratch.codes[level[period]]
        if made >= most:
            break
    return made, predicted, 20.0 * steps


@part
def _settle(menu: Menu, walk: Walk, scratch: Scratch, local: Local, first: int, end: int, keep: bool) -> None:
    """Keep or undo the changes to the units visited from `first` to `end`."""
    for place in range(first, end):
        unit = scratch.order[place]
        for period in range(walk.level.shape[1]):
            if keep:
                scratch.saved_level[unit, period] = walk.level[unit, period]
            else:
                walk.level[unit, period] = scratch.saved_level[unit, period]
        if not keep:
            for district in local.member[local.member_start[unit] : local.member_start[unit + 1]]:
                set_openness(menu, walk, district)


@kernel
def _anneal(
    dynamics: Dynamics,
    menu: Menu,
    rows: Rows,
    runs: Runs,
    multipliers: Multipliers,
    walk: Walk,
    path: Path,
    local: Local,
    scratch: Scratch,
    temperature: float,
    effort: float,
    simulation: float,
    learning: float,
) -> None:
    units, random = len(scratch.order), scratch.random
    for s in range(len(scratch.reduction)):
        for t in range(menu.first_day[-2], menu.first_day[-1]):
            scratch.reduction[s, t] = 0.0
            for measure in range(len(walk.shares)):
                scratch.reduction[s, t] += walk.effect[s, t, measure] * walk.shares[measure]
    _settle(menu, walk, scratch, local, 0, units, True)
    current, spare = path, scratch.spare_path
    place, accepted, on_spending, merit = units, True, 1.0, 0.0
    while effort > 0:
        if accepted:
            penalise(rows, multipliers)
            for s in range(len(multipliers.centre)):
                for row in range(len(rows.limit)):
                    multipliers.centre[s, row] += learning * (multipliers.pull[s, row] - multipliers.centre[s, row])
                    local.value[s, row] = multipliers.value[s, row]
            merit = walk.numbers[COST] + penalise(rows, multipliers)
            on_spending = weigh_states(rows, multipliers, menu.infection_cost, scratch.weights[0], scratch.weights[1])
            backward(dynamics, walk.openness, current, scratch.weights[0], scratch.weights[1], scratch.adjoint)
            effort -= simulation
        for s in range(len(multipliers.centre)):
            for row in range(len(rows.limit)):
                multipliers.value[s, row] = local.estimate[s, row] = local.value[s, row]
        penalise(rows, multipliers)
        if place == units:
            place = 0
            for last in range(units):
                other = int(uniform(random) * (last + 1))
                scratch.order[last], scratch.order[other] = scratch.order[other], scratch.order[last]

        first, made, predicted, heat, stride = place, 0, 0.0, 0.0, int(scratch.stride[0])
        while place < units and made < stride and effort > 0:
            unit = scratch.order[place]
            place += 1
            strands = freeze(dynamics, menu, current, scratch.adjoint, scratch.weights, local, unit)
            warmth = temperature * menu.scale[unit]
            count, change, spent = _visit(
                menu, rows, runs, multipliers, local, scratch, walk.level[unit], unit, strands,
                dynamics.carry, on_spending, warmth, stride - made,
            )  # fmt: skip
            effort -= spent
            if count:
                made, predicted, heat = made + count, predicted + change, heat + warmth
                for district in local.member[local.member_start[unit] : local.member_start[unit + 1]]:
                    set_openness(menu, walk, district)
        accepted = False
        if made:
            assess(dynamics, menu, rows, multipliers, walk, spare, 0)
            effort -= simulation
            # The local steps have been accepted at their predicted cost; only the error is left to judge.
            accepted = walk.numbers[MERIT] - merit < max(predicted, 0.5 * predicted) + heat * exponential(random)
            _settle(menu, walk, scratch, local, first, place, accepted)
            if accepted:
                current, spare = spare, current
            growth = (1.1 if made >= stride else 1.0) if accepted else 0.7
            scratch.stride[0] = max(1.0, scratch.stride[0] * growth)
    assess(dynamics, menu, rows, multipliers, walk, path, 0)
