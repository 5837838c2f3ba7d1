"""Mixes to relax from. Letting the epidemic run and suppressing it are separate basins."""

import numpy as np

from lockdown_opt.bound.descent import FIRMNESS
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.constraints.penalty import blank_multipliers
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.search.relaxation import Plain

# A *leaning* is the logarithm of the weight of a cell's strictest choice over that of no measures.
_EVEN_LEANINGS = (0.0, 2.0, 4.0, 7.0)
_BASIN_LEANING = 6.0
_OVERHANG = 0.3  # of the horizon, at each end, so that a strict stretch often begins or ends with it


def even_start(relaxation: Plain) -> Floats:
    """The best of a few mixes that are the same everywhere. An epidemic that explodes takes many steps to tame."""
    multipliers = blank_multipliers(relaxation.rows, FIRMNESS)
    lowest = np.inf
    best = np.ones(relaxation.choices.allowed.shape)
    for leaning in _EVEN_LEANINGS:
        mix = _leaning_mix(relaxation, np.full(len(best), leaning))
        relaxation.evaluate(mix, multipliers, np.zeros(mix.shape))
        if not relaxation.value < lowest:
            break
        lowest = relaxation.value
        best = mix
    return best


def basin_start(relaxation: Plain, number: int, rng: np.random.Generator) -> Floats:
    """The first is never strict, and the second always. Later ones are strict for a random stretch of time."""
    cells = relaxation.cells
    strict = np.full((cells.periods, cells.units), number == 1)
    if number > 1:
        stretches = cells.units if number % 2 else 1  # one for each unit, or one for all
        begin, end = np.sort(rng.uniform(-_OVERHANG, 1 + _OVERHANG, (2, stretches)), axis=0)
        time = np.linspace(0, 1, cells.periods)[:, None]
        strict[:] = (begin < time) & (time < end)
    planned = np.where(strict.ravel(), _BASIN_LEANING, -_BASIN_LEANING)
    return _leaning_mix(relaxation, np.append(planned, 0.0))


def _leaning_mix(relaxation: Plain, leaning: Floats) -> Floats:
    """For a leaning in each cell, the tail last."""
    choices = relaxation.choices
    effect = choices.measures @ relaxation.cells.instance.rule_book.peak_effect
    strictness = np.repeat(effect / (effect.max() + TINY), [len(leaning) - 1, 1], axis=0)
    mix = np.exp(leaning[:, None] * strictness) * choices.allowed
    return mix / mix.sum(axis=1, keepdims=True)
