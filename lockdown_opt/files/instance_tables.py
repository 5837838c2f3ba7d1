"""Reading the tables that an `instance.toml` names, and joining their ids.

The settings are not validated yet at this point, so nothing here relies on their shape.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import to_dates
from lockdown_opt.files.days import with_day_numbers
from lockdown_opt.files.grids import header_key
from lockdown_opt.files.ids import id_key, match_ids, restore_zeros
from lockdown_opt.files.numbers import NumberReader
from lockdown_opt.files.tables import read_table
from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.settings import Ages
from lockdown_opt.problem.tables import LAYOUTS

# Where instance.toml names each table.
TABLE_KEYS = {
    "districts": ("network", "districts"),
    "contacts": ("network", "contacts"),
    "measure_costs": ("costs", "measures"),
    "transmission": ("variation", "transmission"),
    "effects": ("variation", "effects"),
    "adherence": ("variation", "adherence"),
    "vaccinations": ("variation", "vaccinations"),
    "recent_infections": ("variation", "recent_infections"),
    "imported": ("variation", "imported"),
    "age_groups": ("ages", "groups"),
    "age_population": ("ages", "population"),
    "age_contacts": ("ages", "contacts"),
}
_READING_KEYS = ("encoding", "decimal")  # in [network], for all tables
_COUNTS = ("population", "people")
_COORDINATES = ("lat", "lon")

Values = dict[str, Any]


def split_table_keys(values: Values) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """Remove the keys about files from the settings. Returns the file names, how to read them, and problems."""
    places = TABLE_KEYS | {key: ("network", key) for key in _READING_KEYS}
    found, problems = {}, []
    for kind, (section, key) in places.items():
        value = _section(values, section).pop(key, None)
        if isinstance(value, str) and value.strip() and "\0" not in value:
            found[kind] = value.strip().replace("\\", "/")
        elif value is not None:
            problems.append(f"{section}.{key}: must be text in quotes, but is {value!r:.60}")
        elif kind in ("districts", "contacts"):
            problems.append(f'{section}.{key}: missing; add {key} = "{key}.csv" under [{section}]')
    for section in ("network", "variation"):
        known = [key for home, key in places.values() if home == section]
        if not isinstance(rest := values.pop(section, {}), dict):
            problems.append(f"{section}: must be a section; write [{section}] above its keys")
        else:
            problems += [f"{section}.{key}: unknown key; {suggestion(key, known)}" for key in rest]
    ages = _section(values, "ages")
    known = [*Ages.model_fields, *(key for home, key in places.values() if home == "ages")]
    for key in [key for key in ages if key not in known]:
        problems.append(f"ages.{key}: unknown key; {suggestion(key, known)}")
        del ages[key]
    if found.get("decimal", ".") not in (".", ","):
        problems.append(f"network.decimal: must be '.' or ',', but is {found.pop('decimal')!r:.60}")
    reading = {key: found.pop(key) for key in _READING_KEYS if key in found}
    return found, reading, problems


def read_tables(
    paths: Mapping[str, Path], values: Values, source: str, encoding: str | None = None, decimal: str | None = None
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables that can be read, and the problems of the others. Respells ids and dates in `values`."""
    tables, problems = {}, []
    horizon = _section(values, "horizon")
    if isinstance(horizon.get("start_date"), str):
        try:
            horizon["start_date"] = to_dates([horizon["start_date"]], f"{source}: horizon.start_date")[0].date()
        except InputError as error:
            problems += error.problems
            del horizon["start_date"]
    for kind, path in paths.items():
        layout = LAYOUTS[kind]
        columns = [*layout.keys, *layout.numbers, *layout.texts]
        columns += _named_columns(values, kind) + ["date"] * ("day" in columns)
        try:
            table = read_table(
                path, columns, encoding=encoding, decimal=decimal, setting_prefix="network.", max_rows=layout.max_rows
            )
            tables[kind] = _typed(table, kind, values)
        except InputError as error:
            problems += error.problems
    _join(tables, values)
    return tables, problems


