"""What the readers share: the user's hints, finding columns, and the record of guesses and repairs."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.files.grids import header_key
from lockdown_opt.files.numbers import NumberReader
from lockdown_opt.files.tables import find_column, read_table, to_numbers
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing

TOTALS = ("total", "sum", "all", "summe", "gesamt", "insgesamt", "zusammen")
WITHHELD = ("*", "x", "X", "/", "...", "…")  # how statistics offices mark a count that they keep back
# Headers that contain a word such as "cases" or "population", but head something else. They apply to `header_key`.
_OTHER_FIGURE = re.compile(
    r"death|dead|fatal|todes|verstorben|recover|genesen|hospital|intensiv"
    r"|inciden|inzidenz|density|dichte|(per|pro|je|/)(100|km|qkm|sq|mil|capita)|percent|prozent|anteil|share|%"
    r"|^countr?y(name)?$"
)
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d|\d\d?\.\d\d?\.(\d\d){1,2}")


@dataclass(frozen=True)
class Hints:
    """What the user says about their tables. Each field is the option of that name; None means guess."""

    id_column: str | None = None
    name_column: str | None = None
    population_column: str | None = None
    state_column: str | None = None
    id_width: int | None = None
    origin_column: str | None = None
    destination_column: str | None = None
    count_column: str | None = None
    matrix_rows: str | None = None
    date_column: str | None = None
    case_id_column: str | None = None
    cases_column: str | None = None
    cumulative: bool | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class Notes:
    readings: list[str] = field(default_factory=list)  # which columns and layout were used
    warnings: list[str] = field(default_factory=list)  # what was left out or repaired
    unmatched: list[tuple[str, str]] = field(default_factory=list)  # file and id


class RawTable:
    """A table of text cells, and the notes that reading it leaves."""

    def __init__(self, path: str | Path, usual_columns: Iterable[str | None], hints: Hints, notes: Notes) -> None:
        columns = [name for name in usual_columns if name]
        self.cells = read_table(path, columns, encoding=hints.encoding, decimal=hints.decimal, setting_prefix="--")
        self.source, self.hints, self.notes = str(path), hints, notes
        if self.cells.empty:
            raise InputError(f"{path}: has a header but no rows; add the data")

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def say(self, text: str) -> None:
        self.notes.readings.append(f"{self.source}: {text}")

    def warn(self, text: str) -> None:
        self.notes.warnings.append(f"{self.source}: {text}")

    def hinted(self, hint: str) -> str | None:
        """The column that the user named with this option."""
        name = getattr(self.hints, hint)
        return None if name is None else find_column(self.cells, name)

    def named(self, words: Sequence[str], taken: Collection[str | None] = ()) -> list[str]:
        """The column named by the first of `words` that names one, or else all that contain one of the longer words."""
        keys = {column: header_key(column) for column in self.columns if column not in taken}
        words = [header_key(word) for word in words]
        exact = [column for word in words for column, key in keys.items() if key == word]
        return exact[:1] or [c for c, key in keys.items() if any(len(word) > 3 and word in key for word in words)]

    def count_column(self, hint: str, words: Sequence[str], taken: Collection[str | None]) -> str:
        """By the option, by its name, or as the only other column of numbers."""
        if column := self.hinted(hint):
            return column
        unsuitable = [column for column in self.columns if _OTHER_FIGURE.search(header_key(column))]
        others = [column for column in self.columns if column not in (*taken, *unsuitable)]
        named = self.named(words, (*taken, *unsuitable))
        found = named if len(named) == 1 else list(filter(self.holds_numbers, named or others))
        overall = [column for column in found if named and is_total(pd.Series(re.split(r"[\W_]+", column))).any()]
        column = self.only(overall if len(overall) == 1 else found, hint)
        if re.fullmatch(r"\d[\d.,'’\s]*", column) and not _YEAR_OR_DATE.fullmatch(column):
            raise InputError(
                f"{self.source}: its first row ({listing(self.columns)}) is data; put a header row above it"
            )
        return column

    def only(self, candidates: Sequence[str], hint: str) -> str:
        if len(candidates) == 1:
            return candidates[0]
        found = f"it could be {listing(candidates, 12)}" if candidates else f"the table has {listing(self.columns, 12)}"
        option = "--" + hint.replace("_", "-")
        raise InputError(f"{self.source}: cannot tell the {hint.replace('_', ' ')} ({found}); name it with {option}")

    def holds_numbers(self, column: str) -> bool:
        return bool(self.cells[column].head(1000).str.fullmatch(r"[-+]?\d[\d.,'’\s]*([eE][-+]?\d+)?").mean() > 0.5)

    def counts(self, columns: list[str]) -> Floats:
        """(rows, columns) of people, with NaN where a cell is empty or withheld."""
        cells = self.cells.mask(self.cells.isin(WITHHELD), "")
        return to_numbers(cells, columns, counts=True).to_numpy()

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


def is_total(labels: pd.Series) -> pd.Series:
    return labels.str.casefold().str.rstrip(":").isin(TOTALS)


@contextmanager
def collecting(problems: list[str]) -> Iterator[None]:
    """Go on after bad input in one table, so that the user hears of the others at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems
