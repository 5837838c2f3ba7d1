"""Read the tables that run over time: openings, monthly GVA and hospital occupancy."""

from __future__ import annotations

import re
from math import inf
from pathlib import Path

import pandas as pd

from lockdown_opt.files.tables import find_column, match_ids, read_table, to_dates
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.tables import Layout
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.tables import accepted, checked, locate, table_file

_MAX_ROWS = 100_000


def load_openings(economy: Economy, file: str | Path, run: str = "") -> Floats:
    """(periods, sectors) from rows of period, sector and opening. `run` selects among several solutions."""
    table = read_table(file, ["run", "period", "sector", "opening"], max_rows=_MAX_ROWS)
    runs = list(table["run"].unique()) if "run" in table else []
    if run and not runs:
        raise InputError(f"{file}: has no column 'run'; add it, or select no run")
    if (run or len(runs) > 1) and run not in runs:
        raise InputError(f"{file}: select one of its runs; {suggestion(run, runs)}")
    openings = _by_sector(economy, table[table["run"] == run] if run else table, "period", "opening")
    periods = len(economy.parameters.t_periods)
    months = periods * economy.parameters.months_per_period
    if list(openings.index) not in (list(range(1, periods + 1)), list(range(1, months + 1))):
        found = listing(f"{period:g}" for period in openings.index)
        raise InputError(f"{file}: has the periods {found}; number them from 1 to {periods}, or to {months} for months")
    return openings.to_numpy(float)


def gva_file(economy_source: str | Path, file: str | Path | None = None) -> Path:
    """The given table of monthly GVA, or else the one in the economy's folder."""
    if found := Path(file) if file else table_file(locate(economy_source), "monthly_gva"):
        return found
    raise InputError(
        f"{economy_source}: has no monthly_gva.csv, which behaviour follows; "
        "add one with the columns month, sector and gva, or name another such file"
    )


def load_gva(economy: Economy, file: str | Path) -> pd.DataFrame:
    """Months by sectors, from rows of month, sector and gva. GVA is per month, in the unit of sectors.csv."""
    table = read_table(file, ["month", "sector", "gva"], max_rows=_MAX_ROWS)
    if "month" in table:
        table["month"] = to_dates(table["month"].map(_first_of_month), str(file)).dt.strftime("%Y-%m-%d")
    gva = _by_sector(economy, table, "month", "gva")
    if not economy.gva.all():
        idle = listing(economy.sectors.index[economy.gva == 0])
        raise InputError(f"{economy.name}: sector {idle} has no GVA, so GVA cannot show its opening; enter a value")
    gva.index = pd.to_datetime(gva.index)
    gva.attrs["source"] = str(file)
    return gva


def load_patients(file: str | Path) -> pd.Series:
    """People in hospital by date, from the columns date and patients (or hospital). Empty counts are skipped."""
    table = read_table(file, ["date", "patients", "hospital"], max_rows=_MAX_ROWS)
    table["patients"] = table[find_column(table, "patients", "hospital")]
    table["date"] = to_dates(table[find_column(table, "date")], str(file)).dt.strftime("%Y-%m-%d")
    frame = accepted(checked(table, Layout(("date",), {"patients": (0, inf)}, optional=("patients",))))
    patients = pd.Series(frame["patients"].to_numpy(), pd.to_datetime(frame["date"])).dropna().sort_index()
    patients.attrs["source"] = str(file)
    return patients


def _first_of_month(text: str) -> str:
    """2020-03, 03/2020 and March 2020 as full dates. Other text stays as it is."""
    if parts := re.fullmatch(r"(\d{4})[-/.M](\d\d?)", text):
        return f"{parts[1]}-{parts[2]}-01"
    if parts := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return f"{parts[2]}-{parts[1]}-01"
    return f"1 {text}" if re.fullmatch(r"[^\W\d]{3,}[-/. ]+(\d{4}|\d\d)", text) else text


def _by_sector(economy: Economy, table: pd.DataFrame, time: str, value: str) -> pd.DataFrame:
    """A long table as times by sectors. Every time must have every sector."""
    sectors, table = economy.sectors.index, table.copy()
    if "sector" in table:
        table["sector"] = match_ids(table["sector"], sectors)
    numbers = {value: (0.0, inf)} | ({time: (1.0, inf)} if time == "period" else {})
    check = checked(table, Layout((time, "sector"), numbers))
    check.check_known("sector", sectors, f"the sectors of {economy.name}")
    wide = accepted(check).pivot(index=time, columns="sector", values=value).reindex(columns=sectors).sort_index()
    if (gaps := wide.isna()).any(axis=None):
        first = gaps.any(axis=1).idxmax()
        when = f"{first:g}" if time == "period" else first
        raise InputError(
            f"{check.source}: {time} {when} has no row for sector {listing(sectors[gaps.loc[first]])}; add it"
        )
    return wide
