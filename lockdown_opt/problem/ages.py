"""Who lives where, and who meets whom, by age group and setting.

An instance without `[ages]` is the case of one group and one setting, whose contacts travel.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from math import inf

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Bools, Floats, frozen
from lockdown_opt.problem.errors import listing, suggestion
from lockdown_opt.problem.settings import Measure, Settings
from lockdown_opt.problem.tables import AGE_TABLES

EVERYONE = "all"  # the name of the one group, and of the one setting
_BAND = re.compile(r"(\d+)\s*(?:[-–]\s*(\d+)|(\+))")


@dataclass(frozen=True)
class AgeStructure:
    groups: tuple[str, ...]
    settings: tuple[str, ...]
    local: Bools  # (settings,): its contacts stay within the district
    contacts: Floats  # c^k_ab: (settings, groups, source groups)
    people: Floats  # (groups, districts)
    susceptible: Floats  # shares of `people` on day 0, as are the next two
    exposed: Floats
    infected: Floats
    fatality: Floats  # (groups,)
    infected_per_day: Floats  # (groups,): the cost of a person-day
    reached: Bools  # (measures, groups)
    effect: Floats  # q^k_la: (measures, settings, groups)

    @property
    def share(self) -> Floats:
        """Each group's share of its district's people: (groups, districts)."""
        return self.people / self.people.sum(axis=0)

    def by_district(self, shares: Floats) -> Floats:
        """Shares of each group, with (groups, districts) as the last axes, as shares of each district."""
        if len(self.groups) == 1:
            return shares[..., 0, :]
        return np.einsum("...ai,ai->...i", shares, self.share)

    @property
    def overall_effect(self) -> Floats:
        """(measures,): each effect, averaged over the contacts in all settings and groups."""
        made = self.contacts.sum(axis=2) * self.people.sum(axis=1)
        if not made.any():
            return self.effect.mean(axis=(1, 2))
        return np.tensordot(self.effect, made / made.sum())


def age_structure(settings: Settings, tables: Mapping[str, pd.DataFrame]) -> AgeStructure:
    groups, population, contacts = _age_tables(tables)
    names = pd.Index(groups["age_group"])
    places = pd.Index(contacts["setting"].unique())
    weights = np.zeros((len(places), len(names), len(names)))
    weights[
        places.get_indexer(contacts["setting"]),
        names.get_indexer(contacts["age_group"]),
        names.get_indexer(contacts["source_age_group"]),
    ] = contacts["weight"]

    def by_stratum(column: str) -> Floats:
        values = np.zeros((len(names), len(tables["districts"])))
        if column in population:
            districts = pd.Index(tables["districts"]["id"]).get_indexer(population["district"])
            values[names.get_indexer(population["age_group"]), districts] = population[column]
        return frozen(values)

    def by_group(column: str, default: float | None) -> Floats:
        return frozen(groups.reindex(columns=[column])[column].fillna(default or 0.0))

    reached = np.array([names.isin(measure.age_groups or names) for measure in settings.measures])
    by_setting = np.array([[_effect_in(measure, place) for place in places] for measure in settings.measures])
    return AgeStructure(
        groups=tuple(names),
        settings=tuple(places),
        local=frozen(places.isin(settings.ages.local_settings), bool),
        contacts=frozen(weights),
        people=by_stratum("population"),
        susceptible=by_stratum("susceptible"),
        exposed=by_stratum("exposed" if settings.disease.onset_rate else ""),
        infected=by_stratum("infected"),
        fatality=by_group("fatality", settings.disease.fatality),
        infected_per_day=by_group("infected_per_day", settings.costs.infected_per_day),
        reached=frozen(reached, bool),
        effect=frozen(by_setting[:, :, None] * reached[:, None, :]),
    )


def _effect_in(measure: Measure, setting: str) -> float:
    return measure.effect.get(setting, 0.0) if isinstance(measure.effect, dict) else measure.effect


def _age_tables(tables: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, ...]:
    if "age_groups" in tables:
        return tuple(tables[kind] for kind in AGE_TABLES)
    districts = tables["districts"]
    contact = {"setting": EVERYONE, "age_group": EVERYONE, "source_age_group": EVERYONE, "weight": 1.0}
    return (
        pd.DataFrame({"age_group": [EVERYONE]}),
        districts.assign(district=districts["id"], age_group=EVERYONE),
        pd.DataFrame([contact]),
    )


def age_problems(settings: Settings, tables: Mapping[str, pd.DataFrame], given: set[str]) -> Iterator[str]:
    """Settings that disagree with the age tables. `given` names the tables, and `tables` has the readable ones."""
    stated = given.intersection(AGE_TABLES)
    if stated and len(stated) < len(AGE_TABLES):
        yield "ages: needs the three tables groups, population and contacts; add the missing ones"
    if not stated:
        yield from _without_ages(settings)
    elif tables.keys() >= set(AGE_TABLES):
        yield from _unknown_names(settings, tables)
        yield from _group_columns(settings, tables["age_groups"])
        yield from _overlaps(list(tables["age_groups"]["age_group"]))
    people = tables.get("age_population", {})
    if settings.disease.onset_rate is None and "exposed" in people and people["exposed"].any():
        yield "disease.onset_rate: missing, though some people are exposed; add it, or count them as infected"


def _without_ages(settings: Settings) -> Iterator[str]:
    if settings.disease.fatality is None:
        yield "disease.fatality: missing; add it"
    if settings.ages.local_settings:
        yield "ages.local_settings: there are no age tables; add ages.groups, ages.population and ages.contacts"
    for number, measure in enumerate(settings.measures, 1):
        if isinstance(measure.effect, dict):
            yield f"measures[{number}].effect: an effect by setting needs [ages]; add it, or give one number"
        if measure.age_groups is not None:
            yield f"measures[{number}].age_groups: the instance has no [ages]; add it, or remove this key"
    for number, capacity in enumerate(settings.limits.capacity, 1):
        if isinstance(capacity.share, str):
            yield f"limits.capacity[{number}].share: a column needs [ages]; add it, or give a number"


def _unknown_names(settings: Settings, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    known = {
        "setting": list(tables["age_contacts"]["setting"].unique()),
        "age group": list(tables["age_groups"]["age_group"]),
    }
    used = [("ages.local_settings", "setting", name) for name in settings.ages.local_settings]
    for number, measure in enumerate(settings.measures, 1):
        places = measure.effect if isinstance(measure.effect, dict) else ()
        used += [(f"measures[{number}].effect", "setting", name) for name in places]
        used += [(f"measures[{number}].age_groups", "age group", name) for name in measure.age_groups or ()]
    for key, kind, name in used:
        if name not in known[kind]:
            yield f"{key}: there is no {kind} '{name}'; {suggestion(name, known[kind])}"


def _group_columns(settings: Settings, groups: pd.DataFrame) -> Iterator[str]:
    lacking = groups["age_group"][groups.reindex(columns=["fatality"])["fatality"].isna()]
    if settings.disease.fatality is None and len(lacking):
        yield f"disease.fatality: missing; add it, or give the age groups' table a fatality for {listing(lacking)}"
    for number, capacity in enumerate(settings.limits.capacity, 1):
        key = f"limits.capacity[{number}].share"
        if not isinstance(column := capacity.share, str):
            continue
        if column not in groups:
            yield f"{key}: the age groups' table has no column '{column}'; {suggestion(column, map(str, groups))}"
        elif (wrong := ~pd.to_numeric(groups[column], errors="coerce").between(0, 1)).any():
            yield f"{key}: enter a number from 0 to 1 in '{column}' for {listing(groups['age_group'][wrong])}"


def _overlaps(groups: list[str]) -> Iterator[str]:
    """Only names such as 15-34 and 80+ are read as bands. Any other name is just a label."""
    bands = {}
    for name in groups:
        if match := _BAND.fullmatch(name):
            bands[name] = (int(match[1]), inf if match[3] else int(match[2]))
    for first, second in combinations(bands, 2):
        if max(bands[first][0], bands[second][0]) <= min(bands[first][1], bands[second][1]):
            yield f"ages.groups: the bands {first} and {second} overlap; let each year of age belong to one group"
