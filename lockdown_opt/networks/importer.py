"""From a district table, commuter tables and a case table to an instance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.epidemic.engine import EXPOSED, INFECTED
from lockdown_opt.files.numbers import check_decimal
from lockdown_opt.networks import defaults
from lockdown_opt.networks.age_defaults import age_settings
from lockdown_opt.networks.age_import import AgeSources, AgeTables, instance_age_cases, open_by_age
from lockdown_opt.networks.cases import AgeCases, Cases, check_reporting_rate, with_basis
from lockdown_opt.networks.gravity import assumed_flows
from lockdown_opt.networks.irregular import day_zero_cautions, last_complete_day
from lockdown_opt.networks.mixing import contact_table, mixing_matrix, share_outside
from lockdown_opt.networks.raw.age_tables import has_usable_ages
from lockdown_opt.networks.raw.case_tables import open_cases, read_entries
from lockdown_opt.networks.raw.commuters import ENDS, Flows, open_commuters, read_flows
from lockdown_opt.networks.raw.directory import Directory
from lockdown_opt.networks.raw.district_cases import cases_of
from lockdown_opt.networks.raw.districts import Districts, open_districts
from lockdown_opt.networks.raw.flows import flow_matrix
from lockdown_opt.networks.raw.hints import Hints, Notes, collecting
from lockdown_opt.networks.raw.id_map import read_id_map
from lockdown_opt.networks.raw.reading import RawTable
from lockdown_opt.networks.raw.selection import select_rows
from lockdown_opt.networks.state import History, starting_tables
from lockdown_opt.outlook.ending import has_own_ending, with_ending
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Account, parse_settings

SHORT_HISTORY = 0.1  # the share of the infected that may rest on assumed cases without a warning


@dataclass(frozen=True)
class Imported:
    instance: Instance
    cases: Cases
    commuters: float  # between the instance's districts
    notes: Notes


def import_tables(
    districts: str | Path,
    commuters: Sequence[str | Path],
    cases: str | Path,
    *,
    day: date | None = None,
    regions: Sequence[str] = (),
    reporting_rate: float = defaults.REPORTING_RATE,
    r0: float = defaults.R0,
    hints: Hints | None = None,
    settings: Mapping[str, Any] | None = None,
    ages: AgeSources | None = None,
) -> Imported:
    """The instance of `regions` with `day` as day 0, by default the last whose cases look complete.

    `settings` are sections of `instance.toml` that replace the starting ones.
    """
    check_reporting_rate(reporting_rate)
    sections = {**defaults.starting_settings(), "rules": defaults.RUN_RULES, **(settings or {})}
    checked, problems = parse_settings(sections)
    if not 0 < r0 < 100:
        problems.append(f"--r0: must be above 0 and below 100, but is {r0:g}")
    hints = hints or Hints()
    notes = Notes()
    with collecting(problems):
        tables = _open(districts, commuters, cases, hints, notes)
        age_tables = AgeTables(ages, tables[0], tables[-1]) if ages else None
        select_rows([*tables, *(age_tables.all if age_tables else ())], hints.where)
    if problems or checked is None:
        raise InputError(problems)
    region, flows, reported, directory = _read(tables, regions)
    population = region["population"].to_numpy()
    if age_tables:
        by_age = age_tables.read(directory, population, reported)
        reported = replace(reported, by_age=by_age.cases)
        own = age_settings(set(by_age.tables["age_contacts"]["setting"]), by_age.groups)
        sections = {**sections, **by_age.tables, **own, **(settings or {})}

    is_default = day is None
    day = day or last_complete_day(reported)
    labels = {
        "name": f"{'-'.join(regions).replace('*', '') or 'all-districts'}-{day}".lower().replace(" ", "-"),
        "title": _title(region, regions),
        "description": with_basis("", reporting_rate, "assumed"),
    }
    healthy = Instance(
        region.drop(columns="population") if age_tables else region.assign(infected=0.0),
        contact_table(reported.ids, r0 * checked.disease.recovery_rate * mixing_matrix(flows, population)),
        recent_infections=reported.recent_infections(reported.row(day), reporting_rate),
        **{**labels, **sections, "horizon": {**sections["horizon"], "start_date": day}},
    )
    history = History(healthy, reported, reporting_rate)
    state = history.checked_state(reported.row(day))
    cautions = [*_history_cautions(history, day, state), *day_zero_cautions(reported, day, is_default)]
    notes.warnings += cautions
    account = Account(day_zero=tuple(cautions), tables=notes.accounts)
    instance = healthy.replace(**starting_tables(healthy, state), account=account)
    if not has_own_ending(instance):
        instance = with_ending(instance)
    return Imported(instance, reported, float(flows.sum()), notes)


def read_cases(path: str | Path, instance: Instance, hints: Hints, notes: Notes) -> Cases:
    """A case table in any layout, for the districts of an instance, with its ages if both have any."""
    check_decimal(hints.decimal, "--decimal")
    table = open_cases(path, hints, notes)
    select_rows([table], hints.where)
    age_table = table.copy()
    directory = Directory(instance.ids, [instance.names], read_id_map(hints))
    cases = cases_of(read_entries(table, directory), directory)
    if instance.has_ages and has_usable_ages(age_table, instance.ages.groups):
        return replace(cases, by_age=instance_age_cases(age_table, directory, instance, cases))
    return cases


def read_age_cases(path: str | Path, instance: Instance, reported: Cases, hints: Hints, notes: Notes) -> AgeCases:
    if not instance.has_ages:
        raise InputError(f"--age-cases: the instance {instance.name} has no age groups; leave the option out")
    table = open_by_age(path, "age-cases", hints, notes)
    select_rows([table], [condition for condition in hints.where if condition.startswith(f"{table.role}:")])
    return instance_age_cases(table, Directory(instance.ids, [instance.names], read_id_map(hints)), instance, reported)


def _open(
    districts: str | Path, commuters: Sequence[str | Path], cases: str | Path, hints: Hints, notes: Notes
) -> list[RawTable]:
    problems: list[str] = []
    if len({Path(path).resolve() for path in commuters}) < len(commuters):
        problems.append("--commuters: a file is given twice, which would double its flows; give it once")
    with collecting(problems):
        check_decimal(hints.decimal, "--decimal")
    tables = []
    files = [(open_districts, districts), *((open_commuters, path) for path in commuters), (open_cases, cases)]
    for opener, path in files:
        with collecting(problems):
            tables.append(opener(path, hints, notes))
    if problems:
        raise InputError(problems)
    return tables


def _read(
    tables: Sequence[RawTable], regions: Sequence[str]
) -> tuple[pd.DataFrame, sparse.csr_array, Cases, Directory]:
    """The region's districts, the commuters between them, and their cases."""
    district_table, *commuter_tables, case_table = tables
    districts = Districts(district_table, tables[1:], read_id_map(district_table.hints))
    directory = districts.directory
    problems: list[str] = []
    parts: list[Flows] = []
    for table in commuter_tables:
        with collecting(problems):
            parts.append(read_flows(table, directory))
    with collecting(problems):
        entries = read_entries(case_table, directory)
    if problems:
        raise InputError(problems)
    mentions = [_mentioned(directory, [entries.rows["label"]])]
    if parts:
        mentions.append(_mentioned(directory, [flows.rows[end] for flows in parts for end in ENDS]))
    region = districts.choose(regions, mentions)
    districts.settle()
    if parts:
        everywhere = flow_matrix(parts, directory, districts.frame["population"].to_numpy())
        flows = everywhere[directory.chosen][:, directory.chosen]
        _check_flows(flows, everywhere.sum(axis=1)[directory.chosen], region, district_table)
    else:
        flows = _without_commuter_table(region, district_table)
    return region, flows, cases_of(entries, directory), directory


