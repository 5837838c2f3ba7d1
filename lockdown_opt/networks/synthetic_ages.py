"""Invented ages for a synthetic country: who lives there, who meets whom, and who falls how ill."""

import numpy as np
import pandas as pd

from lockdown_opt.networks.mixing import rounded
from lockdown_opt.networks.raw.bands import checked_bands
from lockdown_opt.problem.arrays import Floats

GROUPS = checked_bands(["0-14", "15-34", "35-59", "60-79", "80+"], "groups")
SHARES = np.array([0.15, 0.24, 0.34, 0.21, 0.06])
MEAN_AGES = np.array([7.0, 25.0, 47.0, 69.0, 86.0])
AGEING_SPREAD = 0.005  # between districts, of the logarithm of a group's share, for each year of age
RECOVERY_RATE = 0.2
ONSET_RATE = 0.33
# For each setting: how active each group is there, and the share of its contacts within the group.
SETTINGS = {
    "home": ([3.6, 3.2, 3.0, 2.0, 1.5], 0.25),
    "school": ([5.0, 1.0, 0.3, 0.0, 0.0], 0.7),
    "work": ([0.0, 2.8, 3.0, 0.4, 0.0], 0.1),
    "other": ([2.2, 3.4, 2.6, 2.4, 1.6], 0.35),
}
# The risks at the age of 60, and the years in which they grow tenfold.
RISKS = {"fatality": (0.007, 20.0), "icu_share": (0.015, 35.0)}
ICU_STAY_DAYS = 14


def people_by_age(population: Floats, random: np.random.Generator) -> Floats:
    """(groups, districts), in whole people who add up to the population."""
    weights = SHARES[:, None] * np.exp(np.outer(MEAN_AGES, random.normal(0, AGEING_SPREAD, len(population))))
    younger = np.round(weights.cumsum(axis=0) / weights.sum(axis=0) * population)
    return np.diff(younger, axis=0, prepend=0)


def contact_matrices() -> dict[str, Floats]:
    """Reciprocal: the contacts outside one's own group go to each group in proportion to its activity."""
    matrices = {}
    for setting, (activity, within) in SETTINGS.items():
        offered = SHARES * activity
        matrices[setting] = within * np.diag(activity) + (1 - within) * np.outer(activity, offered / offered.sum())
    return matrices


def severity_table() -> pd.DataFrame:
    risks = {name: rounded(risk * 10 ** ((MEAN_AGES - 60) / years), 2) for name, (risk, years) in RISKS.items()}
    return pd.DataFrame({"age_group": list(GROUPS), **risks})
