"""The flow of cost through each factor of the reference, and the multipliers of depletion.

These are steps 2 and 3 of the proof in docs/mathematics.md, with the same symbols. Y is the compartment
that new infections enter: E, or I without a latent stage.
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

_DRAWN_FOR_NEW = 0.5  # of the weight on I. The rest has to pay for μ and κ.
BALANCE, STRAYING = 0, 1  # the multipliers μ and κ
# Rows of Flows.carried: what later days add to the weights on today's Y and I, the worth of Y through the
# reference's factors, and the sums of later μ and κ
ON_ENTERED, ON_INFECTED, _ONWARD, _LATER_BALANCE, _LATER_STRAYING = range(5)


class Flows(Bundle):
    """Steps are (scenarios, T2, groups, districts), and days are the same for the days 0..T2."""

    adjoint: Adjoint
    blocks: Floats  # (scenarios, spans, blocks, groups, groups, districts): the derivative in each factor
    diagonal: Floats  # steps: the flow through the diagonal
    susceptible: Floats  # steps: the flow through the factor S
    balance: Floats  # steps: μ
    straying: Floats  # steps: κ, before it is scaled to fit
    weight: Floats  # days: W on Y
    drawn: Floats  # days: what that κ draws from W
    carried: Floats  # (scenarios, 5, groups, districts)


def blank_flows(cells: Cells) -> Flows:
    engine = cells.engine
    blocks = np.zeros((*cells.calendar.regime.shape, *blank_blocks(engine).shape))
    by_step = (blank_steps(engine) for _ in range(4))
    by_day = (np.zeros(cells.cost_weights[:, :, INFECTED].shape) for _ in range(2))
    carried = np.zeros((len(engine.start), 5, *engine.deaths.shape))
    return Flows(blank_adjoint(engine, False), blocks, *by_step, *by_day, carried)  # type: ignore[call-arg]


@kernel
def move_weights_off_new(engine: Engine, weights: Floats) -> None:
    """Without a latent stage, write X as I less yesterday's (1 − γ) I, as far as yesterday's weight allows.

    A weight on I meets a mix through the diagonal, which is far less concave than the block that leads to X.
    """
    scenarios, days, _, groups, districts = weights.shape
    staying = 1 - engine.recovery
    for s in range(scenarios):
        for a in range(groups):
            for i in range(districts):
                drawable = 0.0
                for t in range(1, days):
                    moved = min(weights[s, t, NEW, a, i], drawable / max(staying, TINY))
                    drawable = moved + _DRAWN_FOR_NEW * weights[s, t, INFECTED, a, i]
                    weights[s, t, NEW, a, i] -= moved
                    weights[s, t, INFECTED, a, i] += moved
                    weights[s, t - 1, INFECTED, a, i] -= staying * moved


@kernel
def trace_flows(
    engine: Engine,
    calendar: Calendar,
    envelope: Envelope,
    reference: Reference,
    weights: Floats,
    chosen: Floats,
    flows: Flows,
    first: int,
    end: int,
) -> None:
    """The adjoint of the reference on the days end − 1 down to `first`, for the Lagrangian's `weights`.

    `chosen` has μ and κ for each unit of flow, as (BALANCE or STRAYING, steps), and the caller then has to mend
    each day's W before the day before it is traced. If `chosen` is empty, μ is the cost's slope in S, cut back
    where W would turn negative.
    """
    scenarios, days, _, _ = flows.diagonal.shape
    for s in range(scenarios):
        for t in range(end - 1, first - 1, -1):
            if t == days:
                clear(flows.blocks[s].reshape(-1))
                clear(flows.carried[s].reshape(-1))
            else:
                _trace_step(engine, calendar.span_of[t], envelope, reference, weights, flows, s, t)
                _choose_multipliers(envelope, reference, chosen, flows, s, t)
            _settle_weights(engine, envelope.staying, weights, len(chosen) > 0, flows, s, t)


@part
def _trace_step(
    engine: Engine, span: int, envelope: Envelope, reference: Reference, weights: Floats, flows: Flows, s: int, t: int
) -> None:
    """From the worth of tomorrow's states to that of today's, without today's W."""
    adjoint = flows.adjoint
    onward = flows.carried[s, _ONWARD]
    blocks = reference.blocks[s, span]
    infected = reference.path.states[s, t, INFECTED]
    tomorrow = adjoint.worth[s, t + 1]
    of_case = tomorrow[envelope.entered]
    groups, districts = infected.shape
    for a in range(groups):
        for i in range(districts):
            of_case[a, i] = max(0.0, flows.weight[s, t + 1, a, i]) + onward[a, i]
        for i in range(districts):
            exposure = engine.transmission[s, t] * reference.susceptible[s, t, a, i]
            harm = reference.susceptible[s, t, a, i] * (of_case[a, i] + weights[s, t + 1, NEW, a, i])
            adjoint.harm[s, t, a, i] = engine.transmission[s, t] * harm
            # Within its group and district, infection is part of the diagonal.
            merged = engine.immediate * exposure * of_case[a, i] * infected[a, i]
            flows.blocks[s, span, OWN, a, a, i] -= merged
            through = harm * reference.path.force[s, t, a, i] - merged * blocks[OWN, a, a, i]
            flows.susceptible[s, t, a, i] = max(0.0, through)
            flows.diagonal[s, t, a, i] = of_case[a, i] * reference.diagonal[s, t, a, i] * infected[a, i]
    trace_force(engine, s, t, blocks, adjoint)
    add_slopes(s, t, reference.path, adjoint, flows.blocks[s, span])
    for a in range(groups):
        for i in range(districts):
            own = (
                engine.immediate * engine.transmission[s, t] * reference.susceptible[s, t, a, i] * blocks[OWN, a, a, i]
            )
            diagonal = reference.diagonal[s, t, a, i] - envelope.stay[a, i] - own
            of_exposed, of_infected = worth_carried(engine, tomorrow[EXPOSED, a, i], tomorrow[INFECTED, a, i])
            of_infected = max(0.0, of_infected + adjoint.onward[a, i] + of_case[a, i] * diagonal)
            adjoint.worth[s, t, INFECTED, a, i] = of_infected
            onward[a, i] = of_infected if engine.immediate else of_exposed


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
def _settle_weights(
    engine: Engine, staying: float, weights: Floats, insist: bool, flows: Flows, s: int, t: int
) -> None:
    """Gather on day t's Y its own weight, that of the I which it becomes, and the worth of its immunity.

    Unless told to `insist`, μ gives way where W would turn negative.
    """
    carried = flows.carried[s]
    _, days, groups, districts = flows.diagonal.shape
    for a in range(groups):
        for i in range(districts):
            on_infected = weights[s, t, INFECTED, a, i] + carried[ON_INFECTED, a, i]
            on_own = on_infected if engine.immediate else weights[s, t, EXPOSED, a, i]
            weight = on_own + carried[ON_ENTERED, a, i]
            immunity = 0.0  # the worth of today's X
            if 0 < t < days:
                before = engine.unvaccinated[t - 1, a, i]
                later = carried[_LATER_BALANCE, a, i]
                if not insist and before > 0:
                    flows.balance[s, t, a, i] = min(flows.balance[s, t, a, i], weight / before - later)
                immunity = before * (flows.balance[s, t, a, i] + later)
                straying = flows.straying[s, t, a, i]
                later = carried[_LATER_STRAYING, a, i]
                flows.drawn[s, t, a, i] = before * straying + max(0.0, before - staying) * later
                carried[_LATER_BALANCE, a, i] = immunity
                carried[_LATER_STRAYING, a, i] = before * (straying + later)
            flows.weight[s, t, a, i] = weight - immunity
            of_exposed, of_infected = worth_carried(engine, 0.0, (1 - engine.immediate) * on_infected)
            carried[ON_ENTERED, a, i] = of_exposed + staying * immunity
            carried[ON_INFECTED, a, i] = of_infected
