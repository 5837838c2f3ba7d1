"""The parameters of both kinds of run. Defaults are in data/bth.csv, and the cases' changes in data/bth_cases.csv."""

import csv
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lockdown_opt.bundled import DATA
from lockdown_opt.problem.settings import Amount, Count, Days, Number, Section, Share
from lockdown_opt.problem.size import MAX_DAYS
from lockdown_opt.replay.parameters import ParameterTable

MAX_GRID_SIDE = 153
LARGEST_VALUE = 1e6
# The divisor of (6) or (9) counts as zero below this.
INDIFFERENT = 1e-9

Value = Annotated[Number, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Spread = Annotated[Amount, Field(le=LARGEST_VALUE)]

table = ParameterTable("bth")


@cache
def _case_rows() -> list[dict[str, str]]:
    with (DATA / "bth_cases.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class _Shared(Section):
    case: Literal["non-compliance", "compliance", "prohealth", "proeconomy", "mixed"] = Field(
        default="non-compliance", description="the paper's set of values to start from"
    )
    agents: bool = Field(default=True, description="whether agents decide for themselves; false switches behaviour off")
    effort: Value = table("effort")
    health: Value = table("health")
    compliance: Value = table("compliance")
    immune_days: Days = table("immune_days")

    @model_validator(mode="before")
    @classmethod
    def _from_case(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        rows = [row for row in _case_rows() if row["case"] == given.get("case") and row["name"] in cls.model_fields]
        return {**{row["name"]: row["value"] for row in rows}, **given}

    @model_validator(mode="after")
    def _population_cares(self) -> Self:
        if abs(self.effort + self.compliance) < INDIFFERENT:
            raise ValueError("effort and compliance sum to 0, so no action changes a population's utility; change one")
        return self


class Behaviour(_Shared):
    """What a matched run does not take from the instance."""

    value_spread: Spread = Field(default=1.0, description="width of the uniform distribution of each agent's values")
    cells_per_side: Annotated[Count, Field(ge=1, le=17)] = Field(
        default=5, description="cells along a side of a district"
    )
    own_cell: Share = Field(default=0.5, description="share of the contacts within a district that stay within a cell")


class Parameters(_Shared):
    """The model on its own."""

    authority_effort: Value = table("authority_effort")
    authority_health: Value = table("authority_health")
    authority_economy: Value = table("authority_economy")
    value_spread: Spread = table("value_spread")
    population_values: Path | None = Field(
        default=None, description="a table of single cells' values: row, column, and any of effort, health, compliance"
    )
    authority_values: Path | None = Field(
        default=None, description="a table of single authorities' values: district, and any of effort, health, economy"
    )

    days: Days = Field(default=600, description="days to simulate")
    latent_days: Annotated[Count, Field(le=MAX_DAYS)] = table("latent_days")
    infectious_days: Days = table("infectious_days")
    transmission: Amount = table("transmission")
    mortality: Annotated[Amount, Field(le=0.01)] = table("mortality")
    survival: Share = table("survival")
    seed_share: Annotated[Share, Field(ge=1e-9)] = table("seed_share")
    mobility: Share = table("mobility")
    mobility_reduction: Share = table("mobility_reduction")
    districts_per_side: Annotated[Count, Field(ge=1, le=9)] = table("districts_per_side")
    cells_per_side: Annotated[Count, Field(ge=1)] = table("cells_per_side")

    formula: Literal["derived", "printed", "searched"] = Field(
        default="derived",
        description="a population's choice: derived from its utility (5), (6) as printed, or the "
        "variation of (6) that a search for the paper's findings gave",
    )
    order: Literal["authorities-first", "simultaneous", "sequential"] = Field(
        default="authorities-first", description="who sees whose decisions of the same day"
    )
    spreading_level: Amount = Field(
        default=1.0, description="a cell spreads while its infected exceed this multiple of η"
    )
    seeds: Literal["lasting", "recovering"] = Field(
        default="lasting", description="whether a cell's first infected stay infected, as in (1), or recover"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = []
        if abs(self.authority_effort) < INDIFFERENT:
            problems.append("authority_effort is 0, so no regulation changes an authority's utility; make it negative")
        if self.agents and self.mobility_reduction > self.mobility:
            problems.append(f"mobility_reduction ({self.mobility_reduction:g}) is above mobility; lower it")
        if self.side > MAX_GRID_SIDE:
            problems.append(f"the grid has {self.side} cells a side, and the limit is {MAX_GRID_SIDE}; use fewer")
        if problems:
            raise ValueError(". ".join(problems))
        return self

    @property
    def side(self) -> int:
        """Cells along a side of the country."""
        return self.districts_per_side * self.cells_per_side
