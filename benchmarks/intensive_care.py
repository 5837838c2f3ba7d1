"""The model's intensive-care beds against the German register's: python -m benchmarks.intensive_care DATA

The reported cases of autumn 2020 take the place of the model's new infections, so this tests the way from
infection to bed, and not the forecast. DATA is as for benchmarks.germany.
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.germany import read_tables
from lockdown_opt.networks import defaults
from lockdown_opt.networks.importer import Imported
from lockdown_opt.networks.state import History

EVE = date(2020, 8, 1)  # so early that the beds of this day are free again by the autumn
FITTED = slice("2020-09-01", "2020-10-31")
TESTED = slice("2020-11-01", "2020-12-31")
RENEWED_DAYS = 14  # the age of the register's figure to which the beds are scaled anew
DISEASE = {"recovery_rate": 0.2, "onset_rate": 0.33}
STAY_DAYS = 14
SHARE = "icu_per_infection"


def modelled_beds(imported: Imported, share: str | float) -> pd.DataFrame:
    """By date and state, from the rows of the instance's own limit."""
    cases = imported.cases
    dates = pd.date_range(EVE, cases.last)
    states = imported.instance.districts.groupby("state")["id"].agg(list)
    capacities = [
        {"name": name, "share": share, "stay_days": STAY_DAYS, "beds": 1, "pooled": True, "districts": ids}
        for name, ids in states.items()
    ]
    instance = imported.instance.replace(
        disease=DISEASE,
        horizon={"planned_days": len(dates) - 1, "total_days": len(dates) - 1},
        limits={"capacity": capacities},
    )
    course = History(instance, cases, defaults.REPORTING_RATE).between(cases.row(EVE), cases.row(cases.last))
    rows = instance.limit_rows
    # The offset holds the patients of the instance's own day 0, which is another day.
    beds = rows.daily_values(course[None]) - rows.filters.offset
    return pd.DataFrame(beds[0], dates, states.index)


def comparison(data: Path) -> pd.DataFrame:
    """The errors in November and December, each as Σ |model − register| / Σ register."""
    imported = read_tables(data, "", with_ages=True)
    register = pd.read_csv(data / "germany-ages" / "icu_by_state_day.csv", parse_dates=["date"])
    register = register.pivot_table("covid_patients", "date", "state")
    people = imported.instance.ages.people.sum(axis=1)
    by_age = modelled_beds(imported, SHARE)
    alike = modelled_beds(imported, float(np.average(imported.instance.age_groups[SHARE], weights=people)))
    lately = (register.sum(axis=1) / by_age.sum(axis=1)).shift(RENEWED_DAYS, "D")
    models = {
        "By age, as published": by_age,
        "By age, scaled once": by_age * _total(register[FITTED]) / _total(by_age[FITTED]),
        "By age, scaled anew each day": by_age.mul(lately, axis=0),
        "All ages alike, scaled once": alike * _total(register[FITTED]) / _total(alike[FITTED]),
    }
    truth = register[TESTED]
    rows = {}
    for name, beds in models.items():
        excess = beds[TESTED] - truth
        rows[name] = {
            "bias": _total(excess) / _total(truth),
            "country": excess.sum(axis=1).abs().sum() / _total(truth),
            "by state": _total(excess.abs()) / _total(truth),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _total(beds: pd.DataFrame) -> float:
    return float(beds.to_numpy().sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    print(comparison(parser.parse_args().data).to_string(float_format="{:.0%}".format))
