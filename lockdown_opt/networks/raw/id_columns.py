"""Which columns name districts, judged by how well their content agrees with the other tables."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lockdown_opt.files.dates import is_date
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.directory import UNKNOWN, Directory
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.problem.arrays import Ints
from lockdown_opt.problem.errors import InputError

WIDEST_PART = 5  # digits in one part of a split id
WIDEST_HEAD = 3  # digits in its first part, which is a state or province
MOSTLY = 0.9
MOST_COLUMNS = 40  # labels stand at the left, also in a table with hundreds of columns
AGREEMENT = 0.95  # the share of rows in which two columns must name the same district to be one reading
NEARLY_AS_GOOD = 0.75  # of the best score: such a reading is plausible too
GOOD_IF_NAMED = 0.5  # the same for a column whose header says that it holds the ids


@dataclass(frozen=True)
class Spelling:
    """One column, or several that are joined. `width` is the number of digits of the last."""

    columns: tuple[str, ...]
    width: int = 0

    def __str__(self) -> str:
        return "+".join(self.columns)

    def labels(self, cells: pd.DataFrame) -> pd.Series:
        if len(self.columns) == 1:
            return cells[self.columns[0]]
        parts = [cells[column].str.removesuffix(".0") for column in self.columns]
        if all(map(_is_short_code, parts[1:])):
            widths = [*(part.str.len().max() for part in parts[:-1]), self.width]
            padded = [
                part.str.zfill(width) if _is_short_code(part) else part
                for part, width in zip(parts, widths, strict=True)
            ]
            joined = padded[0].str.cat(padded[1:])
        else:
            joined = parts[0].str.cat(parts[1:], sep=", ")
        return joined.where((cells[list(self.columns)] != "").all(axis=1), "").astype(object)


@dataclass(frozen=True)
class Reading:
    """Spellings that name the same district in each row, such as an id and a name. The first is used."""

    spellings: tuple[Spelling, ...]
    score: float  # the districts that it names, times the share of rows in which it names one

    @property
    def columns(self) -> list[str]:
        return [column for spelling in self.spellings for column in spelling.columns]

    def __str__(self) -> str:
        return str(self.spellings[0])


def spellings_of(table: RawTable, columns: Sequence[str]) -> list[Spelling]:
    """The ways to join these columns. A spreadsheet may have dropped the zeros that fill the last."""
    if len(columns) == 1:
        return [Spelling(tuple(columns))]
    longest = max(len(text.removesuffix(".0")) for text in table.cells[columns[-1]].unique())
    return [Spelling(tuple(columns), width) for width in range(longest, max(longest, WIDEST_PART) + 1)]


def possible_spellings(table: RawTable, taken: Collection[str]) -> Iterator[list[Spelling]]:
    """Each column that could hold ids, and each pair of neighbours that could be the parts of one."""
    figures = [*table.named_exactly(words.CASE_WORDS), *table.named_exactly(words.COMMUTER_WORDS)]
    figures += table.named(words.POPULATION_WORDS)
    free = [
        column
        for column in table.columns[:MOST_COLUMNS]
        if column not in (*taken, *figures) and not words.heads_coordinates(column) and not is_date(column)
        if not (words.is_other_figure(column) if table.holds_numbers(column) else table.holds_dates(column))
    ]
    yield from (spellings_of(table, [column]) for column in free)
    sample = table.sample()
    parts = {column: sample[column].drop_duplicates().str.removesuffix(".0") for column in free}
    for first, second in pairwise(column for column in free if _is_short_code(parts[column])):
        if _is_short_code(parts[first], WIDEST_HEAD):
            yield spellings_of(table, (first, second))


def _is_short_code(texts: pd.Series, digits: int = WIDEST_PART) -> bool:
    filled = texts[texts != ""].drop_duplicates()
    return bool(filled.str.fullmatch(rf"\d{{1,{digits}}}").mean() > MOSTLY)


def is_code(labels: pd.Series) -> bool:
    """Ids have digits, or are short and in capitals. Names are neither."""
    return bool(labels[labels != ""].drop_duplicates().str.contains(r"\d|^[A-Z]{1,3}$").mean() > 0.5)


def readings(table: RawTable, directory: Directory, taken: Collection[str] = ()) -> list[Reading]:
    """The different ways in which the table's rows name districts, the best first."""
    sample = table.sample()
    best = [_best_spelling(sample, directory, choices) for choices in possible_spellings(table, taken)]
    found = {spelling: directory.find(spelling.labels(sample)) for spelling in best}
    scores = {spelling: _score(positions) for spelling, positions in found.items()}
    groups: list[list[Spelling]] = []
    for spelling in sorted(filter(scores.__getitem__, scores), key=lambda one: (-scores[one], len(one.columns))):
        if any(set(spelling.columns) & set(other.columns) for group in groups for other in group):
            continue
        alike = next((group for group in groups if _agree(found[group[0]], found[spelling])), None)
        if alike is None:
            groups.append([spelling])
        else:
            alike.append(spelling)
    result = []
    for group in groups:
        # Names repeat and change, so ids go first where they do nearly as well.
        score = scores[group[0]]
        ids = [one for one in group if scores[one] >= NEARLY_AS_GOOD * score and is_code(one.labels(sample))]
        result.append(Reading(tuple(dict.fromkeys([*ids, *group])), score))
    return result


