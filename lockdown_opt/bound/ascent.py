"""Raises the bound of one part of the plans, by turns of tightening, descent and fixing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.branching import propagate_rows, propagate_runs
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent, WarmStart
from lockdown_opt.bound.envelope import LONG_REACH, Reach
from lockdown_opt.bound.logconvex import LogConvex, Prover
from lockdown_opt.bound.surplus import Surplus
from lockdown_opt.bound.tail import Tail
from lockdown_opt.constraints.limits import widest_bounds
from lockdown_opt.problem.arrays import Bools, Floats

_STAGE_OVERHEAD = 1e6  # the effort of setting up a stage
_FEWER_CHOICES = 0.95  # a stage that leaves less of the choices, or of the tail, is worth another
_SHORTER_TAIL = 0.7
_FAR_FROM_DONE = 0.002  # of a cut at its own mix: by how much the bound may lie below it
_SETTLED = 0.03  # of what the bound lacks: by how much the multipliers may still be off
_BROKEN = 1e-6  # the excess of a row that is more than rounding
_LOOSE = 0.002  # of the reference's cost: a cut that lies further below it is worth the time of a surplus
_BEYOND_CEILING = 1.001  # a bound this far above the dearest conceivable plan is not there by rounding
_MOST_PROPAGATED = 500  # cells, beyond which the run rules take longer to propagate than they save


class Patience(NamedTuple):
    stages: tuple[int, ...]  # the steps of each descent
    least_gain: float  # of what the bound lacks: a stage that gains or loses less is idle
    idle: int = 1  # so many idle stages in a row end the climb
    until_loose: bool = False  # whether it also ends once the cuts are loose
    while_priced: bool = False  # or once no row has a price


@dataclass(order=True)
class Part:
    """The plans whose levels are allowed and whose tail lies in a region, with a start for their bound."""

    bound: float
    allowed: Bools = field(compare=False)  # (cells without the tail, levels)
    tail: Tail = field(compare=False)
    states: Floats = field(compare=False)  # their lowest and highest states
    mix: Floats = field(compare=False)  # (cells without the tail, levels)
    corners: Floats = field(compare=False)  # the same for the tail
    warm: WarmStart = field(compare=False, default=WarmStart())
    reach: Reach | None = field(compare=False, default=LONG_REACH)
    buys_surplus: bool = field(compare=False, default=False)
    surplus: Surplus | None = field(compare=False, default=None)

    @staticmethod
    def whole(cells: Cells) -> Part:
        states = widest_bounds(cells.engine, cells.instance.limit_rows)
        corners = np.ones(len(cells.tail.corners))
        allowed = cells.mixable.copy()
        propagate_rows(cells, allowed)
        return Part(0.0, allowed, cells.tail, states, np.ones(cells.mixable.shape), corners)

    @property
    def size(self) -> tuple[int, float]:
        """The number of choices, and the extent of the tail."""
        return int(self.allowed.sum()), float(np.ptp(self.tail.corners, axis=0).sum())

    def start(self, shape: tuple[int, ...]) -> Floats:
        start = np.zeros(shape)
        start[:-1, : self.mix.shape[1]] = self.mix
        start[-1, : len(self.corners)] = self.corners
        return start


class Ascent:
    """Climbs one part at a time. `wanted` tells the cost from which plans are of no interest, or infinity."""

    def __init__(self, cells: Cells, wanted: Callable[[], float] = lambda: np.inf) -> None:
        self.cells = cells
        self.prover = Prover(cells)
        self.floor = np.inf  # the lowest bound of anything that was set aside
        self.part = Part.whole(cells)  # that the last climb began on, and changes in place
        self.descent: Descent[LogConvex] | None = None  # with which that climb ended; None if it settled the part
        self._wanted = wanted

    def cutoff(self) -> float:
        """Until a plan is known, a cost that none can have."""
        return min(self._wanted(), _BEYOND_CEILING * self.cells.ceiling + 1)

    def climb(self, part: Part, patience: Patience) -> Iterator[float]:
        """Raise the bound of `part`, and yield the effort spent now and then."""
        self.part = part
        self.descent = None
        part.states = part.states.copy()
        relaxation: LogConvex | None = None
        narrowed = True
        highest = part.bound if part.surplus else -np.inf
        idle = 0
        for steps in patience.stages:
            if part.bound >= self.cutoff():
                return
            if narrowed:
                relaxation = self._relax(part)
            if relaxation is None:
                part.bound = np.inf
                return
            descent = _begin(part, relaxation)
            yield _STAGE_OVERHEAD
            for effort in descent.run(steps, self.cutoff()):
                part.bound = max(part.bound, descent.bound)
                yield effort
            # Copies, since a view would keep the whole descent's arrays alive in the tree.
            part.mix = descent.mix[:-1, : part.mix.shape[1]].copy()
            part.corners = descent.mix[-1, : len(part.corners)].copy()
            cutoff = self.cutoff()
            if part.bound >= cutoff:
                return
            if not np.isfinite(descent.bound):
                break

            choices, extent = part.size
            narrowed = self._fix(part, descent, cutoff)
            shrunk = part.size[0] < _FEWER_CHOICES * choices or part.size[1] < _SHORTER_TAIL * extent
            missing = min(cutoff, 2 * part.bound + self.cells.money) - part.bound
            gained = descent.bound - highest
            highest = max(highest, descent.bound)
            unsettled = self._move_multipliers(part, descent, missing, gained)
            moving = abs(gained) > patience.least_gain * missing
            idle = 0 if shrunk or unsettled or moving or _is_far_from_done(descent) else idle + 1
            if idle == patience.idle or (patience.while_priced and not descent.mean_pull.any()):
                break
            if patience.until_loose and not shrunk and is_loose(descent):
                break
        self.descent = descent

    def _move_multipliers(self, part: Part, descent: Descent[LogConvex], missing: float, gained: float) -> bool:
        """Set the part's next start. True if the multipliers have not settled."""
        unsettled = descent.climbing or descent.residual > _SETTLED * missing
        # Only multipliers that grow without end prove that a limit is just out of reach.
        refuting = self._wanted() == np.inf and not part.buys_surplus and descent.excess > _BROKEN
        overshot = unsettled and gained < 0 and not refuting
        part.warm = descent.retreat() if overshot else descent.warm_start(stiffen=unsettled or refuting)
        return unsettled or refuting

    def _relax(self, part: Part) -> LogConvex | None:
        if not len(part.tail.corners):
            return None
        return self.prover.relax(self.cells.choices(part.allowed, part.tail), part.states, part.reach)

    def _fix(self, part: Part, descent: Descent[LogConvex], cutoff: float) -> bool:
        """Set aside the choices whose reduced cost lifts the bound above the cutoff. True if there are any."""
        bound_with = descent.bound + descent.reduced_cost
        tail = part.tail
        allowed = part.allowed
        part.tail = tail.trimmed(bound_with[-1, : len(tail.corners)] - cutoff)
        if part.tail is not tail:
            self.floor = min(self.floor, cutoff)
            part.corners = part.tail.weights_near(tail.point(part.corners))
        bound_with = bound_with[:-1, : allowed.shape[1]]
        useless = allowed & (bound_with >= cutoff)
        if self.cells.levels.complete and useless.any():
            self.floor = min(self.floor, bound_with[useless].min())
            part.allowed = allowed & ~useless
            if len(allowed) < _MOST_PROPAGATED:
                propagate_runs(self.cells, part.allowed, range(self.cells.units))
            propagate_rows(self.cells, part.allowed)
        return part.tail is not tail or part.allowed is not allowed


def is_loose(descent: Descent[LogConvex]) -> bool:
    """Whether depletion keeps the cuts below the reference, by more than further steps could gain."""
    value = descent.relaxation.value
    return descent.looseness > max(_LOOSE * abs(value), (value - descent.bound) / 2)


def _is_far_from_done(descent: Descent[LogConvex]) -> bool:
    """A stage can gain little by chance, or only seem to beside a poor first plan."""
    value = descent.relaxation.value - descent.looseness
    return value - descent.bound > _FAR_FROM_DONE * abs(value)


def _begin(part: Part, relaxation: LogConvex) -> Descent[LogConvex]:
    start = part.start(relaxation.choices.allowed.shape)
    if part.buys_surplus:
        if part.surplus is None:
            Descent(relaxation, start, part.warm).step()
        relaxation.use_surplus(part.surplus)
        part.surplus = relaxation.surplus
    return Descent(relaxation, start, part.warm)
