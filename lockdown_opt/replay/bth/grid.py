"""Who is next to whom. Cells and districts are numbered row by row."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.problem.arrays import Bools, Ints


class Neighbours(NamedTuple):
    """Those of i are members[start[i]:start[i + 1]]."""

    start: Ints
    members: Ints


def on_square(side: int, corners: bool) -> Neighbours:
    """The cells that share a side, or also a corner, on a square with walls."""
    steps = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if 0 < abs(down) + abs(right) <= 1 + corners]
    numbers = np.pad(np.arange(side * side).reshape(side, side), 1, constant_values=-1)
    shifted = [numbers[1 + down : 1 + down + side, 1 + right : 1 + right + side].ravel() for down, right in steps]
    candidates = np.column_stack(shifted)
    return _listed(candidates, candidates >= 0)


def all_others(count: int) -> Neighbours:
    return _listed(np.tile(np.arange(count), (count, 1)), ~np.eye(count, dtype=bool))


def district_of_cells(districts_per_side: int, cells_per_side: int) -> Ints:
    band = np.arange(districts_per_side * cells_per_side) // cells_per_side
    return (band[:, None] * districts_per_side + band).ravel()


def _listed(candidates: Ints, present: Bools) -> Neighbours:
    return Neighbours(np.concatenate([[0], present.sum(axis=1).cumsum()]), candidates[present])
