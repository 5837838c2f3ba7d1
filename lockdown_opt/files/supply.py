"""The table of how many people vaccines can protect each day."""

from datetime import date
from pathlib import Path

import pandas as pd

from lockdown_opt.files.days import with_day_numbers
from lockdown_opt.files.instance_tables import with_numbers
from lockdown_opt.files.tables import read_table
from lockdown_opt.problem.errors import InputError, listing


def read_supply(path: str | Path, start_date: date | None) -> pd.DataFrame:
    """Columns day and people, not yet validated. `start_date` is the date of day 0."""
    table = read_table(path, ["day", "date", "people"])
    supply = with_numbers(with_day_numbers(table, start_date), ["day", "people"])
    if start_date and "day" in supply:
        early = supply.index[pd.to_numeric(supply["day"], errors="coerce") < 0]
        if len(early):
            raise InputError(
                f"{path}, row{'s' * (len(early) > 1)} {listing(early)}: before day 0, which is {start_date}; "
                "correct the date, or remove the row"
            )
    return supply
