"""Delays and initial cohorts with which the delay equations have an instance's R0, growth and prevalence."""

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.bth.seirs import Cells, Stages, healthy_cells
from lockdown_opt.replay.matching import Match

# Each day of a stage is a stored cohort, so its length needs a limit.
_LONGEST_INFECTION = 365.0


def matched_stages(match: Match, immune_days: int) -> Stages:
    """σ = 1/γ keeps R0 at the instance's contact rates, and the latency is the one that then keeps its growth.

    With growth by the factor z a day, I = G Σ_k infectious(k) z^−k, and G = β I (Euler and Lotka).
    """
    from scipy.optimize import brentq

    length = min(1 / match.recovery_rate, _LONGEST_INFECTION)
    longest = length + min(match.latent_days, _LONGEST_INFECTION)  # of the latency
    ages = np.arange(1, int(longest + length) + 3)
    sizes = np.exp(-match.growth_rate * ages)

    def excess(latency: float) -> float:
        return float(match.infection_rate * _infectious(ages, latency, latency + length) @ sizes - 1)

    if abs(match.growth_rate) < 1e-6:  # any latency keeps R0 = 1: take the limit, with the same generation time
        latency = max(0.0, longest - float(_infectious(ages, 0, length) @ ages) / length)
    elif excess(0) * excess(longest) < 0:
        latency = brentq(excess, 0, longest)
    else:  # an epidemic that only fades; a fixed stay cannot have its slow geometric tail
        latency = min(0.0, longest, key=lambda end: abs(excess(end)))
    immunity = min(immune_days, match.days)
    return Stages(latency, latency + length, latency + length + immunity, 1 - match.fatality, 0.0)


def matched_cells(match: Match, stages: Stages, count: int) -> Cells:
    """`count` equal cells in each district, with the instance's I, and past cohorts that grew at its rate.

    The exposed follow from that. Any more than the instance has are taken from the susceptible, or failing
    that from the removed. An instance's own E and I are split anew, so that E alone also starts an epidemic.
    """
    cells = healthy_cells(stages, count, len(match.population))
    ages = np.arange(1, int(np.ceil(stages.infected_until)) + 1)
    sizes = np.exp(-match.growth_rate * (ages - 1))
    exposed = (1 - _past(ages, stages.exposed_until)) @ sizes
    infected = _infectious(ages, stages.exposed_until, stages.infected_until) @ sizes
    exposed_per_infected = match.latent_days * max(0.0, np.expm1(match.growth_rate) + match.recovery_rate)
    newest = np.minimum(match.carriers / (1 + exposed_per_infected) / infected, 1 / sizes.sum())
    cells.cohorts[-ages] = np.outer(sizes, newest)[:, None]
    cells.exposed[:], cells.infected[:] = exposed * newest, infected * newest
    cells.susceptible[:] = np.maximum(0, match.susceptible + match.carriers - sizes.sum() * newest)
    cells.removed[:] = np.maximum(0, 1 - cells.susceptible - cells.exposed - cells.infected)
    return cells


def _past(ages: np.ndarray, delay: float) -> Floats:
    """The share of the cohort infected `ages` days ago that has moved on after `delay`."""
    return np.clip(ages - delay, 0.0, 1.0)


def _infectious(ages: np.ndarray, start: float, end: float) -> Floats:
    return _past(ages, start) - _past(ages, end)
