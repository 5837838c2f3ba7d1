"""What simulating and solving return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.limits import death_weights

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.plan import Plan

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Violation:
    """A broken limit, at its worst, or a broken rule, where it first breaks."""

    key: str  # in instance.toml
    message: str
    day: int | None = None
    place: str = ""
    value: float | None = None  # for limits
    limit: float | None = None
    scenario: str = ""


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
    susceptible: Floats  # (scenarios, days 0..T2, districts), as are the next two
    infected: Floats
    new: Floats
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

    @property
    def daily_deaths(self) -> Floats:
        """δγ N_i I_i^t: (days 0..T2, districts)."""
        return self.expected(self.infected) * death_weights(self.instance)

    @property
    def deaths(self) -> float:
        """Over days 0..T2, which is how the paper counts."""
        return float(self.daily_deaths.sum())

    @property
    def trajectory(self) -> pd.DataFrame:
        """Per day and district: the shares susceptible, infected and removed, and that day's deaths."""
        susceptible, infected = self.expected(self.susceptible).ravel(), self.expected(self.infected).ravel()
        levels = [range(self.infected.shape[1]), self.instance.ids]
        columns = {
            "susceptible": susceptible,
            "infected": infected,
            "removed": np.maximum(0, 1 - susceptible - infected),
            "deaths": self.daily_deaths.ravel(),
        }
        return pd.DataFrame(columns, pd.MultiIndex.from_product(levels, names=["day", "district"])).reset_index()

    @property
    def totals(self) -> pd.DataFrame:
        """Per day, in people: S, I, that day's deaths, and D and C of equations (4) and (5)."""
        disease, infected = self.instance.disease, self.expected(self.infected) @ self.instance.population
        ended = disease.recovery_rate * (np.cumsum(infected) - infected)
        return pd.DataFrame(
            {
                "day": np.arange(len(infected)),
                "susceptible": self.expected(self.susceptible) @ self.instance.population,
                "infected": infected,
                "deaths": self.daily_deaths.sum(axis=1),
                "deceased": disease.fatality * ended,
                "recovered": (1 - disease.fatality) * ended,
            }
        )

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
