"""The model matched to an instance: each district is a block of cells, and the policy is its authority.

Arrays of cells are (cells of a block, districts).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.compiled import allocating_kernel
from lockdown_opt.epidemic.network import Matrix, multiply_pair, pack
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.bth import agents, grid
from lockdown_opt.replay.bth.matched_start import matched_cells, matched_stages
from lockdown_opt.replay.bth.parameters import Behaviour, Parameters
from lockdown_opt.replay.bth.seirs import Cells, Stages, advance, infected_share
from lockdown_opt.replay.interface import Policy, Replay, Sampling
from lockdown_opt.replay.matching import Match

RUNS = 16
# Populations have settled on a regulation after this long.
_SETTLED_DAYS = 60


class Network(NamedTuple):
    inward: Matrix  # b_ij without the diagonal
    own: Floats  # b_ii

    @classmethod
    def of(cls, match: Match) -> "Network":
        own = match.contacts.diagonal()
        return cls(pack(sparse.csr_array(match.contacts - sparse.diags_array(own))), own)


def replay(match: Match, policy: Policy, behaviour: Behaviour, sampling: Sampling) -> Sequence[Replay]:
    stages = matched_stages(match, behaviour.immune_days)
    streams = np.random.default_rng(sampling.seed).spawn(RUNS if sampling.runs is None else sampling.runs)
    return [Blocks(match, behaviour, stages, stream).run(policy) for stream in streams]


class Blocks:
    """One run. It draws the same random numbers whatever the policy."""

    def __init__(self, match: Match, behaviour: Behaviour, stages: Stages, rng: np.random.Generator) -> None:
        self.match, self.behaviour, self.stages, self.rng = match, behaviour, stages, rng
        side = behaviour.cells_per_side
        self.cells = matched_cells(match, stages, side * side)
        self.network = Network.of(match)
        self.sides = grid.on_square(side, corners=False)
        self.seed_share = np.minimum(Parameters().seed_share, side * side / match.population)

        shape = self.cells.infected.shape
        means = (behaviour.effort, behaviour.health, behaviour.compliance)
        values = agents.draw_values(means, behaviour.value_spread, shape, rng)
        self.populations = agents.populations(grid.on_square(side, corners=True), values)
        self.reduction, self.seen, self.ordered, self.new = np.zeros((4, *shape))
        # The share of contacts that x = 1 removes, the counterpart of νmax/ν0: what all measures remove at best.
        self.ceiling = match.highest_stringency
        self._follow_earlier_measures()

    def run(self, policy: Policy) -> Replay:
        match, decide = self.match, policy.start()
        infected, new = np.zeros((2, match.days + 1, len(match.population)))
        regulation, reduction = np.zeros((2, match.days, len(match.population)))
        measures = np.zeros((*regulation.shape, len(match.instance.measures)))
        mean = np.full(len(self.new), 1 / len(self.new))
        infected[0] = mean @ self.cells.infected
        for day in range(match.days):
            measures[day] = decide(day, new[day])
            regulation[day] = self._regulation(day, measures[day])
            self._react(regulation[day])
            self._spread(day)
            reduction[day] = mean @ self.reduction
            new[day + 1], infected[day + 1] = mean @ self.new, mean @ self.cells.infected
        delivered = np.divide(reduction, regulation, out=np.ones_like(reduction), where=regulation > 0)
        return Replay(
            deaths=match.fatality * match.recovery_rate * match.population * infected,
            infected=match.population * infected,
            new=match.population * new,
            measures=measures,
            compliance=np.minimum(1.0, delivered),
            economic_loss=match.population * reduction,
        )

    def _regulation(self, day: int, measures: Floats) -> Floats:
        """X: (districts,)."""
        return self.match.stringency(day, measures) / (self.ceiling or 1.0)

    def _follow_earlier_measures(self) -> None:
        """People have had time to adjust to what is in force on day 0."""
        book = self.match.instance.rule_book
        since = (book.was_active * np.minimum(book.days_in_state, _SETTLED_DAYS))[book.unit_of]
        for days_ago in range(since.max(), 0, -1):
            self._react(self._regulation(0, (since >= days_ago).astype(float)))

    def _react(self, regulation: Floats) -> None:
        if self.behaviour.agents:
            self.ordered[:] = regulation
            self.seen, self.reduction = self.reduction, self.seen
            agents.choose(
                self.populations, self.seen, self.cells.infected, self.ordered, agents.DERIVED, self.reduction
            )
        else:
            self.reduction[:] = regulation

    def _spread(self, day: int) -> None:
        match, cells = self.match, self.cells
        _infect(
            self.network,
            self.sides,
            self.behaviour.own_cell,
            match.transmission[day],
            match.imported[day],
            0.5 - 0.5 * self.ceiling * self.reduction,
            cells,
            self.seed_share,
            self.rng.random(self.new.shape),
            self.new,
        )
        advance(cells, self.stages, day, self.new)
        if match.immunised[day].any():
            protected = match.immunised[day] * cells.susceptible
            cells.susceptible[:] -= protected
            cells.removed[:] += protected


@allocating_kernel
def _infect(
    network: Network,
    sides: grid.Neighbours,
    own_cell: float,
    transmission: float,
    imported: Floats,
    openness: Floats,
    cells: Cells,
    seed_share: Floats,
    luck: Floats,
    new: Floats,
) -> None:
    """G = S (1 − exp(−F)), where cell c of district i meets the force F = τ Σ_m rate_cm (h_c + h_m) I_m + imported.

    Of b_ii, each side of the cell takes (1 − own_cell)/4, and the cell keeps the rest. b_ij is shared by
    all cells of j. Infections from outside the cell come in whole seeds: `luck` rounds them up or down.
    """
    count, districts = new.shape
    infected = cells.infected
    mean, mean_open = np.zeros(districts), np.zeros(districts)
    for c in range(count):
        for i in range(districts):
            mean[i] += infected[c, i] / count
            mean_open[i] += openness[c, i] * infected[c, i] / count
    abroad, abroad_open, beside = np.empty(districts), np.empty(districts), np.empty(districts)
    multiply_pair(network.inward, mean, mean_open, abroad, abroad_open)
    per_side = (1 - own_cell) / 4
    for c in range(count):
        beside[:] = 0.0
        for m in sides.members[sides.start[c] : sides.start[c + 1]]:
            for i in range(districts):
                beside[i] += per_side * (openness[c, i] + openness[m, i]) * infected[m, i]
        kept = 1 - per_side * (sides.start[c + 1] - sides.start[c])
        for i in range(districts):
            inside = transmission * network.own[i] * kept * 2 * openness[c, i] * infected[c, i]
            outside = network.own[i] * beside[i] + openness[c, i] * abroad[i] + abroad_open[i]
            outside = transmission * outside + imported[i]
            force = max(inside + outside, 1e-300)
            per_force = cells.susceptible[c, i] * infected_share(force) / force
            seeds = np.floor(per_force * outside / seed_share[i] + luck[c, i])
            new[c, i] = min(cells.susceptible[c, i], per_force * inside + seeds * seed_share[i])
