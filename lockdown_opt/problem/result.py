"""What simulating and solving return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.constraints.violation import Violation
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Progress(NamedTuple):
    """The best cost and the proven bound at some moment of a solve."""

    seconds: float
    objective: float | None
    lower_bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)


def relative_gap(objective: float | None, lower_bound: float | None) -> float | None:
    if objective is None or lower_bound is None:
        return None
    return max(0.0, objective - lower_bound) / objective if objective > 0 else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The exact simulation of a plan. Totals are expected values over the scenarios."""

    instance: Instance
    plan: Plan
    states: Floats  # (scenarios, days 0..T2, compartments, groups, districts)
    planned_cost: float  # of measures on the planned days
    tail_cost: float  # of measures in the tail
    infection_costs: Floats  # (scenarios,)
    violations: tuple[Violation, ...]

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def measure_cost(self) -> float:
        return self.planned_cost + self.tail_cost

    @property
    def infection_cost(self) -> float:
        return float(self.instance.course.probability @ self.infection_costs)

    @property
    def objective(self) -> float:
        """Equation (6)."""
        return self.measure_cost + self.infection_cost

    @cached_property
    def susceptible(self) -> Floats:
        """Shares of each district: (scenarios, days 0..T2, districts), as are the next three."""
        return self._by_district(SUSCEPTIBLE)

    @cached_property
    def exposed(self) -> Floats:
        return self._by_district(EXPOSED)

    @cached_property
    def infected(self) -> Floats:
        return self._by_district(INFECTED)

    @cached_property
    def new(self) -> Floats:
        return self._by_district(NEW)

    def _by_district(self, compartment: int) -> Floats:
        return self.instance.ages.by_district(self.states[:, :, compartment])

    @property
    def dying(self) -> Floats:
        """δγ N I: (scenarios, days 0..T2, groups, districts)."""
        return self.states[:, :, INFECTED] * self.instance.engine.deaths

    @property
    def daily_deaths(self) -> Floats:
        """(days 0..T2, districts)."""
        return self.expected(self.dying).sum(axis=1)

    @property
    def deaths_by_age(self) -> dict[str, float]:
        return dict(zip(self.instance.ages.groups, self.expected(self.dying).sum(axis=(0, 2)).tolist(), strict=True))

    @property
    def limit_values(self) -> Floats:
        """Each of `instance.limit_rows.series`, such as the beds in use: (scenarios, days 0..T2, series)."""
        return self.instance.limit_rows.daily_values(self.states)

    @property
    def deaths(self) -> float:
        """Over days 0..T2, which is how the paper counts."""
        return float(self.daily_deaths.sum())

    @property
    def trajectory(self) -> pd.DataFrame:
        """Per day and district: the shares susceptible, infected and removed, and that day's deaths."""
        keys = {"district": self.instance.ids}
        return self._table(keys, self.instance.ages.by_district(self.expected(self.states)), self.daily_deaths)

    @property
    def trajectory_by_age(self) -> pd.DataFrame:
        """The same per day, district and age group, with shares of that group."""
        keys = {"district": self.instance.ids, "age_group": self.instance.ages.groups}
        return self._table(keys, self.expected(self.states).swapaxes(2, 3), self.expected(self.dying).swapaxes(1, 2))

    def _table(self, keys: Mapping[str, tuple[str, ...]], states: Floats, deaths: Floats) -> pd.DataFrame:
        present = {"susceptible": SUSCEPTIBLE, "exposed": EXPOSED, "infected": INFECTED}
        if self.instance.disease.onset_rate is None:
            del present["exposed"]
        columns = {name: states[:, compartment].ravel() for name, compartment in present.items()}
        removed = 1 - columns["susceptible"] - columns["infected"] - columns.get("exposed", 0)
        columns |= {"removed": np.maximum(0, removed), "deaths": deaths.ravel()}
        index = pd.MultiIndex.from_product([range(len(states)), *keys.values()], names=["day", *keys])
        return pd.DataFrame(columns, index).reset_index()

    @property
    def totals(self) -> pd.DataFrame:
        """Per day, in people: S, I, that day's deaths, and D and C of equations (4) and (5)."""
        population = self.instance.population
        infected = self.expected(self.infected) @ population
        deaths = self.daily_deaths.sum(axis=1)
        deceased = np.cumsum(deaths) - deaths
        ended = self.instance.disease.recovery_rate * (np.cumsum(infected) - infected)
        table = pd.DataFrame(
            {
                "day": np.arange(len(infected)),
                "susceptible": self.expected(self.susceptible) @ population,
                "infected": infected,
                "deaths": deaths,
                "deceased": deceased,
                "recovered": ended - deceased,
            }
        )
        if self.instance.disease.onset_rate is not None:
            table.insert(2, "exposed", self.expected(self.exposed) @ population)
        return table

    def expected(self, values: Floats) -> Floats:
        """The mean over the scenarios, which are the first axis."""
        return np.tensordot(self.instance.course.probability, values, axes=1)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan with its exact simulation and what is proven about it.

    A solve that ends as `infeasible` or `unknown` has no plan, and `message` says why. A simulated
    plan that breaks a limit or rule has the status `unknown`, and lists its `violations`.
    """

    instance: Instance
    outcome: Outcome | None
    status: Status
    lower_bound: float | None = None
    method: str = "simulate"
    seed: int | None = None
    seconds: float = 0.0
    message: str = ""
    history: tuple[Progress, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values, stored in summary.json
    interrupted: bool = False  # by Ctrl-C, so a study of several solves has to stop too

    @property
    def plan(self) -> Plan | None:
        return self.outcome.plan if self.outcome else None

    @property
    def objective(self) -> float | None:
        return self.outcome.objective if self.outcome else None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)

    @property
    def deaths(self) -> float | None:
        return self.outcome.deaths if self.outcome else None

    @property
    def schedule(self) -> pd.DataFrame | None:
        return self.outcome.plan.schedule if self.outcome else None

    @property
    def trajectory(self) -> pd.DataFrame | None:
        return self.outcome.trajectory if self.outcome else None

    @property
    def violations(self) -> tuple[Violation, ...]:
        return self.outcome.violations if self.outcome else ()

    def __repr__(self) -> str:
        cost = "no plan" if self.objective is None else f"cost {self.objective:,.0f}"
        gap = "" if self.gap is None else f", gap {self.gap:.3%}"
        return f"<Result {self.instance.name!r}: {self.status}, {cost}{gap}>"
