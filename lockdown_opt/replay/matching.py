"""What a matched run takes from an instance: people, contacts, start, growth, season and vaccination."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.growth import spectral_radius
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.wear import without_wear


class Match:
    """One scenario of an instance. Row t of a daily array acts on the step from day t to day t + 1.

    Methods accept leading axes, such as the runs of an ensemble. Wear that `solve --compliance` wrote
    into the instance is set apart as `wear`, so that no model adds its own to it.
    """

    def __init__(self, instance: Instance, scenario: int = 0) -> None:
        worn = instance.course.adherence
        self.instance = instance = without_wear(instance)
        course = instance.course
        self.wear: Floats = np.divide(worn, course.adherence, out=np.ones_like(worn), where=course.adherence > 0)
        self.days = instance.horizon.total_days
        self.recovery_rate = instance.disease.recovery_rate
        self.fatality = instance.fatality
        self.population = instance.population
        self.contacts = instance.contact_matrix  # b_ij
        self.susceptible: Floats = course.susceptible[scenario]  # shares on day 0: (districts,)
        self.infected: Floats = course.infected[scenario]
        self.transmission: Floats = course.transmission[scenario]  # a factor on b: (T2,)
        self.effect: Floats = course.effect[scenario]  # (T2, measures)
        self.adherence: Floats = course.adherence  # (T2, districts)
        self.immunised: Floats = course.immunised  # the share of S protected at the end of a step: (T2, districts)

    @cached_property
    def infection_rate(self) -> float:
        """New infections per infected and day at the start, without measures: ρ(τ diag(S) b)."""
        return float(self.transmission[0]) * spectral_radius(sparse.diags_array(self.susceptible) @ self.contacts)

    @property
    def growth_rate(self) -> float:
        """The early growth rate r: without measures, infections grow like exp(r · day)."""
        return float(np.log(max(1 - self.recovery_rate + self.infection_rate, 1e-12)))

    def stringency(self, day: int, measures: Floats) -> Floats:
        """The share of a district's inner contacts that `measures` remove, 1 − 2 h_i: (districts,).

        It includes the instance's own daily effects and adherence.
        """
        return np.minimum(1.0, 2 * self.adherence[day] * (measures @ self.effect[day]))

    def openness(self, day: int, measures: Floats, compliance: Floats | float = 1.0) -> Floats:
        """h_i, when people deliver the share `compliance` of what `measures` order: (districts,)."""
        return 0.5 * (1 - compliance * self.stringency(day, measures))

    def force(self, day: int, openness: Floats, infected: Floats) -> Floats:
        """The instance's force of infection, τ Σ_j b_ij (h_i + h_j) I_j: (districts,)."""
        met, met_open = (self.contacts @ infected.T).T, (self.contacts @ (openness * infected).T).T
        return self.transmission[day] * (openness * met + met_open)

    def measure_cost(self, measures: Floats) -> Floats:
        """What `measures` cost for a day: (districts,)."""
        return (measures * self.instance.measure_cost).sum(axis=-1)

    def daily_costs(self, measures: Floats, infected: Floats) -> Floats:
        """The objective's terms as (T2, districts), for all steps' measures and all days' infected people."""
        return self.measure_cost(measures) + (self.instance.infection_cost * infected / self.population)[1:]
