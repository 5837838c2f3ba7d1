"""The cuts of the log-convex relaxation, for a method that minimises them itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.ascent import Ascent, Part, Patience
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.chain import acts_as_scalar
from lockdown_opt.bound.descent import Descent
from lockdown_opt.bound.root import climb_root
from lockdown_opt.constraints.decisions import DecisionRows, decision_costs
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance

_AGAIN = Patience((30, 40, 60, 80), 0.05)  # of a climb that starts where the last one ended
_MOST_CORNERS = 64  # of a tail that is cut further: each costs as much as a level
_LEAST_WEIGHT = 1e-12  # so that a cell has a mix even if the wished level is ruled out


class Cut(NamedTuple):
    """A plan's cost of infections is at least `constant` plus the prices of its choices."""

    constant: float
    price: Floats  # (cells, choices)


class Layout(NamedTuple):
    """The choices that cuts price, and how a plan becomes weights on them.

    A cell's weights add up to one, and their mean has the plan's *traits*, which are linear in its measures.
    These are the measures themselves or, where only the cheapest corners are listed, their summed effect.
    """

    allowed: Bools  # (cells, choices)
    levels: Floats  # (choices, measures), as is the next
    corners: Floats
    level_traits: Floats  # (traits, measures), as is the next
    tail_traits: Floats


class Cuts:
    """For the plans that keep the limits, the instance's rows and `rows`, and cost less than `cutoff()`.

    `climb` comes first. It sets `layout`, and the cuts of `best` and `at` refer to that until the next climb ends.
    """

    def __init__(
        self, instance: Instance, rows: DecisionRows | None = None, cutoff: Callable[[], float] = lambda: inf
    ) -> None:
        self._cells = cells = Cells(instance, rows)
        self._ascent = Ascent(cells, cutoff)
        self._descent: Descent | None = None
        self.can_bound = cells.levels.covers and cells.tail.covers
        self.layout: Layout | None = None  # stays None if there is no plan or no bound

    def confine(self, fixed: Ints, states: Floats, on_tail: Floats, tail_limits: Floats) -> None:
        """To y of 0, 1 or FREE as (units, periods, measures), to bounds on the states, and to on_tail · z ≤ limits."""
        part = self._part
        if self._cells.levels.complete:
            part.allowed = part.allowed & self._cells.allowed_under(fixed)
        part.states = np.array([np.maximum(part.states[LOW], states[LOW]), np.minimum(part.states[HIGH], states[HIGH])])
        for row, limit in zip(on_tail, tail_limits, strict=True):
            # A point of a chain stands for all shares of its effect, which another row could tell apart.
            fits = not part.tail.is_chain or acts_as_scalar(np.array([np.abs(row), part.tail.effect])) is not None
            if fits and 0 < len(part.tail.corners) <= _MOST_CORNERS and (part.tail.corners @ row > limit).any():
                shares = part.tail.point(part.corners / part.corners.sum())
                part.tail = part.tail.below(row, limit)
                if len(part.tail.corners):
                    part.corners = part.tail.weights_near(shares)

    def climb(self) -> Iterator[float]:
        """Look for the cut with the highest bound, and yield that bound as it rises: infinity if there is no plan."""
        if not self.can_bound:
            return
        ascent = self._ascent
        for _ in ascent.climb(ascent.part, _AGAIN) if self._descent else climb_root(ascent):
            yield self._bound
        self._descent = ascent.descent
        self.layout = self._layout(self._descent) if self._descent and np.isfinite(self._descent.bound) else None
        yield self._bound

    @property
    def _part(self) -> Part:
        return self._ascent.part

    @property
    def _bound(self) -> float:
        bound = min(self._part.bound, self._ascent.floor)
        return bound if bound <= self._cells.ceiling else inf

    def _layout(self, descent: Descent) -> Layout:
        cells = self._cells
        tail = self._part.tail
        choices = descent.choices
        each = np.eye(choices.measures.shape[2])
        allowed = choices.allowed.copy()
        allowed[:-1, : self._part.allowed.shape[1]] &= self._part.allowed
        level_traits = each if cells.levels.complete else cells.instance.rule_book.peak_effect[None]
        levels, corners = choices.measures
        return Layout(allowed, levels, corners, level_traits, tail.effect[None] if tail.is_chain else each)

    @property
    def best(self) -> Cut:
        """Of the last climb."""
        assert self._descent
        return self._without_measures(self._descent)

    @property
    def mix(self) -> Floats:
        """The weights of the choices at which the last climb ended."""
        assert self._descent
        return self._descent.mix

    def mix_of(self, decisions: Floats) -> Floats:
        """Weights of the choices for these (y, z), which may be fractional."""
        assert self.layout
        cells = self._cells
        layout = self.layout
        measures = layout.levels.shape[1]
        by_cell = decisions[:-measures].reshape(cells.units, cells.periods, measures).transpose(1, 0, 2)
        mix = np.zeros(layout.allowed.shape)
        mix[:-1] = (1 - np.abs(by_cell.reshape(-1, 1, measures) - layout.levels)).prod(axis=2)
        corners = layout.corners[layout.allowed[-1]]
        tail = replace(self._part.tail, corners=corners)
        mix[-1, : len(corners)] = tail.weights_near(decisions[-measures:])
        return mix

    def at(self, mix: Floats) -> Cut | None:
        """The cut whose reference follows this mix, unless that reference overflows."""
        assert self._descent
        descent = Descent(self._descent.relaxation, mix.clip(min=0) + _LEAST_WEIGHT, self._part.warm)
        descent.step()
        return self._without_measures(descent) if np.isfinite(descent.bound) else None

    def _without_measures(self, descent: Descent) -> Cut:
        """The descent's prices include the cost of the measures, which a MILP knows exactly."""
        cells = self._cells
        levels, corners = descent.choices.measures
        by_cell = decision_costs(cells.instance.rule_book).transpose(1, 0, 2).reshape(-1, levels.shape[1])
        cost = np.vstack([by_cell @ levels.T, corners @ cells.prices[-levels.shape[1] :]])
        return Cut(descent.best_constant, np.where(descent.choices.allowed, descent.best_price - cost, 0.0))
