"""The local model of one unit: its own epidemic is exact, and the rest of the network is frozen.

Infections imported from other districts keep their last simulated values, and exports are priced by
the adjoint. A changed schedule then costs time in proportion to its days, not to the contacts.
A *strand* is one of the unit's districts in one scenario.

The loops over age groups are formulas that take the number of groups, so that a call with the
literal 1 compiles to code without loops.
"""

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.epidemic.adjoint import Adjoint, worth_carried, worth_of_case
from lockdown_opt.epidemic.bundle import Bundle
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
from lockdown_opt.epidemic.step import Path, next_state
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.search.walker import Menu

# Columns of Local.frozen, for the step from day t. Its force is
# τ (OWN · I + INCOMING · OUTSIDE) + ARRIVING, and it costs I · HOLDING + E · ON_EXPOSED + X · ON_NEW
# + OF_SENT · OUTGOING · I. LEFT is the share of S that stays unvaccinated.
_OUTSIDE, _ARRIVING, _HOLDING, _ON_EXPOSED, _ON_NEW, _OF_SENT, _LEFT = range(7)
NOW, TRIAL = range(2)  # the unit's current schedule, and the one that is being tried


class Local(Bundle):
    district: Ints  # (strands,), as is the next
    scenario: Ints
    frozen: Floats  # (strands, T2, 7, groups)
    blocks: Floats  # (NOW or TRIAL, strands, spans, blocks, groups, groups)
    states: Floats  # (NOW or TRIAL, strands, days 0..T2, compartments, groups)
    so_far: Floats  # (NOW or TRIAL, strands, days 0..T2): the cost of the steps before each day
    worth: Floats  # (strands, days 0..T2, compartments, groups): the local adjoint


def blank_local(cells: Cells, menu: Menu) -> Local:
    scenarios, days = cells.engine.transmission.shape
    groups = len(cells.engine.deaths)
    strands = np.diff(menu.unit_start).max() * scenarios
    return Local(
        district=np.zeros(strands, np.int64),
        scenario=np.arange(strands) % scenarios,
        frozen=np.zeros((strands, days, 7, groups)),
        blocks=np.zeros((2, strands, len(cells.calendar.period_of), BLOCKS, groups, groups)),
        states=np.zeros((2, strands, days + 1, COMPARTMENTS, groups)),
        so_far=np.zeros((2, strands, days + 1)),
        worth=np.zeros((strands, days + 1, COMPARTMENTS, groups)),
    )


