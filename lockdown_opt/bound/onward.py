"""The least and the most that a surplus infects: two linear rows for each Y, and their multipliers λ.

With I between 0 and its upper end U, McCormick's envelope gives, for any θ from 0 to 1,

    θ I − θ (1 − y) U  ≤  y I  ≤  θ I + (1 − θ) y U.

So the force of infection is that of I under the measures θ, give or take what the *rest* of the measures would
take off the force of U. This is step 2 of the proof in docs/mathematics.md.
"""

import numpy as np

from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.flows import ON_ENTERED, ON_INFECTED, Flows
from lockdown_opt.bound.lagrangian import ROUNDING
from lockdown_opt.bound.logarithm import TINY, clip
from lockdown_opt.epidemic.adjoint import Adjoint, add_intensity_slopes, add_slopes, blank_adjoint, clear, trace_force
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import INFECTED, NEW, Engine, blank_intensity, blank_states
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.epidemic.step import Path, blank_path, exert_force, fill_blocks, move_people
from lockdown_opt.problem.arrays import Floats

# The best θ jumps from 0 to 1 where I / U passes y or 1 − y. This power of their ratio makes that smooth.
_SHARPNESS = 6
_FULLY_BINDING = 0.1  # a row takes all of the weight on Y once it moves Y by this share


class Onward(Bundle):
    """Days are (scenarios, days 0..T2, groups, districts). Ends are LOW or HIGH, for the lower or the upper row."""

    extra: Floats  # states: what the surplus adds to each
    intensity: Floats  # (T2, measures, districts): the mix's mean y
    assumed: Floats  # (ends, scenarios, T2, measures, districts): θ
    binding: Floats  # (ends, days): the share of the weight on Y that the row takes
    room: Floats  # days: the most that can be bought
    spare: Floats  # days: W less what κ draws, which is the price of buying
    shortfall: Floats  # days: what was added to W
    on_intensity: Floats  # (T2, measures, districts): the rows' coefficients of y
    path: Path  # work space, as are the others
    adjoint: Adjoint
    mean: Floats  # (groups, districts)
    rows: Floats  # (ends, groups, districts)
    rest: Floats  # (measures, districts)


def blank_onward(engine: Engine) -> Onward:
    extra = blank_states(engine)
    intensity = blank_intensity(engine)
    room, spare, shortfall = np.zeros((3, *extra[:, :, INFECTED].shape))
    return Onward(
        extra=extra,
        intensity=intensity,
        assumed=np.zeros((2, len(extra), *intensity.shape)),
        binding=np.zeros((2, *room.shape)),
        room=room,
        spare=spare,
        shortfall=shortfall,
        on_intensity=blank_intensity(engine),
        path=blank_path(engine),
        adjoint=blank_adjoint(engine),
        mean=np.zeros(engine.deaths.shape),
        rows=np.zeros((2, *engine.deaths.shape)),
        rest=np.zeros(intensity.shape[1:]),
    )


@kernel
def spread_surplus(
    engine: Engine, envelope: Envelope, states: Floats, highest: Path, bought: Floats, onward: Onward, t: int
) -> None:
    """Step t of the surplus over the reference's `states`: what the lower row forces, and what is `bought` on top.

    `highest` has the upper ends of the states, and their force without measures.
    """
    groups, districts = onward.mean.shape
    entered = envelope.entered
    for s in range(len(states)):
        today = onward.extra[s, t]
        tomorrow = onward.extra[s, t + 1]
        for a in range(groups):
            for i in range(districts):
                onward.mean[a, i] = states[s, t, INFECTED, a, i] + today[INFECTED, a, i]
        for end in range(2):
            _bound_force(engine, highest, onward, end, s, t)
        for a in range(groups):
            for i in range(districts):
                reference = states[s, t + 1, entered, a, i]
                stayed = envelope.staying * (states[s, t, entered, a, i] + today[entered, a, i]) - reference
                least = stayed + envelope.ends[LOW, s, t, a, i] * onward.rows[LOW, a, i]
                most = stayed + envelope.ends[HIGH, s, t, a, i] * onward.rows[HIGH, a, i]
                ceiling = max(0.0, highest.states[s, t + 1, entered, a, i] - reference)
                forced = clip(least, 0.0, ceiling)
                wanted = min(forced + bought[s, t + 1, a, i], ceiling)
                surplus = min(wanted, max(most, forced))
                room = clip(most, forced, ceiling) - forced
                onward.binding[LOW, s, t + 1, a, i] = min(1.0, forced / max(_FULLY_BINDING * reference, TINY))
                onward.binding[HIGH, s, t + 1, a, i] = (most < ceiling) * min(
                    1.0, bought[s, t + 1, a, i] / max(room, TINY)
                )
                onward.room[s, t + 1, a, i] = room
                tomorrow[NEW, a, i] = surplus - envelope.staying * today[entered, a, i]
        move_people(engine, t, today, tomorrow)


