"""Read an economy's folder, in the layout of the 63-sector application of Haw et al. (2022)."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from math import inf
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from lockdown_opt.bundled import DATA
from lockdown_opt.files.tables import match_ids, read_table, to_numbers
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.tables import Layout, TableCheck
from lockdown_opt.replay.daedalus.economy import AGES, WORKING_AGE, Economy, Parameters, parse_parameters

ILLUSTRATIVE = "illustrative"
MAX_SECTORS = 200
TABLES = ("sectors", "age_groups", "parameters", "community_contacts_4", "io_net_flows")

_CONTACTS, _SHARE = (0, 200), (0, 1)
_FLAGS = ("is_education", "is_hospitality")
_SECTOR_NUMBERS = {
    "gva_monthly": (0, inf),
    "workforce": (1, inf),
    **dict.fromkeys(("lockdown_opening", "min_opening", "max_opening"), (0, 2)),
    "work_from_home": _SHARE,
    **dict.fromkeys(("contacts_worker", "contacts_consumer", "contacts_travel"), _CONTACTS),
    **dict.fromkeys(_FLAGS, _SHARE),
}
_AGE_NUMBERS = {
    "population": (1, inf),
    "contacts_school": _CONTACTS,
    "contacts_hospitality": _CONTACTS,
    "p_hospital_given_symptomatic": _SHARE,
    "p_death_given_hospital": _SHARE,
}
_COUNTS = ("workforce", "population", "patients")
_GVA_HEADER = re.compile(r"gva[\s_-]*monthly(?:[\s_-]*([a-z]{3})[\s_-]*m)?", re.IGNORECASE)

Part = TypeVar("Part")


def locate(source: str | Path) -> Path:
    """An economy's folder. What is on disk goes before the bundled economy."""
    folder = Path(source).expanduser()
    if folder.is_dir():
        return folder
    if str(source) == ILLUSTRATIVE:
        return DATA / "daedalus-illustrative"
    raise InputError(f"{source}: is not a folder; give the folder that holds sectors.csv, or '{ILLUSTRATIVE}'")


def table_file(folder: Path, stem: str) -> Path | None:
    return next((file for end in ("csv", "tsv", "xlsx") if (file := folder / f"{stem}.{end}").is_file()), None)


def load_economy(source: str | Path = ILLUSTRATIVE) -> Economy:
    """Read a folder of tables, or the bundled made-up economy. Raises `InputError` with all problems found."""
    folder, problems = locate(source), []
    files = {stem: file for stem in TABLES if (file := table_file(folder, stem))}
    if missing := [f"{stem}.csv" for stem in TABLES if stem not in files]:
        raise InputError(f"{folder}: has no {listing(missing)}; add them, as in {locate(ILLUSTRATIVE)}")

    def attempt(read: Callable[..., Part], *arguments: object) -> Part | None:
        try:
            return read(*arguments)
        except InputError as error:
            problems.extend(error.problems)
            return None

    sectors, ages = attempt(_sectors, files["sectors"]), attempt(_ages, files["age_groups"])
    parameters = attempt(_parameters, files["parameters"])
    community = flows = None
    if ages is not None:
        community = attempt(_matrix, files["community_contacts_4"], "age_group", ages.index, _CONTACTS)
    if sectors is not None:
        flows = attempt(_matrix, files["io_net_flows"], "sector", sectors.index, (-inf, inf))
    if sectors is not None and ages is not None:
        workers = sectors["workforce"] @ sectors[["max_opening", "lockdown_opening"]].max(axis=1).clip(lower=1)
        if workers >= (adults := ages["population"].iloc[WORKING_AGE]):
            problems.append(
                f"{files['sectors']}: the sectors employ up to {workers:,.0f} people, but the third row of "
                f"{files['age_groups'].name}, the working age, has only {adults:,.0f}; correct one of them"
            )
    if community is not None and not community.any():
        problems.append(f"{files['community_contacts_4']}: all contacts are 0; enter the daily contacts")
    if problems or sectors is None or ages is None or parameters is None or community is None or flows is None:
        raise InputError(problems)
    name = ILLUSTRATIVE if folder.parent == DATA else folder.resolve().name
    return Economy(name, sectors.attrs["currency"], parameters, sectors, ages, community, flows)


def checked(table: pd.DataFrame, layout: Layout) -> TableCheck:
    """A text table with its numbers read and checked. Further problems can be flagged before `accepted`."""
    table, numbers = table.copy(), [column for column in layout.numbers if column in table]
    counts, others = ([column for column in numbers if (column in _COUNTS) == kind] for kind in (True, False))
    values = [to_numbers(table, columns, counts=columns is counts) for columns in (counts, others) if columns]
    for frame in values:
        table[list(frame.columns)] = frame.astype(object).where(frame.notna(), "")
    check = TableCheck("table", table, layout)
    if table.empty:
        check.problems.append(f"{check.source}: has no rows; add them below the header")
    if not check.complete or table.empty:
        raise InputError(check.problems)
    return check


