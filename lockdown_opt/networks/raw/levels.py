"""Rows of the district table that are sums of other rows: states, the country, a city beside its boroughs."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Bools, Ints

ROUNDED = 0.002  # by which a sum may miss its parts, if no other table has it
MANY_PARTS = 5  # from here on, an exact sum is no coincidence
FEW_UNMENTIONED = 0.25  # the share of rows up to which a neighbouring run of rows is tried as their parts


class Levels:
    """Finds each whole with its parts, and keeps the level that the other tables can fill.

    `mentions` says for each other table which rows it names.
    """

    def __init__(self, districts: pd.DataFrame, mentions: Sequence[Bools]) -> None:
        self.ids = districts["id"].to_numpy(object)
        self.people = districts["population"].fillna(0).to_numpy()
        self.states = pd.factorize(districts["state"])[0] if "state" in districts else None
        self.mentions = mentions
        self.mentioned = np.any(mentions, axis=0)
        self.sums = np.zeros(len(self.ids), bool)
        self.whole_of: dict[int, int] = {}
        self._counted = (self.people > 0) & (self.ids != "")
        self._by_id = np.argsort(self.ids)
        self._sorted_ids = self.ids[self._by_id].tolist()
        lengths = districts["id"].str.len().to_numpy()
        self._odd = lengths != np.bincount(lengths).argmax()
        # From the bottom up, so that each whole meets only one level of parts.
        for row in np.lexsort((-lengths, self.people)):
            if self.people[row] > 0:
                self._settle(int(row))
        self._add_unmentioned_sums()

    def _settle(self, row: int) -> None:
        parts = next((parts for parts in self._families(row) if self._adds_up(row, parts)), None)
        if parts is None:
            return
        if any(mention[row] and not mention[parts].any() for mention in self.mentions):
            self.whole_of |= dict.fromkeys(parts.tolist(), row)
            self._counted[parts] = False
        else:
            self.sums[row] = True
            self._counted[row] = False

    def _adds_up(self, row: int, parts: Ints) -> bool:
        allowed = 0.5 if self.mentioned[row] or not self._odd[row] else ROUNDED * self.people[row]
        return bool(len(parts)) and abs(self.people[parts].sum() - self.people[row]) <= allowed

    def _families(self, row: int) -> Iterator[Ints]:
        """The sets of rows that could be the parts of this one."""
        stands_out = self._odd[row] or not all(mention[row] for mention in self.mentions)
        label = self.ids[row]
        for length in range(len(label), max(len(label.rstrip("0")), 1) - 1, -1):
            start = bisect_left(self._sorted_ids, label[:length])
            stop = bisect_left(self._sorted_ids, label[:length] + "\uffff")
            parts = self._others(row, self._by_id[start:stop])
            if len(parts) > 1 or (stands_out and all(len(text) > len(label) for text in self.ids[parts])):
                yield parts
        fewest = 2 if self._odd[row] or not self.mentioned[row] else MANY_PARTS
        everyone = np.flatnonzero(self._counted)
        groups = [everyone] if self.states is None else [everyone[self.states[everyone] == self.states[row]], everyone]
        yield from (parts for group in groups if len(parts := self._others(row, group)) >= fewest)
        if not label or (not self.mentioned[row] and (~self.mentioned).mean() <= FEW_UNMENTIONED):
            for run in (everyone[everyone > row], everyone[everyone < row][::-1]):
                parts = run[: np.searchsorted(self.people[run].cumsum(), (1 - ROUNDED) * self.people[row]) + 1]
                if len(parts) > 1 or not label:
                    yield parts

    def _others(self, row: int, rows: Ints) -> Ints:
        return rows[self._counted[rows] & (rows != row)]

    def _add_unmentioned_sums(self) -> None:
        """A table may list a state or the country without all of its districts."""
        named = self.ids[self.mentioned]
        beginnings = {text[:length] for text in named if len(text) > 3 for length in range(1, len(text) - 1)}
        is_sum = pd.Series(self.ids).isin(beginnings).to_numpy()
        if self.mentioned.sum() > 1:
            is_sum = is_sum | (self.people >= self.people[self.mentioned & self._counted].sum())
        self.sums |= is_sum & ~self.mentioned & self._counted
