"""From published tables by age, each in its own bands, to the age tables of an instance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lockdown_opt.networks.cases import AgeCases, Cases
from lockdown_opt.networks.mixing import age_contact_table, age_population_table, rounded
from lockdown_opt.networks.raw import words
from lockdown_opt.networks.raw.age_contacts import Contacts, open_contacts, per_person, read_contacts
from lockdown_opt.networks.raw.age_tables import ByAge, cases_by_age, has_usable_ages, people_by_age
from lockdown_opt.networks.raw.bands import Band, checked_bands
from lockdown_opt.networks.raw.directory import Directory
from lockdown_opt.networks.raw.hints import Hints, Notes, collecting
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.networks.raw.severity import FATALITY_WORDS, read_severity
from lockdown_opt.networks.regroup import Regrouping
from lockdown_opt.problem.ages import EVERYONE
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.size import MAX_AGE_GROUPS

DIFFERENT_TOTAL = 0.05  # by which a district's ages may miss its population, as those of another year do


@dataclass(frozen=True)
class AgeSources:
    """Each field is an option of `import`. Without `population` or `cases`, the main tables' ages are used."""

    population: str | Path | None = None
    contacts: Sequence[str] = ()
    severity: str | Path | None = None
    cases: str | Path | None = None
    groups: str | None = None


@dataclass(frozen=True)
class Ages:
    groups: dict[str, Band]
    tables: dict[str, pd.DataFrame]  # with nobody infected yet
    cases: AgeCases | None


class AgeTables:
    """The opened files. Ages in the district or case table are read from a copy, which keeps its own notes."""

    def __init__(self, sources: AgeSources, districts: RawTable, cases: RawTable) -> None:
        self.groups = sources.groups
        hints = districts.hints
        notes = districts.notes
        self.population = (
            open_by_age(sources.population, "age-population", hints, notes) if sources.population else districts.copy()
        )
        self.cases = open_by_age(sources.cases, "age-cases", hints, notes) if sources.cases else cases.copy()
        self.needs_cases = sources.cases is not None
        self.contacts = [open_contacts(entry, hints, notes) for entry in sources.contacts]
        self.severity = None
        if sources.severity:
            self.severity = RawTable(sources.severity, "severity", ("age_group", *FATALITY_WORDS), hints, notes)

    @property
    def all(self) -> list[RawTable]:
        contacts = [table for _, table in self.contacts]
        return [self.population, self.cases, *contacts, *filter(None, [self.severity])]

    def read(self, directory: Directory, population: Floats, reported: Cases) -> Ages:
        """`population` and `reported` are those of the chosen districts."""
        problems: list[str] = []
        files: list[Contacts] = []
        severity = cases = None
        with collecting(problems):
            people = people_by_age(self.population, directory)
        for setting, table in self.contacts:
            with collecting(problems):
                files.append(read_contacts(table, setting))
        with collecting(problems):
            severity = read_severity(self.severity) if self.severity else None
        with collecting(problems):
            if self.needs_cases or has_usable_ages(self.cases):
                cases = cases_by_age(self.cases, directory, reported)
        if problems:
            raise InputError(problems)
        band_sets = [people.bands, *(file.bands for file in files)]
        band_sets += [] if severity is None else [list(severity.index)]
        band_sets += [] if cases is None else [cases.bands]
        groups = self._groups(band_sets)
        regrouping = Regrouping(list(groups.values()), dict(zip(people.bands, people.counts.sum(axis=1), strict=True)))
        ids = directory.ids[directory.chosen]
        tables = {
            "age_groups": _group_table(list(groups), severity, regrouping),
            "age_population": age_population_table(ids, list(groups), _people(people, regrouping, ids, population)),
            "age_contacts": age_contact_table(list(groups), self._matrices(files, regrouping)),
        }
        if severity is None:
            self.population.caution("without --severity, all ages have the same fatality")
        if cases is None:
            self.cases.caution(
                "without cases by age, the infected are divided among the ages as their contacts suggest"
            )
            return Ages(groups, tables, None)
        return Ages(groups, tables, _age_cases(cases, regrouping.split(cases.bands)))

    def _groups(self, band_sets: Sequence[Sequence[Band]]) -> dict[str, Band]:
        """As told, or else the coarsest bands, since no table can tell finer ones apart in everything."""
        if self.groups:
            bands = sorted(checked_bands(self.groups.replace(";", ",").split(","), "--age-groups").values())
        else:
            coarsest = min(band_sets, key=len)
            bands = sorted(coarsest)
        if len(bands) > MAX_AGE_GROUPS:
            raise InputError(
                f"--age-groups: there are {len(bands)} bands, and the limit is {MAX_AGE_GROUPS}; "
                "name wider ones, as in --age-groups 0-19,20-59,60+"
            )
        bands[-1] = Band(bands[-1].first, np.inf)
        self.population.notes.readings.append(f"Age groups: {listing(bands, MAX_AGE_GROUPS)} (see --age-groups)")
        return {str(band): band for band in bands}

    def _matrices(self, files: Sequence[Contacts], regrouping: Regrouping) -> dict[str, Floats]:
        if not files:
            self.population.caution("without --age-contacts, everyone meets all ages in proportion to their number")
            people = regrouping.people_in(regrouping.groups)
            return {EVERYONE: np.tile(people, (len(people), 1))}
        sizes = [regrouping.people_in(file.bands) for file in files]
        matrices: dict[str, Floats] = {}
        for file, oriented in zip(files, per_person(files, sizes, self.population.hints.contact_rows), strict=True):
            if twice := matrices.keys() & oriented.keys():
                raise InputError(
                    f"{file.table.source}: an earlier file also has the setting {listing(twice)}; "
                    "name each file's own, as in --age-contacts home=FILE"
                )
            matrices |= {name: regrouping.contacts(file.bands, matrix) for name, matrix in oriented.items()}
        if EVERYONE in matrices and len(matrices) > 1:
            raise InputError("--age-contacts: one file has no setting and others do; name it, as in other=FILE")
        if not any(matrix.any() for matrix in matrices.values()):
            raise InputError(f"{files[0].table.source}: all contacts are 0; enter some")
        people = regrouping.people_in(regrouping.groups)
        means = (f"{name} {np.average(matrix.sum(axis=1), weights=people):.1f}" for name, matrix in matrices.items())
        self.population.notes.readings.append(f"Contacts a day: {', '.join(means)}; all are scaled alike to give R0")
        return matrices


