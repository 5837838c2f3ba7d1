"""A mixed-integer linear programme as sparse matrices, which HiGHS and Pyomo are given alike."""

from collections.abc import Callable, Iterable
from itertools import groupby
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn.plugins import standard_form
from scipy import sparse

from lockdown_opt.formulation.variables import Key, Variables, linear
from lockdown_opt.problem.arrays import Bools, Floats, Ints

_ROUNDING = 1e-10  # by which a row may be off and still count as kept
# Keep equations as one row. Pyomo 6.11 has renamed the option.
_FORMATS = getattr(standard_form, "StandardFormFormat", None)
_MIXED_ROWS = {"format": _FORMATS.MIXED_STANDARD_FORM} if _FORMATS else {"mixed_form": True}


class Matrices(NamedTuple):
    """row_lower ≤ matrix · x ≤ row_upper and lower ≤ x ≤ upper."""

    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def broken(self, values: Floats) -> Bools:
        """(rows,)."""
        sides = self.matrix @ values
        return (sides > self.row_upper + _ROUNDING) | (sides < self.row_lower - _ROUNDING)

    def touching(self, columns: Bools) -> Bools:
        """The rows that contain any of these columns."""
        return abs(self.matrix) @ columns > 0

    def with_rows(self, rows: Bools | Ints) -> "Matrices":
        return self._replace(matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows])

    def with_fixed(self, columns: Bools, values: Floats) -> "Matrices":
        return self._replace(lower=np.where(columns, values, self.lower), upper=np.where(columns, values, self.upper))

    def restricted(self, free: Bools, values: Floats) -> "Matrices":
        """The programme in the `free` columns, with the others at their `values`."""
        rows = self.with_rows(self.touching(free))
        settled = rows.matrix @ np.where(free, 0.0, values)
        columns = (self.lower[free], self.upper[free], self.integer[free])
        return Matrices(*columns, rows.matrix[:, free], rows.row_lower - settled, rows.row_upper - settled)

    def extended(self, matrix: sparse.sparray, lower: Floats, upper: Floats) -> "Matrices":
        """With further continuous columns, whose entries in the rows are `matrix`."""
        return self._replace(
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.zeros(len(lower), bool)),
            matrix=sparse.hstack([self.matrix, matrix], format="csr"),
        )


class _Columns(NamedTuple):
    family: str
    keys: Iterable[Key]
    positions: Ints


class _Rows(NamedTuple):
    family: str
    keys: Iterable[Key]
    matrix: sparse.csr_array  # over the columns that there were
    limit: Floats
    equal: bool


class Programme:
    """Columns and rows in named families. Their keys may be generators, which only `state_in` runs."""

    def __init__(self, bounds: Floats, integer: Bools) -> None:
        """The first columns are those that a Pyomo model has already."""
        self.bounds = bounds  # (LOW or HIGH, columns)
        self._integer = integer
        self._columns: list[_Columns] = []
        self._rows: list[_Rows] = []

    @property
    def width(self) -> int:
        return len(self._integer)

    def add_columns(
        self, family: str, keys: Iterable[Key], lower: Floats, upper: Floats, integer: Bools | bool = False
    ) -> Ints:
        positions = self.width + np.arange(len(lower))
        self._columns.append(_Columns(family, keys, positions))
        self.bounds = np.hstack([self.bounds, [lower, upper]])
        self._integer = np.append(self._integer, np.broadcast_to(integer, len(lower)))
        return positions

    def add_rows(self, family: str, keys: Iterable[Key], matrix: Any, limit: Floats, equal: bool = False) -> None:
        """matrix · x ≤ limit, or = limit. Columns beyond the matrix's have no entries."""
        self._rows.append(_Rows(family, keys, sparse.csr_array(matrix, dtype=float), limit, equal))

    def matrices(self) -> Matrices:
        parts = [sparse.csr_array((0, self.width))]
        for rows in self._rows:
            entries = (rows.matrix.data, rows.matrix.indices, rows.matrix.indptr)
            parts.append(sparse.csr_array(entries, shape=(len(rows.limit), self.width)))
        matrix = sparse.vstack(parts, format="csr")
        matrix.eliminate_zeros()
        upper = np.concatenate([np.zeros(0), *(rows.limit for rows in self._rows)])
        equal = np.repeat([rows.equal for rows in self._rows], [len(rows.limit) for rows in self._rows]) > 0
        lowest, highest = self.bounds.copy()
        return Matrices(lowest, highest, self._integer.copy(), matrix, np.where(equal, upper, -inf), upper)

    def state_in(self, model: Any, first: Variables, checkpoint: Callable[[], None] = lambda: None) -> Variables:
        """Add a component for each family to a model that has the `first` columns. Returns all columns."""
        variables = np.concatenate([first, np.empty(self.width - len(first), object)])
        for columns in self._columns:
            if len(columns.positions):
                model.add_component(columns.family, family := pyo.Var(list(columns.keys)))
                for column, variable in zip(columns.positions.tolist(), family.values(), strict=True):
                    checkpoint()
                    variable.domain = pyo.Integers if self._integer[column] else pyo.Reals
                    variable.bounds = self.bounds[:, column].tolist()
                    variables[column] = variable
        for name, group in groupby(sorted(self._rows, key=lambda rows: rows.family), lambda rows: rows.family):
            stated = {}
            for rows in group:
                for row, (key, limit) in enumerate(zip(rows.keys, rows.limit.tolist(), strict=True)):
                    checkpoint()
                    entries = slice(*rows.matrix.indptr[row : row + 2])
                    weights = rows.matrix.data[entries]
                    # Pyomo refuses a row without variables.
                    left = linear(weights, variables[rows.matrix.indices[entries]])
                    if weights.any():
                        stated[key] = left == limit if rows.equal else left <= limit
                    elif limit < 0:
                        stated[key] = first[0] <= -1
            if stated:
                model.add_component(name, family := pyo.Constraint(list(stated)))
                for key, constraint in stated.items():
                    family[key] = constraint
        return variables


class Compiled(NamedTuple):
    """A linear Pyomo model."""

    matrices: Matrices
    costs: Floats
    constant: float
    column_of: dict[int, int]  # by the id of a variable


def compile_model(model: Any, first: Iterable[Any]) -> Compiled:
    """The variables in `first` become the first columns, in that order."""
    form = standard_form.LinearStandardFormCompiler().write(model, **_MIXED_ROWS)
    variables = list({id(each): each for each in (*first, *form.columns)}.values())
    column_of = {id(each): column for column, each in enumerate(variables)}
    place = np.array([column_of[id(each)] for each in form.columns], int)
    entries = sparse.coo_array(form.A)
    sense = np.array([int(row.bound_type) for row in form.rows])
    right = np.array(form.rhs, float)
    matrices = Matrices(
        lower=np.array([-inf if each.lb is None else each.lb for each in variables], float),
        upper=np.array([inf if each.ub is None else each.ub for each in variables], float),
        integer=np.array([each.is_integer() for each in variables]),
        matrix=sparse.csr_array((entries.data, (entries.row, place[entries.col])), (len(right), len(variables))),
        row_lower=np.where(sense <= 0, right, -inf),
        row_upper=np.where(sense >= 0, right, inf),
    )
    costs = np.zeros(len(variables))
    costs[place] = form.c.toarray()[0]
    return Compiled(matrices, costs, float(form.c_offset[0]), column_of)
