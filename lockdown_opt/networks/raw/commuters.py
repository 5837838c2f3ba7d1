"""Commuter tables: rows of origin, destination and count, or a labelled matrix."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.reading import Hints, Notes, RawTable
from lockdown_opt.problem.errors import InputError, listing

ORIGIN_WORDS = ("origin", "from", "home", "residence", "source", "wohnort", "wohnkreis", "von", "quelle", "herkunft")
DESTINATION_WORDS = ("destination", "to", "work", "workplace", "target", "arbeitsort", "arbeitskreis", "nach", "ziel")
COUNT_WORDS = ("commuters", "count", "flow", "pendler", "auspendler", "anzahl", "insgesamt", "people", "workers")


def open_commuters(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.origin_column, hints.destination_column, hints.count_column)
    usual = [word for word in (*ORIGIN_WORDS, *DESTINATION_WORDS, *COUNT_WORDS) if word != "insgesamt"]  # also a row
    return RawTable(path, (*usual, *named), hints, notes)


def read_flows(table: RawTable, directory: Directory) -> pd.DataFrame:
    """The columns origin and destination, as positions in `directory`, and people."""
    hints = table.hints
    named = hints.origin_column or hints.destination_column or hints.count_column
    is_matrix = directory.heads_columns(table) or (hints.matrix_rows and not named and len(table.columns) > 3)
    if not (is_matrix or named):
        directory.refuse_foreign_header(table)
    flows = _from_matrix(table, directory) if is_matrix else _from_rows(table, directory)
    if not is_matrix and flows["people"].isna().all():
        raise InputError(f"{table.source}: the counts are all empty; fill them in, or name another --count-column")
    if (negative := flows["people"] < 0).any():
        rows = listing(flows.index[negative].unique())
        raise InputError(f"{table.source}, row {rows}: the number of commuters is negative; correct it")
    return flows[(flows["origin"] != UNKNOWN) & (flows["destination"] != UNKNOWN) & (flows["people"] > 0)]


def flow_matrix(parts: Sequence[pd.DataFrame], directory: Directory, notes: Notes) -> sparse.csr_array:
    """The sum of all files, without flows within a district."""
    flows = pd.concat(parts)
    within = flows["origin"] == flows["destination"]
    if within.any():
        people = flows["people"][within].sum()
        notes.readings.append(f"{people:,.0f} people work in their own district; their contacts count as local")
    flows = flows[~within]
    pairs = flows.loc[flows.duplicated(["origin", "destination"]), ["origin", "destination"]].drop_duplicates()
    if len(pairs):
        ids = directory.ids.to_numpy()
        examples = listing(ids[pairs["origin"]] + " → " + ids[pairs["destination"]], 3)
        notes.warnings.append(f"summed the commuters of {len(pairs):,} repeated pair(s): {examples}")
    cells = (flows["origin"].to_numpy(), flows["destination"].to_numpy())
    return sparse.csr_array((flows["people"].to_numpy(), cells), shape=(len(directory.ids),) * 2)


def _from_rows(table: RawTable, directory: Directory) -> pd.DataFrame:
    ends = {
        hint: table.hinted(hint) or next(iter(directory.best_columns(table, named) or named), None)
        for hint, words in (("origin_column", ORIGIN_WORDS), ("destination_column", DESTINATION_WORDS))
        for named in [[name for name in table.named(words) if name not in table.named(COUNT_WORDS)]]
    }
    if unnamed := [hint for hint, column in ends.items() if column is None]:
        taken = (*ends.values(), table.hinted("count_column"), *table.named(COUNT_WORDS))
        best = directory.best_columns(table, [column for column in table.columns if column not in taken])
        in_order = sorted(best[: len(unnamed)], key=table.columns.index)
        ends |= {hint: table.only(in_order[place : place + 1], hint) for place, hint in enumerate(unnamed)}
    origin, destination = map(str, ends.values())
    count = table.count_column("count_column", COUNT_WORDS, ends.values())
    if len({origin, destination, count}) < 3:
        raise InputError(
            f"{table.source}: origin, destination and count must be three columns; "
            "name them with --origin-column, --destination-column and --count-column"
        )
    table.say(f"one row for each pair, from '{origin}' to '{destination}', counted in '{count}'")
    for grouped, other in ((origin, destination), (destination, origin)):
        _fill_blocks(table, grouped, other)
    cells, people = table.cells, table.counts([count])[:, 0]
    directory.report_strangers(table, pd.concat([cells[origin], cells[destination]]))
    if (empty := np.isnan(people)).any():
        table.warn(f"took the empty or withheld count in row {listing(cells.index[empty])} as 0")
    origins, destinations = directory.find(cells[origin]), directory.find(cells[destination])
    return pd.DataFrame({"origin": origins, "destination": destinations, "people": people}, cells.index)


def _fill_blocks(table: RawTable, grouped: str, other: str) -> None:
    """Offices and pivot tables name a district once, in or above the first row of its block."""
    labels = table.cells[grouped]
    given = labels != ""
    if given.iloc[0] and labels[given].is_unique and given.mean() < 0.5:
        table.say(f"an empty '{grouped}' is taken to be the one above it")
        headings = given & (table.cells[other] == "")
        table.cells[grouped] = labels.mask(~given).ffill()
        table.cells = table.cells[~headings]


def _from_matrix(table: RawTable, directory: Directory) -> pd.DataFrame:
    heads = directory.find(table.columns)
    others = [column for column, head in zip(table.columns, heads, strict=True) if head == UNKNOWN]
    corner = next(iter(directory.best_columns(table, others[:3])), None)
    if corner is None:
        raise InputError(
            f"{table.source}: has district ids in its first row, but none in its first column; label the rows of a "
            "matrix, or add the header origin,destination,commuters to a list of pairs"
        )
    directory.report_strangers(table, [*table.cells[corner], *filter(table.holds_numbers, set(others) - {corner})])
    first_word = re.split(r"[\W_]+", corner.casefold())[0]
    rows_are = table.hints.matrix_rows or ("destination" if first_word in DESTINATION_WORDS else "origin")
    table.say(f"a matrix with a row for each {rows_are}")
    people = table.counts([column for column in table.columns if column not in others])
    rows, columns = np.nonzero(np.nan_to_num(people))
    ends = [directory.find(table.cells[corner])[rows], heads[heads != UNKNOWN][columns]]
    origins, destinations = ends if rows_are == "origin" else ends[::-1]
    flows = {"origin": origins, "destination": destinations, "people": people[rows, columns]}
    return pd.DataFrame(flows, table.cells.index[rows])
