"""The district table: one row for each district, whatever else it lists."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date
from lockdown_opt.files.grids import header_key
from lockdown_opt.files.ids import id_key
from lockdown_opt.files.tables import restore_zeros, to_dates, to_numbers
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.directory import Directory
from lockdown_opt.networks.raw.district_columns import DistrictColumns, Witness, find_columns
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.networks.raw.id_map import IdMap
from lockdown_opt.networks.raw.ledger import Fate
from lockdown_opt.networks.raw.levels import Levels
from lockdown_opt.networks.raw.reading import NUMBER, RawTable
from lockdown_opt.networks.raw.repeats import Repeats, key_codes, parts_beside_whole
from lockdown_opt.networks.raw.selection import in_region
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.size import MAX_DISTRICTS

MOST_ROWS = 3 * MAX_DISTRICTS  # room for sums, and for parts that are merged

_IN_THOUSANDS = re.compile(r"(in|\(|\[) ?(1[ .,]?000s?|thousands?|tausend|tsd)\b", re.IGNORECASE)
_RESERVED = ("", "id", "name", "population", "state", "lat", "lon", "infected", "susceptible", "exposed")


def open_districts(path: str | Path, hints: Hints, notes: Notes) -> RawTable:
    named = (hints.id_column, hints.name_column, hints.population_column, hints.state_column)
    usual = (*words.ID_WORDS, *words.NAME_WORDS, *words.POPULATION_WORDS, *named)
    return RawTable(path, "districts", usual, hints, notes)


class Districts:
    """`frame` has the columns id, name, population, state, lat and lon as far as they are found, and the others.

    It keeps sums and rows without an id until `choose` has seen what the other tables name.
    """

    def __init__(self, table: RawTable, others: Sequence[RawTable], id_map: IdMap) -> None:
        self.table = table
        self.id_map = id_map
        witnesses = [Witness(other) for other in others if other.columns != table.columns]
        columns = find_columns(table, witnesses)
        table.say(str(columns))
        ids = self._ids(columns, {text for witness in witnesses for text in witness.labels})
        people = population_counts(table, columns.population, ids)
        fates = self._fates(columns, ids, people)
        self._left_out = [pd.DataFrame({"name": ids, "count": people, "fate": fates})[fates != Fate.KEPT]]
        self.frame = self._one_row_each(columns, ids, people, fates == Fate.KEPT)
        self._merge()
        self.directory = self._directory()

    def _ids(self, columns: DistrictColumns, labels_elsewhere: Iterable[str]) -> pd.Series:
        table = self.table
        if any(words.heads_ages(name) or words.heads_sexes(name) for name in table.columns if name not in columns.used):
            table.fill_blocks(columns.id.columns[-1])
        return _with_zeros(table, columns, labels_elsewhere)

    def _fates(self, columns: DistrictColumns, ids: pd.Series, people: Floats) -> np.ndarray:
        table = self.table
        names = table.cells[columns.single["name"]] if "name" in columns.single else ids
        totals = ids.isin(list(filter(words.is_total, ids.unique()))).to_numpy()
        totals = totals | names.isin(list(filter(words.is_total, names.unique()))).to_numpy()
        if totals.any():
            table.warn(f"left out the total in row {listing(ids.index[totals])}")
        known = (ids != "").to_numpy() & ~totals
        used = [*columns.id.columns, *columns.population]
        earlier = earlier_dates(table, key_codes(ids), people, known, used)
        repeats = Repeats(table, key_codes(ids), people, known & ~earlier, used)
        repeats.fates[earlier] = Fate.COPY
        fates = repeats.resolve(lambda row: f"the id {ids.iloc[row]}")
        fates[totals] = Fate.TOTAL
        counted = known & (fates == Fate.KEPT)
        if (gaps := counted & np.isnan(people) & ids.isin(ids[counted & ~np.isnan(people)]).to_numpy()).any():
            table.caution(f"a part of the population of {listing(ids[gaps].unique())} is empty, and taken as 0")
        return fates

    def _one_row_each(self, columns: DistrictColumns, ids: pd.Series, people: Floats, kept: Bools) -> pd.DataFrame:
        """Further columns stay if they describe a district, and not just one of its rows."""
        table = self.table
        names = table.cells[columns.single["name"]] if "name" in columns.single else ids
        keys = key_codes(ids, names.where(ids == "", ""))
        extra = [name for name in table.columns if name not in columns.used and header_key(name) not in _RESERVED]
        extra = [name for name in extra if not is_date(name)]
        if keys.max() + 1 < len(keys):
            named = (ids != "").to_numpy()
            extra = [name for name in extra if table.cells[name][named].groupby(keys[named]).nunique().max() == 1]
        first = kept & ~pd.Series(keys).where(kept).duplicated().to_numpy()
        if first.sum() > MOST_ROWS or not first.any():
            raise InputError(f"{table.source}: has {first.sum():,} districts; use from 1 to {MAX_DISTRICTS:,}")
        table.cells = table.cells[first]
        sums = pd.Series(people[kept]).groupby(keys[kept]).sum(min_count=1)
        found = {"id": ids[first], "name": names[first], "population": sums[keys[first]].to_numpy()}
        if "state" in columns.single:
            # "BAYERN" and "Bayern" must not become two states.
            states = table.cells[columns.single["state"]]
            found["state"] = states.groupby(states.map(id_key)).transform("first")
        for role in words.COORDINATES:
            if role in columns.single:
                found[role] = to_numbers(table.cells, [columns.single[role]]).iloc[:, 0]
        return pd.DataFrame(found | {name: table.typed(name) for name in extra})

    def _merge(self) -> None:
        """Join the rows that `--map` sends to one district."""
        frame = self.frame
        spellings = {id_key(text): text for text in frame["id"]}
        targets = [self.id_map.target(label or name) for label, name in zip(frame["id"], frame["name"], strict=True)]
        is_part = np.array([target is not None for target in targets])
        if not is_part.any():
            return
        homes = frame["id"].mask(is_part, [target and spellings.get(id_key(target), target) for target in targets])
        for name, home in zip(frame["name"][is_part], homes[is_part], strict=True):
            if (frame["name"] == name).sum() == 1 and id_key(name) != id_key(home):
                self.id_map.add(name, home)
        codes = key_codes(homes)
        doubled = parts_beside_whole(codes, codes, is_part, frame["population"].to_numpy())
        self._leave_out(frame[doubled], Fate.PART)
        involved = homes.isin(homes[is_part]).to_numpy()
        merged = [_merged(rows, home) for home, rows in frame[involved & ~doubled].groupby(homes)]
        self.frame = pd.concat([frame[~involved], *merged]).sort_index()
        self.table.say(f"--map joins {involved.sum():,} rows into {len(merged):,} district(s)")

    def _leave_out(self, rows: pd.DataFrame, fates: np.ndarray | Fate) -> None:
        names = (rows["id"] + " " + rows["name"].where(rows["name"] != rows["id"], "")).str.strip()
        self._left_out.append(pd.DataFrame({"name": names, "count": rows["population"], "fate": fates}))

    def _directory(self) -> Directory:
        frame = self.frame
        texts = [name for name in frame.columns.drop(["id", "name"]) if frame[name].dtype.kind != "f"]
        codes = [name for name in texts if frame[name].is_unique and not frame[name].str.fullmatch(NUMBER).any()]
        named = frame["id"] != ""
        return Directory(frame["id"], [frame[name].where(named, "") for name in ("name", *codes)], self.id_map)

    def choose(self, regions: Sequence[str], mentions: Sequence[Bools]) -> pd.DataFrame:
        """The instance's districts. `mentions` says for each other table which rows it names."""
        table = self.table
        ids = self.frame["id"].to_numpy(object)
        people = self.frame["population"].to_numpy()
        levels = Levels(self.frame, mentions)
        for part, whole in levels.whole_of.items():
            self.id_map.add(ids[part], ids[whole])
        if wholes := sorted(set(levels.whole_of.values())):
            table.warn(
                f"lists {listing(ids[wholes])} whole and in parts; kept the whole, as another table has only that"
            )
        is_part = np.isin(np.arange(len(ids)), list(levels.whole_of))
        # A row for the state 05 must not stand in for the districts that --region 05 means.
        inside = np.full(len(ids), not regions)
        inside[~levels.sums] = in_region(self.frame[~levels.sums], regions, table.source)
        reasons = {
            Fate.PART: is_part,
            Fate.TOTAL: levels.sums,
            Fate.OUTSIDE: ~inside,
            Fate.NO_ID: ids == "",
            Fate.UNINHABITED: (people == 0) | (np.isnan(people) & ~levels.mentioned),
        }
        fates = np.select(list(reasons.values()), list(reasons), Fate.KEPT).astype(np.int8)
        surplus = np.isin(fates, [Fate.TOTAL, Fate.UNINHABITED]) & inside & (ids != "")
        if surplus.any():
            table.warn(f"left out {listing(ids[surplus], 20)}: sums of other rows, or places without inhabitants")
        chosen = fates == Fate.KEPT
        if (wrong := chosen & ~(people >= 1)).any():
            raise InputError(
                f"{table.source}, row {listing(self.frame.index[wrong])}: enter a population of at least 1"
            )
        if not chosen.any():
            raise InputError(f"--region: no district of {table.source} is left; choose another region")
        if chosen.sum() > MAX_DISTRICTS:
            raise InputError(
                f"{table.source}: has {chosen.sum():,} districts, and the limit is {MAX_DISTRICTS:,}; use fewer"
            )
        self.directory.fates = fates
        self._leave_out(self.frame, fates)
        return self.frame[chosen]

    def settle(self) -> None:
        self.table.settle(
            "people", pd.concat(self._left_out), "To count a row towards a district, add --map NAME=DISTRICT."
        )


