"""Numbers as people write them: 1234.5, 1.234,5, 1,234.5, 1 234,5, 1'234.5 or 12 %."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from lockdown_opt.problem.errors import InputError, listing

MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "–", "—", "."}

_OTHER = {".": ",", ",": "."}
_SYMBOLS = re.compile(r"^[€$£]\s*|\s*(€|\$|£|EUR)$")
# 1.234 and 1,234 are valid with either decimal mark, and differ by a factor of 1,000.
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}\s'’])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d{{1,4}})?\s*(?P<percent>%?)"
    )
    for mark, other in _OTHER.items()
}


def to_numbers(
    table: pd.DataFrame, columns: Iterable[str], *, counts: bool = False, decimal: str | None = None
) -> pd.DataFrame:
    """These columns of a table from `read_table` as floats, with NaN for empty cells.

    `counts` says that they count people, so that 1.234 is unlikely to be a fraction. `decimal` ("." or
    ",") settles what the table leaves open. Raises `InputError` for other text and for ambiguous numbers.
    """
    names = list(columns)
    cells = table[names].to_numpy(object)
    values, unreadable = NumberReader(table, decimal).read(names, counts)
    if unreadable.any():
        rows, places = np.nonzero(unreadable)
        raise InputError(
            f"{table.attrs.get('source', 'table')}, row {listing(dict.fromkeys(table.index[rows]))}: "
            f"{names[places[0]]} '{cells[rows[0], places[0]]}' is not a number; enter one"
        )
    return pd.DataFrame(values, index=table.index, columns=names)


def check_decimal(decimal: str | None, setting: str = "decimal") -> None:
    if decimal not in (None, *_OTHER):
        raise InputError(f"{setting}: is {decimal!r}; give '.' or ','")


class NumberReader:
    """Reads columns of one table, and takes the decimal mark from what that table shows."""

    def __init__(self, table: pd.DataFrame, decimal: str | None = None, evidence: Collection[str] | None = None):
        """`evidence` names the columns whose numbers may show the mark; by default all do."""
        self.table, self.decimal = table, decimal or table.attrs.get("decimal")
        check_decimal(self.decimal)
        self.evidence = list(table.columns if evidence is None else evidence)

    def read(self, columns: list[str], counts: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The values as (rows, columns), and where a cell is neither a number nor empty."""
        cells = self.table[columns].to_numpy(object)
        if (plain := self._plain(cells, counts)) is not None:
            return plain, np.zeros(cells.shape, bool)
        codes, found = pd.factorize(cells.ravel(), use_na_sentinel=False)
        texts = [_bare(text) for text in found]
        mark = self.decimal or self._mark(columns, texts, counts)
        values = np.array([_value(text, mark) for text in texts], dtype=float)
        unreadable = np.isnan(values) & np.array([text.casefold() not in MISSING for text in texts], dtype=bool)
        return values[codes].reshape(cells.shape), unreadable[codes].reshape(cells.shape)

    def _plain(self, cells: np.ndarray, counts: bool) -> np.ndarray | None:
        """The fast way, for cells that Python reads and that leave no doubt about the mark."""
        if self.decimal == ",":
            return None
        try:
            values = cells.astype(float)
        except (ValueError, TypeError):
            return None
        joined = "".join(map(str, cells.ravel().tolist()))
        if "_" in joined or not np.isfinite(values).all():  # Python also reads 1_0, inf and nan
            return None
        settled = self.decimal == "." or (self.table.attrs.get("separator", ",") == "," and not counts)
        if settled or (np.abs(values) < 1).all() or "." not in joined:
            return values
        return None

    def _mark(self, columns: list[str], texts: list[str], counts: bool) -> str:
        own = _marks_shown(texts)
        if len(own) == 2:
            raise InputError(
                f"{self._where(columns, own[','])} has a decimal comma, but '{own['.']}' has a decimal point; "
                "write all numbers in one way"
            )
        if own:
            return next(iter(own))
        doubtful = {match[1]: text for text in texts if (match := _TWO_WAYS.fullmatch(text))}
        if not doubtful:
            return "."
        if len(doubtful) == 1 and (mark := self._likely_mark(next(iter(doubtful)), texts, counts)):
            return mark
        seen, text = next(iter(doubtful.items()))
        whole, prefix = text.replace(seen, ""), self.table.attrs.get("setting_prefix")
        setting = f", or name the decimal mark with {prefix}decimal" if prefix else ""
        raise InputError(
            f"{self._where(columns, text)} is ambiguous: '{seen}' could separate thousands or decimals; "
            f"write {whole} or {text}0{setting}"
        )

    def _likely_mark(self, seen: str, texts: list[str], counts: bool) -> str | None:
        """The decimal mark, where `seen` only ever stands before three last digits."""
        shown = set(_marks_shown(map(_bare, pd.unique(self.table[self.evidence].to_numpy(object).ravel()))))
        if shown == {_OTHER[seen]}:
            return _OTHER[seen]
        if len(shown) == 2:
            return None
        if any(re.fullmatch(r"[-+]?[1-9]\d{3,}", text) for text in texts):  # large numbers are not grouped here
            return None if counts else seen
        # Lists use semicolons where the comma is the decimal mark.
        usual = shown or {",": {"."}, ";": {","}}.get(self.table.attrs.get("separator", ","), set())
        if counts:
            return None if seen in usual else _OTHER[seen]
        return seen if seen in usual else None

    def _where(self, columns: list[str], text: str) -> str:
        cells = self.table[columns].to_numpy(object)
        row, column = next(place for place, cell in np.ndenumerate(cells) if _bare(cell) == text)
        return f"{self.table.attrs.get('source', 'table')}, row {self.table.index[row]}: {columns[column]} '{text}'"


def _bare(cell: object) -> str:
    return _SYMBOLS.sub("", unicodedata.normalize("NFKC", str(cell)).strip().replace("−", "-"))


def _marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some number can only be read with, and one such number."""
    shown: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in _FORMS if _parts(text, mark)]
            if len(marks) == 1:
                shown.setdefault(marks[0], text)
    return shown


def _parts(text: str, mark: str) -> re.Match[str] | None:
    parts = _FORMS[mark].fullmatch(text)
    return parts if parts and (parts["whole"] or parts["fraction"]) else None


def _value(text: str, mark: str) -> float:
    if not (parts := _parts(text, mark)):
        return np.nan
    whole = parts["whole"].replace(parts["group"], "") if parts["group"] else parts["whole"]
    digits = f"{parts['sign']}{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}"
    value = float(Decimal(digits) / 100 if parts["percent"] else digits)
    return value if np.isfinite(value) else np.nan
