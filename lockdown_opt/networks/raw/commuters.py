"""Commuter tables: rows of origin, destination and count, or a labelled matrix."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.networks.raw.id_columns import (
    NEARLY_AS_GOOD,
    Reading,
    hinted_reading,
    named_reading,
    readings,
    row_labels,
)
from lockdown_opt.networks.raw.reading import NUMBER, RawTable, quoted
from lockdown_opt.networks.raw.repeats import Repeats, key_codes
from lockdown_opt.problem.errors import InputError, listing

ENDS = ("origin", "destination")
_END_WORDS = {"origin_column": words.ORIGIN_WORDS, "destination_column": words.DESTINATION_WORDS}


@dataclass
class Flows:
    table: RawTable
    rows: pd.DataFrame  # the labels origin and destination, count and fate
    is_oriented: bool = True  # False for a matrix that does not say what its rows are
    names: dict[str, str] = field(default_factory=dict)  # of the labels that match no district


def open_commuters(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.origin_column, hints.destination_column, hints.count_column)
    usual = (*words.ORIGIN_WORDS, *words.DESTINATION_WORDS, *words.COMMUTER_WORDS)
    headers = [word for word in usual if not words.is_total(word)]  # a total is also a row
    return RawTable(path, "commuters", (*headers, *named), hints, notes)


def read_flows(table: RawTable, directory: Directory) -> Flows:
    hints = table.hints
    named = hints.origin_column or hints.destination_column or hints.count_column
    is_matrix = directory.heads_columns(table) or (hints.matrix_rows and not named and len(table.columns) > 3)
    if not (is_matrix or named):
        directory.refuse_foreign_header(table)
    flows = _from_matrix(table, directory) if is_matrix else _from_rows(table, directory)
    counts = flows.rows["count"]
    if not is_matrix and counts.isna().all():
        raise InputError(f"{table.source}: the counts are all empty; fill them in, or name another --count-column")
    if (negative := counts < 0).any():
        rows = listing(counts.index[negative].unique())
        raise InputError(f"{table.source}, row {rows}: the number of commuters is negative; correct it")
    flows.rows = flows.rows[counts > 0].reset_index(drop=True)
    return flows


def _from_rows(table: RawTable, directory: Directory) -> Flows:
    origin, destination = _ends(table, directory)
    labelling = [*origin.columns, *destination.columns]
    counted = table.hinted("count_column") or [
        table.one_count(table.count_candidates(words.COMMUTER_WORDS, labelling), "count_column")
    ]
    if str(origin) == str(destination) or set(counted) & set(labelling):
        raise InputError(
            f"{table.source}: origin, destination and count must be three columns; "
            "name them with --origin-column, --destination-column and --count-column"
        )
    ends = [quoted(end.spellings[0].columns) for end in (origin, destination)]
    joined = " (ids joined from two columns)" * (" + " in "".join(ends))
    table.say(f"one row for each pair, from {ends[0]} to {ends[1]}{joined}, counted in {quoted(counted)}")
    _fill_blocks(table, origin, destination)
    _fill_blocks(table, destination, origin)
    origins, origin_names = row_labels(table, directory, origin)
    destinations, destination_names = row_labels(table, directory, destination)
    directory.refuse_strangers(table, origins)
    directory.refuse_strangers(table, destinations)
    people = table.summed(counted)
    if (empty := np.isnan(people)).any():
        table.warn(f"took the empty or withheld count in row {listing(table.cells.index[empty])} as 0")
    known = (directory.find(origins) != UNKNOWN) & (directory.find(destinations) != UNKNOWN)
    repeats = Repeats(table, key_codes(origins, destinations), people, known, [*labelling, *counted])
    fates = repeats.resolve(lambda row: f"the pair {origins[row]} → {destinations[row]}")
    rows = {"origin": origins, "destination": destinations, "count": people, "fate": fates}
    return Flows(table, pd.DataFrame(rows, table.cells.index), names=origin_names | destination_names)


def _ends(table: RawTable, directory: Directory) -> list[Reading]:
    """By option, by header, or as the two best readings from left to right."""
    ends = {hint: reading for hint in _END_WORDS if (reading := hinted_reading(table, directory, hint))}
    taken = [column for reading in ends.values() for column in reading.spellings[0].columns]
    found = readings(table, directory, table.hinted("count_column"))
    found = [one for one in found if not set(one.columns) & set(taken)]
    needed = len(_END_WORDS) - len(ends)
    least = found[needed - 1].score if 0 < needed <= len(found) else 0
    for hint, usual in _END_WORDS.items():
        if hint not in ends and (named := named_reading(table, found, usual, least)):
            ends[hint] = named
            found.remove(named)
    if unnamed := [hint for hint in _END_WORDS if hint not in ends]:
        if len(found) < len(unnamed):
            for column in table.named(_END_WORDS[unnamed[0]]):
                directory.refuse_strangers(table, table.cells[column])
            table.only([], unnamed[0])
        plausible = [one for one in found if one.score >= NEARLY_AS_GOOD * found[len(unnamed) - 1].score]
        if len(plausible) > len(unnamed):
            table.only(list(map(str, plausible)), unnamed[0])
        plausible.sort(key=lambda one: table.columns.index(one.columns[0]))
        ends |= dict(zip(unnamed, plausible, strict=True))
    return [ends[hint] for hint in _END_WORDS]


def _fill_blocks(table: RawTable, grouped: Reading, other: Reading) -> None:
    """The row that names a block's district may hold nothing else, or its total."""
    if len(grouped.spellings[0].columns) == 1 and (given := table.fill_blocks(grouped.columns[0])) is not None:
        table.cells = table.cells[~(given & (table.cells[other.columns[0]] == ""))]


def _from_matrix(table: RawTable, directory: Directory) -> Flows:
    heads = directory.find(table.columns)
    others = [column for column, head in zip(table.columns, heads, strict=True) if head == UNKNOWN]
    labelling = [column for column in others[:3] if not re.fullmatch(NUMBER, column)]
    found = readings(table, directory, [column for column in table.columns if column not in labelling])
    if not found:
        raise InputError(
            f"{table.source}: has district ids in its first row, but none in its first column; label the rows of a "
            "matrix, or add the header origin,destination,commuters to a list of pairs"
        )
    corner = found[0]
    first_word = next(iter(words.words_of(str(corner))), "")
    stated = [end for end, usual in zip(ENDS, _END_WORDS.values(), strict=True) if first_word in usual]
    rows_are = table.hints.matrix_rows or next(iter(stated), None)
    table.say(f"a matrix with a row for each {rows_are or 'origin'}")
    counted = [
        column
        for column in table.columns
        if column not in others or (column not in corner.columns and table.holds_numbers(column))
    ]
    labels, names = row_labels(table, directory, corner)
    people = np.nan_to_num(table.counts(counted))
    known = directory.find(labels) != UNKNOWN
    repeats = Repeats(table, key_codes(labels), people.sum(axis=1), known, [*corner.columns, *counted])
    fates = repeats.resolve(lambda row: f"the id {labels[row]}")
    rows, columns = np.nonzero(people)
    ends = [labels[rows], directory.respelt(counted)[columns]]
    cells = dict(zip(ENDS, ends[::-1] if rows_are == "destination" else ends, strict=True))
    frame = pd.DataFrame({**cells, "count": people[rows, columns], "fate": fates[rows]}, table.cells.index[rows])
    return Flows(table, frame, rows_are is not None, names)
