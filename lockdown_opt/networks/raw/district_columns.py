"""Which columns of the district table hold the id, the name, the population and the place."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from lockdown_opt.files.ids import id_key
from lockdown_opt.files.tables import UNNAMED
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.bands import band_columns
from lockdown_opt.networks.raw.directory import leading_id
from lockdown_opt.networks.raw.id_columns import (
    GOOD_IF_NAMED,
    NEARLY_AS_GOOD,
    Spelling,
    is_code,
    possible_spellings,
    spellings_of,
)
from lockdown_opt.networks.raw.reading import RawTable, quoted


@dataclass(frozen=True)
class DistrictColumns:
    id: Spelling
    population: list[str]  # to be added up
    single: dict[str, str]  # name, state, lat and lon, as far as they are found

    @property
    def used(self) -> list[str]:
        return [*self.id.columns, *self.population, *self.single.values()]

    def __str__(self) -> str:
        roles = {"id": self.id.columns, "population": self.population}
        roles |= {role: [column] for role, column in self.single.items()}
        return ", ".join(
            f"{role} from {quoted([column or UNNAMED.format(1) for column in roles[role]])}"
            for role in ("id", "name", "population", "state", "lat", "lon")
            if role in roles
        )


class Witness:
    """The labels of another table, column by column."""

    def __init__(self, table: RawTable) -> None:
        sample = table.sample()
        spellings = [choices[0] for choices in possible_spellings(table, ())]
        # The cells of a matrix are counts, and its labels are in the header.
        spellings = [one for one in spellings if not one.columns[-1].isdecimal()]
        columns = [table.columns, *(spelling.labels(sample).unique() for spelling in spellings)]
        # The parts of a split id may have more zeros than the whole.
        whole = [sample[one.columns[0]].unique() for one in spellings if len(one.columns) == 1]
        self.labels = {text for column in (table.columns, *whole) for text in column}
        self._keys = [{id_key(leading_id(text) or text) for text in column} - {""} for column in columns]

    def agreement(self, keys: set[str]) -> float:
        """The keys that one column has too, times their share of its values: counts match some ids by chance."""
        return max(len(keys & theirs) ** 2 / len(theirs) for theirs in self._keys if theirs)


def find_columns(table: RawTable, witnesses: Sequence[Witness]) -> DistrictColumns:
    single = {role: named[0] for role in ("name", "state") if (named := table.hinted(f"{role}_column"))}
    population = table.hinted("population_column")
    spelling = _id_spelling(table, witnesses, population)
    taken = [*spelling.columns, *population, *single.values()]
    for role, usual in {"state": words.STATE_WORDS, **words.COORDINATES}.items():
        # The first part of a split id is the state.
        if role not in single and (
            named := table.named_exactly(usual, [spelling.columns[-1], *taken[len(spelling.columns) :]])
        ):
            single[role] = named[0]
    population = population or population_columns(table, [*taken, *single.values()])
    if "name" not in single and (name := _name_column(table, spelling, [*taken, *population, *single.values()])):
        single["name"] = name
    return DistrictColumns(spelling, population, single)


def population_columns(table: RawTable, taken: Collection[str]) -> list[str]:
    """One column, or those of all ages or of both sexes."""
    candidates = table.count_candidates(words.POPULATION_WORDS, taken)
    families = band_columns(candidates)
    rest = [column for column in candidates if not any(column in family for family in families)]
    if families and not any(map(words.mentions_total, rest)):
        overall = [family for family in families if not words.names_one_sex(next(iter(family)))]
        if len(overall) == 1 or (not overall and len(families) == 2):
            return [column for family in overall or families for column in family]
    if len(candidates) == 2 and all(map(words.names_one_sex, candidates)):
        return candidates
    return [table.one_count(rest or candidates, "population_column")]


def _id_spelling(table: RawTable, witnesses: Sequence[Witness], taken: Sequence[str]) -> Spelling:
    hinted = table.hinted("id_column")
    choices = [spellings_of(table, hinted)] if hinted else list(possible_spellings(table, taken))
    sample = table.sample()
    labels = {spelling: spelling.labels(sample) for group in choices for spelling in group}
    keys = {spelling: texts.map({text: id_key(text) for text in texts.unique()}) for spelling, texts in labels.items()}
    scores = {one: max((other.agreement(set(keys[one])) for other in witnesses), default=0) for one in labels}
    if hinted:
        return max(scores, key=scores.__getitem__)
    codes = [one for one in labels if is_code(labels[one])]
    best = max((scores[one] for one in codes), default=0)
    if best <= GOOD_IF_NAMED * max(scores.values(), default=0):
        return _by_header(table, [one.columns[0] for one in labels if len(one.columns) == 1])
    plausible = [one for one in codes if scores[one] >= NEARLY_AS_GOOD * best]
    usual = table.named_exactly(words.ID_WORDS)
    if named := [one for one in plausible if list(one.columns) == usual]:
        return named[0]
    # Numbers go first, since codes with letters also serve as other names of a district.
    plausible.sort(key=lambda one: (not table.holds_numbers(one.columns[0]), -scores[one], len(one.columns)))
    rivals = [one for one in plausible[1:] if _contradict(keys[plausible[0]], keys[one])]
    table.only([str(one) for one in (plausible[0], *rivals)], "id_column")
    return plausible[0]


def _contradict(one: pd.Series, other: pd.Series) -> bool:
    """Whether most ids that both columns have stand in different rows."""
    shared = one.isin(other) & (one != "")
    return bool(shared.mean() > 0.5 and (one != other)[shared].mean() > 0.5)


def _by_header(table: RawTable, free: Sequence[str]) -> Spelling:
    """Where no other table has the ids: by the header, or the first column that tells the rows apart."""
    sample = table.sample()
    dates = [column for column in free if not table.holds_numbers(column) and table.holds_dates(column)]
    values = {column: sample[column].nunique() for column in free if column not in dates}
    if dates:  # a column that differs in every row then numbers the rows
        values = {column: count for column, count in values.items() if count < len(sample)} or values
    others = [column for column in table.columns if column not in values]
    distinct = [column for column in values if values[column] == len(sample)]
    similar = [*table.named(words.ID_WORDS, others), *table.named(words.PLACE_WORDS, others)]
    finest = sorted(similar, key=lambda column: -values[column])[:1]
    named = table.named_exactly(words.ID_WORDS, others) or [column for column in finest if column in distinct]
    return Spelling((table.only((named or distinct or finest or list(values))[:1], "id_column"),))


def _name_column(table: RawTable, spelling: Spelling, taken: Collection[str]) -> str | None:
    sample = table.sample()
    texts = [column for column in table.columns if column not in taken and not is_code(sample[column])]
    named = [
        *table.named(words.NAME_WORDS, taken),
        *table.named_exactly([*words.PLACE_WORDS, UNNAMED.format(2)], taken),
    ]
    named += [column for column in table.named(words.PLACE_WORDS, taken) if column in texts]
    ids = spelling.labels(sample)
    varied = [column for column in (*named, *texts) if 2 * sample[column].nunique() > ids.nunique()]
    # A name is the same in all rows of its district, unlike an age group.
    return next((name for name in varied if sample[name].groupby(ids).nunique().median() == 1), None)
