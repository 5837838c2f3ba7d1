"""What a user states: validated settings and tables, and the arrays that follow directly from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.problem import variation
from lockdown_opt.problem.ages import AgeStructure, age_problems, age_structure
from lockdown_opt.problem.arrays import Floats, Ints, frozen
from lockdown_opt.problem.references import reference_problems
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
from lockdown_opt.problem.tables import AGE_TABLES, check_tables

NOMINAL = (Scenario(name="nominal"),)


class Statement:
    """The part of an `Instance` that needs no epidemic and no rule to be worked out. Immutable."""

    settings: Settings
    _tables: dict[str, pd.DataFrame]

    def __init__(self, settings: Settings, tables: dict[str, pd.DataFrame]) -> None:
        self.__dict__.update(settings=settings, _tables=tables)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an Instance is immutable; use instance.replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        return {"settings": self.settings, "_tables": self._tables}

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
        return self.settings.scenarios or NOMINAL

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of all tables that the instance has, by keyword."""
        return {kind: table.copy() for kind, table in self._tables.items()}

    @property
    def districts(self) -> pd.DataFrame:
        """With age groups, the people and their shares are the totals of the age groups' table."""
        table = self._tables["districts"].copy()
        if self.has_ages:
            table["population"] = self.population
            for column in ("infected", "susceptible", "exposed"):
                table[column] = self.ages.by_district(getattr(self.ages, column))
        return table

    @property
    def has_ages(self) -> bool:
        return "age_groups" in self._tables

    @property
    def age_groups(self) -> pd.DataFrame:
        return self._tables["age_groups"].copy()

    @cached_property
    def ages(self) -> AgeStructure:
        return age_structure(self.settings, self._tables)

    @property
    def fatality(self) -> float:
        """The share of the infected who die, if all groups are infected alike."""
        people = self.ages.people.sum(axis=1)
        return float(self.ages.fatality @ (people / people.sum()))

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
        return frozen(self.ages.people.sum(axis=0))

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
        cost = (self.ages.reached @ self.ages.people).T * per_person
        if (table := self._tables.get("measure_costs")) is not None:
            columns = pd.Index(self.measure_names).get_indexer(table["measure"])
            cost[self.positions(table["district"]), columns] = table["cost_per_day"]
        return frozen(cost)

    @cached_property
    def infection_cost(self) -> Floats:
        """The objective's coefficient of I_i^t, if all groups are infected alike: (days 0..T2, districts)."""
        ages = self.ages
        per_person = ages.infected_per_day + self.costs.per_death * self.disease.recovery_rate * ages.fatality
        cost = np.tile(per_person @ ages.people, (self.horizon.total_days + 1, 1))
        cost[0] = 0
        cost[-1] += self.costs.infected_at_end * self.population
        return frozen(cost)

    @property
    def tail_days(self) -> int:
        return self.horizon.total_days - self.horizon.planned_days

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
        return variation.course(self.settings, self._tables, self.ages, self.scenarios)

    @cached_property
    def nominal_course(self) -> variation.Course:
        """The same without any scenario's factors."""
        return variation.course(self.settings, self._tables, self.ages, NOMINAL)

    def district_column(self, name: str) -> Floats:
        """A column of the district table as numbers, with NaN for anything else."""
        return pd.to_numeric(self.districts[name], errors="coerce").to_numpy(float)

    def positions(self, ids: Sequence[str] | pd.Series | None) -> Ints:
        """Where these districts stand in the arrays. None stands for all."""
        return np.arange(len(self.ids)) if ids is None else self._index.get_indexer(ids)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.ids)


def check_parts(
    values: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], source: str = "", unread: Sequence[str] = ()
) -> tuple[Settings | None, dict[str, pd.DataFrame], list[str]]:
    """Validate the settings and whichever tables are at hand, and list all their problems.

    `unread` names the tables that are stated but could not be read.
    """
    settings, problems = parse_settings(values)
    stated = {*tables, *unread}
    measures = [measure.name for measure in settings.measures] if settings else None
    latent = settings is not None and settings.disease.onset_rate is not None
    frames, table_problems = check_tables(tables, measures, latent, by_age=not stated.isdisjoint(AGE_TABLES))
    if settings:
        problems += reference_problems(settings, frames.get("districts"))
        problems += age_problems(settings, frames, stated)
        problems += size_problems(
            len(frames.get("districts", ())),
            settings.horizon.planned_days,
            settings.horizon.total_days,
            len(settings.measures),
            max(1, len(settings.scenarios)),
            max(1, len(frames.get("age_groups", ()))),
            frames["age_contacts"]["setting"].nunique() if "age_contacts" in frames else 1,
        )
    return settings, frames, located(source, problems) + table_problems


def located(source: str, problems: list[str]) -> list[str]:
    return [f"{source}: {problem}" if source else problem for problem in problems]
