"""The local model of one unit: its own epidemic is exact, and the rest of the network is frozen.

Infections imported from other districts keep their last simulated values, and exports are priced by
the adjoint. A changed schedule then costs time in proportion to its days, not to the contacts.
A *track* is one of the unit's districts in one scenario.

The equations are the formulas of `epidemic.step` and `epidemic.adjoint`. Only the order of the loops differs:
those run over all districts for each day, and these over all days for one district.
"""

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.epidemic.adjoint import Adjoint, worth_at_risk, worth_carried, worth_of_case, worth_spread
from lockdown_opt.epidemic.bundle import Bundle, Constant
from lockdown_opt.epidemic.compiled import formula, part
from lockdown_opt.epidemic.engine import (
    BLOCKS,
    COMPARTMENTS,
    EXPOSED,
    INCOMING,
    INFECTED,
    NEW,
    OUTGOING,
    OWN,
    SUSCEPTIBLE,
    Engine,
)
from lockdown_opt.epidemic.step import (
    Path,
    contacts_left,
    cut_by,
    force_from_elsewhere,
    force_of_group,
    next_state,
    own_block,
)
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.walker import PlanSpace

# Columns of Local.frozen, for the step from day t. Its force is τ (OWN · I + INCOMING · OUTSIDE) + FROM_ELSEWHERE,
# and it costs ON_INFECTED · I + ON_EXPOSED · E + ON_NEW · X + ON_SENT · OUTGOING · I.
_COLUMNS = 7
_OUTSIDE, _FROM_ELSEWHERE, _UNVACCINATED, _ON_INFECTED, _ON_EXPOSED, _ON_NEW, _ON_SENT = range(_COLUMNS)
_NOBODY = 1e-100  # a share of infected that keeps a ratio finite
NOW, TRIAL = range(2)  # the unit's current schedule, and the one that is being tried


class Local(Bundle):
    groups: int
    district: Ints  # (tracks,), as is the next
    scenario: Ints
    frozen: Floats  # (tracks, T2, columns, groups)
    blocks: Floats  # (NOW or TRIAL, tracks, spans, blocks, groups, groups)
    states: Floats  # (NOW or TRIAL, tracks, days 0..T2, compartments, groups)
    so_far: Floats  # (NOW or TRIAL, tracks, days 0..T2): the cost of the steps before each day
    worth: Floats  # (tracks, days 0..T2, compartments, groups): the local adjoint


def blank_local(cells: Cells, space: PlanSpace) -> Local:
    scenarios, days = cells.engine.transmission.shape
    groups = len(cells.engine.deaths)
    tracks = np.diff(space.unit_start).max() * scenarios
    return Local(
        groups=Constant(1) if groups == 1 else groups,
        district=np.zeros(tracks, np.int64),
        scenario=np.arange(tracks) % scenarios,
        frozen=np.zeros((tracks, days, _COLUMNS, groups)),
        blocks=np.zeros((2, tracks, len(cells.calendar.period_of), BLOCKS, groups, groups)),
        states=np.zeros((2, tracks, days + 1, COMPARTMENTS, groups)),
        so_far=np.zeros((2, tracks, days + 1)),
        worth=np.zeros((tracks, days + 1, COMPARTMENTS, groups)),
    )


