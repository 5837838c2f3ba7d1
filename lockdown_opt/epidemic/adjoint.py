"""The adjoint of `step`: the derivatives of any cost that is linear in the states, in one backward pass."""

import numpy as np

from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import formula, kernel, part
from lockdown_opt.epidemic.engine import (
    EXPOSED,
    INCOMING,
    INFECTED,
    NEW,
    OUTGOING,
    OWN,
    SUSCEPTIBLE,
    Engine,
    blank_blocks,
    blank_intensity,
    blank_states,
    blank_steps,
)
from lockdown_opt.epidemic.network import multiply_pair
from lockdown_opt.epidemic.step import Path, cut_by, fill_blocks, own_block
from lockdown_opt.problem.arrays import Floats


class Adjoint(Bundle):
    """The cost's derivative in each quantity."""

    worth: Floats  # states. A day's vaccinations v have the derivative worth[S, t + 1] · (S − X).
    intensity: Floats  # (T2, measures, districts), over all scenarios; empty if it is not wanted
    harm: Floats  # steps: in F / τ
    of_sent: Floats  # steps: in OUTGOING · I
    of_visits: Floats  # steps: in I, through the INCOMING blocks of other districts
    slopes: Floats  # work space: in the blocks
    onward: Floats  # work space: (groups, districts)


def blank_adjoint(engine: Engine, by_intensity: bool = True) -> Adjoint:
    intensity = blank_intensity(engine) if by_intensity else np.zeros((0, 0, 0))
    harm, of_sent, of_visits = (blank_steps(engine) for _ in range(3))
    onward = np.zeros(engine.deaths.shape)
    return Adjoint(blank_states(engine), intensity, harm, of_sent, of_visits, blank_blocks(engine), onward)


@kernel
def backward(engine: Engine, intensity: Floats, path: Path, weights: Floats, adjoint: Adjoint) -> None:
    """Differentiate Σ weights · states along `path`."""
    scenarios, days, groups, districts = path.force.shape
    clear(adjoint.intensity.reshape(-1))
    for s in range(scenarios):
        copy(weights[s, days].reshape(-1), adjoint.worth[s, days].reshape(-1))
        for t in range(days - 1, -1, -1):
            today = adjoint.worth[s, t]
            tomorrow = adjoint.worth[s, t + 1]
            for a in range(groups):
                for i in range(districts):
                    of_case = worth_of_case(engine, tomorrow[EXPOSED, a, i], tomorrow[INFECTED, a, i])
                    of_susceptible, of_force = worth_at_risk(
                        engine.unvaccinated[t, a, i],
                        path.states[s, t, SUSCEPTIBLE, a, i],
                        path.force[s, t, a, i],
                        tomorrow[SUSCEPTIBLE, a, i],
                        weights[s, t + 1, NEW, a, i] + of_case,
                    )
                    today[SUSCEPTIBLE, a, i] = weights[s, t, SUSCEPTIBLE, a, i] + of_susceptible
                    adjoint.harm[s, t, a, i] = engine.transmission[s, t] * of_force
            fill_blocks(engine, s, t, intensity[t], path.blocks)
            trace_force(engine, s, t, path.blocks, adjoint)
            for a in range(groups):
                for i in range(districts):
                    of_exposed, of_infected = worth_carried(engine, tomorrow[EXPOSED, a, i], tomorrow[INFECTED, a, i])
                    today[EXPOSED, a, i] = weights[s, t, EXPOSED, a, i] + of_exposed
                    today[INFECTED, a, i] = weights[s, t, INFECTED, a, i] + of_infected + adjoint.onward[a, i]
            if len(adjoint.intensity):
                clear(adjoint.slopes.reshape(-1))
                add_slopes(s, t, path, adjoint, adjoint.slopes)
                add_intensity_slopes(engine, s, t, adjoint)


@formula
def worth_of_case(engine: Engine, of_exposed: float, of_infected: float) -> float:
    """The adjoint of `next_state` in X, as far as X adds to E or I."""
    return (1 - engine.immediate) * of_exposed + engine.immediate * of_infected


@formula
def worth_at_risk(
    unvaccinated: float, susceptible: float, force: float, of_susceptible: float, of_case: float
) -> tuple[float, float]:
    """The adjoint of X = S F and of `next_state`'s S, in S and in F."""
    spared = unvaccinated * of_susceptible
    of_new = of_case - spared
    return spared + of_new * force, of_new * susceptible


@formula
def worth_spread(harm: float, own: float, of_sent: float, outgoing: float) -> float:
    """The adjoint of F in I through the district's own blocks, for one infected group."""
    return harm * own + of_sent * outgoing


@formula
def worth_carried(engine: Engine, of_exposed: float, of_infected: float) -> tuple[float, float]:
    """The adjoint of `next_state` in E and in I."""
    return (1 - engine.onset) * of_exposed + engine.onset * of_infected, (1 - engine.recovery) * of_infected


@part
def trace_force(engine: Engine, s: int, t: int, blocks: Floats, adjoint: Adjoint) -> None:
    """The adjoint of `exert_force` in I: from the step's `harm` to `onward`."""
    harm = adjoint.harm[s, t]
    of_sent = adjoint.of_sent[s, t]
    groups, districts = harm.shape
    for b in range(groups):
        of_outside = adjoint.onward[b]
        clear(of_outside)
        for a in range(groups):
            for i in range(districts):
                of_outside[i] += harm[a, i] * blocks[INCOMING, a, b, i]
        multiply_pair(engine.outward, harm[b], of_outside, of_sent[b], adjoint.of_visits[s, t, b])
    for b in range(groups):
        onward = adjoint.onward[b]
        copy(adjoint.of_visits[s, t, b], onward)
        for a in range(groups):
            for i in range(districts):
                onward[i] += worth_spread(harm[a, i], blocks[OWN, a, b, i], of_sent[a, i], blocks[OUTGOING, a, b, i])


@part
def add_slopes(s: int, t: int, path: Path, adjoint: Adjoint, slopes: Floats) -> None:
    """The adjoint of `exert_force` in the blocks."""
    harm = adjoint.harm[s, t]
    infected = path.states[s, t, INFECTED]
    groups, districts = harm.shape
    for a in range(groups):
        for b in range(groups):
            for i in range(districts):
                slopes[OWN, a, b, i] += harm[a, i] * infected[b, i]
            for i in range(districts):
                slopes[INCOMING, a, b, i] += harm[a, i] * path.outside[s, t, b, i]
            for i in range(districts):
                slopes[OUTGOING, a, b, i] += adjoint.of_sent[s, t, a, i] * infected[b, i]


@part
def add_intensity_slopes(engine: Engine, s: int, t: int, adjoint: Adjoint) -> None:
    """The adjoint of `fill_blocks`."""
    slopes = adjoint.slopes
    _, groups, _, districts = slopes.shape
    for measure in range(len(engine.reduction)):
        total = adjoint.intensity[t, measure]
        for a in range(groups):
            for b in range(groups):
                local = cut_by(engine, s, t, measure, OWN, a, b)
                incoming = cut_by(engine, s, t, measure, INCOMING, a, b)
                outgoing = cut_by(engine, s, t, measure, OUTGOING, a, b)
                for i in range(districts):
                    own = own_block(engine.row_sum[i], engine.within[i], local, incoming, outgoing)
                    between = incoming * slopes[INCOMING, a, b, i] + outgoing * slopes[OUTGOING, a, b, i]
                    total[i] -= engine.adherence[t, i] * (own * slopes[OWN, a, b, i] + between)


@part
def clear(values: Floats) -> None:
    for place in range(len(values)):
        values[place] = 0.0


@part
def copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]
