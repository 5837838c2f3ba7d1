"""Give the disease of DAEDALUS an instance's pace, growth rate, fatality and initial state."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.contacts import contact_rates
from lockdown_opt.replay.daedalus.disease import disease_rates, infectious_days, next_generation, perron
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.kernels import COMPARTMENTS, IA, IS, E, H, R, Rates, S
from lockdown_opt.replay.matching import Match


class MatchedDisease:
    """Every district is a small copy of the economy, and holds as many people as the whole economy does.

    With all open, the linearised equations are the Kronecker product of the instance's network and the
    economy's contacts. So the two spectral radii multiply, and β for a growth rate has a closed form.
    """

    def __init__(self, economy: Economy, match: Match) -> None:
        everything = np.ones(len(economy.sectors))
        self._match, self._economy = match, economy
        self._sizes, self._contacts = economy.group_sizes(everything), contact_rates(economy, everything, False)
        self._network_radius = match.network_radius
        self.rates = self._paced(disease_rates(economy))
        self._growth = self._growth_at(match.transmission[0])
        self._early_cases = self._perron(self.rates, self._growth)[2]
        self.rates = self._as_fatal(self.rates)
        levels, of_day = np.unique(match.transmission, return_inverse=True)
        self.beta: Floats = np.array([self._beta(level) for level in levels])[of_day]  # (T2,)

    def initial_state(self) -> Floats:
        """(districts, compartments, groups). The infected are spread as in an epidemic that grows freely."""
        match, rates, growth, even = self._match, self.rates, self._growth, self._sizes / self._economy.population
        # Where so many are infected that a group would overflow, spread them more evenly.
        surplus = np.maximum(np.outer(match.carriers, self._early_cases / even - 1).max(axis=1), 1e-300)
        cases = even + np.outer(np.minimum(match.susceptible, surplus) / surplus, self._early_cases - even)
        stages = np.zeros((len(COMPARTMENTS), len(even)))
        stages[E] = 1
        stages[IA] = rates.to_asymptomatic / (rates.asymptomatic_recovery + growth)
        stages[IS] = rates.to_symptomatic / (rates.symptomatic_recovery + rates.admission + growth)
        infected = match.carriers[:, None] * cases
        state = infected[:, None, :] * stages / stages.sum(axis=0)
        state[:, S] = np.maximum(np.outer(match.susceptible + match.carriers, even) - infected, 0)
        removed = np.outer(np.maximum(1 - match.susceptible - match.carriers, 0), even)
        # Patients count among the instance's removed, so an epidemic with no past has none.
        patients = state[:, IS] * rates.admission / (rates.discharge + rates.death + max(growth, 0))
        state[:, H] = np.minimum(removed, patients)
        state[:, R] = removed - state[:, H]
        return state * self._economy.population

    def _perron(self, rates: Rates, growth: float) -> tuple[float, Floats, Floats]:
        return perron(next_generation(self._sizes, self._contacts, infectious_days(rates, growth)))

    def _paced(self, rates: Rates) -> Rates:
        """Scale the stages before hospital, so that the mean generation time is the instance's."""
        nudge = 1e-6  # the generation time is −d log ρ / d growth
        generation = np.log(self._perron(rates, 0)[0] / self._perron(rates, nudge)[0]) / nudge
        pace = float(generation / self._match.generation_days)
        return rates._replace(
            to_asymptomatic=pace * rates.to_asymptomatic,
            to_symptomatic=pace * rates.to_symptomatic,
            asymptomatic_recovery=pace * rates.asymptomatic_recovery,
            symptomatic_recovery=pace * rates.symptomatic_recovery,
            admission=pace * rates.admission,
            waning=0.0,
        )

    def _growth_at(self, transmission: float) -> float:
        """The instance's growth rate, but no faster a decline than the slowest stage allows."""
        rates = self.rates
        factor = self._match.growth_factor(transmission * self._network_radius)
        latent, ill = rates.to_asymptomatic + rates.to_symptomatic, rates.symptomatic_recovery + rates.admission
        return float(np.log(max(factor, np.exp(-0.99 * min(latent, rates.asymptomatic_recovery, ill.min())))))

    def _beta(self, transmission: float) -> float:
        if transmission * self._network_radius == 0:  # no growth to match: keep the infections per case instead
            return transmission / self._match.recovery_rate / self._perron(self.rates, 0)[0]
        return 1 / self._network_radius / self._perron(self.rates, self._growth_at(transmission))[0]

    def _as_fatal(self, rates: Rates) -> Rates:
        """Shift the odds of admission and of death alike, until early cases die as often as the instance's."""
        ill, in_hospital = rates.symptomatic_recovery + rates.admission, rates.discharge + rates.death
        odds = logit(np.clip([rates.admission / ill, rates.death / in_hospital], 1e-9, 1 - 1e-9))

        def surplus(shift: float) -> float:
            dying = self._economy.parameters.p_symptomatic * expit(odds + shift).prod(axis=0)
            return float(self._early_cases @ dying) - self._match.fatality

        widest = 60.0
        within_reach = surplus(-widest) < 0 < surplus(widest)
        shift = brentq(surplus, -widest, widest) if within_reach else np.copysign(np.inf, -surplus(0))
        severe, fatal = expit(odds + shift)
        return rates._replace(
            symptomatic_recovery=(1 - severe) * ill,
            admission=severe * ill,
            discharge=(1 - fatal) * in_hospital,
            death=fatal * in_hospital,
        )