def population_counts(table: RawTable, columns: Sequence[str], ids: pd.Series) -> Floats:
    """The sum of these columns, in persons."""
    for column in columns:  # a heading or a note between the rows has no id, and words for a number
        is_note = (ids == "") & ~table.cells[column].str.fullmatch(NUMBER)
        table.cells.loc[is_note, column] = ""
    if not all(map(_IN_THOUSANDS.search, columns)):
        return table.summed(columns)
    table.say(f"'{columns[0]}' is in thousands")
    return (1000 * to_numbers(table.cells, columns).sum(axis=1, min_count=1).to_numpy()).round()


def earlier_dates(table: RawTable, keys: np.ndarray, people: Floats, known: Bools, used: Sequence[str]) -> Bools:
    """In a table with dates, such as one of cases, the rows for which a later one gives the population."""
    earlier = np.zeros(len(keys), bool)
    if not pd.Series(keys[known]).duplicated().any():
        return earlier
    dated = [name for name in table.columns[:20] if name not in used and not table.holds_numbers(name)]
    dated = [name for name in dated if table.holds_dates(name) and table.cells[name].nunique() > 1]
    if not dated:
        return earlier
    days = table.cells[dated[0]]
    parts = Repeats(table, key_codes(keys, days), people, known, [*used, *dated]).dimensions()
    rows = pd.DataFrame({"series": key_codes(keys, *(table.cells[name] for name in parts)), "people": people})
    rows["date"] = to_dates(days[days != ""], table.source).reindex(days.index).to_numpy()
    rows = rows.assign(given=~np.isnan(people)).sort_values(["given", "date"], kind="stable", na_position="first")
    earlier[rows.index[rows["series"].duplicated(keep="last")]] = True
    table.say(f"each district's population is the one of its last '{dated[0]}'")
    return earlier


