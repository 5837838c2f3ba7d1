"""The flow of cost through each factor of the reference, and the multipliers of depletion.

These are steps 2 and 3 of the proof in docs/mathematics.md, with the same symbols.
"""

from math import sqrt

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.bound.reference import Reference
from lockdown_opt.epidemic.adjoint import Adjoint, add_slopes, blank_adjoint, clear, trace_force, worth_carried
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, OWN, SUSCEPTIBLE, Engine, blank_blocks, blank_steps
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.problem.arrays import Floats

# With a latent stage κ needs a weight on E. This share of I's weight is moved there, at a loss of
# a fifth of it, and is enough for horizons of a few months.
_MOVED_TO_EXPOSED = 0.15
BALANCE, STRAYING = 0, 1  # the multipliers μ and κ
# Rows of Flows.work
_UNSETTLED, _ONWARD, _OF_CASE, _LATER_BALANCE, _LATER_STRAYING, _FLOOR = range(6)


class Flows(Bundle):
    """Steps are (scenarios, T2, groups, districts)."""

    adjoint: Adjoint
    blocks: Floats  # (scenarios, spans, blocks, groups, groups, districts): the derivative in each factor
    diagonal: Floats  # steps: the flow through the diagonal
    susceptible: Floats  # steps: the flow through the factor S
    balance: Floats  # steps: μ
    straying: Floats  # steps: κ, before it is scaled to fit
    drawn: Floats  # steps: what that κ draws from the weight on I
    on_exposed: Floats  # steps: the weight on E that κ may draw
    slack: Floats  # (scenarios, days 0..T2, groups, districts): W on I, before any shortfall is made up
    shortfall: Floats  # the same shape: what was added to W
    work: Floats  # (6, groups, districts)


def blank_flows(cells: Cells) -> Flows:
    engine = cells.engine
    blocks = np.zeros((*cells.calendar.regime.shape, *blank_blocks(engine).shape))
    by_step = (blank_steps(engine) for _ in range(6))
    by_day = (np.zeros(cells.cost_weights[:, :, INFECTED].shape) for _ in range(2))
    return Flows(blank_adjoint(engine, False), blocks, *by_step, *by_day, np.zeros((6, *engine.deaths.shape)))  # type: ignore[call-arg]


@kernel
def trace_flows(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    reference: Reference,
    weights: Floats,
    chosen: Floats,
    flows: Flows,
) -> None:
    """The adjoint of the reference, for the Lagrangian's `weights` on the states.

    `chosen` has μ and κ for each unit of flow, as (BALANCE or STRAYING, steps). If it is empty, μ is
    the cost's slope in S, cut back where W would turn negative.
    """
    adjoint = flows.adjoint
    work = flows.work
    scenarios, days, groups, districts = flows.diagonal.shape
    clear(flows.blocks.reshape(-1))
    for s in range(scenarios):
        clear(work.reshape(-1))
        for a in range(groups):
            for i in range(districts):
                work[_UNSETTLED, a, i] = weights[s, days, INFECTED, a, i]
                adjoint.worth[s, days, EXPOSED, a, i] = weights[s, days, EXPOSED, a, i]
        for t in range(days - 1, -1, -1):
            span = calendar.span_of[t]
            blocks = reference.blocks[s, span]
            infected = reference.path.states[s, t, INFECTED]
            transmission = engine.transmission[s, t]
            for a in range(groups):
                for i in range(districts):
                    of_infected = max(work[_UNSETTLED, a, i], work[_FLOOR, a, i]) + work[_ONWARD, a, i]
                    of_case = of_infected if engine.immediate else adjoint.worth[s, t + 1, EXPOSED, a, i]
                    work[_OF_CASE, a, i] = of_case
                    harm = reference.susceptible[s, t, a, i] * (of_case + weights[s, t + 1, NEW, a, i])
                    adjoint.harm[s, t, a, i] = transmission * harm
                    merged = engine.immediate * transmission * reference.susceptible[s, t, a, i] * of_case
                    own = merged * blocks[OWN, a, a, i] * infected[a, i]
                    flows.susceptible[s, t, a, i] = max(0.0, harm * reference.path.force[s, t, a, i] - own)
                    flows.diagonal[s, t, a, i] = of_case * reference.diagonal[s, t, a, i] * infected[a, i]
            _choose_multipliers(envelope, reference, chosen, flows, s, t)
            trace_force(engine, s, t, blocks, adjoint)
            add_slopes(s, t, reference.path, adjoint, flows.blocks[s, span])
            _settle_weights(engine, weights, len(chosen) > 0, flows, s, t)
            for a in range(groups):
                for i in range(districts):
                    of_case = work[_OF_CASE, a, i]
                    merged = engine.immediate * transmission * reference.susceptible[s, t, a, i] * of_case
                    flows.blocks[s, span, OWN, a, a, i] -= merged * infected[a, i]
                    of_exposed, of_infected = worth_carried(
                        engine, adjoint.worth[s, t + 1, EXPOSED, a, i], adjoint.worth[s, t + 1, INFECTED, a, i]
                    )
                    diagonal = reference.diagonal[s, t, a, i] - envelope.stay[a, i]
                    onward = adjoint.onward[a, i] + of_infected + of_case * diagonal - merged * blocks[OWN, a, a, i]
                    work[_ONWARD, a, i] = max(0.0, onward)
                    of_exposed += weights[s, t, EXPOSED, a, i] + flows.on_exposed[s, t, a, i]
                    adjoint.worth[s, t, EXPOSED, a, i] = of_exposed


