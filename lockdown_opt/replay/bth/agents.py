"""The agents' choices: the least effort at which their utility (5) or (8) is zero.

An agent's standing in a quantity a, among its n peers j, is [a] = a + Σ_j (a − a_j). Since c = x − X,

    u = (w^x + w^c) [x] + w^y [y] − w^c [X]    and    U = W^X [X] + W^Y [Y] + W^Z [Z′].

Both have the form [action] + α [infected] + κ [other] after a division, so one kernel solves both.
Arrays are (agents, lanes).
"""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import allocating_kernel
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.bth.grid import Neighbours

DERIVED = 0  # from the utility
PRINTED = 1  # (6) as the paper has it
SEARCHED = 2  # the one of 25 variations of (6) that gives the paper's main claim
FORMULAS = {"derived": DERIVED, "printed": PRINTED, "searched": SEARCHED}


class Agents(NamedTuple):
    peers: Neighbours
    on_infected: Floats  # α
    on_other: Floats  # κ


def populations(peers: Neighbours, values: Floats) -> Agents:
    """From (w^x, w^y, w^c). Their action is x, and the other quantity is the X that applies to each."""
    effort, health, compliance = values
    return Agents(peers, health / (effort + compliance), -compliance / (effort + compliance))


def authorities(peers: Neighbours, values: Floats) -> Agents:
    """From (W^X, W^Y, W^Z). Their action is X, and the other quantity is the district's Z′."""
    effort, health, economy = values
    return Agents(peers, health / effort, economy / effort)


def draw_values(means: tuple[float, ...], spread: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Each agent's own values, uniform about the means: (values, *shape)."""
    return np.stack([mean + spread * (rng.random(shape) - 0.5) for mean in means])


@allocating_kernel
def choose(agents: Agents, seen: Floats, infected: Floats, other: Floats, formula: int, action: Floats) -> None:
    """action = (Σ_j seen_j − α [infected] − κ [other]) / (n + 1), within 0 and 1.

    If `seen` is `action` itself, each agent sees the new choices of those before it. That is the
    `formula` DERIVED. Populations have two more:

        PRINTED   ((1 + κ) Σx_j − α [y]) / (n + 1) − κ (n X − Σc_j)
        SEARCHED  (|1 + κ| Σx_j − α [y] − κ (n X + Σc_j)) / (n + 1)
    """
    count, lanes = action.shape
    seen_sum, infected_sum, other_sum = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for i in range(count):
        first, last = agents.peers.start[i], agents.peers.start[i + 1]
        for entry in range(first, last):
            j = agents.peers.members[entry]
            for k in range(lanes):
                seen_sum[k] += seen[j, k]
                infected_sum[k] += infected[j, k]
                other_sum[k] += other[j, k]
        size = last - first + 1
        for k in range(lanes):
            on_other = agents.on_other[i, k]
            wanted = -agents.on_infected[i, k] * (size * infected[i, k] - infected_sum[k])
            ordered = (size - 1) * other[i, k]  # n X
            complied = seen_sum[k] - other_sum[k]  # Σc_j
            if formula == PRINTED:
                wanted += (1 + on_other) * seen_sum[k] - size * on_other * (ordered - complied)
            elif formula == SEARCHED:
                wanted += abs(1 + on_other) * seen_sum[k] - on_other * (ordered + complied)
            else:
                wanted += seen_sum[k] - on_other * (size * other[i, k] - other_sum[k])
            action[i, k] = min(1.0, max(0.0, wanted / size))
            seen_sum[k] = infected_sum[k] = other_sum[k] = 0.0