def hinted_reading(table: RawTable, directory: Directory, hint: str) -> Reading | None:
    if not (columns := table.hinted(hint)):
        return None
    return Reading((_best_spelling(table.sample(), directory, spellings_of(table, columns)),), np.inf)


def named_reading(table: RawTable, found: Sequence[Reading], usual: Sequence[str], least: float) -> Reading | None:
    """The best reading with one of the usual headers, unless its content speaks against it."""
    named = set(table.named(usual))
    return next((one for one in found if named & set(one.columns) and one.score >= GOOD_IF_NAMED * least), None)


def district_reading(table: RawTable, directory: Directory, hint: str, taken: Collection[str]) -> Reading:
    """The one way in which each row names its district."""
    if hinted := hinted_reading(table, directory, hint):
        return hinted
    found = readings(table, directory, taken)
    if not found:
        usual = (words.ID_WORDS, words.PLACE_WORDS, words.NAME_WORDS)
        named = [column for names in usual for column in table.named(names, taken)]
        directory.refuse_strangers(table, table.cells[table.only(named[:1], hint)])
        raise InputError(f"{table.source}: hardly any row names a district; correct the ids, or use --map")
    plausible = [one for one in found if one.score >= NEARLY_AS_GOOD * found[0].score]
    # An id that a name confirms in every row is no coincidence.
    confirmed = [one for one in plausible if len(one.spellings) > 1]
    exact = set(table.named_exactly((*words.ID_WORDS, *words.PLACE_WORDS), taken))
    named_exactly = [one for one in plausible if exact & set(one.columns)]
    left = confirmed or named_exactly or plausible
    table.only(list(map(str, left)), hint)
    return left[0]


def row_labels(table: RawTable, directory: Directory, reading: Reading) -> tuple[np.ndarray, dict[str, str]]:
    """Each row's label, and names for the labels that match no district.

    A row without an id goes by its name, unless that is a district which other rows give by its id.
    """
    labels = directory.respelt(reading.spellings[0].labels(table.cells))
    names = _names(table, reading)
    if names is None:
        return labels, {}
    positions = directory.find(labels)
    if (empty := labels == "").any():
        nameless = names[empty]
        present = np.isin(directory.find(nameless), positions[positions != UNKNOWN]) & ~directory.is_part(nameless)
        labels[empty] = directory.respelt(np.where(present, nameless + " (no id)", nameless))
    unknown = (positions == UNKNOWN) & ~empty
    pairs = zip(labels[unknown], names[unknown], strict=True)
    return labels, {label: f"{label} {name}".strip() for label, name in pairs if name != label}


def _names(table: RawTable, reading: Reading) -> np.ndarray | None:
    confirming = [one.columns[0] for one in reading.spellings[1:] if len(one.columns) == 1]
    if table.role != "commuters":  # there, a header alone does not tell which end a name belongs to
        confirming += table.named((*words.NAME_WORDS, *words.PLACE_WORDS), reading.spellings[0].columns)
    sample = table.sample()
    return next((table.cells[name].to_numpy(object) for name in confirming if not is_code(sample[name])), None)


def _best_spelling(sample: pd.DataFrame, directory: Directory, choices: Sequence[Spelling]) -> Spelling:
    if len(choices) == 1:
        return choices[0]
    return max(choices, key=lambda spelling: _score(directory.find(spelling.labels(sample))))


def _score(positions: Ints) -> float:
    known = positions != UNKNOWN
    return len(np.unique(positions[known])) * float(known.mean())


def _agree(one: Ints, other: Ints) -> bool:
    both = (one != UNKNOWN) & (other != UNKNOWN)
    return bool(both.any() and (one[both] == other[both]).mean() >= AGREEMENT)
