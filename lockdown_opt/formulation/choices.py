"""Columns on which the cuts of `bound.cuts` are linear: a weight for each choice of each cell.

Where y is binary, the rows leave one level with the weight 1. A cut is then a piecewise-linear
function of y and z, and the largest convex one with those prices.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import sparse

from lockdown_opt.bound.cuts import Cut, Layout
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.formulation.programme import Programme
from lockdown_opt.formulation.variables import Key, cell_keys
from lockdown_opt.problem.arrays import Floats

_TAIL = ("tail", 0)  # in place of a unit and a day
_ROUNDING = 1e-11  # of the terms of a cut


class ChoiceWeights:
    """Adds `choice[district, day, number]`, and the rows that tie them to the decisions."""

    def __init__(self, programme: Programme, space: DecisionSpace, layout: Layout) -> None:
        self._space = space
        self._allowed = layout.allowed
        cell, choice = np.nonzero(layout.allowed)
        count = len(cell)
        self.columns = programme.add_columns("choice", self._choice_keys(), np.zeros(count), np.ones(count))
        shape = (len(layout.allowed), programme.width)
        one_each = sparse.csr_array((np.ones(count), (cell, self.columns)), shape)
        programme.add_rows("one_choice", self._cell_keys(), one_each, np.ones(shape[0]), equal=True)

        measures = space.shape[2]
        by_cell = np.arange(space.binaries).reshape(space.shape).transpose(1, 0, 2).reshape(-1, measures)
        decisions = np.vstack([by_cell, np.arange(space.size)[space.tail]])
        in_tail = np.arange(shape[0]) == shape[0] - 1
        for cells, members, traits in (
            (~in_tail, layout.levels, layout.level_traits),
            (in_tail, layout.corners, layout.tail_traits),
        ):
            for number, trait in enumerate(traits / np.maximum(traits.max(axis=1, keepdims=True), 1e-300), 1):
                mean = sparse.csr_array(((members @ trait)[choice], (cell, self.columns)), shape)
                entries = (np.tile(trait, shape[0]), decisions.ravel(), measures * np.arange(shape[0] + 1))
                rows = (mean - sparse.csr_array(entries, shape))[np.flatnonzero(cells)]
                keys = self._trait_keys(cells.tolist(), number)
                programme.add_rows("mean_choice", keys, rows, np.zeros(cells.sum()), equal=True)

    def terms(self, cut: Cut) -> tuple[float, Floats]:
        """The cut's constant, and its coefficients of `columns`. Each cell's lowest price goes into the constant."""
        lowest = np.where(self._allowed, cut.price, np.inf).min(axis=1)
        margin = _ROUNDING * (abs(cut.constant) + np.abs(lowest).sum())
        return float(cut.constant + lowest.sum() - margin), (cut.price - lowest[:, None])[self._allowed]

    def mix(self, values: Floats) -> Floats:
        """(cells, choices), from a solution."""
        mix = np.zeros(self._allowed.shape)
        mix[self._allowed] = values[self.columns]
        return mix

    def _cell_keys(self) -> Iterator[Key]:
        leaders, first_days = cell_keys(self._space.instance)
        yield from ((leader, day) for day, leader in product(first_days, leaders))
        yield _TAIL

    def _choice_keys(self) -> Iterator[Key]:
        for key, allowed in zip(self._cell_keys(), self._allowed, strict=True):
            yield from ((*key, number + 1) for number in np.flatnonzero(allowed).tolist())

    def _trait_keys(self, chosen: list[bool], number: int) -> Iterator[Key]:
        return ((*key, number) for key, is_chosen in zip(self._cell_keys(), chosen, strict=True) if is_chosen)
