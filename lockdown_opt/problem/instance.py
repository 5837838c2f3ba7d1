"""An instance of the network SIRD planning problem of Baude and Kimms (2023)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import sparse

from lockdown_opt.problem import variation
from lockdown_opt.problem.arrays import Floats, Ints, frozen
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.holding import holding_rows
from lockdown_opt.problem.limits import LimitRows, limit_rows
from lockdown_opt.problem.references import reference_problems
from lockdown_opt.problem.rule_rows import rule_conflicts
from lockdown_opt.problem.rules import RuleBook
from lockdown_opt.problem.settings import (
    Costs,
    Disease,
    Horizon,
    Limits,
    Measure,
    Rules,
    Scenario,
    Settings,
    parse_settings,
)
from lockdown_opt.problem.size import size_problems
from lockdown_opt.problem.tables import LAYOUTS, check_tables

if TYPE_CHECKING:
    import networkx as nx


class Instance:
    """Districts, contacts, a disease, measures and the planner's limits and rules. Immutable.

    `districts` and `contacts` are DataFrames with the columns of the files. The other keywords are
    the sections of `instance.toml` (`disease`, `horizon`, `costs`, `measures`, and optionally `name`,
    `description`, `limits`, `rules`, `scenarios`) as dicts, and the optional tables (`measure_costs`,
    `transmission`, `effects`, `adherence`, `vaccinations`, `recent_infections`) as DataFrames.
    `source` names the settings' file in messages. Raises `InputError` with all problems found.

    In the arrays below, row t of a daily input acts on the step from day t to day t + 1.
    """

    settings: Settings
    _tables: dict[str, pd.DataFrame]

    def __init__(self, districts: pd.DataFrame, contacts: pd.DataFrame, *, source: str = "", **parts: Any) -> None:
        given = {"districts": districts, "contacts": contacts}
        given |= {kind: table for kind in LAYOUTS if (table := parts.pop(kind, None)) is not None}
        settings, tables, problems = check_parts(parts, given, source)
        if problems or settings is None:
            raise InputError(problems)
        self.__dict__.update(settings=settings, _tables=tables)
        problems = self._cost_problems() + variation.problems(self)
        problems += self.rule_book.contradictions() or rule_conflicts(self)
        if problems:
            raise InputError(_located(source, problems))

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

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance is immutable; use instance.replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        return {"settings": self.settings, "_tables": self._tables}

    def __repr__(self) -> str:
        days = f"{self.horizon.planned_days} of {self.horizon.total_days} days planned"
        return f"<Instance {self.name!r}: {len(self.ids)} districts, {len(self.measures)} measures, {days}>"

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def disease(self) -> Disease:
        return self.settings.disease

    @property
    def horizon(self) -> Horizon:
        return self.settings.horizon

    @property
    def costs(self) -> Costs:
        return self.settings.costs

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.settings.measures

    @property
    def limits(self) -> Limits:
        return self.settings.limits

    @property
    def rules(self) -> Rules:
        return self.settings.rules

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The scenarios planned for: the nominal one alone, unless the instance lists some."""
        return self.settings.scenarios or (Scenario(name="nominal"),)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of all tables that the instance has, by keyword."""
        return {kind: table.copy() for kind, table in self._tables.items()}

    @property
    def districts(self) -> pd.DataFrame:
        return self._tables["districts"].copy()

    @property
    def contacts(self) -> pd.DataFrame:
        return self._tables["contacts"].copy()

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(self._tables["districts"]["id"])

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self._tables["districts"]["name"])

    @cached_property
    def measure_names(self) -> tuple[str, ...]:
        return tuple(measure.name for measure in self.measures)

    @cached_property
    def population(self) -> Floats:
        return frozen(self._tables["districts"]["population"])

    @cached_property
    def contact_matrix(self) -> sparse.csr_array:
        """b_ij, with row i the district that is infected and column j the source."""
        table = self._tables["contacts"]
        cells = (self.positions(table["district"]), self.positions(table["source"]))
        matrix = sparse.csr_array((table["rate"].to_numpy(), cells), shape=(len(self.ids),) * 2)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        matrix.data.flags.writeable = False
        return matrix

    @cached_property
    def measure_cost(self) -> Floats:
        """w_il, per day: (districts, measures)."""
        per_person = np.array([measure.cost_per_person for measure in self.measures], dtype=float)
        cost = np.outer(self.population, per_person)
        if (table := self._tables.get("measure_costs")) is not None:
            columns = pd.Index(self.measure_names).get_indexer(table["measure"])
            cost[self.positions(table["district"]), columns] = table["cost_per_day"]
        return frozen(cost)

    @cached_property
    def infection_cost(self) -> Floats:
        """The objective's coefficient of I_i^t: (days 0..T2, districts)."""
        per_person = np.full(self.horizon.total_days + 1, self.costs.infected_per_day)
        per_person[0] = 0
        per_person[-1] += self.costs.infected_at_end
        return frozen(np.outer(per_person, self.population))

    @property
    def weighted_infection_cost(self) -> Floats:
        """`infection_cost` times each scenario's probability: (scenarios, days 0..T2, districts)."""
        return self.course.probability[:, None, None] * self.infection_cost

    @cached_property
    def period_of_day(self) -> Ints:
        """The decision period, from 0, of each of the days 1..T1."""
        return frozen(np.arange(self.horizon.planned_days) // self.horizon.decision_interval, int)

    @cached_property
    def period_days(self) -> Ints:
        """The length of each decision period. The last may be cut short."""
        return frozen(np.bincount(self.period_of_day), int)

    @cached_property
    def course(self) -> variation.Course:
        """Initial states and daily inputs in every scenario."""
        return variation.course(self)

    @cached_property
    def limit_rows(self) -> LimitRows:
        return limit_rows(self)

    @cached_property
    def holding_rows(self) -> tuple[Floats, Floats]:
        return holding_rows(self)

    @cached_property
    def rule_book(self) -> RuleBook:
        return RuleBook(self)

    def positions(self, ids: Sequence[str] | pd.Series | None) -> Ints:
        """Where these districts stand in the arrays. None stands for all."""
        return np.arange(len(self.ids)) if ids is None else self._index.get_indexer(ids)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.ids)

    def _cost_problems(self) -> list[str]:
        return [
            f"measures[{column + 1}].cost_per_person: missing; add it, or give the cost table a row for "
            f"'{name}' in {listing(np.array(self.ids)[missing])}"
            for column, name in enumerate(self.measure_names)
            if (missing := np.isnan(self.measure_cost[:, column])).any()
        ]


def check_parts(
    values: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], source: str = ""
) -> tuple[Settings | None, dict[str, pd.DataFrame], list[str]]:
    """Validate the settings and whichever tables are at hand, and list all their problems."""
    settings, problems = parse_settings(values)
    frames, table_problems = check_tables(tables, [m.name for m in settings.measures] if settings else None)
    if settings:
        problems += reference_problems(settings, frames.get("districts"))
        problems += size_problems(
            len(frames.get("districts", ())),
            settings.horizon.planned_days,
            settings.horizon.total_days,
            len(settings.measures),
            max(1, len(settings.scenarios)),
        )
    return settings, frames, _located(source, problems) + table_problems


def _located(source: str, problems: list[str]) -> list[str]:
    return [f"{source}: {problem}" if source else problem for problem in problems]
