"""The daily step: equations (7) to (10) of Baude and Kimms (2023), with age groups and a latent stage.

With the blocks of `engine`, and O the contacts between districts:

    F = τ (OWN · I + INCOMING · (O I) + O (OUTGOING · I)) + imported        X = S F
    S ← v (S − X)        E ← (1 − σ) E + X        I ← (1 − γ) I + σ E

Without a latent stage, X goes to I at once.
"""

import numpy as np

from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import formula, kernel, part
from lockdown_opt.epidemic.engine import (
    BLOCKS,
    EXPOSED,
    INCOMING,
    INFECTED,
    NEW,
    OUTGOING,
    OWN,
    SUSCEPTIBLE,
    Engine,
    blank_blocks,
    blank_states,
    blank_steps,
)
from lockdown_opt.epidemic.network import multiply_pair
from lockdown_opt.problem.arrays import Floats


class Path(Bundle):
    """The states of a forward pass, and what its adjoint needs of each step."""

    states: Floats  # (scenarios, days 0..T2, compartments, groups, districts)
    outside: Floats  # steps: O I
    arriving: Floats  # steps: O (OUTGOING · I)
    force: Floats  # steps: F
    blocks: Floats  # work space: one day's
    sent: Floats  # work space: (groups, districts)


def blank_path(engine: Engine) -> Path:
    states = blank_states(engine)
    states[:, 0] = engine.start
    outside, arriving, force = (blank_steps(engine) for _ in range(3))
    return Path(states, outside, arriving, force, blank_blocks(engine), np.zeros(engine.deaths.shape))


def simulate_path(engine: Engine, intensity: Floats) -> Path:
    path = blank_path(engine)
    forward(engine, intensity, path, 0, len(intensity))
    return path


@kernel
def forward(engine: Engine, intensity: Floats, path: Path, first: int, end: int) -> None:
    """Fill `path` for the steps first..end − 1, under `intensity` as (T2, measures, districts)."""
    for s in range(len(path.states)):
        for t in range(first, end):
            fill_blocks(engine, s, t, intensity[t], path.blocks)
            exert_force(engine, s, t, path.blocks, path.states[s, t, INFECTED], path)
            today = path.states[s, t]
            tomorrow = path.states[s, t + 1]
            for a in range(today.shape[1]):
                for i in range(today.shape[2]):
                    tomorrow[NEW, a, i] = today[SUSCEPTIBLE, a, i] * path.force[s, t, a, i]
            move_people(engine, t, today, tomorrow)


@kernel
def fill_blocks(engine: Engine, s: int, t: int, intensity: Floats, blocks: Floats) -> None:
    """The blocks of step t, under that day's `intensity` as (measures, districts)."""
    _, groups, _, districts = blocks.shape
    adherence = engine.adherence[t]
    for a in range(groups):
        for b in range(groups):
            for block in range(BLOCKS):
                entry = blocks[block, a, b]
                for i in range(districts):
                    entry[i] = 0.0
                for measure in range(len(intensity)):
                    cut = cut_by(engine, s, t, measure, block, a, b)
                    for i in range(districts if cut > 0 else 0):
                        entry[i] += cut * intensity[measure, i]
                unrestricted = engine.contacts[block, a, b]
                for i in range(districts):
                    entry[i] = contacts_left(unrestricted, adherence[i], entry[i])
            own = blocks[OWN, a, b]
            for i in range(districts):
                own[i] = own_block(
                    engine.row_sum[i], engine.within[i], own[i], blocks[INCOMING, a, b, i], blocks[OUTGOING, a, b, i]
                )


@formula
def cut_by(engine: Engine, s: int, t: int, measure: int, block: int, a: int, b: int) -> float:
    """What a measure in full force takes off an entry of a block, where everyone adheres."""
    return engine.strength[s, t, measure] * engine.reduction[measure, block, a, b]


@formula
def contacts_left(unrestricted: float, adherence: float, cut: float) -> float:
    return max(0.0, unrestricted - adherence * cut)


@formula
def own_block(row_sum: float, within: float, local: float, incoming: float, outgoing: float) -> float:
    """An entry of OWN, from the contacts in the local settings and those in the settings that travel."""
    return row_sum * local + within * (incoming + outgoing)


@part
def exert_force(engine: Engine, s: int, t: int, blocks: Floats, infected: Floats, path: Path) -> None:
    """F of step t, for `infected` as (groups, districts). It rises with every entry of both."""
    groups, districts = infected.shape
    outside = path.outside[s, t]
    for a in range(groups):
        sent = path.sent[a]
        for i in range(districts):
            sent[i] = 0.0
        for b in range(groups):
            for i in range(districts):
                sent[i] += blocks[OUTGOING, a, b, i] * infected[b, i]
        multiply_pair(engine.inward, infected[a], sent, outside[a], path.arriving[s, t, a])
    transmission = engine.transmission[s, t]
    for a in range(groups):
        force = path.force[s, t, a]
        for i in range(districts):
            force[i] = force_from_elsewhere(transmission, path.arriving[s, t, a, i], engine.imported[t, i])
        for b in range(groups):
            for i in range(districts):
                own = blocks[OWN, a, b, i]
                incoming = blocks[INCOMING, a, b, i]
                force[i] += force_of_group(transmission, own, incoming, infected[b, i], outside[b, i])


@formula
def force_from_elsewhere(transmission: float, arriving: float, imported: float) -> float:
    """The terms of F that the district's own blocks leave alone."""
    return transmission * arriving + imported


@formula
def force_of_group(transmission: float, own: float, incoming: float, infected: float, outside: float) -> float:
    """The other terms of F, for one infecting group."""
    return transmission * (own * infected + incoming * outside)


@formula
def next_state(
    engine: Engine, unvaccinated: float, susceptible: float, exposed: float, infected: float, new: float
) -> tuple[float, float, float]:
    """S, E and I of one group in one district, a day later."""
    return (
        unvaccinated * (susceptible - new),
        (1 - engine.onset) * exposed + (1 - engine.immediate) * new,
        (1 - engine.recovery) * infected + engine.onset * exposed + engine.immediate * new,
    )


@part
def move_people(engine: Engine, t: int, today: Floats, tomorrow: Floats) -> None:
    """Complete `tomorrow`, whose X is set. Both are (compartments, groups, districts)."""
    for a in range(today.shape[1]):
        left = engine.unvaccinated[t, a]
        now = today[:, a]
        for i in range(today.shape[2]):
            susceptible, exposed, infected = next_state(
                engine, left[i], now[SUSCEPTIBLE, i], now[EXPOSED, i], now[INFECTED, i], tomorrow[NEW, a, i]
            )
            tomorrow[SUSCEPTIBLE, a, i] = susceptible
            tomorrow[EXPOSED, a, i] = exposed
            tomorrow[INFECTED, a, i] = infected
