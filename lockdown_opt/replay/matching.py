"""What a matched run takes from an instance: people, contacts, start, growth, season and vaccination."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.engine import COMPARTMENTS, EXPOSED, INFECTED, NEW, SUSCEPTIBLE, Engine, blank_intensity
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.growth import spectral_radius
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.totals import Totals
from lockdown_opt.replay.wear import without_wear

if TYPE_CHECKING:
    from lockdown_opt.replay.interface import Policy


class Match:
    """One scenario of an instance, in district totals. Row t of a daily array acts on the step to day t + 1.

    Methods accept leading axes, such as the runs of an ensemble. Wear that `solve --compliance` wrote
    into the instance is set apart as `wear`, so that no model adds its own to it.
    """

    def __init__(self, instance: Instance, scenario: int = 0) -> None:
        self.scenario = scenario
        self.engine = _one_scenario(instance.engine, scenario)  # with the wear
        self.instance = instance = without_wear(instance)
        course = instance.course
        worn = self.engine.adherence
        self.wear: Floats = np.divide(worn, course.adherence, out=np.ones_like(worn), where=course.adherence > 0)
        self.days = instance.horizon.total_days
        self.recovery_rate = instance.disease.recovery_rate
        self.onset_rate = instance.disease.onset_rate
        self.fatality = instance.fatality
        self.population = instance.population
        self._totals = Totals(instance, self.engine.start[0, SUSCEPTIBLE])
        self.contacts = self._totals.contacts  # b_ij
        start = instance.ages.by_district(self.engine.start[0])
        self.susceptible: Floats = start[SUSCEPTIBLE]  # shares on day 0, as are the next two: (districts,)
        self.exposed: Floats = start[EXPOSED]
        self.infected: Floats = start[INFECTED]
        self.transmission: Floats = course.transmission[scenario]  # a factor on b: (T2,)
        self.adherence: Floats = course.adherence  # (T2, districts)
        self.imported: Floats = course.imported  # a force of infection from outside: (T2, districts)
        self.immunised: Floats = course.immunised  # the share of S protected at the end of a step: (T2, districts)
        self.network_radius = spectral_radius(sparse.diags_array(self.susceptible) @ self.contacts)
        self._reference = np.zeros((self.days + 1, COMPARTMENTS, *instance.ages.people.shape))

    def under(self, policy: Policy) -> Match:
        """The match for a run of this policy.

        A model of totals cannot tell how old its infected are, or how many are still latent. Both are
        taken from the instance's own equations under the same policy, and so is the mean fatality.
        """
        if not self.instance.has_ages and self.onset_rate is None:
            return self
        match = copy(self)
        match._reference = self.simulate(policy)[0]
        ill = match._reference[:, INFECTED].sum(axis=0) * self.instance.ages.people
        if ill.any():
            match.fatality = float(self.instance.ages.fatality @ ill.sum(axis=1) / ill.sum())
        return match

    def simulate(self, policy: Policy) -> tuple[Floats, Floats]:
        """The engine's states, and the measures as (T2, districts, measures), a day at a time."""
        decide = policy.start()
        path = blank_path(self.engine)
        intensity = blank_intensity(self.engine)
        for day in range(self.days):
            intensity[day] = decide(day, self.instance.ages.by_district(path.states[0, day, NEW])).T
            forward(self.engine, intensity, path, day, day + 1)
        return path.states[0], intensity.swapaxes(1, 2)

    @property
    def carriers(self) -> Floats:
        """E + I on day 0."""
        return self.exposed + self.infected

    @property
    def latent_days(self) -> float:
        return 1 / self.onset_rate if self.onset_rate else 0.0

    @property
    def generation_days(self) -> float:
        return self.latent_days + 1 / self.recovery_rate

    @property
    def infection_rate(self) -> float:
        """New infections per infected and day at the start, without measures: ρ(τ diag(S) b)."""
        return float(self.transmission[0]) * self.network_radius

    @property
    def growth_rate(self) -> float:
        """The early growth rate r: without measures, infections grow like exp(r · day)."""
        return float(np.log(max(self.growth_factor(self.infection_rate), 1e-12)))

    def growth_factor(self, infection_rate: float) -> float:
        """z = 1 − γ + β or, with a latent stage, the larger root of (z − 1 + σ)(z − 1 + γ) = σ β."""
        if self.onset_rate is None:
            return 1 - self.recovery_rate + infection_rate
        half_gap = (self.onset_rate - self.recovery_rate) / 2
        return 1 - self.recovery_rate - half_gap + float(np.sqrt(half_gap**2 + self.onset_rate * infection_rate))

    def stringency(self, day: int, measures: Floats) -> Floats:
        """The share of a district's inner contacts that `measures` remove, 1 − 2 h_i: (districts,).

        It includes the instance's own daily effects and adherence.
        """
        return np.minimum(1.0, self.adherence[day] * self._totals.removed(measures * self.engine.strength[0, day]))

    @property
    def highest_stringency(self) -> float:
        """What all measures remove on their best day, if everyone adheres."""
        return min(1.0, float(self._totals.removed(self.engine.strength[0]).max()))

    def force(self, day: int, openness: Floats, infected: Floats) -> Floats:
        """The force of infection from within the network, τ Σ_j b_ij (h_i + h_j) I_j: (districts,)."""
        met = (self.contacts @ infected.T).T
        met_open = (self.contacts @ (openness * infected).T).T
        return self.transmission[day] * (openness * met + met_open)

    def past_latency(self, carriers: Floats) -> Floats:
        """The part of a model's E + I that the instance would count as I: (days 0..T2, districts)."""
        totals = self.instance.ages.by_district(self._reference)
        present = totals[:, EXPOSED] + totals[:, INFECTED]
        return carriers * np.divide(totals[:, INFECTED], present, out=np.ones_like(present), where=present > 0)

    def states(self, infected: Floats, new: Floats) -> Floats:
        """E, I and X as the engine holds them, from the people of each day and district in a `Replay`."""
        states = np.zeros_like(self._reference)
        totals = self.instance.ages.by_district(self._reference)
        for compartment, people, counted in (
            (EXPOSED, infected, INFECTED),
            (INFECTED, infected, INFECTED),
            (NEW, new, NEW),
        ):
            total = totals[:, counted, None]
            mix = np.full_like(states[:, compartment], compartment == counted)
            np.divide(self._reference[:, compartment], total, out=mix, where=total > 0)
            states[:, compartment] = mix * (people / self.population)[:, None]
        return states

    def daily_costs(self, measures: Floats, states: Floats) -> Floats:
        """The objective's terms as (T2, districts), for all steps' measures and the engine's states."""
        costs = (measures * self.instance.measure_cost).sum(axis=-1)
        costs += (states[1:, INFECTED] * self.engine.daily_cost).sum(axis=1)
        costs[-1] += ((states[-1, EXPOSED] + states[-1, INFECTED]) * self.engine.final_cost).sum(axis=0)
        return costs


def _one_scenario(engine: Engine, scenario: int) -> Engine:
    return engine._replace(
        strength=engine.strength[[scenario]],
        transmission=engine.transmission[[scenario]],
        start=engine.start[[scenario]],
        probability=np.ones(1),
    )
