"""The SEIRHCD model's parameters. Their defaults are in data/seirhcd.csv."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lockdown_opt.problem.settings import Amount, Count, Number, Section, Share
from lockdown_opt.replay.compartments import LatentShare
from lockdown_opt.replay.parameters import MAX_RUN_DAYS, ParameterTable, PositiveRate, Rate

_paper = ParameterTable("seirhcd")


def _split(value: Any) -> Any:
    return [part for part in value.strip("[]() ").split(",") if part] if isinstance(value, str) else value


def _one_each(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 4 or not any(values):
        raise ValueError("give four numbers with commas between, for I, H, C and D, and not only zeros")
    return values


Weights = Annotated[tuple[Annotated[Amount, Field(le=1e9)], ...], BeforeValidator(_split), AfterValidator(_one_each)]
Capacities = Annotated[
    tuple[Annotated[Number, Field(ge=1e-9)], ...], BeforeValidator(_split), AfterValidator(_one_each)
]
Shares = Annotated[tuple[Share, ...], BeforeValidator(_split)]
Slope = Annotated[Number, Field(gt=0)]


class Society(Section):
    """What standalone and matched runs both take from the paper: hospitals, psychology and the economy."""

    adaptation_rate: PositiveRate = _paper("adaptation_rate")
    memory_rate: Rate = _paper("memory_rate")
    memory_weight: Annotated[Amount, Field(le=1000)] = _paper("memory_weight")
    exponent: Annotated[Number, Field(ge=1)] = _paper("exponent")
    initial_noncompliance: Share = _paper("initial_noncompliance")
    observed_share: Share = _paper("observed_share")
    public_weights: Weights = _paper("public_weights")
    capacities: Capacities = _paper("capacities")
    waning_rate: Rate = _paper("waning_rate")
    discharge_rate: PositiveRate = _paper("discharge_rate")
    critical_exit_rate: PositiveRate = _paper("critical_exit_rate")
    illness_slope: Slope = _paper("illness_slope")
    illness_midpoint: Number = _paper("illness_midpoint")
    stringency_slope: Slope = _paper("stringency_slope")
    stringency_midpoint: Number = _paper("stringency_midpoint")


class Parameters(Society):
    transmission_rate: Rate = _paper("transmission_rate")
    onset_rate: PositiveRate = _paper("onset_rate")
    recovery_rate: PositiveRate = _paper("recovery_rate")
    mild_share: Share = _paper("mild_share")
    critical_share: Share = _paper("critical_share")
    fatal_share: Share = _paper("fatal_share")
    vaccination_rate: Rate = _paper("vaccination_rate")
    vaccination_influence: Rate = _paper("vaccination_influence")
    vaccination_sign: Literal["printed", "text"] = _paper("vaccination_sign")
    vaccination_day: Amount = _paper("vaccination_day")
    control_weights: Weights = _paper("control_weights")
    activation: Shares = _paper("activation")
    release: Shares = _paper("release")
    levels: Shares = _paper("levels")
    initial_infected: Share = _paper("initial_infected")
    days: Annotated[Count, Field(ge=1, le=MAX_RUN_DAYS)] = _paper("days")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not len(self.activation) == len(self.release) == len(self.levels):
            raise ValueError("activation, release and levels differ in length; give each one number per level")
        if any(b <= a for values in (self.activation, self.release, self.levels[::-1]) for a, b in pairwise(values)):
            raise ValueError("activation and release must rise from level to level, and levels must fall")
        if any(off >= on for on, off in zip(self.activation, self.release, strict=True)):
            raise ValueError("release must be below activation at every level; lower it")
        return self


PAPER = Parameters()


class Behaviour(Society):
    vaccine_refusal: Annotated[Number, Field(ge=-1, le=1)] = Field(
        PAPER.vaccination_influence / (PAPER.adaptation_rate * PAPER.vaccination_rate),
        description="k / (M θ0): the instance's vaccinations are multiplied by 1 − this × A",
    )
    latent_share: LatentShare = Field(
        PAPER.recovery_rate / (PAPER.onset_rate + PAPER.recovery_rate),
        description="share of an infection's duration that is latent",
    )