def open_by_age(path: str | Path, role: str, hints: Hints, notes: Notes) -> RawTable:
    """The options that name columns of the main tables do not apply to it."""
    own = Hints(encoding=hints.encoding, decimal=hints.decimal, add_repeated=hints.add_repeated)
    usual = ("age_group", *words.ID_WORDS, *words.DATE_WORDS, *words.POPULATION_WORDS, *words.CASE_WORDS)
    table = RawTable(
        path, role, usual, replace(own, contact_rows=hints.contact_rows, cumulative=hints.cumulative), notes
    )
    for name in ("id_column", "population_column", "date_column", "case_id_column", "cases_column"):
        if getattr(hints, name) in table.columns:
            table.hints = replace(table.hints, **{name: getattr(hints, name)})
    return table


def instance_age_cases(table: RawTable, directory: Directory, instance: Instance, reported: Cases) -> AgeCases:
    """Cases by age in the groups of an instance, whose names need not be bands if the table has the same."""
    names = instance.ages.groups
    cases = cases_by_age(table, directory, reported, names)
    if set(cases.labels) == set(names):
        return _age_cases(cases, np.array([[float(name == label) for label in cases.labels] for name in names]))
    groups = list(checked_bands(names, "ages.groups").values())
    people = dict(zip(groups, instance.ages.people.sum(axis=1), strict=True))
    return _age_cases(cases, Regrouping(groups, people).split(cases.bands))


def _age_cases(cases: ByAge, split: Floats) -> AgeCases:
    return AgeCases(cases.mondays[0].date(), (split @ cases.counts).round(2))


def _people(people: ByAge, regrouping: Regrouping, ids: pd.Index, population: Floats) -> Floats:
    """The ages give each district's shares, and the district table its total."""
    table = people.table
    totals = people.counts.sum(axis=0)
    if (totals <= 0).any():
        raise InputError(f"{table.source}: nobody lives in {listing(ids[totals <= 0])}; enter their people")
    if divided := regrouping.divided(people.bands):
        table.caution(f"the people aged {listing(divided)} were divided among the age groups by an estimate")
    differing = np.abs(totals / population - 1) > DIFFERENT_TOTAL
    if differing.any() and len(np.unique(totals)) > 1:
        table.caution(f"the ages of {listing(ids[differing])} do not add up to the population; scaled them to it")
    # Rounding the running sum keeps each district's total.
    up_to = (regrouping.split(people.bands) @ people.counts * population / totals).cumsum(axis=0).round(2)
    return np.diff(up_to, axis=0, prepend=0).round(2)


def _group_table(names: Sequence[str], severity: pd.DataFrame | None, regrouping: Regrouping) -> pd.DataFrame:
    table = pd.DataFrame({"age_group": names})
    if severity is not None:
        table[list(severity.columns)] = rounded(regrouping.mean(list(severity.index)) @ severity.to_numpy(), 6)
    return table
