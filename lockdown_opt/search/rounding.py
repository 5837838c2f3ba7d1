"""From a mix of levels to a schedule that keeps the rules."""

import numpy as np

from lockdown_opt.constraints.runs import cheapest_runs
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.walker import Walker

_STAGGER = 1.2  # the largest error with which a unit starts, for each unit of its variance and of its shortest run
_HELD = 10.0  # outweighs any error, so that a run that must go on does
_LEAST_WEIGHT = 1e-6  # of a measure's error, so that one without effect still follows its mix
_PREFERENCE = 0.4  # of a change: what the mix's wish counts when runs are mended


def round_mix(walker: Walker, mix: Floats, rng: np.random.Generator) -> Ints:
    """Levels as (units, periods), by sum-up rounding: each unit carries its error into the next period.

    Units start with different errors, so that they do not all switch at once.
    """
    cells = walker.cells
    runs = cells.runs
    members = cells.levels.members
    mixed = cells.levels.mixed
    wanted = (mix[:-1, :mixed] @ members[:mixed]).reshape(cells.periods, cells.units, -1)
    allowed = cells.allowed.reshape(cells.periods, cells.units, -1)
    weight = cells.instance.rule_book.peak_effect + _LEAST_WEIGHT
    # A run that must last overshoots, so it starts only once half of that overshoot is owed.
    patience = (runs.shortest - 1) / 2

    level = np.zeros((cells.units, cells.periods), np.int64)
    variance = wanted[0] * (1 - wanted[0])
    owed = rng.uniform(-_STAGGER, _STAGGER, (cells.units, 1)) * variance * runs.shortest.mean(axis=0)
    state = runs.was_active.astype(float)
    free_from = runs.held.copy()
    for period, share in enumerate(wanted):
        owed += share
        target = owed + np.where(state, patience[0] * share, -patience[1] * (1 - share))
        distance = (1 - 2 * np.clip(target, 0, 1)) * weight
        distance += _HELD * (period < free_from) * (1 - 2 * state)
        level[:, period] = np.where(allowed[period], distance @ members.T, np.inf).argmin(axis=1)
        chosen = members[level[:, period]]
        shortest = np.where(chosen, runs.shortest[1], runs.shortest[0])
        free_from = np.where(chosen != state, period + shortest, free_from)
        owed -= chosen
        state = chosen
    return nearest_abiding(walker, level, wanted.transpose(1, 0, 2))


def nearest_abiding(walker: Walker, level: Ints, wanted: Floats | None = None) -> Ints:
    """Mend each measure's runs with the fewest changes. A unit that this cannot mend takes the fallback.

    `wanted`, as (units, periods, measures), decides between changes. Each measure keeps to the levels
    that those mended before it have left.
    """
    cells = walker.cells
    members = cells.levels.members > 0.5
    active = members[level]
    leaning = active if wanted is None else (1 - _PREFERENCE) * active + _PREFERENCE * wanted
    allowed = cells.allowed.reshape(cells.periods, cells.units, -1).transpose(1, 0, 2)
    left = allowed.copy()
    choice = np.zeros(cells.periods, np.int64)
    binding = np.flatnonzero(cells.runs.binding)
    for measure in binding[np.argsort(-cells.instance.rule_book.peak_effect[binding], kind="stable")].tolist():
        on = members[:, measure]
        possible = np.stack([left[:, :, ~on].any(axis=2), left[:, :, on].any(axis=2)], axis=2)
        changes = np.stack([leaning[:, :, measure], 1.0 - leaning[:, :, measure]], axis=2)
        price = np.ascontiguousarray(np.where(possible, changes, np.inf))
        for unit in range(cells.units):
            kept = cheapest_runs(cells.runs, unit, measure, price[unit], choice) < np.inf
            active[unit, :, measure] = choice
            left[unit] &= kept
        left &= active[:, :, measure, None] == on
    if not len(binding) and np.take_along_axis(allowed, level[..., None], axis=2).all():
        return level
    distance = (1.0 - 2 * active) @ members.T
    mended = np.where(left, distance, np.inf).argmin(axis=2)
    fits = np.all(left.any(axis=2), axis=1)
    return np.where(fits[:, None], mended, walker.levels_of(cells.fallback))
