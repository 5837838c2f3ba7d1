"""The files that studies read: observed states, scenarios and parameter sets."""

from pathlib import Path
from typing import Any

import pandas as pd

from lockdown_opt.files.days import with_day_numbers
from lockdown_opt.files.instance_tables import with_numbers
from lockdown_opt.files.instances import FORMAT, format_problems
from lockdown_opt.files.tables import match_ids, read_table
from lockdown_opt.files.text import read_toml
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.studies.history import SHARES
from lockdown_opt.studies.sweep.jobs import MAX_JOBS, PLAIN_KEYS, parse_value


def read_observed(path: str | Path, instance: Instance, day: int | None = None) -> pd.DataFrame:
    """Rows of day or date, district or id, and the shares. A table with no days is that of `day`."""
    table = read_table(path, ("day", "date", "district", "id", "age_group", *SHARES))
    source = table.attrs["source"]
    table = with_day_numbers(table, instance.horizon.start_date)
    if "district" not in table and "id" in table:
        table["district"] = table["id"]
    if "district" in table:
        table["district"] = match_ids(table["district"], instance.ids)
    if "age_group" in table:
        table["age_group"] = match_ids(table["age_group"], instance.ages.groups)
    if "day" not in table:
        if day is None:
            raise InputError(f"{source}: has no column day or date; add one, or say with --today which day it shows")
        table["day"] = str(day)
    return with_numbers(table, ["day", *SHARES])


def with_scenario_file(instance: Instance, path: str | Path) -> Instance:
    """The instance with the `[[scenarios]]` of a TOML file instead of its own."""
    values = read_toml(path)
    problems = format_problems(values.get("format", FORMAT), FORMAT, Path(path))
    if not values.get("scenarios"):
        problems.append(f"{path}: has no scenarios; add a [[scenarios]] block with a name for each")
    if problems:
        raise InputError(problems)
    return instance.replace(scenarios=values["scenarios"], source=str(path))


def read_parameter_sets(path: str | Path) -> list[dict[str, Any]]:
    """One set for each row of a table whose headers are keys. An empty cell changes nothing."""
    table = read_table(path, PLAIN_KEYS, max_rows=MAX_JOBS)
    if table.empty or "" in table:
        raise InputError(f"{path}: needs a key such as costs.infected_per_day above each column, and a row of values")
    numbers = with_numbers(table, list(table.columns))
    return [
        {
            key: parse_value(table.at[row, key] if pd.isna(value) else value)
            for key, value in cells.items()
            if table.at[row, key]
        }
        for row, cells in numbers.astype(object).iterrows()
    ]
