"""The fatigue model's parameters. Their defaults are in data/fatigue.csv."""

from typing import Annotated

from pydantic import Field

from lockdown_opt.problem.settings import Count, Number, Section, Share
from lockdown_opt.replay.compartments import LatentShare
from lockdown_opt.replay.parameters import MAX_RUN_DAYS, ParameterTable, PositiveRate, Rate

_paper = ParameterTable("fatigue")


class _Adherence(Section):
    fatigue: Rate = _paper("fatigue")
    initial_resolve: Annotated[Number, Field(ge=-100, le=100)] = _paper("initial_resolve")


class Parameters(_Adherence):
    efficiency: Share = _paper("efficiency")
    transmission_rate: Rate = _paper("transmission_rate")
    onset_rate: PositiveRate = _paper("onset_rate")
    recovery_rate: PositiveRate = _paper("recovery_rate")
    initial_infected: Annotated[Share, Field(gt=0)] = _paper("initial_infected")
    days: Annotated[Count, Field(ge=1, le=MAX_RUN_DAYS)] = _paper("days")


_PAPER = Parameters()


class Behaviour(_Adherence):
    tires_without_measures: bool = Field(False, description="fatigue also grows while no measure is in force")
    latent_share: LatentShare = Field(
        _PAPER.recovery_rate / (_PAPER.onset_rate + _PAPER.recovery_rate),
        description="share of an infection's duration that is latent",
    )