def _mentioned(directory: Directory, columns: Sequence[pd.Series]) -> Bools:
    labels = [label for column in columns for label in column.unique()]
    return np.isin(np.arange(len(directory.ids)), directory.find(labels))


def _without_commuter_table(region: pd.DataFrame, table: RawTable) -> sparse.csr_array:
    places = region.reindex(columns=["lat", "lon"]).to_numpy(float)
    flows = assumed_flows(places[:, 0], places[:, 1], region["population"].to_numpy())
    if flows.nnz:
        table.caution("without a commuter table, commuting is assumed from a gravity model of sizes and distances")
        if len(alone := region["id"][flows.sum(axis=1) == 0]):
            table.caution(f"has no coordinates for {listing(alone, 20)}, which therefore infect no other district")
    elif len(region) > 1:
        table.caution(
            "without a commuter table or coordinates, the districts are isolated and do not infect each other",
            "give --commuters, or add the columns lat and lon",
        )
    return flows


def _check_flows(flows: sparse.csr_array, leaving: Floats, region: pd.DataFrame, table: RawTable) -> None:
    ids = region["id"].to_numpy()
    population = region["population"].to_numpy()
    if len(emptied := np.flatnonzero(leaving > population)):
        figures = listing(f"{ids[i]} ({leaving[i]:,.0f} of {population[i]:,.0f})" for i in emptied)
        table.caution(
            f"more people leave than live in {figures}",
            "check the units, and whether origin and destination are swapped",
        )
    outside = share_outside(flows, population)
    if (outside > 1).any():
        table.caution(
            f"commuting would make up more than all contacts of {listing(ids[outside > 1])}; scaled those flows down"
        )
    if len(ids) > 1 and not outside.all():
        table.caution(f"no commuters link {listing(ids[outside == 0], 20)} to the other districts")


def _title(region: pd.DataFrame, regions: Sequence[str]) -> str:
    """What a reader calls the region, also where it was chosen by ids."""
    if not regions:
        return ""
    if len(region) <= len(regions):
        return listing(region["name"])
    names = [text.rpartition("=")[2].rstrip("*") for text in regions]
    if "state" in region and any(name.isdecimal() for name in names):
        return f"Districts in {listing(region['state'].unique())}"
    return listing(names)


def _history_cautions(history: History, day: date, state: Floats) -> Iterator[str]:
    if (assumed := history.assumed_share(history.cases.row(day))) > SHORT_HISTORY:
        yield (
            f"The cases begin so shortly before {day} that {assumed:.0%} of the infected are an "
            "estimate from their first week; add earlier days."
        )
    if not state[[EXPOSED, INFECTED]].any():
        yield f"There are no cases up to {day}, so nobody is infected on day 0."
