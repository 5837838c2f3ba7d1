"""From a mix of levels to a schedule that keeps the rules."""

import numpy as np

from lockdown_opt.bound.levels import bit_codes
from lockdown_opt.constraints.runs import cheapest_runs
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.walker import Walker


def round_mix(walker: Walker, mix: Floats, rng: np.random.Generator) -> Ints:
    """Levels as (units, periods), by sum-up rounding: each unit carries its error into the next period.

    Units start with different errors, so that they do not all switch at once.
    """
    cells = walker.cells
    runs = cells.runs
    members, count = cells.levels.members, len(cells.levels.members)
    wanted = (mix[:-1, : cells.levels.mixed] @ members[: cells.levels.mixed]).reshape(cells.periods, cells.units, -1)
    allowed = cells.allowed.reshape(cells.periods, cells.units, count)
    weight = cells.instance.rule_book.peak_effect + 1e-6
    # A run that must last overshoots, so it starts only once half of that overshoot is owed.
    patience = (runs.shortest - 1) / 2

    level = np.zeros((cells.units, cells.periods), np.int64)
    owed = rng.uniform(-0.3, 0.3, (cells.units, 1)) * 4 * wanted[0] * (1 - wanted[0]) * runs.shortest.mean(axis=0)
    state, free_from = runs.was_active.astype(float), runs.held.copy()
    for period, share in enumerate(wanted):
        owed += share
        target = owed + np.where(state, patience[0] * share, -patience[1] * (1 - share))
        distance = (1 - 2 * np.clip(target, 0, 1)) * weight
        distance += 10 * (period < free_from) * (1 - 2 * state)
        level[:, period] = np.where(allowed[period], distance @ members.T, np.inf).argmin(axis=1)
        chosen = members[level[:, period]]
        free_from = np.where(chosen != state, period + np.where(chosen, runs.shortest[1], runs.shortest[0]), free_from)
        owed, state = owed - chosen, chosen
    return nearest_abiding(walker, level)


def nearest_abiding(walker: Walker, level: Ints) -> Ints:
    """Mend each measure's runs with the fewest changes. A unit that this cannot mend takes the fallback."""
    cells = walker.cells
    active = cells.levels.members[level] > 0.5
    allowed = cells.allowed.reshape(cells.periods, cells.units, -1)
    choice = np.zeros(cells.periods, np.int64)
    for measure in np.flatnonzero(cells.runs.binding).tolist():
        on = cells.levels.members[:, measure] > 0.5
        possible = np.stack([allowed[:, :, ~on].any(axis=2), allowed[:, :, on].any(axis=2)], axis=2)
        for unit in range(cells.units):
            changes = np.column_stack([active[unit, :, measure], ~active[unit, :, measure]])
            cheapest_runs(cells.runs, unit, measure, np.where(possible[:, unit], changes, np.inf), choice)
            active[unit, :, measure] = choice
    schedule = bit_codes(active)
    level = walker.levels_of(schedule)
    fits = (cells.levels.codes[level] == schedule) & np.take_along_axis(allowed, level.T[..., None], 2)[..., 0].T
    return np.where(fits.all(axis=1, keepdims=True), level, walker.levels_of(cells.fallback))
