"""An instance of the network SIRD planning problem of Baude and Kimms (2023)."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from lockdown_opt.constraints.decisions import DecisionRows, decision_rows
from lockdown_opt.constraints.limits import LimitRows, limit_rows
from lockdown_opt.constraints.rule_rows import rule_conflicts
from lockdown_opt.constraints.rules import RuleBook
from lockdown_opt.epidemic.engine import Engine, compile_engine
from lockdown_opt.epidemic.validity import impossible_epidemics
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.statement import Statement, check_parts, located
from lockdown_opt.problem.tables import LAYOUTS

if TYPE_CHECKING:
    import networkx as nx


class Instance(Statement):
    """Districts, contacts, a disease, measures and the planner's limits and rules. Immutable.

    `districts` and `contacts` are DataFrames with the columns of the files. The other keywords are
    the sections of `instance.toml` (`disease`, `horizon`, `costs`, `measures`, and optionally `name`,
    `description`, `ages`, `limits`, `rules`, `scenarios`) as dicts, and the optional tables (`measure_costs`,
    `transmission`, `effects`, `adherence`, `vaccinations`, `recent_infections`, `imported`,
    `age_groups`, `age_population`, `age_contacts`) as DataFrames.
    `source` names the settings' file in messages. Raises `InputError` with all problems found.
    """

    def __init__(self, districts: pd.DataFrame, contacts: pd.DataFrame, *, source: str = "", **parts: Any) -> None:
        given = {"districts": districts, "contacts": contacts}
        given |= {kind: table for kind in LAYOUTS if (table := parts.pop(kind, None)) is not None}
        settings, tables, problems = check_parts(parts, given, source)
        if problems or settings is None:
            raise InputError(problems)
        super().__init__(settings, tables)
        problems = self._cost_problems() + impossible_epidemics(self)
        problems += self.rule_book.contradictions() or rule_conflicts(self.rule_book)
        if problems:
            raise InputError(located(source, problems))

    @classmethod
    def from_graph(cls, graph: nx.Graph, **parts: Any) -> Instance:
        """Nodes carry the district columns, and edges a `rate`.

        A directed edge j → i is b_ij: infection flows along it. An undirected edge acts both ways.
        A self-loop holds the rate within a district.
        """
        districts = pd.DataFrame([{**values, "id": node} for node, values in graph.nodes(data=True)])
        edges = graph.to_directed().edges(data="rate")
        return cls(districts, pd.DataFrame(list(edges), columns=["source", "district", "rate"]), **parts)

    def replace(self, **changes: Any) -> Instance:
        """A changed copy. A dict changes only the keys it has; None removes a table or a section."""
        parts: dict[str, Any] = {**dict(self.settings), **self._tables}
        for key, value in changes.items():
            merge = isinstance(value, Mapping) and isinstance(parts.get(key), BaseModel)
            parts[key] = {**dict(parts[key]), **value} if merge else value
        return Instance(**{key: value for key, value in parts.items() if value is not None})

    def __repr__(self) -> str:
        days = f"{self.horizon.planned_days} of {self.horizon.total_days} days planned"
        return f"<Instance {self.name!r}: {len(self.ids)} districts, {len(self.measures)} measures, {days}>"

    @cached_property
    def engine(self) -> Engine:
        return compile_engine(self)

    @cached_property
    def limit_rows(self) -> LimitRows:
        return limit_rows(self, self.engine)

    @cached_property
    def rule_book(self) -> RuleBook:
        return RuleBook(self)

    @cached_property
    def decision_rows(self) -> DecisionRows:
        return decision_rows(self.rule_book)

    def _cost_problems(self) -> list[str]:
        return [
            f"measures[{column + 1}].cost_per_person: missing; add it, or give the cost table a row for "
            f"'{name}' in {listing(np.array(self.ids)[missing])}"
            for column, name in enumerate(self.measure_names)
            if (missing := np.isnan(self.measure_cost[:, column])).any()
        ]
