"""How a node of the tree is split, and what the run rules and the rows over the decisions then imply."""

from collections.abc import Iterable

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent
from lockdown_opt.bound.logconvex import LogConvex
from lockdown_opt.bound.tail import Tail
from lockdown_opt.constraints.rules import FREE
from lockdown_opt.constraints.runs import cheapest_runs
from lockdown_opt.problem.arrays import Bools, Floats

# An open cell widens the intervals of S even where the mix has chosen: this weighs its range of effects.
_WIDTH = 0.005
_NARROWEST_TAIL = 1e-10


def branch(
    cells: Cells, allowed: Bools, tail: Tail, corners: Floats, descent: Descent[LogConvex]
) -> list[tuple[Bools, Tail]]:
    """Two parts that cover the node, or none if nothing is left to split. `corners` is the tail's mix.

    The cell chosen is the one where mixing most flatters the relaxation: the loss from geometric
    means grows with the variance of the effect and with the cost that flows through the cell.
    """
    levels = allowed.shape[1]
    effect = cells.levels.members[:levels] @ cells.instance.rule_book.peak_effect
    effect = effect + 1e-6 * np.arange(levels) / levels  # so that levels of equal effect are split too
    mix = (descent.mix[:-1, :levels] + 1e-12) * allowed
    mix /= mix.sum(axis=1, keepdims=True) + 1e-300
    mean = mix @ effect
    span = np.where(allowed, effect, -np.inf).max(axis=1) - np.where(allowed, effect, np.inf).min(axis=1)
    stake = descent.relaxation.sensitivity + 1e-3 * cells.stake
    score = stake[:-1] * (np.maximum(0, mix @ effect**2 - mean**2) + _WIDTH * np.maximum(span, 0) ** 2)
    score = np.where((allowed.sum(axis=1) > 1) & cells.levels.complete, score, -1.0)

    variance = corners @ (np.abs(tail.corners - corners @ tail.corners) @ tail.effect) ** 2
    width = np.ptp(tail.corners, axis=0) @ (tail.effect + 1e-6)
    if width > _NARROWEST_TAIL and stake[-1] * (variance + _WIDTH * width**2) > score.max():
        return [(allowed, half) for half in tail.split(corners)]
    if score.max() < 0:
        return []

    cell = int(score.argmax())
    options = effect[allowed[cell]]
    weak = effect < np.clip(mean[cell], np.nextafter(options.min(), 1), options.max())
    children = []
    for side in (weak, ~weak):
        part = allowed.copy()
        part[cell] &= side
        propagate_runs(cells, part, [cell % cells.units])
        propagate_rows(cells, part)
        children.append((part, tail))
    return children


def propagate_rows(cells: Cells, allowed: Bools) -> None:
    """Rule out, in place, the levels with which a row over the decisions cannot hold. Prices do that only slowly."""
    if not (cells.levels.complete and len(cells.decision_rows)):
        return
    members = cells.levels.members
    measures = members.shape[1]

    def possible(state: Floats) -> Bools:
        """For each y, whether a level of its cell has it so."""
        return (allowed @ state > 0).reshape(cells.periods, cells.units, measures).transpose(1, 0, 2)

    while True:
        low: Floats = np.append(~possible(1 - members), np.zeros(measures))
        high: Floats = np.append(possible(members), np.ones(measures))
        if (ends := cells.decision_rows.narrowed(low, high)) is None:
            allowed[:] = False
            return
        low, high = ends
        fixed = np.where(low < high, FREE, low)[:-measures].astype(int)
        kept = cells.allowed_under(fixed.reshape(cells.units, cells.periods, measures))
        if (kept >= allowed).all():
            return
        allowed &= kept


def propagate_runs(cells: Cells, allowed: Bools, units: Iterable[int]) -> None:
    """Forbid, in place, each decision of these units that no schedule within the run rules makes."""
    for unit in units if cells.runs.binding.any() else ():
        own = allowed[unit :: cells.units]
        options = -1
        while options != (options := own.sum()):  # a level ties measures together, so go round until nothing changes
            for measure in np.flatnonzero(cells.runs.binding).tolist():
                own &= _supported(cells, own, unit, measure)


def _supported(cells: Cells, own: Bools, unit: int, measure: int) -> Bools:
    """(periods, levels): whether some schedule of this measure within the unit's `own` choices has the level."""
    on = cells.levels.members[:, measure] > 0.5
    choice = np.zeros(cells.periods, np.int64)
    possible = np.column_stack([own[:, ~on].any(axis=1), own[:, on].any(axis=1)])
    seen = np.zeros_like(possible)
    # Each shortest path shows as many new decisions as it can; what none shows is impossible.
    while cheapest_runs(cells.runs, unit, measure, np.where(possible, seen - 1.0, np.inf), choice) < 0:
        seen[np.arange(cells.periods), choice] = True
    return seen[:, on.astype(int)]
