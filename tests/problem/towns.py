"""Three towns with round figures, for cases that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError, Instance, Plan


def parts():
    rates = [("A", "A", 0.3), ("A", "B", 0.1), ("B", "A", 0.2), ("B", "B", 0.2), ("C", "C", 0.1)]
    return {
        "districts": pd.DataFrame({"id": list("ABC"), "population": [1000, 2000, 3000], "infected": [0.1, 0.05, 0]}),
        "contacts": pd.DataFrame(rates, columns=["district", "source", "rate"]),
        "disease": {"recovery_rate": 0.2, "fatality": 0.05},
        "horizon": {"planned_days": 6, "total_days": 8},
        "costs": {"infected_per_day": 10},
        "measures": measures(),
    }


def measures(masks=None, curfew=None):
    return [
        {"name": "masks", "effect": 0.1, "cost_per_person": 1} | (masks or {}),
        {"name": "curfew", "effect": 0.2, "cost_per_person": 2} | (curfew or {}),
    ]


def towns(**changes):
    """A dict changes only the keys that it has."""
    given = parts()
    for key, value in changes.items():
        given[key] = given.get(key, {}) | value if isinstance(value, dict) else value
    return Instance(**given)


def problems(**changes):
    with pytest.raises(InputError) as caught:
        towns(**changes)
    return caught.value.problems


def plan_of(instance, tail=0.0, **days):
    """From a digit for each district and day: 1 is masks, 2 is curfew, and 3 is both."""
    digits = np.array([[int(digit) for digit in days.get(town, "000000")] for town in instance.ids]).T
    return Plan.from_arrays(instance, np.stack([digits & 1, digits >> 1], axis=2), tail)