@part
def freeze(space: PlanSpace, path: Path, adjoint: Adjoint, weights: Floats, local: Local, unit: int) -> int:
    """Copy the unit's surroundings, and return its number of tracks."""
    engine = space.engine
    scenarios, days = engine.transmission.shape
    tracks = (space.unit_start[unit + 1] - space.unit_start[unit]) * scenarios
    for track in range(tracks):
        i = space.district[space.unit_start[unit] + track // scenarios]
        s = local.scenario[track]
        local.district[track] = i
        for a in range(local.groups):
            for t in range(days):
                step = local.frozen[track, t]
                step[_OUTSIDE, a] = path.outside[s, t, a, i]
                step[_FROM_ELSEWHERE, a] = force_from_elsewhere(
                    engine.transmission[s, t], path.arriving[s, t, a, i], engine.imported[t, i]
                )
                step[_ON_INFECTED, a] = weights[s, t, INFECTED, a, i] + adjoint.of_visits[s, t, a, i]
                step[_ON_EXPOSED, a] = weights[s, t, EXPOSED, a, i]
                step[_ON_NEW, a] = weights[s, t + 1, NEW, a, i]
                step[_ON_SENT, a] = adjoint.of_sent[s, t, a, i]
                step[_UNVACCINATED, a] = engine.unvaccinated[t, a, i]
            for compartment in range(COMPARTMENTS):
                local.states[NOW, track, 0, compartment, a] = engine.start[s, compartment, a, i]
                local.worth[track, days, compartment, a] = weights[s, days, compartment, a, i]
    return tracks


@formula
def set_blocks(engine: Engine, calendar: Calendar, local: Local, tracks: int, span: int, measures: Floats) -> None:
    """The trial's blocks in one span."""
    t = calendar.span_start[span]
    for track in range(tracks):
        i = local.district[track]
        s = local.scenario[track]
        blocks = local.blocks[TRIAL, track, span]
        for a in range(local.groups):
            for b in range(local.groups):
                for block in range(BLOCKS):
                    cut = 0.0
                    for measure in range(len(measures)):
                        cut += measures[measure] * cut_by(engine, s, t, measure, block, a, b)
                    blocks[block, a, b] = contacts_left(engine.contacts[block, a, b], engine.adherence[t, i], cut)
                blocks[OWN, a, b] = own_block(
                    engine.row_sum[i],
                    engine.within[i],
                    blocks[OWN, a, b],
                    blocks[INCOMING, a, b],
                    blocks[OUTGOING, a, b],
                )


@part
def run_trial(
    engine: Engine, calendar: Calendar, local: Local, tracks: int, first: int, end: int, changed: bool
) -> tuple[float, float]:
    """Fill the trial's states for the steps first..end − 1.

    If `changed`, it starts from the current states with its own blocks. Otherwise it goes on with the
    current blocks. Returns the change in cost, with the later days to first order, and the size of that part.
    """
    change = 0.0
    later_size = 0.0
    for track in range(tracks):
        frozen = local.frozen[track]
        blocks = local.blocks[TRIAL if changed else NOW, track]
        trial = local.states[TRIAL, track]
        transmission = engine.transmission[local.scenario[track]]
        origin = NOW if changed else TRIAL
        so_far = local.so_far[origin, track, first]
        for compartment in range(COMPARTMENTS):
            for a in range(local.groups):
                trial[first, compartment, a] = local.states[origin, track, first, compartment, a]
        for t in range(first, end):
            span = calendar.span_of[t]
            for a in range(local.groups):
                force = _force(local, transmission[t], blocks[span], frozen[t], trial[t], a)
                sent = 0.0
                for b in range(local.groups):
                    sent += blocks[span, OUTGOING, a, b] * trial[t, INFECTED, b]
                susceptible = trial[t, SUSCEPTIBLE, a]
                exposed = trial[t, EXPOSED, a]
                infected = trial[t, INFECTED, a]
                new = susceptible * force
                so_far += infected * frozen[t, _ON_INFECTED, a] + exposed * frozen[t, _ON_EXPOSED, a]
                so_far += new * frozen[t, _ON_NEW, a] + sent * frozen[t, _ON_SENT, a]
                tomorrow = next_state(engine, frozen[t, _UNVACCINATED, a], susceptible, exposed, infected, new)
                trial[t + 1, SUSCEPTIBLE, a] = tomorrow[SUSCEPTIBLE]
                trial[t + 1, EXPOSED, a] = tomorrow[EXPOSED]
                trial[t + 1, INFECTED, a] = tomorrow[INFECTED]
                trial[t + 1, NEW, a] = new
            local.so_far[TRIAL, track, t + 1] = so_far
        later = 0.0
        for compartment in range(NEW):
            for a in range(local.groups):
                shift = trial[end, compartment, a] - local.states[NOW, track, end, compartment, a]
                later += local.worth[track, end, compartment, a] * shift
        change += so_far - local.so_far[NOW, track, end] + later
        later_size += abs(later)
    return change, later_size


@formula
def _force(local: Local, transmission: float, blocks: Floats, frozen: Floats, states: Floats, a: int) -> float:
    """F of group a, from one day's blocks, surroundings and states."""
    force = frozen[_FROM_ELSEWHERE, a]
    for b in range(local.groups):
        own = blocks[OWN, a, b]
        incoming = blocks[INCOMING, a, b]
        force += force_of_group(transmission, own, incoming, states[INFECTED, b], frozen[_OUTSIDE, b])
    return force


@part
def departure(local: Local, tracks: int, first: int) -> float:
    """How far the trial's infected are from the current ones after day `first`: a sum of squared relative changes."""
    total = 0.0
    for track in range(tracks):
        for a in range(local.groups):
            trial = local.states[TRIAL, track, first:, INFECTED, a]
            now = local.states[NOW, track, first:, INFECTED, a]
            for t in range(len(now)):
                total += ((trial[t] - now[t]) / max(trial[t] + now[t], _NOBODY)) ** 2
    return total


@part
def adopt_trial(engine: Engine, calendar: Calendar, local: Local, tracks: int, first: int, end: int) -> None:
    """Make the trial, whose blocks differ in the steps first..end − 1, current."""
    for track in range(tracks):
        for span in range(calendar.span_of[first], calendar.span_of[end - 1] + 1):
            for block in range(BLOCKS):
                for a in range(local.groups):
                    for b in range(local.groups):
                        local.blocks[NOW, track, span, block, a, b] = local.blocks[TRIAL, track, span, block, a, b]
        for t in range(first + 1, len(calendar.span_of) + 1):
            local.so_far[NOW, track, t] = local.so_far[TRIAL, track, t]
            for compartment in range(COMPARTMENTS):
                for a in range(local.groups):
                    local.states[NOW, track, t, compartment, a] = local.states[TRIAL, track, t, compartment, a]
        _renew_worth(engine, calendar, local, track)


@formula
def _renew_worth(engine: Engine, calendar: Calendar, local: Local, track: int) -> None:
    """The adjoint of `run_trial` along the current states."""
    worth = local.worth[track]
    for t in range(len(calendar.span_of) - 1, -1, -1):
        frozen = local.frozen[track, t]
        blocks = local.blocks[NOW, track, calendar.span_of[t]]
        states = local.states[NOW, track, t]
        transmission = engine.transmission[local.scenario[track], t]
        for a in range(local.groups):
            of_exposed, of_infected = worth_carried(engine, worth[t + 1, EXPOSED, a], worth[t + 1, INFECTED, a])
            worth[t, EXPOSED, a] = frozen[_ON_EXPOSED, a] + of_exposed
            worth[t, INFECTED, a] = frozen[_ON_INFECTED, a] + of_infected
        for a in range(local.groups):
            of_susceptible, of_force = worth_at_risk(
                frozen[_UNVACCINATED, a],
                states[SUSCEPTIBLE, a],
                _force(local, transmission, blocks, frozen, states, a),
                worth[t + 1, SUSCEPTIBLE, a],
                frozen[_ON_NEW, a] + worth_of_case(engine, worth[t + 1, EXPOSED, a], worth[t + 1, INFECTED, a]),
            )
            worth[t, SUSCEPTIBLE, a] = of_susceptible
            harm = transmission * of_force
            for b in range(local.groups):
                worth[t, INFECTED, b] += worth_spread(
                    harm, blocks[OWN, a, b], frozen[_ON_SENT, a], blocks[OUTGOING, a, b]
                )
