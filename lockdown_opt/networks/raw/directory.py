"""Which district a label in another table means."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from lockdown_opt.files.ids import id_key
from lockdown_opt.networks.raw.id_map import IdMap
from lockdown_opt.networks.raw.ledger import Fate
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.networks.raw.words import is_total, mentions_total
from lockdown_opt.problem.arrays import Bools, Ints
from lockdown_opt.problem.errors import InputError, listing

UNKNOWN = -1
SUM_TOLERANCE = 0.01  # a state's row also holds the cases that are in none of its districts

# As in "05113 Essen". R writes a header such as 05113 as X05113.
_LEADING_ID = re.compile(r"(?:X(?=\d{4,}$)|(?=\d+\s+[^\W\d]))(\d+)")

Labels = Iterable[str]


class Directory:
    """All rows of the district table, whether in the instance or not. `fates` says which are.

    `other_names` are further columns that may stand for a district, such as its name or its NUTS code.
    """

    def __init__(self, ids: Labels, other_names: Iterable[Labels], id_map: IdMap) -> None:
        self.ids = pd.Index(list(ids), dtype=object)
        self.id_map = id_map
        self.fates = np.zeros(len(self.ids), np.int8)
        self._exact = {text: position for position, text in enumerate(self.ids) if text}
        self._by_key: dict[str, int] = {}
        for column in (self.ids, *other_names):
            keys = list(map(id_key, column))
            uses = Counter(keys)
            self._by_key = {key: row for row, key in enumerate(keys) if key and uses[key] == 1} | self._by_key
        if missing := [text for text in id_map.targets if self._own(text) == UNKNOWN]:
            raise InputError(f"--map: the district table has no {listing(sorted(missing))}; map to one of its ids")

    @property
    def chosen(self) -> Ints:
        return np.flatnonzero(self.fates == Fate.KEPT)

    def _own(self, label: str) -> int:
        if label in self._exact:
            return self._exact[label]
        return self._by_key.get(id_key(label), self._by_key.get(id_key(leading_id(label)), UNKNOWN))

    def _target(self, label: str) -> str | None:
        """The district that the label is only a part of."""
        own = self._own(label)
        if own != UNKNOWN:
            return self.id_map.target(self.ids[own])
        return self.id_map.target(label) or self.id_map.target(leading_id(label))

    def find(self, labels: Labels) -> Ints:
        """The position of each label's district."""
        codes, texts = _factorized(labels)
        return np.array([self._own(self._target(text) or text) for text in texts], dtype=int)[codes]

    def is_part(self, labels: Labels) -> Bools:
        codes, texts = _factorized(labels)
        return np.array([self._target(text) is not None for text in texts], dtype=bool)[codes]

    def respelt(self, labels: Labels) -> np.ndarray:
        """With each district's id for its other spellings. Parts and strangers keep their labels."""
        codes, texts = _factorized(labels)
        own = map(self._own, texts)
        spellings = [text if row == UNKNOWN else self.ids[row] or text for text, row in zip(texts, own, strict=True)]
        return np.array(spellings, dtype=object)[codes]

    def fates_of(self, labels: Labels) -> np.ndarray:
        codes, texts = _factorized(labels)
        strangers = [Fate.TOTAL if is_total(text) else Fate.UNKNOWN_ID for text in texts]
        positions = self.find(texts)
        return np.where(positions == UNKNOWN, strangers, self.fates[positions]).astype(np.int8)[codes]

    def sums_among(self, amounts: pd.Series) -> list[str]:
        """The strangers that add up all districts, or those whose ids begin alike. `amounts` is by label."""
        positions = self.find(amounts.index)
        strangers = amounts[positions == UNKNOWN]
        known = amounts[(positions != UNKNOWN) & (self.fates[positions] != Fate.TOTAL)]
        sums: Counter[str] = Counter()
        for label, amount in known.items():
            sums.update({label[:length]: amount for length in range(len(label))})
        found = []
        for label, amount in strangers.items():
            wholes = [sums[label], sums[label.rstrip("0")], sums[""] if len(known) > 2 else 0]
            matches = any(whole <= amount <= (1 + SUM_TOLERANCE) * whole for whole in wholes if whole)
            if label and (matches or (mentions_total(label) and amount >= known.max())):
                found.append(label)
        return found

    def heads_columns(self, table: RawTable) -> bool:
        """Whether the table has a column for each district."""
        return int((self.find(table.columns) != UNKNOWN).sum()) >= min(2, len(self.ids))

    def refuse_foreign_header(self, table: RawTable) -> None:
        """A table with a column for each district, of which none is ours, must not be taken for another layout."""
        codes = [column for column in table.columns if column.isdecimal()]
        if len(codes) > 2 and 2 * len(codes) > len(table.columns):
            self.refuse_strangers(table, codes)

    def refuse_strangers(self, table: RawTable, labels: Labels) -> None:
        """If no label matches a district, the tables do not belong together."""
        texts = _factorized(labels)[1]
        if (self.find(texts) == UNKNOWN).all():
            raise InputError(
                f"{table.source}: none of its ids ({listing(texts, 3)}) is in the district table "
                f"({listing(self.ids, 3)}); name the columns that hold them with --id-column and its like, "
                "or translate them with --map"
            )

    def list_strangers(self, table: RawTable, strangers: Labels, missed: Sequence[str]) -> str:
        """Note the labels that match no district, and say how to map them. The table has no `missed` districts."""
        texts = sorted(set(strangers))
        table.notes.unmatched += [(table.source, text or "(empty)") for text in texts]
        for district in missed[:20]:
            beginnings = (district[:length] for length in range(2, len(district) + 1))
            own = next((text for text in beginnings if self.ids.str.startswith(text).sum() == 1), None)
            if own and any(text.startswith(own) for text in texts):
                return f"If they are parts of {district}, add --map {shlex.quote(f'{own}*={district}')}."
        return "To count an id towards a district, add --map ID=DISTRICT." if texts else ""


def leading_id(label: str) -> str:
    found = _LEADING_ID.match(label)
    return found[1] if found else ""


def _factorized(labels: Labels) -> tuple[Ints, np.ndarray]:
    return pd.factorize(np.asarray(labels, dtype=object))
