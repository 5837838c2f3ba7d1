"""Checks that the names used in the settings exist."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from lockdown_opt.problem.errors import listing, suggestion
from lockdown_opt.problem.settings import Settings


def reference_problems(settings: Settings, districts: pd.DataFrame | None) -> list[str]:
    """Unknown and repeated names of measures, districts, scenarios and columns."""
    measures = [measure.name for measure in settings.measures]
    problems = [
        *_repeated("measures", measures),
        *_repeated("scenarios", (scenario.name for scenario in settings.scenarios)),
        *(
            f"{key}: there is no measure '{name}'; {suggestion(name, measures)}"
            for key, name in _named_measures(settings)
            if name not in measures
        ),
    ]
    problems += [
        f"rules.fixed[{number}].first_day: day {fixed.first_day} is after the planned days; remove the rule"
        for number, fixed in enumerate(settings.rules.fixed, 1)
        if fixed.first_day > settings.horizon.planned_days
    ]
    if districts is not None:
        problems += _district_problems(settings, districts)
    return problems


def _repeated(key: str, names: Iterable[str]) -> list[str]:
    return [f"{key}: the name '{name}' is repeated; rename one" for name, n in Counter(names).items() if n > 1]


def _named_measures(settings: Settings) -> Iterator[tuple[str, str]]:
    for number, measure in enumerate(settings.measures, 1):
        yield from ((f"measures[{number}].requires", name) for name in measure.requires)
        yield from ((f"measures[{number}].excludes", name) for name in measure.excludes)
    for kind in ("fixed", "in_force", "quotas"):
        for number, rule in enumerate(getattr(settings.rules, kind), 1):
            yield f"rules.{kind}[{number}].measure", rule.measure
    for number, scenario in enumerate(settings.scenarios, 1):
        yield from ((f"scenarios[{number}].measure_effects", name) for name in scenario.measure_effects)


def _district_problems(settings: Settings, districts: pd.DataFrame) -> Iterator[str]:
    known = set(districts["id"])
    lists = {f"rules.{kind}": getattr(settings.rules, kind) for kind in ("fixed", "groups", "in_force", "quotas")}
    for key, entries in {**lists, "limits.capacity": settings.limits.capacity}.items():
        for number, entry in enumerate(entries, 1):
            if unknown := [name for name in entry.districts or () if name not in known]:
                yield f"{key}[{number}].districts: {listing(unknown)} not in the district table; correct the id"

    columns = [str(column) for column in districts.columns]
    if (column := settings.rules.group_by) and column not in columns:
        yield f"rules.group_by: the district table has no column '{column}'; {suggestion(column, columns)}"
    for key, column, among in _counted_columns(settings):
        if column not in columns:
            yield f"{key}: the district table has no column '{column}'; {suggestion(column, columns)}"
            continue
        counted = districts[districts["id"].isin(among or known)]
        values = pd.to_numeric(counted[column], errors="coerce")
        if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
            yield f"{key}: enter a number of 0 or more in '{column}' for {listing(counted['id'][wrong])}"
        elif key.endswith("weight") and len(values) and not values.any():
            yield f"{key}: '{column}' is 0 in all of the quota's districts; choose another column"


def _counted_columns(settings: Settings) -> Iterator[tuple[str, str, tuple[str, ...] | None]]:
    """(key, column of the district table, the districts in which it is read)."""
    for number, capacity in enumerate(settings.limits.capacity, 1):
        for key in ("beds_column", "occupied_column"):
            if column := getattr(capacity, key):
                yield f"limits.capacity[{number}].{key}", column, capacity.districts
    for number, quota in enumerate(settings.rules.quotas, 1):
        if quota.weight not in (None, "population"):
            yield f"rules.quotas[{number}].weight", str(quota.weight), quota.districts
