"""The engine against an outside simulator: the SEIR metapopulation model of MEmilio, at one Euler step a day.

There, people meet half of their contacts at home, and half wherever the commuting matrix H takes them.
If all districts have the same age shares, that is a local setting and a travelling one with the rates
b = p H diag(1 / Hᵀ N) Hᵀ diag(N), whose rows add up to p.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo

memilio = pytest.importorskip("memilio.simulation", reason="install the extra 'crosscheck'")
seir = pytest.importorskip("memilio.simulation.oseir_metapop")

DISTRICTS = [f"d{number}" for number in range(7)]
AGES = ["young", "middle", "old"]
DAYS = 60
CHANCE = 0.06  # p, of infection in a contact
LATENT_DAYS = 3.0
INFECTIOUS_DAYS = 5.0
SHIELDING = 0.2  # the effect on the old

rng = np.random.default_rng(0)
PEOPLE = np.outer(rng.integers(500, 5000, len(DISTRICTS)), [25.0, 55.0, 20.0])
EXPOSED, INFECTED, REMOVED = rng.uniform(0, 0.002, (3, *PEOPLE.shape))
SUSCEPTIBLE = 1 - EXPOSED - INFECTED - REMOVED
CONTACTS = rng.uniform(0.5, 5, (len(AGES), len(AGES)))
COMMUTING = 0.7 * np.eye(len(DISTRICTS)) + 0.3 * rng.dirichlet(np.ones(len(DISTRICTS)), len(DISTRICTS))


def table(axes, **columns):
    index = pd.MultiIndex.from_product(axes.values(), names=axes)
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index).reset_index()


def our_instance():
    residents = PEOPLE.sum(axis=1)
    rates = CHANCE * (COMMUTING / (residents @ COMMUTING)) @ COMMUTING.T * residents
    states = {"susceptible": SUSCEPTIBLE, "exposed": EXPOSED, "infected": INFECTED}
    meetings = {"setting": ["home", "away"], "age_group": AGES, "source_age_group": AGES}
    return lo.Instance(
        districts=pd.DataFrame({"id": DISTRICTS}),
        contacts=table({"district": DISTRICTS, "source": DISTRICTS}, rate=rates),
        age_groups=pd.DataFrame({"age_group": AGES}),
        age_population=table({"district": DISTRICTS, "age_group": AGES}, population=PEOPLE, **states),
        age_contacts=table(meetings, weight=[CONTACTS / 2] * 2),
        ages={"local_settings": ["home"]},
        disease={"recovery_rate": 1 / INFECTIOUS_DAYS, "onset_rate": 1 / LATENT_DAYS, "fatality": 0.01},
        horizon={"planned_days": DAYS, "total_days": DAYS},
        costs={"infected_per_day": 1},
        measures=[{"name": "shielding", "effect": SHIELDING, "age_groups": ["old"], "cost_per_person": 1}],
    )


def their_states(contacts):
    """Shares as (S E I R, days, districts, ages)."""
    model = seir.Model(*PEOPLE.shape)
    compartments = ("Susceptible", "Exposed", "Infected", "Recovered")
    for name, shares in zip(compartments, (SUSCEPTIBLE, EXPOSED, INFECTED, REMOVED), strict=True):
        for (district, age), people in np.ndenumerate(shares * PEOPLE):
            model.populations[memilio.Region(district), memilio.AgeGroup(age), getattr(seir.InfectionState, name)] = (
                people
            )
    for group in product(map(memilio.Region, range(len(DISTRICTS))), map(memilio.AgeGroup, range(len(AGES)))):
        model.parameters.TimeExposed[group] = LATENT_DAYS
        model.parameters.TimeInfected[group] = INFECTIOUS_DAYS
        model.parameters.TransmissionProbabilityOnContact[group] = CHANCE
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = contacts
    model.set_commuting_strengths(COMMUTING)
    simulation = seir.Simulation(model, 0, 1.0)
    simulation.integrator = memilio.EulerIntegratorCore()
    simulation.advance(DAYS)
    people = simulation.result.as_ndarray()[1:].T.reshape(DAYS + 1, *PEOPLE.shape, len(compartments))
    return np.moveaxis(people, -1, 0) / PEOPLE


@pytest.mark.parametrize(("plan", "effect"), [("none", 0.0), ("all", SHIELDING)])
def test_every_district_and_age_group_agrees_with_memilio_on_every_day(plan, effect):
    openness = 0.5 - np.array([0, 0, effect])
    susceptible, exposed, infected, _ = their_states(CONTACTS * np.add.outer(openness, openness))
    assert susceptible[-1].mean() < 0.5  # so the test sees depletion, and not only early growth
    ours = lo.simulate(our_instance(), plan).outcome.trajectory_by_age
    for column, theirs in {"susceptible": susceptible, "exposed": exposed, "infected": infected}.items():
        np.testing.assert_allclose(ours[column], theirs.ravel(), rtol=1e-9)
