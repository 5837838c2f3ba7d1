"""Rows that repeat a district, a date or a pair: parts to add, totals, copies, or a choice for the user."""

import re
import shlex
from collections.abc import Callable, Collection, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from lockdown_opt.files.grids import header_key
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.bands import overlapping, parse_band, parse_bands, subtotals
from lockdown_opt.networks.raw.id_columns import MOST_COLUMNS
from lockdown_opt.networks.raw.ledger import Fate
from lockdown_opt.networks.raw.reading import HEAD_ROWS, RawTable, quoted
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError, listing

MOST_VALUES = 300  # of a column that splits a count; single years of age stay below it
MOST_FLAGS = 5  # the same for a column of flags
NEARLY_ALL = 0.95
ROUNDING = 0.01  # by which rounded parts may miss their total
UNASSIGNED = 0.05  # the share of a total that may be in none of its parts
DOUBTFUL = 0.25  # the same, up to which the user is asked
ALIKE = 0.9  # rows whose counts are this close are versions of one figure, and not parts
FEWEST_SUMS = 3  # fewer rows may be the sum of their neighbours by chance
SINGLES = 0.5  # the share of rows with the count 1 from which a table lists single cases

# Headers of columns whose values are alternatives to each other.
_ALTERNATIVES = {
    *("type", "typ", "status", "variable", "metric", "indicator", "measure", "merkmal", "level", "ebene"),
    *("source", "version", "release", "unit", "scenario", "variant", "direction", "richtung", "state", "year"),
}
_YEAR = re.compile(r"(19|20)\d\d")
_YES = {"1", "true", "yes", "y", "x", "ja", "wahr"}
_FLAGS = {"-9", "-1", "0", "1"}


def key_codes(*columns: np.ndarray | pd.Series) -> Ints:
    """One number for each combination of values."""
    combined = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(np.asarray(column), use_na_sentinel=False)
        combined = pd.factorize(combined * len(values) + codes)[0]
    return combined


