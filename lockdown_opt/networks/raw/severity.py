"""Figures per infection by age, such as the fatality and the share that needs intensive care."""

import re

import pandas as pd

from lockdown_opt.files.grids import header_key
from lockdown_opt.files.tables import to_numbers
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.age_tables import age_column
from lockdown_opt.networks.raw.bands import checked_bands
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.problem.errors import InputError, listing

FATALITY_WORDS = ("fatality", "ifr", "infection_fatality_rate")

_DEATHS = re.compile(r"fatal|death|ifr|mortal|letal|sterb")
_IN_PERCENT = re.compile(r"%|percent|prozent|pct")


def read_severity(table: RawTable) -> pd.DataFrame:
    """Shares by `Band`. The column that holds the deaths per infection, if any does, is called fatality."""
    ages = age_column(table) or table.columns[0]
    table.cells = table.cells[~table.cells[ages].map(words.is_total)]
    if (repeated := table.cells[ages].duplicated()).any():
        rows = listing(table.cells.index[repeated])
        raise InputError(f"{table.source}, row {rows}: repeats an age band; keep one row, as with --where")
    bands = checked_bands(table.cells[ages], table.source)
    columns = [name for name in table.columns if name != ages and table.holds_numbers(name)]
    if not columns:
        raise InputError(f"{table.source}: has no figures beside '{ages}'; add a column fatality")
    figures = to_numbers(table.cells, columns)
    for name in columns:
        if _IN_PERCENT.search(header_key(name)) and not table.cells[name].str.contains("%").any():
            figures[name] /= 100
        if (empty := figures[name].isna()).any():
            raise InputError(f"{table.source}, row {listing(figures.index[empty])}: {name} is empty; fill it in")
    deaths = [name for name in columns if _DEATHS.search(header_key(name))]
    if candidates := table.hinted("fatality_column") or table.named_exactly(FATALITY_WORDS) or deaths:
        chosen = table.only(candidates, "fatality_column")
        if chosen not in figures or not figures[chosen].between(0, 1).all():
            raise InputError(
                f"{table.source}: {chosen} must be a share from 0 to 1 in every row; write it as in 0.043 or 4.3%"
            )
        table.say(f"the fatality from '{chosen}'")
        figures = figures.drop(columns="fatality" if chosen != "fatality" else [], errors="ignore")
        figures = figures.rename(columns={chosen: "fatality"})
    else:
        table.caution("has no column of deaths, so all ages have the same fatality", "name one with --fatality-column")
    return figures.set_axis(pd.Index([bands[label] for label in table.cells[ages]], tupleize_cols=False))
