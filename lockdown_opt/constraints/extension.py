"""A user's own constraints as rows over the decisions and the user's variables, and their check."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.decisions import DecisionRows, Demand
from lockdown_opt.constraints.violation import Violation
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.errors import counted, listing

KEY = "extend"
_WORDING = "the plan breaks {name}"
# Relative to a row's terms. The user's continuous variables come from a solver, and carry its rounding.
_OWN_TOLERANCE = 1e-9
_SMALLEST_SIZE = 1e-3  # a row whose terms should all be 0 carries that rounding too


class OwnVariables(NamedTuple):
    names: tuple[str, ...]
    lower: Floats  # possibly infinite, as is the next
    upper: Floats
    integer: Bools


@dataclass(frozen=True)
class Extension:
    """matrix · (y, z, own variables) ≤ limit. A row's largest coefficient of a decision is ±1."""

    matrix: sparse.csr_array
    limit: Floats
    row_names: tuple[str, ...]
    own: OwnVariables

    @property
    def has_own_variables(self) -> bool:
        return bool(self.own.names)

    @property
    def decision_count(self) -> int:
        return int(self.matrix.shape[1]) - len(self.own.names)

    @cached_property
    def uses_own(self) -> Bools:
        """(rows,)."""
        return np.diff(self.matrix[:, self.decision_count :].indptr) > 0

    @cached_property
    def rows(self) -> DecisionRows:
        """The rows that contain no variable of the user's."""
        demands = tuple(Demand(KEY, partial(_WORDING.format, name=name)) for name in self.row_names)
        return DecisionRows(self.matrix[:, : self.decision_count], self.limit, demands).select(~self.uses_own)

    def violations(self, decisions: Floats) -> list[Violation]:
        """Of `rows`. They are rules, and not limits that a plan can come close to."""
        return [replace(broken, value=None, limit=None) for broken in self.rows.violations(decisions)]

    def complete(self, decisions: Floats, guess: Floats | None, seconds: float) -> Floats | None:
        """Values of the user's variables with which `decisions` keep the other rows, if any are found."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        if guess is not None and (values := self._verified(decisions, guess)) is not None:
            return values
        own = self.own
        matrix = self.matrix[self.uses_own]
        room = self.limit[self.uses_own] - matrix[:, : self.decision_count] @ decisions
        rows = LinearConstraint(matrix[:, self.decision_count :], ub=room)
        for presolve in (True, False):  # presolve can report infeasibility wrongly
            found = milp(
                np.zeros(len(own.names)),
                integrality=own.integer,
                bounds=Bounds(own.lower, own.upper),
                constraints=rows,
                options={"time_limit": seconds / 2, "presolve": presolve},
            )
            if found.x is not None and (values := self._verified(decisions, found.x)) is not None:
                return values
        return None

    def _verified(self, decisions: Floats, values: Floats) -> Floats | None:
        """Whole numbers are made whole first: times a large coefficient, a solver's 1e-7 can do a 1's work."""
        own = self.own
        values = np.where(own.integer, values.round(), values).clip(own.lower, own.upper)
        point = np.concatenate([decisions, values])
        size = abs(self.matrix) @ np.abs(point) + np.abs(self.limit) + _SMALLEST_SIZE
        kept = self.matrix @ point <= self.limit + _OWN_TOLERANCE * size
        return values if kept[self.uses_own].all() else None

    @property
    def incomplete(self) -> Violation:
        names = listing(_families(self.own.names))
        return Violation(KEY, f"{KEY}: no values of {names} were found with which the plan keeps the constraints")

    @property
    def sentence(self) -> str:
        names = f" ({listing(_families(self.row_names))})" if self.row_names else ""
        rows = counted(len(self.limit), "row")
        return f"Extra constraints were in force{names}, as {rows}: the status and any bound refer to them."

    def details(self, own_values: Floats | None) -> dict[str, Any]:
        """For the result. Variables that are 0 are left out of `values`."""
        values = () if own_values is None else zip(self.own.names, own_values.tolist(), strict=True)
        return {
            "constraints": _families(self.row_names),
            "rows": len(self.limit),
            "variables": _families(self.own.names),
            "values": {name: value for name, value in values if value},
        }


def _families(names: tuple[str, ...]) -> list[str]:
    """The components' names without their indices."""
    return list(dict.fromkeys(name.partition("[")[0] for name in names))