class Repeats:
    """Decides which of a table's rows count. Rows with the same key claim the same figure.

    Only `known` rows, which name a district, serve as evidence. `used` are the columns with a known meaning.
    """

    def __init__(self, table: RawTable, keys: Ints, counts: Floats, known: Bools, used: Collection[str]) -> None:
        self.table = table
        self.rows = pd.DataFrame({"key": keys, "count": np.nan_to_num(counts)})
        self.known = known
        self.fates = np.zeros(len(keys), np.int8)
        self.free = [column for column in table.columns[:MOST_COLUMNS] if column not in used]

    def resolve(self, describe: Callable[[int], str], *, running: bool = False) -> np.ndarray:
        """Each row's fate. `describe` gives a row's key in words; `running` totals replace earlier ones."""
        if self.table.role in self.table.hints.add_repeated:
            self.table.say("added up the repeated rows, as told")
            return self.fates
        self._drop_withdrawn()
        for column in self.dimensions():
            self._drop_totals(column)
        self._drop_unmarked_totals()
        if not self._repeated().empty:
            self._settle_the_rest(describe, running)
        return self.fates

    def _values(self, column: str, rows: pd.DataFrame) -> np.ndarray:
        return self.table.cells[column].to_numpy(object)[rows.index]

    def _repeated(self) -> pd.DataFrame:
        rows = self.rows[self.known & (self.fates == Fate.KEPT)]
        return rows[rows["key"].duplicated(keep=False)]

    def dimensions(self) -> list[str]:
        """The few columns that tell repeated rows apart. Other figures differ too, but take many values."""
        rows = self._repeated()
        if rows.empty:
            return []
        most = 2 * rows["key"].value_counts().max()
        figures = self.table.named((*words.POPULATION_WORDS, *words.CASE_WORDS))
        ranks = {}
        for column in self.free:
            is_part = self.splits_people(column)
            is_number = self.table.holds_numbers(column) and not is_part
            values = len(pd.unique(self._values(column, rows)))
            if not (is_number and (values > most or column in figures or words.is_other_figure(column))):
                ranks[column] = (not is_part, is_number, values)
        combined = key_codes(rows["key"])
        found = []
        for column in sorted(ranks, key=ranks.__getitem__):
            finer = key_codes(combined, self._values(column, rows))
            if finer.max() > combined.max():
                found.append(column)
                combined = finer
        return found

    def splits_people(self, column: str) -> bool:
        """By age or sex, as its header or its values show."""
        if words.heads_ages(column) or words.heads_sexes(column):
            return True
        values = [text for text in pd.unique(self.table.sample()[column]) if not words.is_total(text)]
        if not 1 < len(values) <= MOST_VALUES:
            return False
        ranges = [text for text in values if _is_range(text)]
        sexes = [text for text in values if len(words.words_of(text)) == 1 and words.names_one_sex(text)]
        return max(len(ranges), len(sexes)) >= max(2, len(values) / 2)

    def _drop_withdrawn(self) -> None:
        for column in self.free:
            flags = self.table.cells[column]
            if flags.head(HEAD_ROWS).nunique() > MOST_FLAGS or words.is_other_figure(column):
                continue
            marks = self._marks_of_withdrawal(column)
            if (withdrawn := flags.isin(marks).to_numpy()).any():
                self.fates[withdrawn] = Fate.WITHDRAWN
                self.table.caution(
                    f"ignored {withdrawn.sum():,} row(s) that '{column}' flags as withdrawn, with {listing(marks)}",
                    f"to count them, pass --add-repeated {self.table.role}",
                )

    def _marks_of_withdrawal(self, column: str) -> list[str]:
        flags = self.table.cells[column]
        values = flags.unique()
        if words.says_withdrawn(column):
            return [text for text in values if text.casefold() in _YES]
        negative = (self.rows["count"] < 0).to_numpy()
        # A daily release flags with -1 the rows that only the release before it had.
        if "-1" in values and set(values) <= _FLAGS and np.array_equal((flags == "-1").to_numpy(), negative):
            return ["-1"]
        marks = list(filter(words.says_withdrawn, values[:MOST_VALUES]))
        suspects = flags[negative].unique()
        marks_negatives = len(suspects) == 1 and not flags[~negative].isin(suspects).any()
        if not marks and (marks_negatives or ("-1" in values and set(values) <= _FLAGS)):
            mark = suspects[0] if marks_negatives else "-1"
            self.table.caution(
                f"counted the rows with '{mark}' in '{column}', which may flag them as withdrawn",
                f"to leave them out, pass --where {shlex.quote(f'{column}!={mark}')}",
            )
        return marks

    def _drop_totals(self, column: str) -> None:
        rows = self._repeated()
        rows = rows.assign(value=self._values(column, rows))
        if rows.empty or rows["value"].nunique() > MOST_VALUES:
            return
        cells = self.table.cells[column]
        total = self._total_value(rows, column)
        if total is not None:
            is_total = (cells == total).to_numpy() & (self.fates == Fate.KEPT)
            has_total = self.rows["key"].isin(self.rows["key"][is_total]).to_numpy()
            self.fates[has_total & ~is_total & (self.fates == Fate.KEPT)] = Fate.PART
            self.table.say(f"the rows with '{total}' in '{column}' are the total of the others, and were used alone")
        elif self.splits_people(column):
            bands = parse_bands(rows["value"].unique())
            if surplus := subtotals(bands):
                self.fates[cells.isin(surplus).to_numpy() & (self.fates == Fate.KEPT)] = Fate.TOTAL
                self.table.say(f"left out {listing(surplus)} in '{column}', which finer bands fill")
            finest = {label: band for label, band in bands.items() if label not in surplus}
            if (pair := overlapping(finest)) and not self._lists_single_cases():
                both = rows[rows["value"].isin(pair)].groupby("key")["value"].nunique()
                if both.max() > 1:
                    raise InputError(
                        f"{self.table.source}: the age bands {pair[0]} and {pair[1]} in '{column}' overlap; "
                        f"leave one out, as with --where {shlex.quote(f'{column}!={pair[0]}')}"
                    )

    def _drop_unmarked_totals(self) -> None:
        """A row may be the sum of the others although no one value of a column marks all such rows."""
        rows = self._repeated()
        if rows.empty or self._lists_single_cases():
            return
        by_key = rows.groupby("key")["count"]
        groups = by_key.agg(["size", "sum", "max", "idxmax"]).query("size > 2 and sum > 0")
        exact = groups[groups["sum"] == 2 * groups["max"]]
        has_others = (self.fates == Fate.PART).any()
        if len(exact) >= max(1 if has_others else FEWEST_SUMS, NEARLY_ALL * len(groups)):
            self.fates[rows.index[rows["key"].isin(exact.index)].difference(exact["idxmax"])] = Fate.PART
            self.table.warn(
                f"{len(exact):,} row(s), such as row {self.table.cells.index[exact['idxmax'].iloc[0]]}, are the "
                f"total of those that they repeat, and were used alone; see --add-repeated {self.table.role}"
            )

    def _total_value(self, rows: pd.DataFrame, column: str) -> str | None:
        """The value whose rows are the sum of those with the other values."""
        sums = rows.groupby(["key", "value"], as_index=False)["count"].sum()
        by_key = sums.groupby("key")["count"]
        sums["others"] = by_key.transform("sum") - sums["count"]
        sums = sums[by_key.transform("size") > 1]
        by_value = sums.groupby("value")["count"].sum().sort_values(ascending=False, kind="stable")
        if len(by_value) < 2:
            return None
        largest = by_value.index[by_value == by_value.iloc[0]]
        if marked := [text for text in largest if words.is_total(text) or text == "T"]:
            return str(marked[0])
        value = str(by_value.index[0])
        own = sums[(sums["value"] == value) & (sums["count"] + sums["others"] > 0)]
        is_exact = len(by_value) > 2 and by_value.iloc[2] > 0 and (own["count"] == own["others"]).all()
        is_split = is_exact or by_value.iloc[1] < ALIKE * by_value.iloc[0]
        is_common = (sums["value"] == value).sum() >= sums["key"].nunique() / 2
        if not (is_split and is_common) or self._is_one_band(value, by_value.index):
            return None
        missing = (own["count"] - own["others"]).abs().sum() / own["count"].sum()
        never_less = (own["count"] >= own["others"]).mean() >= NEARLY_ALL
        if len(own) > 1 and (missing <= ROUNDING or (never_less and missing <= UNASSIGNED)):
            return value
        if never_less and missing <= DOUBTFUL and not self._lists_single_cases():
            raise InputError(
                f"{self.table.source}: the rows with '{value}' in '{column}' could be the total of the others; "
                f"use them alone with --where {shlex.quote(f'{column}={value}')}, "
                f"or add all with --add-repeated {self.table.role}"
            )
        return None

    @staticmethod
    def _is_one_band(value: str, values: Collection[str]) -> bool:
        """An age band beside others is a part, even if it holds half of all people."""
        return _is_range(value) and overlapping(parse_bands(values)) is None

    def _lists_single_cases(self) -> bool:
        counts = self.rows["count"][self.known & (self.rows["count"] != 0)]
        return self.table.role.endswith("cases") and bool((counts == 1).mean() >= SINGLES)

    def _settle_the_rest(self, describe: Callable[[int], str], running: bool) -> None:
        rows = self._repeated()
        dimensions = self.dimensions()
        others = [column for column in dimensions if not self.splits_people(column)]
        is_split = len(others) < len(dimensions)
        spans = rows.groupby("key")["count"].agg(["min", "max"]).query("max > 0")
        ratios = spans["min"] / spans["max"]
        holds_people = self.table.role in ("districts", "age-population")
        are_copies = not is_split and (ratios == 1).mean() >= NEARLY_ALL
        if self._lists_single_cases() and not running and not (are_copies and (spans["max"] > 1).any()):
            self.table.say("a list of cases, which were added up")
        elif are_copies or spans.empty or (running and not is_split and all(map(self.table.holds_dates, others))):
            self._keep_last(rows, describe)
        elif alternatives := [column for column in others if self._offers_alternatives(column, rows)]:
            self._ask(rows, alternatives, describe)
        elif is_split and not (others and holds_people):
            self.table.say(f"added up the rows that differ in {quoted(dimensions).replace(' + ', ', ')}")
        elif holds_people or ratios.median() >= ALIKE:
            self._ask(rows, others, describe)
        else:
            differing = f" that differ in '{others[0]}'" if others else ""
            self.table.caution(
                f"added up {len(rows):,} repeated rows{differing}, such as {describe(rows.index[0])}",
                "if they are not parts of one count, select rows with --where",
            )

    def _keep_last(self, rows: pd.DataFrame, describe: Callable[[int], str]) -> None:
        earlier = rows.index[rows["key"].duplicated(keep="last")]
        self.fates[earlier] = Fate.COPY
        if rows["count"].any():
            self.table.warn(
                f"counted {len(earlier):,} repeated row(s) only once, such as {describe(earlier[0])}; "
                f"if they are parts, pass --add-repeated {self.table.role}"
            )

    def _offers_alternatives(self, column: str, rows: pd.DataFrame) -> bool:
        values = pd.unique(self._values(column, rows))[:MOST_VALUES]
        named = _ALTERNATIVES & {header_key(column), *words.words_of(column)}
        return bool(named) or all(map(_YEAR.fullmatch, values)) or any(map(words.is_other_figure, values))

    def _ask(self, rows: pd.DataFrame, columns: Sequence[str], describe: Callable[[int], str]) -> NoReturn:
        row = rows.index[rows["key"].duplicated()][0]
        found = f"{self.table.source}, row {self.table.cells.index[row]}: {describe(row)} is repeated"
        fix = "keep one row"
        if columns:
            values = pd.unique(self._values(columns[0], rows))
            found += f", with {listing(values)} in '{columns[0]}'"
            fix += f", as with --where {shlex.quote(f'{columns[0]}={values[-1]}')}"
        raise InputError(f"{found}; {fix}, or add them up with --add-repeated {self.table.role}")


def parts_beside_whole(districts: Ints, keys: Ints, is_part: Bools, counts: Floats) -> Bools:
    """The mapped rows of districts that are also listed whole, with the same count.

    After a merger, the district's own rows do not include the other's, and both count.
    """
    if not is_part.any():
        return is_part
    rows = pd.DataFrame({"district": districts, "key": keys, "count": counts})
    parts = rows[is_part].groupby(["district", "key"])["count"].sum()
    wholes = rows[~is_part].groupby(["district", "key"])["count"].sum()
    both = pd.concat({"parts": parts, "whole": wholes}, axis=1, join="inner")
    missing = (both["whole"] - both["parts"]).abs().groupby("district").sum()
    whole = both["whole"].groupby("district").sum()
    doubled = both.index[both.index.get_level_values("district").isin(whole.index[missing < ROUNDING * whole])]
    return is_part & pd.MultiIndex.from_arrays([districts, keys]).isin(doubled)


def _is_range(text: str) -> bool:
    band = parse_band(text)
    return band is not None and band.end > band.first + 1
