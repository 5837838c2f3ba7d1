"""The user's `--map`: which district an id belongs to, as with boroughs and mergers."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from lockdown_opt.files.ids import id_key
from lockdown_opt.files.tables import read_table
from lockdown_opt.networks.raw.hints import Hints
from lockdown_opt.problem.errors import InputError, listing

COLUMNS = ("from", "to")


class IdMap:
    """An id that ends in * stands for all that begin so; the longest beginning wins."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._exact: dict[str, str] = {}
        self._beginnings: dict[str, str] = {}
        for source, target in pairs:
            self.add(source, target)

    @property
    def targets(self) -> set[str]:
        return {self.target(text) or text for text in {*self._exact.values(), *self._beginnings.values()}}

    def add(self, source: str, target: str) -> None:
        if source.endswith("*"):
            earlier = self._beginnings.setdefault(source[:-1].casefold(), target)
        else:
            earlier = self._exact.setdefault(id_key(source), target)
        if id_key(earlier) != id_key(target):
            raise InputError(f"--map: '{source}' goes to both {earlier} and {target}; keep one, or merge the two")

    def target(self, label: str) -> str | None:
        """Where the label ends up, after any later mergers. None if it stays what it is."""
        passed = {id_key(label)}
        found = None
        while (following := self._step(found or label)) and id_key(following) != id_key(found or label):
            if id_key(following) in passed:
                raise InputError(f"--map: '{label}' leads back to '{following}'; remove one step of the circle")
            passed.add(id_key(following))
            found = following
        return found

    def _step(self, label: str) -> str | None:
        if not (self._exact or self._beginnings) or not label:
            return None
        beginnings = (label[:length].casefold() for length in range(len(label), -1, -1))
        return self._exact.get(id_key(label)) or next(filter(None, map(self._beginnings.get, beginnings)), None)


def read_id_map(hints: Hints) -> IdMap:
    return IdMap(pair for entry in hints.map for pair in _pairs(entry, hints))


def _pairs(entry: str, hints: Hints) -> Iterator[tuple[str, str]]:
    if "=" in entry and not Path(entry[:255]).exists():
        source, _, target = map(str.strip, entry.rpartition("="))
        if not (source and target):
            raise InputError(f"--map: '{entry}' lacks a side; write ID=DISTRICT, or name a table of such pairs")
        yield source, target
        return
    table = read_table(entry, COLUMNS, encoding=hints.encoding, setting_prefix="--")
    if set(COLUMNS) <= set(table.columns):
        table = table[list(COLUMNS)]
    if len(table.columns) != len(COLUMNS) or table.columns[1][:1].isdecimal():
        raise InputError(f"{entry}: has the header {listing(table.columns)}; give it the columns from and to")
    if table.empty:
        raise InputError(f"{entry}: has a header but no rows; add an id and its district, or leave out --map")
    if (empty := (table == "").any(axis=1)).any():
        raise InputError(f"{entry}, row {listing(table.index[empty])}: a cell is empty; give an id and its district")
    yield from table.itertuples(index=False, name=None)
