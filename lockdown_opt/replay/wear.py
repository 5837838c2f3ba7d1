"""Instances whose adherence table includes the wear that a behavioural model predicted.

A model that replays such an instance predicts the wear afresh, so it has to start from the adherence that
the user gave. That is kept in a column of the district table, which survives saving and loading, as pairs
such as "1=0.9 30=0.8": a day, and the factor that holds from then on.
"""

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance

COLUMN = "adherence_before_wear"


def with_wear(instance: Instance, compliance: Floats) -> Instance:
    """An instance without wear, with its adherence multiplied by `compliance`: (T2, districts)."""
    given = instance.course.adherence
    cells = pd.MultiIndex.from_product([range(1, len(given) + 1), instance.ids], names=["day", "district"])
    table = pd.DataFrame({"factor": (given * np.clip(compliance, 0, 1)).ravel()}, cells).reset_index()
    pairs = [
        " ".join(f"{day + 1}={factors[day]}" for day in np.flatnonzero(np.diff(factors, prepend=-1)))
        for factors in given.T
    ]
    return instance.replace(districts=instance.tables["districts"].assign(**{COLUMN: pairs}), adherence=table)


def without_wear(instance: Instance) -> Instance:
    """The instance as it was before `with_wear`. Any other is returned as it is."""
    if COLUMN not in instance.districts:
        return instance
    districts = instance.tables["districts"]
    rows = []
    for district, pairs in zip(instance.ids, districts[COLUMN], strict=True):
        try:
            for day, factor in (pair.split("=") for pair in str(pairs).split()):
                rows.append((int(day), district, float(factor)))
        except ValueError:
            raise InputError(
                f"districts: {COLUMN} of {district} is '{pairs}'; write pairs of day and factor, such as 1=0.9 30=0.8"
            ) from None
    table = pd.DataFrame(rows, columns=["day", "district", "factor"])
    return instance.replace(
        districts=districts.drop(columns=COLUMN), adherence=None if (table["factor"] == 1).all() else table
    )
