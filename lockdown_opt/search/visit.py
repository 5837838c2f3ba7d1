"""Metropolis steps on the schedule of one unit, judged by its local model."""

from lockdown_opt.constraints.penalty import PricedRows
from lockdown_opt.constraints.runs import keeps_runs
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import formula, part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.local import Local, adopt_trial, departure, run_trial, set_blocks
from lockdown_opt.search.moves import RandomState, borrow, exponential, propose, uniform
from lockdown_opt.search.remainder import Ledger, enter_decision, enter_states, penalty_remainder
from lockdown_opt.search.walker import PlanSpace, Walk

_PROPOSALS_PER_PERIOD = 12
_BORROWING = 0.1  # the share of them that come from another unit, which crosses valleys that small changes cannot
# The share by which the first-order cost of the later days may be wrong. A trial that is too dear by more is dropped.
_DOUBT = 0.02
# Efforts, in multiplications
_OF_A_PROPOSAL = 400
_OF_A_ROW = 40
_OF_A_GROUP = 14  # on one day of one track, as is the next
_OF_A_PAIR = 6
_PASSES_TO_BEGIN = 4  # over all days, as is the next
_PASSES_TO_ADOPT = 2


class Visitor(Bundle):
    """All that a visit needs besides the instance and the walk."""

    local: Local
    ledger: Ledger
    random: RandomState
    on_decisions: Floats  # the merit's slope in (y, z), without the epidemic
    caution: Floats  # (units,): the price of `departure`, for what the local model overlooks
    schedule: Ints  # (periods,): the trial as bit sets
    trial_level: Ints  # (periods,)


@part
def visit(
    space: PlanSpace,
    rows: PricedRows,
    visitor: Visitor,
    walk: Walk,
    unit: int,
    tracks: int,
    temperature: float,
    most: int,
) -> tuple[int, float, float, float]:
    """Make up to `most` changes to the unit's levels.

    Returns their number, their predicted cost, their departure and the effort.
    """
    engine = space.engine
    calendar = space.calendar
    local = visitor.local
    level = walk.level[unit]
    periods = len(level)
    days = calendar.first_day[-1]
    of_a_day = tracks * local.groups * (_OF_A_GROUP + _OF_A_PAIR * local.groups)
    for period in range(periods):
        visitor.schedule[period] = space.codes[level[period]]
        visitor.trial_level[period] = level[period]
    _set_trial(space, visitor, walk, tracks, 0, days)
    run_trial(engine, calendar, local, tracks, 0, days, True)
    adopt_trial(engine, calendar, local, tracks, 0, days)

    made = 0
    predicted = 0.0
    departed = 0.0
    effort = float(_PASSES_TO_BEGIN * of_a_day * days)
    for _ in range(_PROPOSALS_PER_PERIOD * periods):
        if uniform(visitor.random) < _BORROWING:
            first, end = borrow(visitor.random, space.codes, walk.level, visitor.schedule)
        else:
            first, end = propose(space.runs, visitor.random, visitor.schedule)
        changed, spending = _read_proposal(space, visitor, walk, unit, first, end)
        effort += _OF_A_PROPOSAL
        if changed and keeps_runs(space.runs, unit, visitor.schedule, changed):
            start = calendar.first_day[first]
            stop = calendar.first_day[end]
            allowance = temperature * exponential(visitor.random) - spending
            _set_trial(space, visitor, walk, tracks, start, stop)
            change, later = run_trial(engine, calendar, local, tracks, start, stop, True)
            effort += of_a_day * (stop - start)
            if change < allowance + _DOUBT * later:
                change, _ = run_trial(engine, calendar, local, tracks, stop, days, False)
                effort += of_a_day * (days - stop)
            distance = departure(local, tracks, start) if change < allowance else 0.0
            change += visitor.caution[unit] * distance
            if change < allowance:
                listed = enter_states(rows, visitor.ledger, local, unit, start)
                listed = _enter_decisions(space, visitor, level, unit, first, end, listed)
                remainder = penalty_remainder(rows, walk.multipliers, visitor.ledger, listed, allowance - change)
                effort += _OF_A_ROW * listed
                if remainder <= allowance - change:
                    adopt_trial(engine, calendar, local, tracks, start, stop)
                    effort += _PASSES_TO_ADOPT * of_a_day * days
                    made += 1
                    departed += distance
                    predicted += change + remainder + spending
                    for period in range(first, end):
                        level[period] = visitor.trial_level[period]
        for period in range(first, end):
            visitor.schedule[period] = space.codes[level[period]]
        if made >= most:
            break
    return made, predicted, departed, effort


@formula
def _read_proposal(
    space: PlanSpace, visitor: Visitor, walk: Walk, unit: int, first: int, end: int
) -> tuple[int, float]:
    """Set the trial's levels. Returns the measures that change, none if a level is not allowed, and their price."""
    units, periods = walk.level.shape
    measures = space.members.shape[1]
    changed = 0
    spending = 0.0
    for period in range(first, end):
        now = walk.level[unit, period]
        trial = now
        difference = visitor.schedule[period] ^ space.codes[now]
        if difference:
            trial = _find_level(space, visitor.schedule[period])
            if trial < 0 or not space.allowed[period * units + unit, trial]:
                return 0, 0.0
            for measure in range(measures):
                price = visitor.on_decisions[(unit * periods + period) * measures + measure]
                spending += price * (space.members[trial, measure] - space.members[now, measure])
        changed |= difference
        visitor.trial_level[period] = trial
    return changed, spending


@formula
def _find_level(space: PlanSpace, code: int) -> int:
    low = 0
    high = len(space.sorted_codes) - 1
    while low < high:
        middle = (low + high) >> 1
        if space.sorted_codes[middle] < code:
            low = middle + 1
        else:
            high = middle
    return space.level_of_code[low] if space.sorted_codes[low] == code else -1


@formula
def _enter_decisions(
    space: PlanSpace, visitor: Visitor, level: Ints, unit: int, first: int, end: int, listed: int
) -> int:
    measures = space.members.shape[1]
    for period in range(first, end):
        for measure in range(measures):
            change = space.members[visitor.trial_level[period], measure] - space.members[level[period], measure]
            if change:
                listed = enter_decision(
                    visitor.ledger, listed, (unit * len(level) + period) * measures + measure, change
                )
    return listed


@part
def _set_trial(space: PlanSpace, visitor: Visitor, walk: Walk, tracks: int, first: int, end: int) -> None:
    """The trial's blocks for the steps first..end − 1."""
    calendar = space.calendar
    for span in range(calendar.span_of[first], calendar.span_of[end - 1] + 1):
        period = calendar.period_of[span]
        measures = space.members[visitor.trial_level[period]] if period < len(visitor.schedule) else walk.shares
        set_blocks(space.engine, calendar, visitor.local, tracks, span, measures)
