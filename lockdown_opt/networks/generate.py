"""Seeded synthetic instances, and the raw tables that such a country's offices would publish."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from lockdown_opt.networks import defaults
from lockdown_opt.networks.country import Country, make_country
from lockdown_opt.networks.mixing import contact_table, mixing_matrix, rounded
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.size import MAX_CONTACTS, MAX_DISTRICTS

EVER_INFECTED = 10  # for each person who is infected on day 0

RAW_DAY_ZERO = date(2020, 10, 15)
RAW_DAYS_BEFORE, RAW_DAYS_AFTER = 56, 14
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
) -> Instance:
    """A synthetic instance whose districts each have contact with `contacts` others on average.

    `prevalence` is the share of all people that is infected on day 0. The horizon is 84 planned days
    of 112 unless given. The same arguments give the same instance.
    """
    _check_epidemic(r0, prevalence)
    country = synthetic_country(districts, contacts, seed)
    infected = rounded(np.minimum(prevalence * country.burden, 0.5), 6)
    susceptible = rounded(np.maximum(1 - EVER_INFECTED * infected, 0.5), 6)
    rates = r0 * defaults.RECOVERY_RATE * mixing_matrix(country.flows, country.districts["population"].to_numpy(float))
    return Instance(
        country.districts.assign(infected=infected, susceptible=susceptible),
        contact_table(country.districts["id"], rates),
        name=f"synthetic{districts}",
        description=f"Synthetic: {districts:,} invented districts with gravity commuting (seed {seed}, R0 {r0:g})",
        **defaults.starting_settings(planned_days, total_days, decision_interval),
    )


def raw_tables(
    districts: int,
    contacts: int = 50,
    seed: int = 0,
    *,
    r0: float = defaults.R0,
    prevalence: float = defaults.PREVALENCE,
) -> dict[str, pd.DataFrame]:
    """The districts, commuters and reported cases of the same country, by name of the file.

    The epidemic follows the planning model and reaches about `prevalence` on `RAW_DAY_ZERO`. A third of
    the infections are reported, with a weekly rhythm and negative binomial noise.
    """
    _check_epidemic(r0, prevalence)
    country = synthetic_country(districts, contacts, seed)
    ids, population = country.districts["id"].to_numpy(), country.districts["population"].to_numpy(float)
    recovery = defaults.RECOVERY_RATE
    # Districts even out as the epidemic runs, so they start further apart.
    burden = country.burden**2 / np.average(country.burden**2, weights=population)
    infected = np.minimum(prevalence * burden / (1 + (r0 - 1) * recovery) ** RAW_DAYS_BEFORE, 0.5)
    susceptible, rates = 1 - infected, r0 * recovery * mixing_matrix(country.flows, population)
    dates = pd.Timestamp(RAW_DAY_ZERO) + pd.to_timedelta(np.arange(1 - RAW_DAYS_BEFORE, RAW_DAYS_AFTER + 1), "D")
    expected = np.empty((len(dates), districts))
    for day, weekday in enumerate(dates.day_of_week):
        new = susceptible * np.minimum(1.0, rates @ infected)
        susceptible, infected = susceptible - new, (1 - recovery) * infected + new
        expected[day] = defaults.REPORTING_RATE * WEEKDAY_FACTORS[weekday] * population * new
    random = np.random.default_rng([seed, 1])
    cases = random.negative_binomial(REPORTING_DISPERSION, REPORTING_DISPERSION / (REPORTING_DISPERSION + expected))
    flows = country.flows.tocoo()
    return {
        "districts": country.districts,
        "commuters": pd.DataFrame(
            {"origin": ids[flows.row], "destination": ids[flows.col], "commuters": flows.data.astype(int)}
        ),
        "cases": pd.DataFrame(cases, dates.strftime("%Y-%m-%d").rename("date"), ids).reset_index(),
    }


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
    if not 0 <= prevalence <= 0.5:
        problems.append(f"prevalence: must be a share from 0 to 0.5, but is {prevalence:g}")
    if problems:
        raise InputError(problems)