def _merged(rows: pd.DataFrame, district: str) -> pd.DataFrame:
    """One row for several: people add up, and the place is their centre. Other figures that differ become empty."""
    people = rows["population"]
    own = rows[rows["id"] == district]
    merged = (own if len(own) else rows.loc[[people.fillna(0).idxmax()]]).copy()
    if own.empty and len(rows) > 1:
        merged["name"] = merged["name"] + " and others"
    for column in rows.select_dtypes(float):
        if column in words.COORDINATES and (weights := people.where(rows[column].notna())).sum():
            merged[column] = round((rows[column] * weights).sum() / weights.sum(), 4)
        elif rows[column].nunique() > 1:
            merged[column] = np.nan
    merged["id"] = district
    merged["population"] = people.sum(min_count=1)
    return merged


def _with_zeros(table: RawTable, columns: DistrictColumns, labels_elsewhere: Iterable[str]) -> pd.Series:
    """Leading zeros come from the other tables or, if all have lost them, from the width of the ids."""
    given = columns.id.labels(table.cells)
    texts = pd.Series(given.unique(), dtype=object)
    whole = texts.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
    ids = restore_zeros(whole, [text for text in labels_elsewhere if text.startswith("0") and len(text) > 1])
    width = table.hints.id_width
    lengths = ids[ids.str.fullmatch(r"\d+")].str.len()
    if width is None:
        usual = 5 * (header_key(str(columns.id)) in words.FIVE_DIGIT_IDS)
        width = max(lengths.max(), usual) if len(lengths) else 0
        # Official keys have a fixed width, and only the first digit can be a zero.
        lengths = lengths[lengths == width - 1]
        if width < 5 or ids[lengths.index].str.startswith("0").any():
            lengths = lengths[:0]
    padded = ids.mask(ids.index.isin(lengths.index), ids.str.zfill(width))
    if (changed := padded != ids).any():
        table.say(f"gave {changed.sum():,} id(s) leading zeros, as in {padded[changed].iloc[0]} (see --id-width)")
    return given.map(dict(zip(texts, padded, strict=True))).astype(object)
