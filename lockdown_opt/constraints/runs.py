"""The rules on runs of `constraints.rules`, in periods, for the search and the branching.

A unit's schedule is an array of bit sets, one per period, with bit l set while measure l is on.
"""

import numpy as np

from lockdown_opt.constraints.rules import FREE, RuleBook
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import allocating_kernel, kernel
from lockdown_opt.problem.arrays import Bools, Floats, Ints


class Runs(Bundle):
    binding: Bools  # (measures,): some run rule applies
    shortest: Ints  # (off or on, measures), in periods
    was_active: Bools  # (units, measures), as are the next three
    held: Ints  # periods for which the state of day 0 must go on
    switches: Ints  # left to use
    days: Ints  # left to use
    period_days: Ints  # (periods,)


def compile_runs(book: RuleBook) -> Runs:
    instance = book.statement
    interval = instance.horizon.decision_interval
    periods = len(instance.period_days)
    shortest = np.clip(-(-np.array([book.min_off_days, book.min_on_days]) // interval), 1, periods)
    owed = np.where(book.was_active, book.min_on_days, book.min_off_days) - book.days_in_state
    held = np.clip(-(-owed // interval), 0, periods)
    switches = np.clip(book.max_switches - book.switches_used, 0, periods)
    days = np.clip(book.max_days - book.days_used, 0, instance.horizon.planned_days)
    limited = (held > 0) | (switches < periods) | (days < instance.horizon.planned_days)
    binding = (shortest > 1).any(axis=0) | limited.any(axis=0)
    return Runs(binding, shortest, book.was_active.copy(), held, switches, days, instance.period_days.copy())


def forced_decisions(book: RuleBook, runs: Runs) -> Ints:
    """(units, periods, measures): 0 or 1 where a fixed decision or the past settles it, else FREE."""
    period = np.arange(len(runs.period_days))[:, None]
    held = (period < runs.held[:, None]) | (runs.switches[:, None] == 0)
    forced = np.where(runs.days[:, None] < runs.period_days[:, None], 0, FREE)
    forced = np.where(held, runs.was_active[:, None], forced)
    return np.where(book.fixed == FREE, forced, book.fixed)


@kernel
def keeps_runs(runs: Runs, unit: int, schedule: Ints, measures: int) -> bool:
    """Whether `schedule` keeps the run rules of the measures in the bit set `measures`."""
    for measure in range(len(runs.binding)):
        if not (runs.binding[measure] and measures >> measure & 1):
            continue
        state, free_from = int(runs.was_active[unit, measure]), runs.held[unit, measure]
        switches, days = runs.switches[unit, measure], runs.days[unit, measure]
        for period in range(len(schedule)):
            if schedule[period] >> measure & 1 != state:
                if period < free_from:
                    return False
                state = 1 - state
                free_from = period + runs.shortest[state, measure]
                switches -= 1
            days -= state * runs.period_days[period]
        if switches < 0 or days < 0:
            return False
    return True


@allocating_kernel
def cheapest_runs(runs: Runs, unit: int, measure: int, price: Floats, choice: Ints) -> float:
    """The lowest Σ_p price[p, y_p] over one measure's schedules y, which it writes to `choice`.

    A shortest path whose steps are whole runs, through states (period, on, switches, periods on).
    The last two are tracked only if their rule can bind. Infinite if there is no schedule.
    """
    periods, interval = len(price), runs.period_days[0]
    switches, days = runs.switches[unit, measure], runs.days[unit, measure]
    counts_switches, counts_days = int(switches < periods), int(days < runs.period_days.sum())
    shape = (periods + 1, 2, switches * counts_switches + 1, (days // interval + 1) * counts_days + 1)
    best = np.full(shape, np.inf)  # at the start of a period in which a switch is allowed
    came = np.zeros(shape, np.int32)  # the length of the last step, negative if it began with a switch

    state, first = int(runs.was_active[unit, measure]), runs.held[unit, measure]
    used = first * state * counts_days
    if used >= shape[3]:
        return np.inf
    best[first, state, 0, used] = price[:first, state].sum()
    for period in range(first, periods):
        for after in range(2):
            for switch in range(2):
                length = min(runs.shortest[after, measure], periods - period) if switch else 1
                step = price[period : period + length, after].sum()
                more_switches, more_used = switch * counts_switches, length * after * counts_days
                for count in range(shape[2] - more_switches):
                    for used in range(shape[3] - more_used):
                        total = best[period, after ^ switch, count, used] + step
                        if total < best[period + length, after, count + more_switches, used + more_used]:
                            best[period + length, after, count + more_switches, used + more_used] = total
                            came[period + length, after, count + more_switches, used + more_used] = (
                                -length if switch else length
                            )

    lowest, state, count, used = np.inf, 0, 0, 0
    for last in range(2):
        for last_count in range(shape[2]):
            for last_used in range(shape[3]):
                spent = last_used * interval - last * (interval - runs.period_days[-1])
                if spent <= days and best[periods, last, last_count, last_used] < lowest:
                    lowest, state, count, used = best[periods, last, last_count, last_used], last, last_count, last_used
    period = periods
    while period > 0 and lowest < np.inf:
        move = came[period, state, count, used]
        length = abs(move) if period > first else period
        for earlier in range(period - length, period):
            choice[earlier] = state
        period, used = period - length, used - length * state * counts_days
        if move < 0:
            state, count = 1 - state, count - counts_switches
    return lowest
