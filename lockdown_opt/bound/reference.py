"""The reference of a cut: an epidemic whose factors are means over a mix of choices.

Step 3 of the proof holds for any positive reference, so all that this module does only steers the cut.
"""

from math import exp

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.bound.envelope import Envelope
from lockdown_opt.bound.logarithm import TINY, clip, log
from lockdown_opt.epidemic.adjoint import copy
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.epidemic.engine import INFECTED, NEW, OWN, SUSCEPTIBLE, Engine, blank_blocks, blank_steps
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.epidemic.step import Path, blank_path, exert_force, move_people
from lockdown_opt.problem.arrays import Floats


class Reference(Bundle):
    """In `path`, S is S̄, which follows from Ê and Î by the balance of people."""

    path: Path
    blocks: Floats  # (scenarios, spans, blocks, groups, groups, districts), as are the next two
    log_blocks: Floats
    lift: Floats  # what the last cut's cycles added to each mean of logarithms
    susceptible: Floats  # steps: the factor Ŝ
    log_susceptible: Floats
    diagonal: Floats  # steps: the factor stay + τ S OWN_aa, without a latent stage
    log_diagonal: Floats
    steepness: Floats  # steps: the mix's mean derivative of the diagonal's logarithm in S
    sag: Floats  # (in Ŝ or in the diagonal, steps): what the spread of S takes off each logarithm


def blank_reference(cells: Cells) -> Reference:
    engine = cells.engine
    by_span = (np.zeros((*cells.calendar.regime.shape, *blank_blocks(engine).shape)) for _ in range(3))
    by_step = (blank_steps(engine) for _ in range(5))
    return Reference(blank_path(engine), *by_span, *by_step, np.stack([blank_steps(engine)] * 2))  # type: ignore[call-arg]


@kernel
def mix_blocks(calendar: Calendar, envelope: Envelope, mix: Floats, reference: Reference) -> None:
    """Each block is the geometric mean over `mix`, raised by what the cycles gained on it in the last cut."""
    districts = mix.shape[2]
    for s in range(len(calendar.regime)):
        for span in range(len(calendar.period_of)):
            mean = reference.log_blocks[s, span].reshape(-1, districts)
            floors = envelope.log_floors[s, span].reshape(-1, districts)
            copy(reference.lift[s, span].reshape(-1), mean.reshape(-1))
            for k in range(mix.shape[1]):
                weight = mix[calendar.period_of[span], k]
                logs = envelope.log_blocks[calendar.regime[s, span], k].reshape(-1, districts)
                for entry in range(len(logs)):
                    for i in range(districts):
                        mean[entry, i] += weight[i] * max(logs[entry, i], floors[entry, i])
            kept = envelope.kept_blocks[s, span].reshape(-1, districts)
            blocks = reference.blocks[s, span].reshape(-1, districts)
            for entry in range(len(mean)):
                for i in range(districts):
                    blocks[entry, i] = kept[entry, i] * exp(mean[entry, i])


@kernel
def follow_reference(
    engine: Engine, calendar: Calendar, envelope: Envelope, mix: Floats, reference: Reference, first: int, end: int
) -> None:
    """The steps first..end − 1 with the reference's factors. Its S is S̄, moved into the interval."""
    path = reference.path
    scenarios, _, groups, districts = path.force.shape
    for s in range(scenarios):
        for t in range(first, end):
            span = calendar.span_of[t]
            blocks = reference.blocks[s, span]
            today = path.states[s, t]
            tomorrow = path.states[s, t + 1]
            transmission = engine.transmission[s, t]
            exert_force(engine, s, t, blocks, today[INFECTED], path)
            for a in range(groups):
                factor = reference.susceptible[s, t, a]
                mean = reference.log_diagonal[s, t, a]
                steepness = reference.steepness[s, t, a]
                stay = envelope.stay[a]
                for i in range(districts):
                    factor[i] = clip(
                        today[SUSCEPTIBLE, a, i], envelope.ends[LOW, s, t, a, i], envelope.ends[HIGH, s, t, a, i]
                    )
                    mean[i] = -reference.sag[1, s, t, a, i]
                    steepness[i] = 0.0
                for k in range(mix.shape[1] if engine.immediate else 0):
                    weight = mix[calendar.period_of[span], k]
                    within = envelope.within[calendar.regime[s, span], k, a]
                    for i in range(districts):
                        diagonal = max(stay[i] + transmission * within[i] * factor[i], TINY)
                        mean[i] += weight[i] * log(diagonal)
                        steepness[i] += weight[i] * transmission * within[i] / diagonal
                for i in range(districts):
                    sag = reference.sag[0, s, t, a, i]
                    reference.log_susceptible[s, t, a, i] = log(factor[i]) - sag
                    factor[i] *= envelope.kept_susceptible[s, t, a, i] * (exp(-sag) if sag else 1.0)
                    reference.diagonal[s, t, a, i] = envelope.kept_diagonal[s, t, a, i] * exp(mean[i])
                    # Within its group and district, infection is part of the diagonal.
                    own = engine.immediate * transmission * factor[i] * blocks[OWN, a, a, i] + stay[i]
                    through_diagonal = (reference.diagonal[s, t, a, i] - own) * today[INFECTED, a, i]
                    tomorrow[NEW, a, i] = factor[i] * path.force[s, t, a, i] + through_diagonal
            move_people(engine, t, today, tomorrow)
            for a in range(groups):
                for i in range(districts):
                    tomorrow[INFECTED, a, i] = max(0.0, tomorrow[INFECTED, a, i])
                    tomorrow[NEW, a, i] = reference.susceptible[s, t, a, i] * path.force[s, t, a, i]
