"""The paper's country: a square of districts of cells, with an outbreak in the middle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.size import MAX_CELLS
from lockdown_opt.replay.bth import agents, grid
from lockdown_opt.replay.bth.parameters import Parameters
from lockdown_opt.replay.bth.seirs import Cells, Stages, advance, healthy_cells, infected_share
from lockdown_opt.replay.bth.values import AgentValues

NEVER = -1
# Below this share, I is rounding error, which must not start a new wave.
_EXTINCT = 1e-12
# Runs side by side, as many as keep the stored cohorts within about 64 MB.
_COHORT_ENTRIES = 8_000_000
_MOST_LANES = 16


@dataclass(frozen=True)
class Ensemble:
    """Means over each district's cells, as (runs, days 0..T, districts)."""

    susceptible: Floats
    exposed: Floats
    infected: Floats  # Y
    removed: Floats
    dead: Floats
    activity: Floats  # Z
    regulation: Floats  # X
    arrival: Ints  # the day on which a cell was first seeded, or NEVER: (runs, rows, columns)
    origin: int  # the district of the outbreak

    @property
    def compliance(self) -> Floats:
        """C, the mean of x − X: from −1 to 1."""
        return 1 - self.activity - self.regulation


def run_ensemble(parameters: Parameters, runs: int, seed: int) -> Ensemble:
    """Each run has its own random stream, so it is the same whatever the number of runs."""
    districts, days = parameters.districts_per_side**2, parameters.days
    most = MAX_CELLS // max(7 * districts * (days + 1), parameters.side**2)
    if not 1 <= runs <= most:
        raise InputError(f"runs: is {runs:,}; for this grid and {days:,} days, use from 1 to {most:,}")
    values, stages = AgentValues(parameters), _stages(parameters)
    lanes = int(np.clip(_COHORT_ENTRIES // (parameters.side**2 * stages.immune_until), 1, _MOST_LANES))
    streams = np.random.default_rng(seed).spawn(runs)
    batches = [_Batch(parameters, values, streams[first : first + lanes]).run() for first in range(0, runs, lanes)]
    means, arrival = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    susceptible, exposed, infected, removed, dead, reduction, regulation = means.transpose(2, 0, 1, 3)
    arrival = arrival.reshape(runs, parameters.side, parameters.side)
    origin = parameters.districts_per_side // 2 * (parameters.districts_per_side + 1)
    return Ensemble(susceptible, exposed, infected, removed, dead, 1 - reduction, regulation, arrival, origin)


def _stages(parameters: Parameters) -> Stages:
    """(1) reads G at t − 1 − ε, so a cohort is exposed for ε + 1 days. Stages that outlast the run are cut."""
    lengths = np.minimum(
        [parameters.latent_days + 1, parameters.infectious_days, parameters.immune_days], parameters.days
    )
    exposed, infected, immune = map(float, np.cumsum(lengths))
    return Stages(exposed, infected, immune, parameters.survival, parameters.mortality)


class _Batch:
    """Some runs side by side. Arrays are (cells or districts, runs)."""

    def __init__(self, parameters: Parameters, values: AgentValues, streams: Sequence[np.random.Generator]) -> None:
        self.parameters, self.streams, self.stages = parameters, streams, _stages(parameters)
        count, districts, lanes = parameters.side**2, parameters.districts_per_side**2, len(streams)
        self.sides = grid.on_square(parameters.side, corners=False)
        self.district = grid.district_of_cells(parameters.districts_per_side, parameters.cells_per_side)
        self.district_mean = sparse.csr_array((np.full(count, districts / count), (self.district, np.arange(count))))

        of_cells, of_districts = (np.stack(drawn, axis=-1) for drawn in zip(*map(values.draw, streams), strict=True))
        self.populations = agents.populations(grid.on_square(parameters.side, corners=True), of_cells)
        self.authorities = agents.authorities(grid.all_others(districts), of_districts)
        self.reduction, self.regulation = np.zeros((count, lanes)), np.zeros((districts, lanes))

        self.cells = healthy_cells(self.stages, count, lanes)
        self.arrival = np.full((count, lanes), NEVER)
        self.new, self.chance = np.zeros((2, count, lanes))
        origin = np.full(lanes, parameters.side // 2 * (parameters.side + 1))
        self._seed(0, (origin, np.arange(lanes)))

    def run(self) -> tuple[Floats, Ints]:
        """The district means as (runs, days, quantities, districts), and the arrivals as (runs, cells)."""
        means = []
        for day in range(self.parameters.days + 1):
            states = [self.district_mean @ state for state in (*self.cells[:5], self.reduction)]
            means.append([*states, self.regulation.copy()])
            if day < self.parameters.days:
                if self.parameters.agents:
                    self._decide(infected=states[2], lost_activity=states[5])
                self._step(day)
        return np.moveaxis(np.array(means), -1, 0), self.arrival.T

    def _decide(self, infected: Floats, lost_activity: Floats) -> None:
        order = self.parameters.order
        formula = agents.FORMULAS[self.parameters.formula]
        regulation, reduction = self.regulation, self.reduction
        if order != "sequential":
            regulation, reduction = regulation.copy(), reduction.copy()
        agents.choose(self.authorities, regulation, infected, lost_activity, agents.DERIVED, self.regulation)
        ordered = (regulation if order == "simultaneous" else self.regulation).take(self.district, axis=0)
        agents.choose(self.populations, reduction, self.cells.infected, ordered, formula, self.reduction)

    def _step(self, day: int) -> None:
        parameters, cells = self.parameters, self.cells
        # Lasting seeds never leave a cell, so only recovering ones make room for another.
        if parameters.seeds == "recovering":
            reached = self._reached(cells.infected < parameters.seed_share / 2)
        else:
            free = self.arrival == NEVER
            reached = self._reached(free) if free.any() else free
        _infect(cells, parameters.transmission, self.new)
        advance(cells, self.stages, day, self.new)
        if reached.any():
            self._seed(day + 1, np.divmod(np.flatnonzero(reached), len(self.streams)))

    def _reached(self, free: Bools) -> Bools:
        """The free cells to which a neighbour passes the epidemic today."""
        parameters = self.parameters
        level = max(parameters.spreading_level * parameters.seed_share, _EXTINCT)
        mobility = (parameters.mobility, parameters.mobility_reduction)
        _arrival_chance(self.sides, self.cells.infected, self.reduction, level, *mobility, self.chance)
        luck = np.array([stream.random(len(free)) for stream in self.streams]).T
        return free & (luck < self.chance)

    def _seed(self, day: int, where: tuple[Ints, ...]) -> None:
        cells, stages = self.cells, self.stages
        # Immunity shields a cell from a second seed. S may round to just above 1.
        seeds = self.parameters.seed_share * np.minimum(1.0, cells.susceptible[where])
        cells.susceptible[where] -= seeds
        cells.infected[where] += seeds
        self.arrival[where] = np.where(self.arrival[where] == NEVER, day, self.arrival[where])
        if self.parameters.seeds == "recovering":  # they join the cohort whose latency has just ended
            age = int(stages.exposed_until) + 1
            cells.cohorts[(day - age) % len(cells.cohorts)][where] += seeds / (1 - stages.mortality) ** age


@kernel
def _infect(cells: Cells, transmission: float, new: Floats) -> None:
    """G = S (1 − exp(−β I))."""
    for i in range(new.shape[0]):
        for k in range(new.shape[1]):
            infected = cells.infected[i, k]
            new[i, k] = (
                cells.susceptible[i, k] * infected_share(transmission * infected) if infected > _EXTINCT else 0.0
            )


@kernel
def _arrival_chance(
    sides: grid.Neighbours, infected: Floats, reduction: Floats, level: float, most: float, slope: float, chance: Floats
) -> None:
    """chance_i = 1 − Π_j (1 − ν_j) over the neighbours with I_j above `level`, where ν_j = most − slope · x_j (2)."""
    count, lanes = chance.shape
    for i in range(count):
        for k in range(lanes):
            chance[i, k] = 0.0
        for entry in range(sides.start[i], sides.start[i + 1]):
            j = sides.members[entry]
            for k in range(lanes):
                chance[i, k] += (infected[j, k] > level) * (most - slope * reduction[j, k]) * (1 - chance[i, k])
