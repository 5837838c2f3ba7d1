"""An invented region of three districts, where the young spread infection and the old die of it."""

from itertools import product

import numpy as np
import pandas as pd

from lockdown_opt import Instance

IDS = ["01", "02", "03"]
GROUPS = ["65+", "0-19", "20-64"]  # not in the order of age
DAYS = 35


def region(groups=GROUPS, **changes):
    people = pd.DataFrame(product(IDS, groups), columns=["district", "age_group"])
    people["population"] = np.outer([1, 2, 4], [2_000, 2_500, 5_500]).ravel()
    people["infected"] = np.repeat([0.002, 0.02, 0.0005], len(groups))
    meetings = pd.DataFrame(product(groups, groups), columns=["age_group", "source_age_group"])
    meetings["weight"] = [0.2, 0.05, 0.2, 0.04, 0.9, 0.4, 0.07, 0.18, 0.8]
    return _instance(
        pd.DataFrame({"id": IDS}),
        age_groups=pd.DataFrame({"age_group": groups, "fatality": [0.03, 0.0001, 0.002]}),
        age_population=people,
        age_contacts=meetings.assign(setting="all"),
    ).replace(**changes)


def ageless(**changes):
    districts = pd.DataFrame({"id": IDS, "population": [10_000, 20_000, 40_000]})
    return _instance(districts.assign(infected=[0.002, 0.02, 0.0005])).replace(**changes)


def _instance(districts, **tables):
    rates = [(i, j, 0.33 if i == j else 0.01) for i, j in product(IDS, IDS)]
    return Instance(
        districts,
        pd.DataFrame(rates, columns=["district", "source", "rate"]),
        name="region",
        disease={"recovery_rate": 0.2, "fatality": 0.007},
        horizon={"planned_days": 28, "total_days": DAYS, "decision_interval": 7},
        costs={"infected_per_day": 30, "per_death": 20_000},
        measures=[{"name": "closure", "effect": 0.2, "cost_per_person": 1}],
        **tables,
    )


def supply(*rows):
    return pd.DataFrame(rows or [(1, 400), (11, 900)], columns=["day", "people"])


def daily_doses(instance):
    """(days, groups, districts), read from the instance's table row by row."""
    doses = np.zeros((instance.horizon.total_days, *instance.ages.people.shape))
    for row in instance.tables["vaccinations"].sort_values("day").itertuples():
        group = instance.ages.groups.index(getattr(row, "age_group", "all"))
        doses[row.day - 1 :, group, instance.ids.index(row.district)] = row.people
    return doses


def assert_permitted(instance, campaign):
    doses = daily_doses(instance)
    by_district = doses.sum(axis=1)
    assert (by_district.sum(axis=1).cumsum() <= campaign.daily_supply.cumsum() + 1e-6).all()
    assert (doses.sum(axis=0) <= campaign.coverage * instance.ages.people + 1e-6).all()
    assert (by_district <= campaign.pace * instance.population + 1e-6).all()
    at_ends = by_district.cumsum(axis=0)[campaign.period_days.cumsum() - 1]
    assert (at_ends >= campaign.guaranteed.cumsum(axis=0) - 1e-3).all()
