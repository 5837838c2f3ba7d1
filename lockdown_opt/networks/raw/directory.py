"""Which district a label in another table means."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lockdown_opt.files.tables import match_ids
from lockdown_opt.networks.raw.reading import RawTable, is_total
from lockdown_opt.problem.arrays import Ints
from lockdown_opt.problem.errors import InputError, listing

UNKNOWN = -1


class Directory:
    """All districts of the district table, whether in the chosen region or not."""

    def __init__(self, ids: Iterable[str], names: Iterable[str]) -> None:
        self.ids = pd.Index(list(ids), dtype=object)
        by_name = pd.Series(np.arange(len(self.ids)), pd.Index(list(names), dtype=object))
        self._by_name = by_name[~by_name.index.duplicated(keep=False) & (by_name.index != "")]

    def find(self, labels: Iterable[str]) -> Ints:
        """The position of each label's district: by id, by name, or by a leading id as in "05113 Essen".

        R writes a header such as 05113 as X05113.
        """
        codes, found = pd.factorize(np.asarray(labels, dtype=object))
        texts = pd.Series(found, dtype=object)
        by_id = self.ids.get_indexer(match_ids(texts, self.ids))
        by_name = self._by_name.reindex(match_ids(texts, self._by_name.index), fill_value=UNKNOWN).to_numpy()
        leading = texts.str.extract(r"^(?:X(?=\d{4,}$)|(?=\d+\s+[^\W\d]))(\d+)", expand=False).fillna("")
        by_leading = self.ids.get_indexer(match_ids(leading, self.ids))
        return np.select([by_id != UNKNOWN, by_name != UNKNOWN], [by_id, by_name], by_leading)[codes]

    def heads_columns(self, table: RawTable) -> bool:
        """Whether the table has a column for each district."""
        return int((self.find(table.columns) != UNKNOWN).sum()) >= min(2, len(self.ids))

    def refuse_foreign_header(self, table: RawTable) -> None:
        """A table with a column for each district, of which none is ours, must not be taken for another layout."""
        codes = [column for column in table.columns if column.isdecimal()]
        if len(codes) > 2 and 2 * len(codes) > len(table.columns) and (self.find(codes) == UNKNOWN).all():
            self.report_strangers(table, codes)

    def best_columns(self, table: RawTable, columns: Iterable[str]) -> list[str]:
        """Those of the columns that name districts, with the one that does so in most rows first."""
        shares = {column: (self.find(table.cells[column]) != UNKNOWN).mean() for column in columns}
        return sorted((column for column in shares if shares[column]), key=lambda column: -shares[column])

    def report_strangers(self, table: RawTable, labels: Iterable[str]) -> None:
        """List the labels that match no district. If none matches, the tables do not belong together."""
        texts = pd.Series(pd.unique(np.asarray(labels, dtype=object)), dtype=object)
        unknown = self.find(texts) == UNKNOWN
        if unknown.all():
            raise InputError(
                f"{table.source}: none of its ids ({listing(texts, 3)}) is in the district table "
                f"({listing(self.ids, 3)}); use the same ids in both, or name the columns that hold them"
            )
        if strangers := sorted(text or "(empty)" for text in texts[unknown & ~is_total(texts)]):
            table.warn(f"left out {len(strangers):,} id(s) that the district table lacks: {listing(strangers, 20)}")
            table.notes.unmatched += [(table.source, text) for text in strangers]
