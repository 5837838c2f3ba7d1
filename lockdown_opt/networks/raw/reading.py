"""A published table as text cells, with the ways to find its columns."""

import copy
import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date
from lockdown_opt.files.grids import header_key
from lockdown_opt.files.numbers import NumberReader
from lockdown_opt.files.tables import find_column, read_table, to_numbers
from lockdown_opt.networks.account import loss_sentence
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.networks.raw.ledger import tally
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing

SAMPLE_ROWS = 50_000  # enough to meet nearly every district, and quick for every column
HEAD_ROWS = 1000  # enough to tell what kind of values a column holds
SHORT_WORD = 3  # letters; such a word occurs inside unrelated headers

NUMBER = r"[-+]?\d[\d.,'’\s]*([eE][-+]?\d+)?%?"
_WITHHELD = re.compile(r"[*xX/…:]|\.\.\.?|[<≤]\s*\d+")  # how offices mark a count that they keep back
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d|\d\d?\.\d\d?\.(\d\d){1,2}")
_REPEAT_NUMBER = re.compile(r" \(\d+\)$")


class RawTable:
    """A table of text cells, and the notes that reading it leaves. `role` is its option's name."""

    def __init__(
        self, path: str | Path, role: str, usual_columns: Iterable[str | None], hints: Hints, notes: Notes
    ) -> None:
        self.cells = read_table(
            path,
            [name for name in usual_columns if name],
            encoding=hints.encoding,
            decimal=hints.decimal,
            setting_prefix="--",
            published=True,
        )
        self.source = str(path)
        self.role = role
        self.hints = hints
        self.notes = notes
        self.selection: list[str] = []  # the conditions of --where that apply
        if self.cells.empty:
            raise InputError(f"{path}: has a header but no rows; add the data")

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def _name(self) -> str:
        return Path(self.source).name + (f" where {listing(self.selection)}" if self.selection else "")

    def copy(self) -> "RawTable":
        """For a second reading, which may leave out other rows."""
        other = copy.copy(self)
        other.cells = self.cells.copy()
        other.selection = list(self.selection)
        return other

    def sample(self) -> pd.DataFrame:
        if len(self.cells) <= SAMPLE_ROWS:
            return self.cells
        return self.cells.sample(SAMPLE_ROWS, random_state=0)

    def say(self, text: str) -> None:
        self.notes.readings.append(f"{self.source}: {text}")

    def warn(self, text: str) -> None:
        self.notes.warnings.append(f"{self.source}: {text}")

    def caution(self, text: str, advice: str = "") -> None:
        """A warning that the reader of a report must see too."""
        self.warn(f"{text}; {advice}" if advice else text)
        self.notes.cautions.setdefault(self._name, []).append(text)

    def settle(self, unit: str, rows: pd.DataFrame, advice: str = "") -> None:
        """Record what became of the table's counts, and warn of the losses."""
        account = tally(self._name, unit, rows)
        self.notes.tallies.append(account)
        losses = [loss_sentence(account, part) for part in account.left_out if part.lost]
        if losses and advice:
            losses[0] += f" {advice}"
        self.notes.warnings += losses

    def hinted(self, hint: str) -> list[str]:
        """The columns that the user named with this option: one, several as in A+B, or a pattern with *."""
        given = getattr(self.hints, hint)
        if given is None:
            return []
        keys = {column: header_key(column) for column in self.columns}
        if header_key(given) in keys.values():
            return [find_column(self.cells, given)]
        if "*" in given and (found := [name for name in keys if fnmatchcase(keys[name], header_key(given))]):
            return found
        # A plus at the end of a name, as in 60+, belongs to it.
        return [find_column(self.cells, name) for name in re.split(r"\+(?!\+|$)", given)]

    def named_exactly(self, usual: Sequence[str], taken: Collection[str | None] = ()) -> list[str]:
        """The columns named by the first of these words that names any."""
        keys = self._keys(taken)
        found = ([column for column in keys if keys[column] == header_key(word)] for word in usual)
        return next(filter(None, found), [])

    def named(self, usual: Sequence[str], taken: Collection[str | None] = ()) -> list[str]:
        """The columns named exactly, or else all that contain one of the longer words."""
        longer = [header_key(word) for word in usual if len(word) > SHORT_WORD]
        containing = [column for column, key in self._keys(taken).items() if any(word in key for word in longer)]
        return self.named_exactly(usual, taken) or containing

    def _keys(self, taken: Collection[str | None]) -> dict[str, str]:
        return {name: header_key(_REPEAT_NUMBER.sub("", name)) for name in self.columns if name not in taken}

    def count_candidates(self, usual: Sequence[str], taken: Collection[str | None]) -> list[str]:
        """The columns that have one of the usual names, or else all that could hold counts."""
        unsuitable = [*taken, *filter(words.is_other_figure, self.columns), *filter(words.heads_places, self.columns)]
        named = self.named(usual, unsuitable)
        if len(named) == 1 and not words.heads_codes(named[0]):
            return named
        free = named or [column for column in self.columns if column not in unsuitable]
        return [column for column in free if self.holds_numbers(column) and not self.heads_labels(column)]

    def heads_labels(self, column: str) -> bool:
        if words.heads_codes(column) or words.heads_coordinates(column) or words.heads_calendar(column):
            return True
        if words.heads_sexes(column) or (words.heads_ages(column) and len(re.findall(r"\d+", column)) == 0):
            return True
        return self.numbers_the_rows(column)

    def one_count(self, candidates: Sequence[str], hint: str) -> str:
        """The only candidate, or the one that is the total of the others by its name or its values."""
        marked = list(filter(words.mentions_total, candidates))
        # "Total area" is a total too, but of something else.
        if len(marked) == 1 and not (words.is_total(marked[0]) or self._is_largest(marked[0], candidates)):
            marked = []
        overall = self._sums(candidates) or marked
        column = self.only(overall if len(overall) == 1 else candidates, hint)
        if re.fullmatch(r"\d[\d.,'’\s]*", column) and not _YEAR_OR_DATE.fullmatch(column):
            raise InputError(
                f"{self.source}: its first row ({listing(self.columns)}) is data; put a header row above it"
            )
        return column

    def _leniently(self, columns: Sequence[str]) -> Floats:
        reader = NumberReader(self.cells.head(HEAD_ROWS))
        try:
            return np.nan_to_num(reader.read(list(columns), counts=True)[0])
        except InputError:
            return np.zeros((1, len(columns)))

    def _sums(self, columns: Sequence[str]) -> list[str]:
        """The columns that are the sum of two or more others."""
        values = self._leniently(columns)
        if np.count_nonzero(values.any(axis=0)) < 3:
            return []
        is_sum = np.isclose(2 * values, values.sum(axis=1, keepdims=True)).all(axis=0)
        return [column for column, found in zip(columns, is_sum, strict=True) if found]

    def _is_largest(self, column: str, columns: Sequence[str]) -> bool:
        return bool(self._leniently(columns).sum(axis=0).argmax() == list(columns).index(column))

    def only(self, candidates: Sequence[str], hint: str) -> str:
        if len(candidates) == 1:
            return candidates[0]
        found = f"it could be {listing(candidates, 12)}" if candidates else f"the table has {listing(self.columns, 12)}"
        option = "--" + hint.replace("_", "-")
        raise InputError(f"{self.source}: cannot tell the {hint.replace('_', ' ')} ({found}); name it with {option}")

    def _filled(self, column: str) -> pd.Series:
        head = self.cells[column].head(HEAD_ROWS)
        return head[head != ""]

    def holds_numbers(self, column: str) -> bool:
        head = self._filled(column)
        return bool(head[~head.str.fullmatch(_WITHHELD.pattern)].str.fullmatch(NUMBER).mean() > 0.5)

    def holds_dates(self, column: str) -> bool:
        return bool(self._filled(column).head(50).map(is_date).mean() > 0.5)

    def numbers_the_rows(self, column: str) -> bool:
        """As the unnamed first column that R and pandas write."""
        head = self.cells[column].head(HEAD_ROWS).tolist()
        return not column and any(head == [str(start + row) for row in range(len(head))] for start in (0, 1))

    def counts(self, columns: Sequence[str]) -> Floats:
        """(rows, columns) of people, with NaN where a cell is empty or withheld."""
        values = self.cells[list(columns)].to_numpy(object)
        marks = list(filter(_WITHHELD.fullmatch, pd.unique(values.ravel())))
        cells = self.cells
        if marks:
            withheld = cells[list(columns)].isin(marks).to_numpy().sum()
            self.caution(f"{withheld:,} count(s) are withheld ({listing(marks, 3)}), and taken as missing")
            cells = cells.mask(cells.isin(marks), "")
        return to_numbers(cells, columns, counts=True).to_numpy()

    def summed(self, columns: Sequence[str]) -> Floats:
        """The sum of these columns in each row, and NaN where all are empty."""
        counts = pd.DataFrame(self.counts(columns), self.cells.index)
        if (partly := counts.isna().any(axis=1) & counts.notna().any(axis=1)).any():
            self.caution(f"some of the counts that were added are empty, in row {listing(counts.index[partly])}")
        return counts.sum(axis=1, min_count=1).to_numpy()

    def typed(self, column: str) -> pd.Series:
        """Numbers if the column plainly holds them, and otherwise its text."""
        text = self.cells[column]
        if text.str.match(r"0\d").any():
            return text
        try:
            numbers, unreadable = NumberReader(self.cells).read([column])
        except InputError:
            return text
        return text if unreadable.any() or np.isnan(numbers).all() else pd.Series(numbers[:, 0], text.index)

    def fill_blocks(self, column: str) -> pd.Series | None:
        """Offices and pivot tables name a district once for its block of rows. Returns the rows that did."""
        labels = self.cells[column]
        given = labels != ""
        if not (given.iloc[0] and labels[given].is_unique and given.mean() <= 0.5):
            return None
        self.say(f"an empty '{column}' is taken to be the one above it")
        self.cells[column] = labels.mask(~given).ffill()
        return given


def quoted(columns: Sequence[str]) -> str:
    return listing([f"'{column}'" for column in columns]).replace("', '", "' + '")
