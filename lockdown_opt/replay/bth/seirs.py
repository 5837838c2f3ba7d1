"""The delay equations (1) of Snellman et al., in every cell at once.

States are shares of a cell, as (cells, lanes). The lanes are separate grids side by side, over which
the kernels vectorise: the runs of an ensemble, or the districts of an instance.
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.problem.arrays import Floats


class Stages(NamedTuple):
    """The days from infection to the end of each stage. A fraction splits a cohort between two days."""

    exposed_until: float
    infected_until: float
    immune_until: float
    survival: float  # λ
    mortality: float  # μ


class Cells(NamedTuple):
    susceptible: Floats
    exposed: Floats
    infected: Floats
    removed: Floats
    dead: Floats  # of the disease; (1) takes them out when their immunity would have ended
    cohorts: Floats  # G of day t is at t modulo the length: (days, cells, lanes)


def healthy_cells(stages: Stages, cells: int, lanes: int) -> Cells:
    susceptible, exposed, infected, removed, dead = np.zeros((5, cells, lanes))
    susceptible += 1
    return Cells(susceptible, exposed, infected, removed, dead, np.zeros((int(stages.immune_until) + 2, cells, lanes)))


@kernel
def infected_share(force: float) -> float:
    """1 − exp(−force). Most cells have a small force, for which the series is as exact and much faster."""
    if force < 1e-3:
        return force * (1 - force * (1 / 2 - force * (1 / 6 - force * (1 / 24 - force / 120))))
    return 1 - np.exp(-force)


@kernel
def _due(cohorts: Floats, day: int, delay: float, keep: float) -> tuple[Floats, float, Floats, float]:
    """The two cohorts that were infected `delay` days ago, each with the share of it that moves on today."""
    whole = int(delay)
    late, alive = delay - whole, keep**whole
    younger, older = cohorts[(day - whole) % len(cohorts)], cohorts[(day - whole - 1) % len(cohorts)]
    return younger.reshape(-1), (1 - late) * alive, older.reshape(-1), late * alive * keep


@kernel
def advance(cells: Cells, stages: Stages, day: int, new: Floats) -> None:
    """Step from `day` to the next, given the newly infected G. With q = 1 − μ and F_d = q^d G(day − d):

    S ← q (S − G + λ F_immune) + μ (1 − D),    E ← q (E + G − F_exposed),
    I ← q (I + F_exposed − F_infected),    R ← q (R + F_infected − F_immune),    D ← D + q (1 − λ) F_immune

    The paper discounts a cohort for one day less than it has stayed, which drives E below zero.
    """
    keep, incoming = 1 - stages.mortality, new.reshape(-1)
    susceptible, exposed = cells.susceptible.reshape(-1), cells.exposed.reshape(-1)
    infected, removed, dead = cells.infected.reshape(-1), cells.removed.reshape(-1), cells.dead.reshape(-1)
    today = cells.cohorts[day % len(cells.cohorts)].reshape(-1)
    for i in range(len(today)):
        today[i] = incoming[i]
    younger, early, older, late = _due(cells.cohorts, day, stages.exposed_until, keep)
    for i in range(len(today)):
        onset = early * younger[i] + late * older[i]
        # A stage that has emptied is a difference of equal sums, which can round to just below zero.
        exposed[i] = max(0.0, keep * (exposed[i] + incoming[i] - onset))
        infected[i] += onset
    younger, early, older, late = _due(cells.cohorts, day, stages.infected_until, keep)
    for i in range(len(today)):
        ended = early * younger[i] + late * older[i]
        infected[i] = max(0.0, keep * (infected[i] - ended))
        removed[i] += ended
    younger, early, older, late = _due(cells.cohorts, day, stages.immune_until, keep)
    for i in range(len(today)):
        waned = early * younger[i] + late * older[i]
        born = stages.mortality * (1 - dead[i])
        removed[i] = max(0.0, keep * (removed[i] - waned))
        susceptible[i] = keep * (susceptible[i] - incoming[i] + stages.survival * waned) + born
        dead[i] += keep * (1 - stages.survival) * waned