@part
def _choose_multipliers(envelope: Envelope, reference: Reference, chosen: Floats, flows: Flows, s: int, t: int) -> None:
    _, _, groups, districts = flows.diagonal.shape
    for a in range(groups):
        for i in range(districts):
            if len(chosen):
                flow = flows.diagonal[s, t, a, i] + flows.susceptible[s, t, a, i]
                balance = flow * chosen[BALANCE, s, t, a, i]
                straying = flow * chosen[STRAYING, s, t, a, i]
            else:
                balance = flows.diagonal[s, t, a, i] * reference.steepness[s, t, a, i]
                balance += flows.susceptible[s, t, a, i] / max(reference.susceptible[s, t, a, i], TINY)
                # Straying gains most where S is steep and has room to move.
                depleted = max(0.0, envelope.top[s, t, a, i] - reference.path.states[s, t, SUSCEPTIBLE, a, i])
                width = envelope.ends[HIGH, s, t, a, i] - envelope.ends[LOW, s, t, a, i]
                straying = balance * sqrt(sqrt(depleted * width / max(depleted + width, TINY)))
            flows.balance[s, t, a, i] = balance if t > 0 else 0.0
            flows.straying[s, t, a, i] = max(0.0, straying) if t > 0 and envelope.positive[t, a, i] else 0.0


@part
def _settle_weights(engine: Engine, weights: Floats, insist: bool, flows: Flows, s: int, t: int) -> None:
    """Take μ_t off the weights W, which settles those of day t + 1.

    If W would not cover the multipliers, they give way or, if `insist`, the shortfall is recorded.
    """
    work = flows.work
    _, groups, districts = work.shape
    staying = 1 - engine.recovery
    latent = 1 - engine.immediate
    for a in range(groups):
        for i in range(districts):
            before = engine.unvaccinated[max(t - 1, 0), a, i]
            later = work[_LATER_BALANCE, a, i]  # the price of tomorrow's X
            unsettled = work[_UNSETTLED, a, i]
            weight = weights[s, t, INFECTED, a, i] + staying * later
            balance = flows.balance[s, t, a, i]
            straying = flows.straying[s, t, a, i]
            most = weight if engine.immediate else later + engine.onset * unsettled
            if not insist and t > 0 and before > 0:
                balance = min(balance, most / before - later)
            now = before * (balance + later)
            # ζ, the multiplier of the onset equation, which moves weight from I to E.
            on_exposed = before * straying if insist else _MOVED_TO_EXPOSED * max(0.0, most - now)
            on_exposed *= latent * (t > 0)
            onset = latent * (t > 0) * (on_exposed + now - later) / engine.onset
            slack = unsettled - onset
            flows.slack[s, t + 1, a, i] = slack
            flows.shortfall[s, t + 1, a, i] = max(0.0, work[_FLOOR, a, i] - slack)
            flows.adjoint.worth[s, t + 1, INFECTED, a, i] = max(slack, work[_FLOOR, a, i]) + work[_ONWARD, a, i]

            carried = work[_LATER_STRAYING, a, i]
            through_onset = latent * staying * (1 - before) / engine.onset
            drawn = before * straying + max(0.0, before - staying + through_onset) * carried
            flows.balance[s, t, a, i] = balance
            flows.drawn[s, t, a, i] = drawn
            flows.on_exposed[s, t, a, i] = on_exposed
            work[_UNSETTLED, a, i] = weight - now + staying * onset
            work[_FLOOR, a, i] = drawn if insist else 0.0
            work[_LATER_BALANCE, a, i] = now
            work[_LATER_STRAYING, a, i] = before * (straying + carried)
