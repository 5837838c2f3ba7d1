"""Simulate DAEDALUS along a timeline."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.behaviour import Behaviour, resplit
from lockdown_opt.replay.daedalus.contacts import Contacts, move_workers
from lockdown_opt.replay.daedalus.disease import (
    disease_rates,
    infectious_days,
    next_generation,
    perron,
    transmissibility,
)
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.kernels import COMPARTMENTS, D, H, Mixing, S, integrate, one_district
from lockdown_opt.replay.daedalus.timeline import Timeline


class Stretch(NamedTuple):
    """One simulated period."""

    mixing: Mixing
    days: Floats  # at the end of each step
    steps: Floats
    path: Floats  # the state after each step
    stages: Floats  # for the adjoint
    changing: Floats  # (groups,): the share that changes behaviour


class Simulator:
    """What all simulations of one economy share."""

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.rates = disease_rates(economy)
        self.beta = transmissibility(economy)
        self.contacts = {home_working: Contacts.of(economy, home_working) for home_working in (False, True)}
        self.steps_per_day = int(np.ceil(max(2, economy.parameters.R0 / 2) * self.rates.quickest()))

    def stretches(
        self,
        timeline: Timeline,
        behaviour: Behaviour | None = None,
        past: tuple[Stretch, ...] = (),
        keep_stages: bool = False,
    ) -> tuple[Stretch, ...]:
        """Simulate all periods, or those that follow `past`."""
        economy, done = self.economy, list(past)
        caution = behaviour.caution if behaviour else np.ones(1)
        for period in range(len(past), len(timeline.openings)):
            opening = timeline.openings[period]
            sizes, changing = economy.group_sizes(opening), np.zeros(len(economy.age_of))
            if not done:
                state = np.zeros((1, len(caution), len(COMPARTMENTS), len(sizes)))
                state[0, -1, S] = sizes
            else:
                state = move_workers(economy, done[-1].path[-1], timeline.openings[period - 1], opening)
                if behaviour:
                    if timeline.months[period] or (opening != 1).any():  # nobody reacts before anything happens
                        changing = behaviour.changing(opening * economy.gva)[economy.age_of]
                    state = resplit(state, done[-1].changing, changing)
            contacts = self.contacts[bool(timeline.home_working[period])].at(opening)
            seed = economy.parameters.seed_rate / np.maximum(sizes, 1)
            mixing = one_district(self.beta * timeline.delta[period] * contacts, caution, seed)
            grid, parts = timeline.grid(period), self.steps_per_day
            days = np.interp(np.arange(1, (len(grid) - 1) * parts + 1) / parts, np.arange(len(grid)), grid)
            steps = np.diff(days, prepend=grid[0])
            path = np.empty((len(steps), *state.shape))
            stages = np.empty((len(steps) if keep_stages else 1, 4, *state.shape))
            integrate(self.rates, mixing, state, steps, path, stages)
            done.append(Stretch(mixing, days, steps, path, stages, changing))
        return tuple(done)

    def final_generation(self, stretch: Stretch) -> Floats:
        """The next-generation matrix at the end of a period. Caution acts once on catching and once on passing on."""
        susceptible = stretch.mixing.caution**2 @ stretch.path[-1, 0, :, S]
        return next_generation(susceptible, stretch.mixing.transmission[0], infectious_days(self.rates))


def occupancy(stretches: tuple[Stretch, ...]) -> tuple[Floats, Floats]:
    """The end of every step, and the people in hospital then."""
    days = np.concatenate([stretch.days for stretch in stretches])
    return days, np.concatenate([stretch.path[:, 0, :, H].sum(axis=(1, 2)) for stretch in stretches])


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A simulated timeline. GDP and the hospital peak cover the decision periods, or the observed months."""

    economy: Economy
    timeline: Timeline
    r_end: float
    _stretches: tuple[Stretch, ...]

    def __repr__(self) -> str:
        return f"<Run: GDP {self.gdp:,.0f}, hospital peak {self.hospital_peak:,.0f}, R_end {self.r_end:.3f}>"

    @property
    def gdp(self) -> float:
        return float(self.timeline.months @ self.timeline.openings @ self.economy.gva)

    @property
    def gva_loss(self) -> float:
        """Against a fully open economy."""
        return float(self.timeline.months.sum() * self.economy.gva.sum()) - self.gdp

    @property
    def hospital_peak(self) -> float:
        days, patients = occupancy(self._stretches)
        return float(patients[days >= self.timeline.days[self._counted[0]]].max())

    @property
    def deaths(self) -> float:
        """Since the start of the epidemic."""
        return float(self._stretches[-1].path[-1, 0, :, D].sum())

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """By day: the date, the people in each compartment, and the share that changes behaviour."""
        frames = []
        for stretch, opening in zip(self._stretches, self.timeline.openings, strict=True):
            whole = stretch.days % 1 == 0
            frame = pd.DataFrame(stretch.path[whole].sum(axis=(1, 2, 4)), columns=COMPARTMENTS)
            frame.insert(0, "day", stretch.days[whole].astype(int))
            changing = stretch.changing @ self.economy.group_sizes(opening) / self.economy.population
            frames.append(frame.assign(changing_behaviour=changing))
        table = pd.concat(frames, ignore_index=True)
        table.insert(1, "date", pd.to_datetime(table["day"].map(self.economy.parameters.date_of)))
        return table

    @property
    def openings(self) -> pd.DataFrame:
        """By period and sector: the opening and the GVA that it loses."""
        economy, timeline = self.economy, self.timeline
        frames = [
            pd.DataFrame(
                {
                    "period": number,
                    "first_date": economy.parameters.date_of(timeline.days[period]),
                    "sector": economy.sectors.index,
                    "name": economy.sectors["name"].to_numpy(),
                    "opening": timeline.openings[period],
                    "gva_loss": timeline.months[period] * economy.gva * (1 - timeline.openings[period]),
                }
            )
            for number, period in enumerate(self._counted, 1)
        ]
        return pd.concat(frames, ignore_index=True)

    @property
    def _counted(self) -> list[int]:
        return np.flatnonzero(self.timeline.months).tolist()


def simulate(economy: Economy, timeline: Timeline | None = None, behaviour: Behaviour | None = None) -> Run:
    """Run the epidemic. The default timeline reopens everything after the first lockdown."""
    simulator, timeline = Simulator(economy), timeline or Timeline.planned(economy)
    stretches = simulator.stretches(timeline, behaviour)
    return Run(economy, timeline, perron(simulator.final_generation(stretches[-1]))[0], stretches)
