"""A country as DAEDALUS sees it: sectors, age groups, their contacts, and the disease.

People are in *groups*: first the sectors' workers, then the four age groups without those workers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError, model_validator

from lockdown_opt.problem.arrays import Floats, Ints, frozen
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.settings import Amount, Number, Section, Share, describe
from lockdown_opt.problem.size import MAX_DAYS

AGES = 4  # pre-school, school age, working age, retired
WORKING_AGE = 2

Positive = Annotated[Number, Field(gt=0)]
Duration = Annotated[Number, Field(ge=0.5)]
Day = Annotated[Number, Field(ge=-MAX_DAYS, le=MAX_DAYS)]
WholeDay = Annotated[int, Field(ge=-MAX_DAYS, le=MAX_DAYS)]


class Parameters(Section):
    """The rows of `parameters.csv`. Day 1 is 1 January of `year`."""

    R0: Annotated[Positive, Field(le=20)]
    latent_period: Duration
    p_symptomatic: Annotated[Share, Field(gt=0)]
    asymptomatic_infectiousness: Share
    asymptomatic_period: Duration
    symptomatic_period: Duration
    time_to_hospital: Duration
    hospital_time_to_recovery: Duration
    hospital_time_to_death: Duration
    waning_rate: Share = 0.0
    delta_lockdown: Annotated[Positive, Field(le=2)]
    delta: Annotated[Positive, Field(le=2)]
    seed_rate: Annotated[Positive, Field(le=1)]
    year: Annotated[int, Field(ge=1900, le=2200)] = 2020
    t_start: Day
    t_lockdown: Day
    t_periods: Annotated[tuple[WholeDay, ...], Field(min_length=1, max_length=24)]
    t_end: WholeDay
    months_per_period: Annotated[int, Field(ge=1, le=12)]
    hospital_capacity: Positive
    R_end_max: Positive = 1.0
    education_min_opening: Share = 0.0
    # These two record how other tables were derived. The model reads those tables instead.
    community_contacts: Amount | None = None
    min_opening_factor: Amount | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (np.diff([self.t_start, self.t_lockdown, *self.t_periods, self.t_end]) <= 0).any():
            raise ValueError("t_start, t_lockdown, t_period_1, t_period_2, ... and t_end must rise in this order")
        return self

    def date_of(self, day: float) -> date:
        return date(self.year, 1, 1) + timedelta(int(day) - 1)

    def day_of(self, when: Any) -> int:
        return (pd.Timestamp(when).date() - date(self.year, 1, 1)).days + 1


def parse_parameters(values: Mapping[str, Any], source: str) -> Parameters:
    try:
        return Parameters.model_validate(values)
    except ValidationError as error:
        problems = (describe(Parameters, detail).removeprefix(": ") for detail in error.errors())
        raise InputError(f"{source}: {problem}".replace("t_periods:", "t_period_1:") for problem in problems) from None


@dataclass(frozen=True, eq=False, repr=False)
class Economy:
    """Validated tables, as `load_economy` returns them. Money is in millions of `currency`."""

    name: str
    currency: str
    parameters: Parameters
    sectors: pd.DataFrame  # by sector id, with the columns of sectors.csv and `gva_monthly`
    ages: pd.DataFrame  # by age group
    community: Floats  # (ages, ages): daily contacts of the row's members with the column's
    net_flows: Floats  # G: (supplying sectors, using sectors)

    def __repr__(self) -> str:
        return f"<Economy {self.name!r}: {len(self.sectors)} sectors, {self.population:,.0f} people>"

    def with_parameters(self, **changes: Any) -> Economy:
        """A copy with other values for rows of `parameters.csv`."""
        return replace(self, parameters=parse_parameters({**dict(self.parameters), **changes}, "parameters"))

    def column(self, name: str) -> Floats:
        """A numeric column of the sector table."""
        return self._arrays[name]

    def by_age(self, name: str) -> Floats:
        """A column of the age table, for each group."""
        return self._arrays[name][self.age_of]

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        numbers = (table.select_dtypes("number") for table in (self.sectors, self.ages))
        return {str(name): frozen(column) for table in numbers for name, column in table.items()}

    @cached_property
    def age_of(self) -> Ints:
        return np.concatenate([np.full(len(self.sectors), WORKING_AGE), np.arange(AGES)])

    @cached_property
    def pool(self) -> int:
        """The group of the adults who do not work, which takes in those whose sector closes."""
        return len(self.sectors) + WORKING_AGE

    @cached_property
    def population(self) -> float:
        return float(self.ages["population"].sum())

    @cached_property
    def gva(self) -> Floats:
        return self.column("gva_monthly")

    @cached_property
    def workforce(self) -> Floats:
        return self.column("workforce")

    @cached_property
    def _all_idle(self) -> Floats:
        return np.concatenate([np.zeros(len(self.sectors)), self.ages["population"].to_numpy(float)])

    def group_sizes(self, opening: Floats) -> Floats:
        """n: (..., groups) for openings of shape (..., sectors)."""
        working = opening * self.workforce
        sizes = np.tile(self._all_idle, (*opening.shape[:-1], 1))
        sizes[..., : len(self.sectors)] = working
        sizes[..., self.pool] -= working.sum(axis=-1)
        return sizes