@part
def _bound_force(engine: Engine, highest: Path, onward: Onward, end: int, s: int, t: int) -> None:
    """Choose θ, and write the row's force at the mean I into `onward.rows`."""
    path = onward.path
    force = onward.rows[end]
    most_infected = highest.states[s, t, INFECTED]
    groups, districts = force.shape
    _assume(onward.mean, most_infected, onward.intensity[t], end, onward.assumed[end, s, t], onward.rest)
    fill_blocks(engine, s, t, onward.rest, path.blocks)
    exert_force(engine, s, t, path.blocks, most_infected, path)
    sign = 1.0 if end == HIGH else -1.0
    for a in range(groups):
        for i in range(districts):
            force[a, i] = sign * (highest.force[s, t, a, i] - path.force[s, t, a, i])
    fill_blocks(engine, s, t, onward.assumed[end, s, t], path.blocks)
    exert_force(engine, s, t, path.blocks, onward.mean, path)
    for a in range(groups):
        for i in range(districts):
            force[a, i] += path.force[s, t, a, i]


@part
def _assume(mean: Floats, highest: Floats, intensity: Floats, end: int, assumed: Floats, rest: Floats) -> None:
    for i in range(mean.shape[1]):
        total = 0.0
        most = 0.0
        for a in range(len(mean)):
            total += mean[a, i]
            most += highest[a, i]
        for measure in range(len(intensity)):
            y = intensity[measure, i]
            ratio = total / max(most * y, TINY) if end == LOW else most * (1 - y) / max(total, TINY)
            theta = 1 / (1 + clip(ratio, 0.0, 1e9) ** _SHARPNESS)
            assumed[measure, i] = theta
            rest[measure, i] = (1 - theta) * y if end == LOW else theta * (1 - y)


@kernel
def price_rows(
    engine: Engine, envelope: Envelope, states: Floats, highest: Path, flows: Flows, onward: Onward, t: int
) -> float:
    """Mend the weight on day t + 1's Y, by handing λ of it back to day t and to the measures.

    Returns Σ λ (row − Y) at the reference's `states` with no measures.
    """
    groups, districts = onward.mean.shape
    constant = 0.0
    clear(onward.on_intensity[t].reshape(-1))
    for s in range(len(states)):
        for a in range(groups):
            for i in range(districts):
                spare = flows.weight[s, t + 1, a, i] - flows.drawn[s, t + 1, a, i]
                gain = max(0.0, spare)
                loss = max(0.0, -spare)
                onward.rows[LOW, a, i] = onward.binding[LOW, s, t + 1, a, i] * gain
                onward.rows[HIGH, a, i] = -onward.binding[HIGH, s, t + 1, a, i] * loss
                onward.spare[s, t + 1, a, i] = spare
                onward.shortfall[s, t + 1, a, i] = (1 - onward.binding[HIGH, s, t + 1, a, i]) * loss
                kept = (1 - onward.binding[LOW, s, t + 1, a, i]) * gain
                flows.weight[s, t + 1, a, i] = flows.drawn[s, t + 1, a, i] + kept
        for end in range(2):
            constant += _hand_back(engine, envelope, states[s], highest, flows.carried[s], onward, (end, s, t))
    return constant


@part
def _hand_back(
    engine: Engine,
    envelope: Envelope,
    states: Floats,
    highest: Path,
    carried: Floats,
    onward: Onward,
    row: tuple[int, int, int],
) -> float:
    """The adjoint of one end's rows, whose λ is in `onward.rows`."""
    end, s, t = row
    adjoint = onward.adjoint
    handed = onward.rows[end]
    assumed = onward.assumed[end, s, t]
    groups, districts = handed.shape
    constant = 0.0
    size = 0.0
    for a in range(groups):
        for i in range(districts):
            on_force = handed[a, i] * envelope.ends[end, s, t, a, i]
            adjoint.harm[s, t, a, i] = on_force * engine.transmission[s, t]
            carried[ON_ENTERED, a, i] += envelope.staying * handed[a, i]
            tomorrow = states[t + 1, envelope.entered, a, i]
            arrived = tomorrow - envelope.staying * states[t, envelope.entered, a, i]
            constant += on_force * engine.imported[t, i] - handed[a, i] * arrived
            size += abs(handed[a, i]) * highest.states[s, t + 1, envelope.entered, a, i]
    if size == 0:
        return constant
    fill_blocks(engine, s, t, assumed, onward.path.blocks)
    trace_force(engine, s, t, onward.path.blocks, adjoint)
    for a in range(groups):
        for i in range(districts):
            carried[ON_INFECTED, a, i] += adjoint.onward[a, i]
            constant += adjoint.onward[a, i] * states[t, INFECTED, a, i]
    clear(adjoint.slopes.reshape(-1))
    clear(adjoint.intensity[t].reshape(-1))
    add_slopes(s, t, highest, adjoint, adjoint.slopes)
    add_intensity_slopes(engine, s, t, adjoint)
    for measure in range(len(assumed)):
        for i in range(districts):
            slope = adjoint.intensity[t, measure, i]
            share = assumed[measure, i] if end == HIGH else 1 - assumed[measure, i]
            onward.on_intensity[t, measure, i] += share * slope
            constant -= share * slope if end == HIGH else 0.0
    return constant - ROUNDING * size
