"""Cuts over the decisions, for a method that minimises them itself."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.ascent import Part
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent, WarmStart
from lockdown_opt.bound.logconvex import Prover
from lockdown_opt.constraints.decisions import DecisionRows
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance


class Cut(NamedTuple):
    """Every plan within the limits and the rows costs at least `constant` plus the prices of its choices.

    The tail's price is that of any mix of the corners whose mean is its shares.
    """

    constant: float
    price: Floats  # (cells, choices), with the measures' cost


class Cuts:
    """`fixed` narrows the plans by decisions of 0, 1 or FREE, as (units, periods, measures).

    If `relaxation` is None, there is no plan or no bound, and no cut can be asked for.
    """

    def __init__(self, instance: Instance, rows: DecisionRows | None = None, fixed: Ints | None = None) -> None:
        self.cells = cells = Cells(instance, rows)
        whole = Part.whole(cells)
        self.complete = cells.levels.complete
        self.tail_is_chain = cells.tail.is_chain
        self.levels = cells.levels.members[: cells.levels.mixed]
        self.corners = cells.tail.corners
        if fixed is not None and self.complete:
            whole.allowed = whole.allowed & cells.allowed_under(fixed)
        choices = cells.choices(whole.allowed, cells.tail)
        self.allowed = choices.allowed
        can_bound = cells.levels.covers and cells.tail.covers
        self.relaxation = Prover(cells).relax(choices, whole.states) if can_bound else None
        self._mix = np.ones(self.allowed.shape)
        self._warm = WarmStart()

    @property
    def decisions(self) -> Floats:
        """The mean (y, z) of the mix at which the last cut was taken."""
        assert self.relaxation
        return self.relaxation.decisions

    def improve(self, steps: int) -> Cut:
        """The best cut of a further run of the descent."""
        assert self.relaxation
        descent = Descent(self.relaxation, self._mix, self._warm)
        for _ in descent.run(steps):
            pass
        self._mix = descent.mix
        self._warm = descent.warm_start(stiffen=descent.climbing)
        return Cut(descent.best_constant, descent.best_price)

    def at(self, decisions: Floats) -> Cut:
        """The cut that is tightest near these (y, z), which may be fractional."""
        cells = self.cells
        measures = self.levels.shape[1]
        active = decisions[:-measures].reshape(cells.units, cells.periods, measures).transpose(1, 0, 2)
        active = active.reshape(-1, 1, measures)
        mix = np.zeros(self.allowed.shape)
        mix[:-1, : len(self.levels)] = (1 - np.abs(active - self.levels)).prod(axis=2) + 1e-12
        mix[-1, : len(self.corners)] = cells.tail.weights_near(decisions[-measures:])
        assert self.relaxation
        descent = Descent(self.relaxation, mix * self.allowed, self._warm)
        descent.step()
        return Cut(descent.best_constant, descent.best_price)
