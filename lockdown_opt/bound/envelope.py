"""What a cut may assume of the plans that it covers: the blocks of each choice, and intervals of S.

docs/mathematics.md has the proof. This is its step 1, and the graph of factors of its step 3.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells, Choices
from lockdown_opt.bound.floors import Trickle, lay_floors
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.epidemic.engine import OWN, SUSCEPTIBLE, Engine, entered_compartment
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.epidemic.step import fill_blocks
from lockdown_opt.problem.arrays import Bools, Floats

# A factor that may fall to this share of its highest value is left out, which is safe: its logarithm is of no use.
_NEGLIGIBLE = 1e-4


class Reach(NamedTuple):
    """How far cycles follow a factor. A longer reach gains more on mixes, and makes depletion dearer."""

    lowest: float  # the logarithm of the factor over its reference, as is the next
    highest: float
    young: float  # α of Young's inequality, which parts a cycle's flow from the S that it passes


LONG_REACH = Reach(-2.0, 0.9, 0.04)  # for epidemics that hardly deplete S
SHORT_REACH = Reach(-1.0, 0.25, 0.1)


class BlockTable(NamedTuple):
    blocks: Floats  # (regimes, choices, blocks, groups, groups, districts)
    extremes: Floats  # (LOW or HIGH, scenarios, spans, blocks, groups, groups, districts): over the allowed choices


class Envelope(Bundle):
    """Steps are (scenarios, T2, groups, districts)."""

    log_blocks: Floats  # (regimes, choices, blocks, groups, groups, districts)
    kept_blocks: Floats  # (scenarios, spans, blocks, groups, groups, districts): 1, or 0 if left out
    log_floors: Floats  # the same shape: no choice's block counts for less
    within: Floats  # (regimes, choices, groups, districts): OWN_aa where it is part of the diagonal, else 0
    stay: Floats  # (groups, districts): the part of 1 − γ in the diagonal. The rest is the cycles' return path.
    kept_diagonal: Floats  # steps
    kept_susceptible: Floats  # steps
    ends: Floats  # (LOW or HIGH, steps): of S
    top: Floats  # steps: S + Z, where Z is a weighted sum of Y on the days so far
    positive: Bools  # (T2, groups, districts): whether that sum has no negative coefficient
    entered: int  # Y: the compartment that new infections go to
    staying: float  # the share of Y that is still there a day later
    least_turn: float  # the range of ε, by which a cycle's flow may differ from the reference's
    most_turn: float
    young: float


def tabulate_blocks(cells: Cells, choices: Choices) -> BlockTable:
    engine = cells.engine
    calendar = cells.calendar
    one_day = (*engine.contacts.shape, len(engine.within))
    blocks = np.zeros((len(calendar.example), choices.allowed.shape[1], *one_day))
    extremes = np.zeros((2, *calendar.regime.shape, *one_day))
    extremes[LOW] = np.inf
    intensity = np.repeat(choices.measures[..., None], len(engine.within), axis=3)
    fill_table(engine, calendar, choices, intensity, blocks, extremes)
    return BlockTable(blocks, extremes)


@kernel
def fill_table(
    engine: Engine, calendar: Calendar, choices: Choices, intensity: Floats, blocks: Floats, extremes: Floats
) -> None:
    districts = blocks.shape[-1]
    for regime in range(len(blocks)):
        s = calendar.example[regime, 0]
        t = calendar.example[regime, 1]
        is_tail = int(t >= calendar.first_day[-2])
        for k in range(blocks.shape[1]):
            fill_blocks(engine, s, t, intensity[is_tail, k], blocks[regime, k])
    for s in range(len(calendar.regime)):
        for span in range(len(calendar.period_of)):
            cell = calendar.cell_of[calendar.period_of[span]]
            low = extremes[LOW, s, span].reshape(-1, districts)
            high = extremes[HIGH, s, span].reshape(-1, districts)
            for k in range(blocks.shape[1]):
                entries = blocks[calendar.regime[s, span], k].reshape(-1, districts)
                for entry in range(len(entries)):
                    for i in range(districts):
                        if choices.allowed[cell[i], k]:
                            low[entry, i] = min(low[entry, i], entries[entry, i])
                            high[entry, i] = max(high[entry, i], entries[entry, i])


def build_envelope(
    cells: Cells, table: BlockTable, bounds: Floats, reach: Reach | None
) -> tuple[Envelope, Trickle | None]:
    """Without a `reach` there are no cycles."""
    engine = cells.engine
    ends = np.ascontiguousarray(bounds[:, :, :-1, SUSCEPTIBLE])
    stay = engine.immediate * (1 - engine.recovery) * (_own_share(engine) if reach else np.ones(engine.deaths.shape))
    within = engine.immediate * _diagonal_of(table.extremes)[:, :, cells.calendar.span_of]
    diagonal = stay + engine.transmission[..., None, None] * within * ends
    exponent = cycle_exponent(engine)
    lowest, highest, young = reach or SHORT_REACH
    left = np.concatenate([np.ones((1, *engine.deaths.shape)), engine.unvaccinated[:-1]])
    entered = entered_compartment(engine)
    leaving = engine.recovery if engine.immediate else engine.onset
    people = engine.start[:, SUSCEPTIBLE] + (1 - leaving) * engine.start[:, entered]
    kept_blocks = _kept(table.extremes)
    floors, trickle = lay_floors(cells, (1 - kept_blocks) * table.extremes[HIGH], bounds)
    envelope = Envelope(
        log_blocks=np.log(np.maximum(table.blocks, TINY)),
        kept_blocks=kept_blocks + (floors > 0),
        log_floors=np.log(np.maximum(floors, TINY)),
        within=engine.immediate * _diagonal_of(table.blocks),
        stay=stay,
        kept_diagonal=_kept(diagonal),
        kept_susceptible=_kept(ends),
        ends=ends,
        top=people[:, None] * np.cumprod(left, axis=0),
        positive=np.logical_and.accumulate(1 - left <= leaving, axis=0),
        entered=entered,
        staying=1 - leaving,
        least_turn=exp(exponent * lowest) - 1,
        most_turn=exp(exponent * highest) - 1,
        young=young,
    )
    return envelope, trickle


def cycle_exponent(engine: Engine) -> float:
    """The p for which a cycle's flow best follows its factor as factor^p, in an epidemic that is level."""
    resistance = engine.recovery / max(1 - engine.recovery, 0.05)
    if not engine.immediate:
        resistance += 1 + engine.onset / max(1 - engine.onset, 0.05)
    return 1 / (1 + resistance)


def _diagonal_of(blocks: Floats) -> Floats:
    return np.ascontiguousarray(np.einsum("...aai->...ai", blocks[..., OWN, :, :, :]))


def _kept(extremes: Floats) -> Floats:
    return (extremes[LOW] > _NEGLIGIBLE * extremes[HIGH]).astype(float)


def _own_share(engine: Engine) -> Floats:
    """Of a group's contacts without measures, those with itself in its own district: (groups, districts)."""
    local, incoming, outgoing = engine.contacts
    travelling = incoming + outgoing
    own = np.outer(local.diagonal(), engine.row_sum) + np.outer(travelling.diagonal(), engine.within)
    return own / np.maximum(np.outer((local + travelling).sum(axis=1), engine.row_sum), TINY)
