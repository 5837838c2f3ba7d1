"""All that binds the decisions alone, as one programme: rules, the budget, quotas and the user's rows.

Its columns are y by unit, period and measure, the tail shares z, the user's variables, and the starts of runs.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, product

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.decisions import DecisionRows, decision_vector
from lockdown_opt.constraints.extension import Extension
from lockdown_opt.constraints.rule_rows import Rule, unit_classes
from lockdown_opt.formulation.programme import Matrices, Programme
from lockdown_opt.formulation.variables import Key, cell_keys, decision_bounds
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

_SOLVER_TOLERANCE = 1e-7
_PROJECTIONS = 200  # of tail shares onto the rows that they break; a handful do unless the rows are nearly parallel
_ROUNDING = 1e-14


class DecisionSpace:
    """`bounds` narrows y and z, as (LOW or HIGH, columns)."""

    def __init__(self, instance: Instance, extension: Extension | None = None, bounds: Floats | None = None) -> None:
        self.instance = instance
        self.extension = extension
        self.shape = instance.rule_book.fixed.shape
        self.binaries = instance.rule_book.fixed.size
        self.size = self.binaries + len(instance.measures)  # of y and z
        self.tail = slice(self.binaries, self.size)
        self.own = slice(self.size, self.size + (len(extension.own.names) if extension else 0))
        self._bounds = decision_bounds(instance) if bounds is None else bounds
        self._classes = list(unit_classes(instance.rule_book))
        self.started = self._started()  # the y that have a start

    def programme(self) -> Programme:
        """A new one, to add to."""
        programme = Programme(self._bounds, np.arange(self.size) < self.binaries)
        if extension := self.extension:
            own = extension.own
            programme.add_columns("extra_variable", product(own.names), own.lower, own.upper, own.integer)
            keys = product(range(1, len(extension.limit) + 1))
            programme.add_rows("extra_constraint", keys, extension.matrix, extension.limit)
        count = len(self.started)
        keys_of_starts = (self.key(column) for column in self.started.tolist())
        starts = programme.add_columns("start", keys_of_starts, np.zeros(count), np.ones(count))
        self._add_rules(programme, starts)
        self._add_decision_rows(programme, self.instance.decision_rows)
        if self.instance.tail_days:
            rows, limits = self.instance.rule_book.tail_rows()
            binding = np.flatnonzero(rows.clip(min=0).sum(axis=1) > limits)
            matrix = sparse.hstack([sparse.csr_array((len(binding), self.binaries)), sparse.csr_array(rows[binding])])
            programme.add_rows("tail_combination", product((binding + 1).tolist()), matrix, limits[binding])
        return programme

    @cached_property
    def matrices(self) -> Matrices:
        return self.programme().matrices()

    @cached_property
    def is_start(self) -> Bools:
        """(columns,)."""
        return np.arange(self.own.stop + len(self.started)) >= self.own.stop

    def key(self, column: int) -> tuple[str, int, str]:
        """Of a y in Pyomo."""
        unit, period, measure = np.unravel_index(column, self.shape)
        leaders, first_days = self._cell_keys
        return leaders[unit], first_days[period], self.instance.measure_names[measure]

    @cached_property
    def _cell_keys(self) -> tuple[list[str], list[int]]:
        return cell_keys(self.instance)

    def values_of(self, plan: Plan, own_values: Floats | None = None) -> Floats:
        return self.completed(decision_vector(self.instance.rule_book, plan.active, plan.shares), own_values)

    def completed(self, decisions: Floats, own_values: Floats | None = None) -> Floats:
        """All columns, for y and z."""
        if own_values is None:
            own_values = np.clip(0.0, *self.extension.own[1:3]) if self.extension else np.zeros(0)
        before = self.instance.rule_book.was_active[:, None].astype(float)
        changes = np.diff(decisions[: self.binaries].reshape(self.shape), axis=1, prepend=before)
        return np.concatenate([decisions[: self.size], own_values, changes.ravel()[self.started].clip(min=0)])

    def cleaned(self, values: Floats) -> Floats:
        """A solver's values are right only to within its tolerances, and the check of a plan allows less."""
        matrices = self.matrices
        values = values[: self.own.stop]
        values = np.where(matrices.integer[: len(values)], values.round(), values)
        values = self.completed(values, values[self.own])
        shares = values[self.tail]
        shares[:] = np.where(np.abs(shares - shares.round()) < _SOLVER_TOLERANCE, shares.round(), shares).clip(0, 1)
        rows, room = self.tail_rows(values)
        lengths = np.linalg.norm(rows, axis=1)
        for _ in range(_PROJECTIONS if len(room) else 0):
            beyond = (rows @ shares - room) / lengths
            if beyond[worst := beyond.argmax()] <= _ROUNDING:
                break
            shares[:] = (shares - beyond[worst] * rows[worst] / lengths[worst]).clip(0, 1)
        return values

    def tail_rows(self, values: Floats) -> tuple[Floats, Floats]:
        """(A, b) with A z ≤ b, for the other columns at their `values`."""
        rows = self._rows_on_tail
        on_tail = rows.matrix[:, self.tail].toarray()
        return on_tail, rows.row_upper - (rows.matrix @ values - on_tail @ values[self.tail])

    @cached_property
    def _rows_on_tail(self) -> Matrices:
        is_tail = np.zeros(len(self.is_start), bool)
        is_tail[self.tail] = True
        return self.matrices.with_rows(self.matrices.touching(is_tail))

    def plan(self, values: Floats) -> Plan:
        """Of `cleaned` values."""
        return Plan.from_periods(self.instance, values[: self.binaries].reshape(self.shape) > 0.5, values[self.tail])

    def _started(self) -> Ints:
        size = self.binaries // self.shape[0]
        used = np.zeros((self.shape[0], 2 * size), bool)
        for units, rules in self._classes:
            for rule in rules:
                used[np.ix_(units, rule.matrix.indices)] = True
        return np.flatnonzero(used[:, size:])

    def _add_rules(self, programme: Programme, starts: Ints) -> None:
        """The rows of `constraints.rule_rows`, for each unit."""
        start_of = np.zeros(self.binaries, int)
        start_of[self.started] = starts
        units_count = self.shape[0]
        columns = np.hstack([np.arange(self.binaries).reshape(units_count, -1), start_of.reshape(units_count, -1)])
        for units, rules in self._classes:
            for rule in rules:
                if rule.family != "max_days":  # which is among the decision rows, in a stronger form
                    rows = rule.matrix
                    ends = np.cumsum(np.tile(np.diff(rows.indptr), len(units)))
                    entries = (np.tile(rows.data, len(units)), columns[units][:, rows.indices].ravel(), [0, *ends])
                    matrix = sparse.csr_array(entries, shape=(len(ends), programme.width))
                    limit = np.tile(rule.limit, len(units))
                    programme.add_rows(f"rule_{rule.family}", self._rule_keys(units, rule), matrix, limit)

    def _rule_keys(self, units: Ints, rule: Rule) -> Iterator[Key]:
        leaders, _ = self._cell_keys
        return product([leaders[unit] for unit in units], [rule.label], range(1, len(rule.limit) + 1))

    def _add_decision_rows(self, programme: Programme, rows: DecisionRows) -> None:
        """Scaled, since the budget's coefficients are sums of money."""
        for family, group in groupby(range(len(rows)), lambda row: _family(rows.demands[row].key)):
            chosen = list(group)
            largest = abs(rows.matrix[chosen]).max(axis=1).toarray().ravel()
            factors = 1 / np.where(largest > 0, largest, 1)
            keys = (self._row_key(rows, row) for row in chosen)
            matrix = sparse.diags_array(factors) @ rows.matrix[chosen]
            programme.add_rows(family, keys, matrix, factors * rows.limit[chosen])

    def _row_key(self, rows: DecisionRows, row: int) -> Key:
        demand = rows.demands[row]
        if demand.wording is None:
            district, _, measure = self.key(rows.matrix.indices[rows.matrix.indptr[row]])
            return district, measure, 1
        return (row,) if demand.day is None else (demand.key.partition(".")[2], demand.day)


def _family(key: str) -> str:
    """In Pyomo, for a key of instance.toml."""
    section, _, name = key.rpartition(".")
    return name if section == "limits" else f"rule_{name.partition('[')[0]}"