def with_numbers(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """These columns as numbers. A cell that is not one keeps its text, for validation to quote it."""
    columns = [column for column in columns if column in table]
    reader, typed = NumberReader(table, evidence=columns), table.copy()
    for column in columns:
        numbers = reader.read([column], column in _COUNTS)[0][:, 0]
        wrong = ~np.isfinite(numbers)
        typed[column] = np.where(wrong, table[column].to_numpy(object), numbers) if wrong.any() else _whole(numbers)
    return typed


def _whole(numbers: np.ndarray) -> np.ndarray:
    """As integers, if they all are."""
    return numbers.astype(int) if ((numbers % 1 == 0) & (np.abs(numbers) < 2**53)).all() else numbers


def _typed(table: pd.DataFrame, kind: str, values: Values) -> pd.DataFrame:
    layout = LAYOUTS[kind]
    if "day" in layout.keys:
        start = _section(values, "horizon").get("start_date")
        table = with_day_numbers(table, start if isinstance(start, date) else None)
    typed = with_numbers(table, list(layout.numbers))
    if kind == "age_groups":
        further = table.columns.difference([*layout.keys, *layout.numbers])
        numeric = [column for column in further if table[column].str.fullmatch(r"[\d.,eE+-]+").all()]
        return with_numbers(typed, list({*numeric, *_named_columns(values, kind)})).drop(columns="", errors="ignore")
    if kind != "districts":
        return typed[[column for column in typed if column in (*layout.keys, *layout.numbers)] or list(typed)]
    return _with_extra_columns(table, typed, values)


def _with_extra_columns(table: pd.DataFrame, typed: pd.DataFrame, values: Values) -> pd.DataFrame:
    """Further district columns become numbers if they hold nothing else. Codes such as 0512 stay text."""
    counted = _counted_columns(values)
    group_by = _section(values, "rules").get("group_by")
    labels = ["id", "name", "state", group_by]
    if group_by in list(table.columns.difference(["id", *LAYOUTS["districts"].numbers])):
        # "NW" and "nw" must not become two groups.
        typed[group_by] = table[group_by].groupby(table[group_by].str.casefold()).transform("first")
    reader = NumberReader(table, evidence=[column for column in table if column not in labels])
    for column in table.columns.difference(list(LAYOUTS["districts"].numbers)):
        needed = column in counted
        is_code = column in labels or table[column].str.match(r"0\d").any()
        if needed or not is_code:
            # An ambiguous column that the model does not use stays text.
            with contextlib.nullcontext() if needed else contextlib.suppress(InputError):
                numbers, unreadable = reader.read([column], counts=needed)
                if needed or not (unreadable.any() or np.isnan(numbers).all()):
                    typed[column] = _whole(numbers[:, 0])
    return typed.drop(columns="", errors="ignore")


def _counted_columns(values: Values) -> list[Any]:
    """The columns of the district table that the settings read as numbers."""
    capacities = _entries(values, "limits", "capacity")
    beds = [entry.get(key) for entry in capacities for key in ("beds_column", "occupied_column")]
    return beds + [entry.get("weight") for entry in _entries(values, "rules", "quotas")]


def _named_columns(values: Values, kind: str) -> list[str]:
    """Columns beyond a table's layout, in the spelling in which they are used."""
    named: list[Any] = []
    if kind == "districts":
        named = [*_COORDINATES, "state", *_counted_columns(values), _section(values, "rules").get("group_by")]
    elif kind == "age_groups":
        named = [entry.get("share") for entry in _entries(values, "limits", "capacity")]
    names = [name for name in named if isinstance(name, str) and name not in LAYOUTS[kind].numbers]
    return list({header_key(name): name for name in names}.values())


def _join(tables: dict[str, pd.DataFrame], values: Values) -> None:
    """Spell each district, measure, age group and setting in one way in all tables and in the settings."""
    measures = [name for entry in _entries(values, "measures") if isinstance(name := entry.get("name"), str)]
    for kind, table in tables.items():
        if "measure" in LAYOUTS[kind].keys and "measure" in table:
            table["measure"] = match_ids(table["measure"], measures)
    _join_age_groups(tables, values)
    _join_settings(tables.get("age_contacts", pd.DataFrame()), values)
    districts = tables.get("districts")
    if districts is None or "id" not in districts:
        return
    references = [
        (table, column)
        for kind, table in tables.items()
        for column in ("district", "source")
        if column in LAYOUTS[kind].keys and column in table
    ]
    lists = list(_district_lists(values))
    used = {text for table, column in references for text in table[column].unique()}
    districts["id"] = restore_zeros(districts["id"], used.union(*lists))
    for table, column in references:
        table[column] = match_ids(table[column], districts["id"])
    known = set(districts["id"])
    for ids in lists:
        if not known.issuperset(ids):
            ids[:] = match_ids(ids, known)


def _join_age_groups(tables: dict[str, pd.DataFrame], values: Values) -> None:
    if "age_group" not in tables.get("age_groups", {}):
        return
    known = list(tables["age_groups"]["age_group"])
    for table in tables.values():
        for column in {"age_group", "source_age_group"}.intersection(table):
            table[column] = table[column].map({name: _spelt_as(name, known) for name in table[column].unique()})
    for measure in _entries(values, "measures"):
        if "age_groups" in measure:
            measure["age_groups"] = _spelt_as(measure["age_groups"], known)


def _join_settings(contacts: pd.DataFrame, values: Values) -> None:
    if "setting" not in contacts:
        return
    # "Home" and "home" must not become two settings.
    contacts["setting"] = contacts["setting"].groupby(contacts["setting"].map(_label_key)).transform("first")
    known = list(contacts["setting"].unique())
    if "local_settings" in (ages := _section(values, "ages")):
        ages["local_settings"] = _spelt_as(ages["local_settings"], known)
    for measure in _entries(values, "measures"):
        if isinstance(effect := measure.get("effect"), dict):
            respelt = {_spelt_as(name, known): size for name, size in effect.items()}
            if len(respelt) == len(effect):  # or else validation names the second spelling
                measure["effect"] = respelt


def _spelt_as(names: Any, known: list[str]) -> Any:
    """A name or a list of them, each spelt as in `known` if exactly one fits. Anything else stays."""
    if isinstance(names, list):
        return [_spelt_as(name, known) for name in names]
    if type(names) not in (str, int) or names in known:
        return names
    fitting = [name for name in known if _label_key(name) == _label_key(str(names))]
    return fitting[0] if len(fitting) == 1 else names


def _label_key(name: str) -> str:
    """Word processors turn the hyphen of 5-14 into a dash."""
    return id_key(re.sub(r"\s*\+", "+", re.sub(r"\s*[-‐‑–—−]\s*", "-", name.strip().rstrip("."))))


def _district_lists(values: Values) -> Iterator[list[str]]:
    """Each list of districts in the settings, with ids that were typed as numbers turned into text."""
    for place in (*(("rules", kind) for kind in ("fixed", "groups", "in_force", "quotas")), ("limits", "capacity")):
        for entry in _entries(values, *place):
            ids = entry.get("districts")
            ids = ids if isinstance(ids, list) else [ids]
            if all(type(one) in (str, int) for one in ids):
                entry["districts"] = [str(one).strip() for one in ids]
                yield entry["districts"]


def _section(values: Values, name: str) -> Values:
    return values[name] if isinstance(values.get(name), dict) else {}


def _entries(values: Values, *place: str) -> list[Values]:
    entries = (_section(values, place[0]) if len(place) > 1 else values).get(place[-1])
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []
