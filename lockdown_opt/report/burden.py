"""Who dies, and how many beds are in use: the same rows for the terminal and the page."""

from collections.abc import Iterator, Sequence

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.result import Outcome


def beds_in_use(outcome: Outcome) -> dict[str, Floats]:
    """For each capacity, the beds in use in all its districts on each of the days 0..T2."""
    instance = outcome.instance
    capacities = instance.limits.capacity
    if not capacities:
        return {}
    values = outcome.expected(outcome.limit_values)
    keys = np.array([series.key for series in instance.limit_rows.series])
    names = [capacity.name for capacity in capacities]
    return {
        f"{name} beds in use" + f" ({number})" * (names.count(name) > 1): (
            values[:, keys == f"limits.capacity[{number}]"].sum(axis=1)
        )
        for number, name in enumerate(names, 1)
    }


def deaths_by_age(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, list[float]]]:
    """Each age group with its deaths in each outcome. Nothing for an instance without age groups."""
    instance = outcomes[0].instance
    deaths = [outcome.deaths_by_age for outcome in outcomes] if instance.has_ages else []
    for group in instance.ages.groups if deaths else ():
        yield group, [own[group] for own in deaths]


def most_beds(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, list[float]]]:
    """Each capacity with its highest use in each outcome."""
    beds = [beds_in_use(outcome) for outcome in outcomes]
    for label in beds[0]:
        yield f"Most {label}", [float(own[label].max()) for own in beds]
