"""The course of an infection, and the reproduction number that follows from it."""

import numpy as np
from scipy import linalg

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.daedalus.contacts import contact_rates
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.kernels import Rates


def disease_rates(economy: Economy) -> Rates:
    given = economy.parameters
    severe, fatal = economy.by_age("p_hospital_given_symptomatic"), economy.by_age("p_death_given_hospital")
    return Rates(
        to_asymptomatic=(1 - given.p_symptomatic) / given.latent_period,
        to_symptomatic=given.p_symptomatic / given.latent_period,
        asymptomatic_recovery=1 / given.asymptomatic_period,
        symptomatic_recovery=(1 - severe) / given.symptomatic_period,
        admission=severe / given.time_to_hospital,
        discharge=(1 - fatal) / given.hospital_time_to_recovery,
        death=fatal / given.hospital_time_to_death,
        waning=float(given.waning_rate),
        asymptomatic_infectiousness=float(given.asymptomatic_infectiousness),
    )


def infectious_days(rates: Rates, growth: float = 0.0) -> Floats:
    """The days of full infectiousness that one infection brings, in each group, discounted at rate `growth`."""
    mild = rates.asymptomatic_infectiousness * rates.to_asymptomatic / (rates.asymptomatic_recovery + growth)
    ill = rates.to_symptomatic / (rates.symptomatic_recovery + rates.admission + growth)
    return (mild + ill) / (rates.to_asymptomatic + rates.to_symptomatic + growth)


def next_generation(susceptible: Floats, transmission: Floats, days: Floats) -> Floats:
    """K_ij = S_i A_ij D_j: the infections in group i that one in group j causes."""
    return susceptible[:, None] * transmission * days


def perron(matrix: Floats) -> tuple[float, Floats, Floats]:
    """The spectral radius of a non-negative matrix, and its left and right vectors, with l · r = Σ r = 1."""
    values, lefts, rights = linalg.eig(matrix, left=True)
    largest = values.real.argmax()
    left, right = lefts[:, largest].real, rights[:, largest].real / rights[:, largest].real.sum()
    return float(values[largest].real), left / (left @ right), right


def transmissibility(economy: Economy) -> float:
    """β: the chance of infection per contact that gives R0 when all is open and nobody works from home."""
    opening = np.ones(len(economy.sectors))
    contacts = contact_rates(economy, opening, home_working=False)
    matrix = next_generation(economy.group_sizes(opening), contacts, infectious_days(disease_rates(economy)))
    return economy.parameters.R0 / perron(matrix)[0]
