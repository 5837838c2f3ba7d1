"""Seeded synthetic instances, and the raw tables that such a country's offices would publish."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.epidemic.engine import NEW, blank_intensity
from lockdown_opt.epidemic.step import simulate_path
from lockdown_opt.networks import defaults, synthetic_ages
from lockdown_opt.networks.age_defaults import age_settings
from lockdown_opt.networks.country import Country, make_country
from lockdown_opt.networks.mixing import age_contact_table, age_population_table, contact_table, mixing_matrix, rounded
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.size import MAX_CONTACTS, MAX_DISTRICTS

EVER_INFECTED = 10  # for each person who is infected on day 0
MOST_INFECTED = 0.5
BEDS_PER_PATIENT = 2  # of day 0, so that the limit leaves room but needs measures

RAW_DAY_ZERO = date(2020, 10, 15)
RAW_DAYS_BEFORE = 56
RAW_DAYS_AFTER = 14
WEEKDAY_FACTORS = np.array([0.85, 1.15, 1.25, 1.25, 1.15, 0.8, 0.55])  # from Monday
REPORTING_DISPERSION = 10.0


def generate(
    districts: int,
    contacts: int = 50,
    seed: int = 0,
    *,
    r0: float = defaults.R0,
    prevalence: float = defaults.PREVALENCE,
    planned_days: int | None = None,
    total_days: int | None = None,
    decision_interval: int = defaults.DECISION_INTERVAL,
    ages: bool = False,
) -> Instance:
    """A synthetic instance whose districts each have contact with `contacts` others on average.

    `prevalence` is the share of all people that is infected on day 0. The horizon is 84 planned days
    of 112 unless given. `ages` adds five age groups, a latent stage and a limit on intensive care.
    The same arguments give the same instance.
    """
    _check_epidemic(r0, prevalence)
    country = synthetic_country(districts, contacts, seed)
    settings = defaults.starting_settings(planned_days, total_days, decision_interval)
    infected = rounded(np.minimum(prevalence * country.burden, MOST_INFECTED), 6)
    instance = _instance(country, r0, infected, EVER_INFECTED, settings, seed if ages else None)
    kind = "gravity commuting" + " and five age groups" * ages
    return instance.replace(
        name=f"synthetic{districts}" + "-ages" * ages,
        description=f"Synthetic: {districts:,} invented districts with {kind} (seed {seed}, R0 {r0:g})",
        limits=_intensive_care(instance) if ages else None,
    )


def _instance(
    country: Country, r0: float, infected: Floats, ever_infected: float, settings: dict[str, Any], age_seed: int | None
) -> Instance:
    ids = country.districts["id"]
    population = country.districts["population"].to_numpy(float)
    susceptible = rounded(np.maximum(1 - ever_infected * infected, 1 - MOST_INFECTED), 6)
    districts = country.districts.assign(infected=infected, susceptible=np.minimum(susceptible, 1 - infected))
    if age_seed is not None:
        settings = settings | _age_parts(districts, np.random.default_rng([age_seed, 2]))
        districts = country.districts.drop(columns="population")
    rates = r0 * settings["disease"]["recovery_rate"] * mixing_matrix(country.flows, population)
    return Instance(districts, contact_table(ids, rates), **settings)


def _age_parts(districts: pd.DataFrame, random: np.random.Generator) -> dict[str, Any]:
    """The tables and sections by age. All groups of a district start alike."""
    groups = list(synthetic_ages.GROUPS)
    people = synthetic_ages.people_by_age(districts["population"].to_numpy(float), random)
    shares = districts.loc[districts.index.repeat(len(groups))].reset_index()
    infected = shares["infected"].to_numpy()
    exposed = rounded(infected * synthetic_ages.RECOVERY_RATE / synthetic_ages.ONSET_RATE, 6)
    susceptible = np.minimum(shares["susceptible"], 1 - infected - exposed)
    table = age_population_table(districts["id"], groups, people)
    return {
        "age_groups": synthetic_ages.severity_table(),
        "age_population": table.assign(infected=infected, exposed=exposed, susceptible=susceptible),
        "age_contacts": age_contact_table(groups, synthetic_ages.contact_matrices()),
        "disease": {"recovery_rate": synthetic_ages.RECOVERY_RATE, "onset_rate": synthetic_ages.ONSET_RATE},
        **age_settings(synthetic_ages.SETTINGS, synthetic_ages.GROUPS),
    }


def _intensive_care(instance: Instance) -> dict[str, Any]:
    ages = instance.ages
    needing = instance.age_groups["icu_share"].to_numpy() @ (ages.people * ages.infected).sum(axis=1)
    occupied = synthetic_ages.ICU_STAY_DAYS * instance.disease.recovery_rate * needing
    beds = {"beds": np.ceil(BEDS_PER_PATIENT * occupied), "pooled": True}
    return {"capacity": [{"name": "icu", "share": "icu_share", "stay_days": synthetic_ages.ICU_STAY_DAYS, **beds}]}


def raw_tables(
    districts: int,
    contacts: int = 50,
    seed: int = 0,
    *,
    r0: float = defaults.R0,
    prevalence: float = defaults.PREVALENCE,
    ages: bool = False,
) -> dict[str, pd.DataFrame]:
    """The districts, commuters and reported cases of the same country, by the option that takes each.

    The epidemic follows the planning model and reaches about `prevalence` on `RAW_DAY_ZERO`. A third of
    the infections are reported, with a weekly rhythm and negative binomial noise.
    """
    _check_epidemic(r0, prevalence)
    country = synthetic_country(districts, contacts, seed)
    ids = country.districts["id"].to_numpy()
    days = RAW_DAYS_BEFORE + RAW_DAYS_AFTER
    # Districts even out as the epidemic runs, so they start further apart.
    burden = country.burden**2 / np.average(country.burden**2, weights=country.districts["population"])
    infected = np.minimum(prevalence * burden / _daily_growth(r0, ages) ** RAW_DAYS_BEFORE, MOST_INFECTED)
    truth = _instance(country, r0, infected, 1, defaults.starting_settings(days, days), seed if ages else None)
    new = simulate_path(truth.engine, blank_intensity(truth.engine)).states[0, 1:, NEW] * truth.ages.people
    dates = pd.date_range(RAW_DAY_ZERO - timedelta(RAW_DAYS_BEFORE - 1), periods=days)
    expected = defaults.REPORTING_RATE * WEEKDAY_FACTORS[dates.day_of_week][:, None, None] * new
    random = np.random.default_rng([seed, 1])
    cases = random.negative_binomial(REPORTING_DISPERSION, REPORTING_DISPERSION / (REPORTING_DISPERSION + expected))
    flows = country.flows.tocoo()
    written = dates.strftime("%Y-%m-%d").rename("date")
    tables = {
        "districts": country.districts,
        "commuters": pd.DataFrame(
            {"origin": ids[flows.row], "destination": ids[flows.col], "commuters": flows.data.astype(int)}
        ),
        "cases": pd.DataFrame(cases.sum(axis=1), written, ids).reset_index(),
    }
    if not ages:
        return tables
    rows = pd.MultiIndex.from_product([written, truth.ages.groups, ids], names=["date", "age_group", "id"])
    matrices = np.array(list(synthetic_ages.contact_matrices().values()))
    return tables | {
        "age-population": truth.tables["age_population"][["district", "age_group", "population"]],
        "age-contacts": truth.tables["age_contacts"].drop(columns="weight").assign(contacts=matrices.ravel().round(4)),
        "severity": truth.age_groups,
        "age-cases": pd.DataFrame({"new_cases": cases.ravel()}, rows).reset_index(),
    }


def _daily_growth(r0: float, ages: bool) -> float:
    """The factor by which infections grow while all are susceptible."""
    if not ages:
        return 1 + (r0 - 1) * defaults.RECOVERY_RATE
    recovery = synthetic_ages.RECOVERY_RATE
    onset = synthetic_ages.ONSET_RATE
    # The Euler-Lotka equation: (g + σ)(g + γ) = R0 σ γ.
    return 1 + float(np.roots([1, onset + recovery, onset * recovery * (1 - r0)]).real.max())


def synthetic_country(districts: int, contacts: int, seed: int) -> Country:
    """The country behind `generate` and `raw_tables`."""
    if problems := list(_size_problems(districts, contacts, seed)):
        raise InputError(problems)
    return make_country(districts, min(contacts, districts - 1), np.random.default_rng(seed))


def _size_problems(districts: int, contacts: int, seed: int) -> Iterator[str]:
    if not 1 <= districts <= MAX_DISTRICTS:
        yield f"districts: must be from 1 to {MAX_DISTRICTS:,}, but is {districts:,}"
    elif districts * min(contacts + 1, districts) > MAX_CONTACTS:
        yield f"contacts: districts × contacts is above the limit of {MAX_CONTACTS:,}; use fewer"
    if contacts < 2:
        yield f"contacts: must be at least 2 to connect the districts, but is {contacts}"
    if seed < 0:
        yield f"seed: must be 0 or more, but is {seed}"


def _check_epidemic(r0: float, prevalence: float) -> None:
    problems = []
    if not 0 < r0 <= 1 / defaults.RECOVERY_RATE:
        problems.append(f"r0: must be above 0 and at most {1 / defaults.RECOVERY_RATE:g}, but is {r0:g}")
    if not 0 <= prevalence <= MOST_INFECTED:
        problems.append(f"prevalence: must be a share from 0 to {MOST_INFECTED}, but is {prevalence:g}")
    if problems:
        raise InputError(problems)
