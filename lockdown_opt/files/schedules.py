"""Schedules as a result holds them, day by day, and as people type them, in runs."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.days import with_day_numbers
from lockdown_opt.files.ids import match_ids
from lockdown_opt.files.instance_tables import with_numbers
from lockdown_opt.files.tables import read_table
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.size import MAX_CELLS
from lockdown_opt.problem.tables import Layout, TableCheck, as_text

_DATE_OF = {"day": "date", "first_day": "first_date", "last_day": "last_date"}
_COLUMNS = ("district", "state", "measure", "name", "active", "days", *_DATE_OF, *_DATE_OF.values())
_EVERYWHERE = ("all", "*")
_SWITCH = dict.fromkeys(("true", "yes", "on", "x", "wahr", "ja"), "1")
_SWITCH |= dict.fromkeys(("false", "no", "off", "falsch", "nein"), "0")
_log = logging.getLogger(__name__)


def read_schedule(path: str | Path, instance: Instance, tail: Mapping[str, float] | None = None) -> Plan:
    """Rows of district, measure, and either day or first_day and last_day. What is not listed is off.

    Days may be dates. A district may be given by its name, and as `all` in a run. A state stands
    for its districts.
    """
    table = read_table(path, _COLUMNS, max_rows=MAX_CELLS)
    source = table.attrs["source"]
    table = with_day_numbers(table, instance.horizon.start_date, _DATE_OF)
    in_runs = "first_day" in table or "last_day" in table
    if in_runs and "day" in table:
        raise InputError(f"{source}: has columns both for single days and for runs of days; remove one kind")
    if "active" in table:
        table["active"] = table["active"].map({text: _SWITCH.get(text.lower(), text) for text in set(table["active"])})
    if "district" in table:
        table["district"] = _district_ids(table["district"], instance)
        if "name" in table:
            _check_names(table, instance)
    table = _with_districts_of_states(table, instance)
    if "measure" in table:
        table["measure"] = match_ids(table["measure"], instance.measure_names)
    table = with_numbers(table, [*_DATE_OF, "active"])
    if "active" not in table:
        _check_switches(table)
    plan = Plan.from_schedule(instance, _days_of_runs(table, instance) if in_runs else table, tail)
    if table.empty:
        _log.warning("%s has a header but no rows, so it is read as a plan without measures", source)
    return plan


def _check_switches(table: pd.DataFrame) -> None:
    """Without `active` every row counts as on, so a column of that meaning must not go unnoticed."""
    unknown = [name for name in table if name and name not in _COLUMNS]
    switches = [name for name in unknown if set(table[name].str.lower()) <= {"0", "1", *_SWITCH}]
    if switches and len(table):
        source = table.attrs["source"]
        raise InputError(f"{source}: {listing(switches)} looks like the column 'active'; rename or remove it")


def _check_names(table: pd.DataFrame, instance: Instance) -> None:
    """The workbook has each district's name beside its id, and only one of the two may have been edited."""
    own_names = table["district"].map(dict(zip(instance.ids, instance.names, strict=True)))
    rows = table.index[own_names.notna() & table["name"].isin(instance.names) & (table["name"] != own_names)]
    if len(rows):
        district, name = table.loc[rows[0], ["district", "name"]]
        raise InputError(
            f"{table.attrs['source']}, row{'s' * (len(rows) > 1)} {listing(rows)}: district {district} is "
            f"{own_names[rows[0]]}, but name is {name}; make them agree, or remove the column name"
        )


def _warn_of_other_lengths(runs: pd.DataFrame) -> None:
    """The workbook also gives each run's length, which does not count."""
    stated = pd.to_numeric(runs["days"], errors="coerce")
    rows = runs.index[(stated - (runs["last_day"] - runs["first_day"] + 1)).abs() > 0]
    if len(rows):
        text = "%s, row %s: days is not the length of the run, and is ignored; the first and the last day count"
        _log.warning(text, runs.attrs["source"], listing(rows))


def _district_ids(column: pd.Series, instance: Instance) -> pd.Series:
    column = match_ids(column, instance.ids)
    strangers = ~column.isin(instance.ids)
    if not strangers.any():
        return column
    by_name = pd.Series(instance.ids, index=instance.names)
    by_name = by_name[~by_name.index.duplicated(keep=False)]
    named = match_ids(column, by_name.index).map(by_name)
    return column.mask(strangers & named.notna(), named)


def _with_districts_of_states(table: pd.DataFrame, instance: Instance) -> pd.DataFrame:
    """A row for each district of a state that stands in the column district, or beside an empty one."""
    if "state" not in instance.districts or not {"district", "state"} & set(table):
        return table
    if "district" in table and table["district"].isin(instance.ids).all():
        return table
    members = instance.districts.groupby(as_text(instance.districts["state"]))["id"].agg(list)
    members = members.drop("", errors="ignore")
    blank = pd.Series("", table.index)
    places = table.get("district", blank)
    # A name that is both, such as Bremen, means the district, unless it stands in the column state.
    states = places.mask(places.isin(instance.ids), "").mask(places == "", table.get("state", blank))
    districts = match_ids(states, members.index).map(members).astype(object)
    districts = districts.mask(districts.isna(), places.mask(places == "", states).astype(object))
    spelt_out = table.assign(district=districts).explode("district")
    spelt_out.attrs = table.attrs
    return spelt_out


def _days_of_runs(runs: pd.DataFrame, instance: Instance) -> pd.DataFrame:
    """One row for each active day. Runs may overlap, and one with active = 0 is cut out of the others."""
    days = (1, instance.horizon.planned_days)
    runs = runs.copy() if "active" in runs else runs.assign(active=1)
    runs["run"] = runs.index  # as a key, so that repeated runs are no error
    layout = Layout(("run", "district", "measure"), {"first_day": days, "last_day": days, "active": (0, 1)})
    check = TableCheck("schedule", runs, layout)
    everywhere = [text for text in set(runs.get("district", ())) - set(instance.ids) if text.lower() in _EVERYWHERE]
    check.check_known("district", [*instance.ids, *everywhere], "the instance's districts")
    check.check_known("measure", instance.measure_names, "the instance's measures")
    if check.complete:
        frame = check.frame
        check.flag(frame["last_day"] < frame["first_day"], ["first_day", "last_day"], "are in the wrong order")
        for column in layout.numbers:
            check.flag(frame[column] % 1 > 0, [column], "must be a whole number")
    if check.problems:
        raise InputError(check.problems)
    if "days" in runs:
        _warn_of_other_lengths(check.frame)
    active = np.zeros_like(Plan.none(instance).active)
    position = {text: row for row, text in enumerate(instance.ids)}
    for run in check.frame.sort_values("active", ascending=False).itertuples():
        where = position.get(run.district, slice(None))
        active[int(run.first_day) - 1 : int(run.last_day), where, instance.measure_names.index(run.measure)] = (
            run.active
        )
    schedule = Plan.from_arrays(instance, active).schedule
    return schedule[schedule["active"] == 1]