def accepted(check: TableCheck) -> pd.DataFrame:
    if check.problems:
        raise InputError(check.problems)
    return check.frame


def _sectors(file: Path) -> pd.DataFrame:
    table = read_table(file, ["sector", "nace", "name", *_SECTOR_NUMBERS], max_rows=MAX_SECTORS)
    header = next(filter(None, map(_GVA_HEADER.fullmatch, table.columns)), None)
    if header:
        table = table.rename(columns={header[0]: "gva_monthly"})
    check = checked(table, Layout(("sector",), _SECTOR_NUMBERS))
    frame = check.frame
    bounds = ["min_opening", "max_opening"]
    check.flag(frame["min_opening"] > frame["max_opening"], bounds, "are in the wrong order; swap them")
    for flag in _FLAGS:
        check.flag(frame[flag].between(0, 1, inclusive="neither"), [flag], "must be 0 or 1")
    if (frame["gva_monthly"] == 0).all():
        check.problems.append(f"{file}: gva_monthly is 0 in every sector; enter the value that each adds in a month")
    frame = accepted(check)
    frame["name"] = frame["name"].where(frame["name"] != "", frame["sector"]) if "name" in frame else frame["sector"]
    frame["nace"] = frame["nace"].str.upper() if "nace" in frame else ""
    # Households that employ staff have no customers. The published runs assume so too, whatever their table says.
    frame.loc[frame["nace"] == "T", "contacts_consumer"] = 0.0
    frame = frame.set_index("sector")
    frame.attrs["currency"] = (header[1] or "").upper() if header else ""
    return frame


def _ages(file: Path) -> pd.DataFrame:
    check = checked(read_table(file, ["age_group", *_AGE_NUMBERS]), Layout(("age_group",), _AGE_NUMBERS))
    wanted = "pre-school, school age, working age and retired"
    firsts = check.frame["age_group"].str.extract(r"^(\d+)")[0].dropna().astype(float)
    if len(check.frame) != AGES:
        check.problems.append(f"{file}: has {len(check.frame)} age groups; give these {AGES}: {wanted}")
    elif len(firsts) == AGES and not firsts.is_monotonic_increasing:
        check.problems.append(f"{file}: the age groups are out of order; list them as {wanted}")
    return accepted(check).set_index("age_group")


def _parameters(file: Path) -> Parameters:
    table = read_table(file, ["parameter", "value"])
    if "parameter" in table:
        table["parameter"] = match_ids(table["parameter"], [*Parameters.model_fields, *_period_names(len(table))])
    frame = accepted(checked(table, Layout(("parameter",), {"value": (-inf, inf)})))
    values = dict(zip(frame["parameter"], frame["value"].tolist(), strict=True))
    periods = _period_names(sum(name.startswith("t_period_") for name in values) or 1)
    if missing := [name for name in periods if name not in values]:
        raise InputError(f"{file}: {listing(missing)}: missing; number the periods from 1 without a gap")
    starts = [values.pop(name) for name in periods]
    return parse_parameters({**values, "t_periods": starts}, str(file))


def _period_names(count: int) -> list[str]:
    return [f"t_period_{number + 1}" for number in range(count)]


def _matrix(file: Path, corner: str, labels: Collection[str], allowed: tuple[float, float]) -> Floats:
    """A table whose rows and columns both carry `labels`, in any order."""
    table = read_table(file, [corner, *labels], max_rows=MAX_SECTORS)
    if corner not in table:  # the labels' own header is often empty
        table.columns = [corner, *table.columns[1:]]
    table.columns = list(match_ids(table.columns, labels))
    remarks = [name for name in table.columns.difference([corner, *labels]) if not table[name].str.match(r"-?\d").all()]
    table = table[[corner, *table.columns.drop([corner, *remarks]).unique()]]
    table[corner] = match_ids(table[corner], labels)
    check = checked(table, Layout((corner,), {}))
    check.check_known(corner, labels, f"the table of {corner.replace('_', ' ')}s")
    if missing := [label for label in labels if label not in set(table[corner])]:
        check.problems.append(f"{file}: add a row for {corner} {listing(missing)}")
    if sorted(table.columns[1:]) != sorted(labels):
        odd = listing(sorted(set(table.columns[1:]) ^ set(labels))) or "a repeated one"
        check.problems.append(f"{file}: needs one column for each {corner} and no other; add or remove {odd}")
    accepted(check)
    values = to_numbers(table, labels)
    if (wrong := ~((values >= allowed[0]) & (values <= allowed[1]))).any(axis=None):
        row = wrong.any(axis=1).idxmax()
        wanted = "a number" if allowed[1] == inf else f"a number from {allowed[0]} to {allowed[1]}"
        raise InputError(f"{file}, row {row}: the column {wrong.loc[row].idxmax()} must hold {wanted}; enter one")
    return np.array(values.set_axis(table[corner]).loc[list(labels)], float)
