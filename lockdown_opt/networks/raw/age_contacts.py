"""Contacts between age bands: rows of setting, age, contact's age and number, or a labelled matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.ids import id_key
from lockdown_opt.files.tables import to_numbers
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.age_tables import age_column
from lockdown_opt.networks.raw.bands import Band, checked_bands, parse_bands
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.problem.ages import EVERYONE
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing

CLEARLY = 1.5  # one way of reading must be this many times closer to reciprocal to overrule the usual one
UNEVEN = 1.5  # the ratio of two bands' sizes from which contacts per person cannot be symmetric

SETTING_WORDS = ("setting", "location", "location_contact", "place", "context")
NUMBER_WORDS = ("contacts", "mean_number_of_contacts", "weight", "rate", "value")
_MET = {"source", "contact", "contactee", "cnt", "to"}  # in the header of the ages of those who are met
_SPELLINGS = {
    "home": ("household", "households", "homes"),
    "school": ("schools", "education"),
    "work": ("workplace", "workplaces"),
    "other": ("others", "other_locations", "community"),
}


@dataclass(frozen=True)
class Contacts:
    table: RawTable
    bands: list[Band]
    matrices: dict[str, Floats]  # by setting
    rows: str  # where the table has the matrices' rows
    columns: str
    is_oriented: bool  # the headers say that a row is the person who has the contacts


def open_contacts(entry: str, hints: Hints, notes: Notes) -> tuple[str, RawTable]:
    """`entry` is FILE or SETTING=FILE."""
    setting, named, path = entry.partition("=")
    if not named or Path(entry).exists():
        setting = ""
        path = entry
    return setting, RawTable(path, "age-contacts", ("age_group", *SETTING_WORDS, *NUMBER_WORDS), hints, notes)


def read_contacts(table: RawTable, setting: str) -> Contacts:
    """`setting` is that of all rows, if the user has named it."""
    _label_rows(table)
    first = age_column(table) or table.columns[0]
    second = age_column(table, taken=[first])
    # A column "setting" may also tell town from country, beside the one that tells home from work.
    named = [column for word in SETTING_WORDS for column in table.named_exactly([word])]
    named.sort(key=lambda column: not table.cells[column].map(_setting_name).isin(_SPELLINGS).any())
    places = table.cells[named[0]] if named and not setting else pd.Series(setting or EVERYONE, table.cells.index)
    cells = pd.DataFrame({"setting": places.map(_setting_name), "row": table.cells[first]})
    if second is None:
        headers = list(parse_bands(column for column in table.columns if column != first))
        if not headers:
            raise InputError(
                f"{table.source}: has no two sets of ages; give the columns setting, age_group, source_age_group "
                "and contacts, or a matrix with the bands in its first row and column"
            )
        cells = cells[~cells["row"].map(words.is_total)]
        numbers = to_numbers(table.cells.loc[cells.index], headers)
        cells = pd.concat([cells.assign(column=name, number=numbers[name]) for name in headers])
        sides = ["its rows", "its columns"]
        is_oriented = False
    else:
        free = [name for name in table.columns if name not in (first, second, *named) and table.holds_numbers(name)]
        counted = table.named_exactly(NUMBER_WORDS, [first, second]) or free
        if len(counted) != 1:
            raise InputError(f"{table.source}: cannot tell the numbers of contacts; call their column contacts")
        cells = cells.assign(column=table.cells[second], number=to_numbers(table.cells, counted).iloc[:, 0])
        sides = [f"'{first}'", f"'{second}'"]
        met = [bool(_MET & set(words.words_of(name))) for name in (first, second)]
        is_oriented = met[0] != met[1]
        if is_oriented and met[0]:
            cells = cells.rename(columns={"row": "column", "column": "row"})
            sides.reverse()
    return Contacts(table, *_matrices(table, cells), sides[0], sides[1], is_oriented)


def _label_rows(table: RawTable) -> None:
    """R and pandas leave the rows of a matrix unnamed, or number them. They are then in the order of its columns."""
    headers = list(parse_bands(table.columns))
    others = [column for column in table.columns if column not in headers]
    if len(headers) == len(table.cells) > 1 and all(map(table.numbers_the_rows, others)):
        table.say("its rows have no ages, and are taken to be in the order of its columns")
        table.cells = table.cells.drop(columns=others)
        table.cells.insert(0, "age_group", headers)


def _setting_name(text: str) -> str:
    name = "_".join(id_key(text).rstrip(".").split())
    return next((usual for usual, others in _SPELLINGS.items() if name in others), name)


def _matrices(table: RawTable, cells: pd.DataFrame) -> tuple[list[Band], dict[str, Floats]]:
    faults = {
        "the number of contacts is empty or negative; enter one from 0 on": ~(cells["number"] >= 0),
        "the setting is empty; fill it in": cells["setting"] == "",
        "repeats a setting and pair of ages; keep one, as with --where": cells.duplicated(["setting", "row", "column"]),
    }
    for text, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{table.source}, row {listing(cells.index[wrong].unique())}: {text}")
    sides = {side: checked_bands(cells[side].unique(), table.source) for side in ("row", "column")}
    bands = sorted(sides["row"].values())
    if bands != sorted(sides["column"].values()):
        raise InputError(f"{table.source}: its two sets of ages have different bands; use the same for both")
    matrices = {}
    for setting, rows in cells.groupby("setting", sort=False):
        places = tuple([bands.index(sides[side][label]) for label in rows[side]] for side in sides)
        matrices[str(setting)] = np.zeros((len(bands), len(bands)))
        matrices[str(setting)][places] = rows["number"]
    parts = {name: matrix for name, matrix in matrices.items() if not words.is_total(name.removesuffix("_locations"))}
    if parts and len(parts) < len(matrices):
        table.say(f"left out the setting {listing(matrices.keys() - parts.keys())}, a total of the others")
    return bands, parts or matrices


def per_person(files: Sequence[Contacts], people: Sequence[Floats], rows_are: str | None) -> list[dict[str, Floats]]:
    """Each file's matrices with a row for the person who has the contacts. `people` are those in its bands.

    Each meeting has two sides, so N_a c_ab is close to N_b c_ba if c is read the right way.
    """
    totals = [sum(file.matrices.values(), np.zeros(1)) for file in files]
    straight = sum(_lopsided(total, sizes) for total, sizes in zip(totals, people, strict=True))
    turned = sum(_lopsided(total.T, sizes) for total, sizes in zip(totals, people, strict=True))
    found = []
    for file, total, sizes in zip(files, totals, people, strict=True):
        is_stated = rows_are is not None or file.is_oriented
        turn = rows_are == "contact" if is_stated else straight > CLEARLY * turned
        person, met = (file.columns, file.rows) if turn else (file.rows, file.columns)
        reason = "as stated" if is_stated else "since contacts are reciprocal that way" if turn else "as is usual"
        file.table.say(f"the daily contacts that one person of {person} has with those of {met} ({reason})")
        if (turned if turn else straight) > CLEARLY * (straight if turn else turned):
            file.table.caution(
                "its contacts would be closer to reciprocal if read the other way",
                f"if that is meant, pass --contact-rows {'person' if turn else 'contact'}",
            )
        if np.allclose(total, total.T) and np.triu(total, 1).any() and sizes.max() > UNEVEN * sizes.min():
            file.table.caution(
                "its matrix is symmetric although the age bands differ in size, so it may not be per person",
                "divide totals by the size of each row's band",
            )
        found.append({name: matrix.T if turn else matrix for name, matrix in file.matrices.items()})
    return found


def _lopsided(matrix: Floats, people: Floats) -> float:
    meetings = people[:, None] * matrix
    return float(np.abs(meetings - meetings.T).sum() / max(meetings.sum(), 1))
