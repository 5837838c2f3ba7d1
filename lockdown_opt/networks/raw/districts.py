"""The district table, and the choice of a region in it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.grids import header_key
from lockdown_opt.files.tables import UNNAMED, find_column, restore_zeros, to_numbers
from lockdown_opt.networks.raw.reading import Hints, Notes, RawTable, is_total
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.size import MAX_DISTRICTS

FIVE_DIGIT_IDS = ("ags", "kreisschlüssel", "kreiskennziffer", "idlandkreis", "fips")
ID_WORDS = ("id", *FIVE_DIGIT_IDS, "district_id", "code", "schlüssel", "schluessel", "kennziffer", "rs", "geoid")
NAME_WORDS = ("name", "district_name", "kreisname", "bezeichnung", "gen")
PLACE_WORDS = ("district", "county", "kreis", "landkreis", "region")  # these may head ids or names, or be data
POPULATION_WORDS = (
    *("population", "einwohner", "einwohnerzahl", "bevölkerung", "bevoelkerung"),
    *("inhabitants", "residents", "pop", "ewz"),
)
STATE_WORDS = ("state", "bundesland", "land", "province")
COORDINATES = {"lat": ("lat", "latitude", "breite", "breitengrad"), "lon": ("lon", "lng", "long", "longitude", "länge")}
_IN_THOUSANDS = re.compile(r"(in|\(|\[) ?(1[ .,]?000s?|thousands?|tausend|tsd)\b", re.IGNORECASE)
_RESERVED = ("", "id", "name", "population", "state", "lat", "lon", "infected", "susceptible")


def open_districts(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.id_column, hints.name_column, hints.population_column, hints.state_column)
    return RawTable(path, (*ID_WORDS, *NAME_WORDS, *POPULATION_WORDS, *named), hints, notes)


def read_districts(table: RawTable, labels_elsewhere: Iterable[str]) -> pd.DataFrame:
    """The columns id, name, population, state, lat and lon as far as they are found, and all others as they are."""
    found = _find_columns(table)
    table.say(", ".join(f"{role} from '{column or UNNAMED.format(1)}'" for role, column in found.items()))
    _drop_totals(table, found)
    cells = table.cells
    if len(cells) > MAX_DISTRICTS:
        raise InputError(f"{table.source}: has {len(cells):,} districts, and the limit is {MAX_DISTRICTS:,}; use fewer")
    ids = _with_zeros(table, found["id"], labels_elsewhere)
    districts = pd.DataFrame({"id": ids, "name": cells[found["name"]] if "name" in found else ids})
    districts["population"] = _population(table, found["population"])
    if "state" in found:
        districts["state"] = cells[found["state"]]
    for role in COORDINATES:
        if role in found:
            districts[role] = to_numbers(cells, [found[role]]).iloc[:, 0]
    for column in table.columns:
        if column not in found.values() and header_key(column) not in _RESERVED:
            districts[column] = table.typed(column)

    faults = {
        "the id is empty; fill it in": ids == "",
        f"the id {listing(ids[ids.duplicated()].unique())} is repeated; keep one row": ids.duplicated() & (ids != ""),
    }
    if problems := [f"{table.source}, row {listing(ids.index[at])}: {text}" for text, at in faults.items() if at.any()]:
        raise InputError(problems)
    return districts


def in_region(districts: pd.DataFrame, regions: Sequence[str], source: str) -> Bools:
    """The union of the regions; all districts if none is given."""
    chosen = np.full(len(districts), not regions)
    labels = districts.astype(object).map(lambda value: f"{value:.15g}" if isinstance(value, float) else str(value))
    labels.attrs["source"] = source
    texts = [name for name in dict.fromkeys(["state", "id", "name", *districts]) if name in districts]
    texts = [name for name in texts if districts[name].dtype.kind != "f"]
    for region in regions:
        column, named, value = region.rpartition("=")
        columns = [find_column(labels, column)] if named else texts
        matches = [_matching(labels[name], value) for name in columns]
        if not named and value.strip().isdecimal():
            matches.append(_matching(labels["id"], value + "*"))
        found = next((match for match in matches if match.any()), None)
        if found is None:
            choices = labels[columns[0]].unique()
            raise InputError(f"--region: nothing in {source} matches '{region}'; {_hint(value, choices)}")
        chosen |= found
    return chosen


def _hint(value: str, choices: Sequence[str]) -> str:
    advice = suggestion(value, choices)
    return advice if advice.endswith("?") else f"use an id prefix, COLUMN=VALUE, or one of {listing(choices, 20)}"


def _matching(labels: pd.Series, value: str) -> Bools:
    keys, wanted = labels.map(header_key), header_key(value)
    return (keys.str.startswith(wanted[:-1]) if wanted.endswith("*") else keys == wanted).to_numpy(bool)


def _find_columns(table: RawTable) -> dict[str, str]:
    cells = table.cells
    found = {role: name for role in ("id", "name", "population", "state") if (name := table.hinted(f"{role}_column"))}

    def exactly(words: Sequence[str]) -> list[str]:
        keys = set(map(header_key, words))
        return [column for column in table.named(words, found.values()) if header_key(column) in keys]

    for role, words in {"state": STATE_WORDS, **COORDINATES}.items():
        if role not in found and (named := exactly(words)):
            found[role] = named[0]
    if "id" not in found:
        free = [column for column in table.columns if column not in (*found.values(), *table.named(POPULATION_WORDS))]
        distinct = [column for column in free if cells[column].is_unique]
        similar = [column for column in table.named(ID_WORDS) if column in distinct]
        found["id"] = table.only((exactly(ID_WORDS) or similar or distinct or free)[:1], "id_column")
    if "population" not in found:
        found["population"] = table.count_column("population_column", POPULATION_WORDS, found.values())
    if "name" not in found:
        named = [*table.named(NAME_WORDS, found.values()), *exactly([*PLACE_WORDS, UNNAMED.format(2)])]
        places = table.named(PLACE_WORDS, found.values())
        named += [column for column in places if not cells[column].str.contains(r"\d").any()]
        if varied := [column for column in named if 2 * cells[column].nunique() > len(cells)]:
            found["name"] = varied[0]
    return {role: found[role] for role in _RESERVED if role in found}


def _population(table: RawTable, column: str) -> Floats:
    if not _IN_THOUSANDS.search(column):
        return table.counts([column])[:, 0]
    table.say(f"'{column}' is in thousands")
    return (1000 * to_numbers(table.cells, [column]).to_numpy()[:, 0]).round()


def _drop_totals(table: RawTable, found: dict[str, str]) -> None:
    totals = is_total(table.cells[found["id"]]) | is_total(table.cells[found.get("name", found["id"])])
    if totals.any():
        table.warn(f"left out the total in row {listing(table.cells.index[totals])}")
        table.cells = table.cells[~totals]


def _with_zeros(table: RawTable, column: str, labels_elsewhere: Iterable[str]) -> pd.Series:
    """Leading zeros come from the other tables or, if all have lost them, from the width of the ids."""
    ids, width = restore_zeros(table.cells[column], labels_elsewhere), table.hints.id_width
    lengths = ids[ids.str.fullmatch(r"\d+")].str.len()
    if width is None:
        width = max(lengths.max(), 5 * (header_key(column) in FIVE_DIGIT_IDS)) if len(lengths) else 0
        # Official keys have a fixed width, and only the first digit can be a zero.
        if width < 5 or ids[lengths.index[lengths == width - 1]].str.startswith("0").any():
            return ids
        lengths = lengths[lengths == width - 1]
    padded = ids.mask(ids.index.isin(lengths.index), ids.str.zfill(width))
    if (changed := padded != ids).any():
        table.say(f"gave {changed.sum():,} id(s) leading zeros, as in {padded[changed].iloc[0]} (see --id-width)")
    return padded