@part
def freeze(engine: Engine, menu: Menu, path: Path, adjoint: Adjoint, weights: Floats, local: Local, unit: int) -> int:
    """Copy the unit's surroundings, and return its number of strands."""
    scenarios, days, groups, _ = path.force.shape
    strands = (menu.unit_start[unit + 1] - menu.unit_start[unit]) * scenarios
    for strand in range(strands):
        i = menu.district[menu.unit_start[unit] + strand // scenarios]
        s = local.scenario[strand]
        local.district[strand] = i
        for a in range(groups):
            for t in range(days):
                step = local.frozen[strand, t]
                step[_OUTSIDE, a] = path.outside[s, t, a, i]
                step[_ARRIVING, a] = engine.transmission[s, t] * path.arriving[s, t, a, i] + engine.imported[t, i]
                step[_HOLDING, a] = weights[s, t, INFECTED, a, i] + adjoint.of_visits[s, t, a, i]
                step[_ON_EXPOSED, a] = weights[s, t, EXPOSED, a, i]
                step[_ON_NEW, a] = weights[s, t + 1, NEW, a, i]
                step[_OF_SENT, a] = adjoint.of_sent[s, t, a, i]
                step[_LEFT, a] = engine.unvaccinated[t, a, i]
            for compartment in range(COMPARTMENTS):
                local.states[NOW, strand, 0, compartment, a] = engine.start[s, compartment, a, i]
                local.worth[strand, days, compartment, a] = weights[s, days, compartment, a, i]
    return strands


@formula
def set_blocks(
    engine: Engine, calendar: Calendar, local: Local, strands: int, span: int, measures: Floats, groups: int
) -> None:
    """The trial's blocks in one span: `step.fill_blocks` for single districts."""
    t = calendar.span_start[span]
    for strand in range(strands):
        i = local.district[strand]
        s = local.scenario[strand]
        for a in range(groups):
            for b in range(groups):
                local_part = engine.contacts[OWN, a, b]
                incoming = engine.contacts[INCOMING, a, b]
                outgoing = engine.contacts[OUTGOING, a, b]
                for measure in range(len(measures)):
                    felt = measures[measure] * engine.strength[s, t, measure] * engine.adherence[t, i]
                    local_part -= felt * engine.reduction[measure, OWN, a, b]
                    incoming -= felt * engine.reduction[measure, INCOMING, a, b]
                    outgoing -= felt * engine.reduction[measure, OUTGOING, a, b]
                own = engine.row_sum[i] * local_part + engine.within[i] * (incoming + outgoing)
                local.blocks[TRIAL, strand, span, OWN, a, b] = own
                local.blocks[TRIAL, strand, span, INCOMING, a, b] = incoming
                local.blocks[TRIAL, strand, span, OUTGOING, a, b] = outgoing


@formula
def run_strands(
    engine: Engine, calendar: Calendar, local: Local, strands: int, first: int, end: int, changed: bool, groups: int
) -> tuple[float, float]:
    """Fill the trial's states for the steps first..end − 1.

    If `changed`, it starts from the current states with its own blocks. Otherwise it goes on with the
    current blocks. Returns the change in cost, with the later days to first order, and the size of that part.
    """
    change = 0.0
    later_size = 0.0
    for strand in range(strands):
        frozen = local.frozen[strand]
        blocks = local.blocks[TRIAL if changed else NOW, strand]
        trial = local.states[TRIAL, strand]
        transmission = engine.transmission[local.scenario[strand]]
        origin = NOW if changed else TRIAL
        so_far = local.so_far[origin, strand, first]
        for compartment in range(COMPARTMENTS):
            for a in range(groups):
                trial[first, compartment, a] = local.states[origin, strand, first, compartment, a]
        for t in range(first, end):
            span = calendar.span_of[t]
            for a in range(groups):
                met = 0.0
                sent = 0.0
                for b in range(groups):
                    met += blocks[span, OWN, a, b] * trial[t, INFECTED, b]
                    met += blocks[span, INCOMING, a, b] * frozen[t, _OUTSIDE, b]
                    sent += blocks[span, OUTGOING, a, b] * trial[t, INFECTED, b]
                susceptible = trial[t, SUSCEPTIBLE, a]
                exposed = trial[t, EXPOSED, a]
                infected = trial[t, INFECTED, a]
                new = susceptible * (transmission[t] * met + frozen[t, _ARRIVING, a])
                so_far += infected * frozen[t, _HOLDING, a] + exposed * frozen[t, _ON_EXPOSED, a]
                so_far += new * frozen[t, _ON_NEW, a] + sent * frozen[t, _OF_SENT, a]
                tomorrow = next_state(engine, frozen[t, _LEFT, a], susceptible, exposed, infected, new)
                trial[t + 1, SUSCEPTIBLE, a] = tomorrow[SUSCEPTIBLE]
                trial[t + 1, EXPOSED, a] = tomorrow[EXPOSED]
                trial[t + 1, INFECTED, a] = tomorrow[INFECTED]
                trial[t + 1, NEW, a] = new
            local.so_far[TRIAL, strand, t + 1] = so_far
        later = 0.0
        for compartment in range(NEW):
            for a in range(groups):
                shift = trial[end, compartment, a] - local.states[NOW, strand, end, compartment, a]
                later += local.worth[strand, end, compartment, a] * shift
        change += so_far - local.so_far[NOW, strand, end] + later
        later_size += abs(later)
    return change, later_size


@formula
def adopt_trial(
    engine: Engine, calendar: Calendar, local: Local, strands: int, first: int, end: int, groups: int
) -> None:
    """Make the trial, whose blocks differ in the steps first..end − 1, current, and renew the local adjoint."""
    days = len(calendar.span_of)
    for strand in range(strands):
        frozen = local.frozen[strand]
        blocks = local.blocks[NOW, strand]
        now = local.states[NOW, strand]
        worth = local.worth[strand]
        transmission = engine.transmission[local.scenario[strand]]
        for span in range(calendar.span_of[first], calendar.span_of[end - 1] + 1):
            for block in range(BLOCKS):
                for a in range(groups):
                    for b in range(groups):
                        blocks[span, block, a, b] = local.blocks[TRIAL, strand, span, block, a, b]
        for t in range(first + 1, days + 1):
            local.so_far[NOW, strand, t] = local.so_far[TRIAL, strand, t]
            for compartment in range(COMPARTMENTS):
                for a in range(groups):
                    now[t, compartment, a] = local.states[TRIAL, strand, t, compartment, a]
        for t in range(days - 1, -1, -1):
            span = calendar.span_of[t]
            for a in range(groups):
                of_exposed, of_infected = worth_carried(engine, worth[t + 1, EXPOSED, a], worth[t + 1, INFECTED, a])
                worth[t, EXPOSED, a] = frozen[t, _ON_EXPOSED, a] + of_exposed
                worth[t, INFECTED, a] = frozen[t, _HOLDING, a] + of_infected
            for a in range(groups):
                spared = frozen[t, _LEFT, a] * worth[t + 1, SUSCEPTIBLE, a]
                of_case = worth_of_case(engine, worth[t + 1, EXPOSED, a], worth[t + 1, INFECTED, a])
                of_case += frozen[t, _ON_NEW, a] - spared
                harm = transmission[t] * now[t, SUSCEPTIBLE, a] * of_case
                met = 0.0
                for b in range(groups):
                    met += blocks[span, OWN, a, b] * now[t, INFECTED, b]
                    met += blocks[span, INCOMING, a, b] * frozen[t, _OUTSIDE, b]
                    onward = harm * blocks[span, OWN, a, b] + frozen[t, _OF_SENT, a] * blocks[span, OUTGOING, a, b]
                    worth[t, INFECTED, b] += onward
                worth[t, SUSCEPTIBLE, a] = spared + of_case * (transmission[t] * met + frozen[t, _ARRIVING, a])
