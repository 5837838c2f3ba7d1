"""From a district table, commuter tables and a case table to an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.files.numbers import check_decimal
from lockdown_opt.networks import defaults
from lockdown_opt.networks.cases import Cases, check_reporting_rate, check_room, with_basis
from lockdown_opt.networks.mixing import contact_table, mixing_matrix, rounded, share_outside
from lockdown_opt.networks.raw.case_tables import cases_of, open_cases, read_entries
from lockdown_opt.networks.raw.commuters import flow_matrix, open_commuters, read_flows
from lockdown_opt.networks.raw.directory import Directory
from lockdown_opt.networks.raw.districts import in_region, open_districts, read_districts
from lockdown_opt.networks.raw.reading import Hints, Notes, RawTable, collecting
from lockdown_opt.outlook.ending import has_own_ending, with_ending
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import parse_settings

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
) -> Imported:
    """The instance of `regions` with `day` as day 0, by default the last of the cases.

    `settings` are sections of `instance.toml` that replace the starting ones.
    """
    check_reporting_rate(reporting_rate)
    sections = {**defaults.starting_settings(), "rules": defaults.RUN_RULES, **(settings or {})}
    checked, problems = parse_settings(sections)
    if not 0 < r0 < 100:
        problems.append(f"--r0: must be above 0 and below 100, but is {r0:g}")
    if len({Path(path).resolve() for path in commuters}) < len(commuters):
        problems.append("--commuters: a file is given twice, which would double its flows; give it once")
    notes, hints, tables = Notes(), hints or Hints(), []
    with collecting(problems):
        check_decimal(hints.decimal, "--decimal")
    files = [(open_districts, districts), *((open_commuters, path) for path in commuters), (open_cases, cases)]
    for opener, path in files:
        with collecting(problems):
            tables.append(opener(path, hints, notes))
    if problems or checked is None:
        raise InputError(problems)
    district_table, *commuter_tables, case_table = tables

    everywhere = read_districts(district_table, _labels(tables[1:]))
    directory, parts = Directory(everywhere["id"], everywhere["name"]), []
    for table in commuter_tables:
        with collecting(problems):
            parts.append(read_flows(table, directory))
    with collecting(problems):
        entries, stated = read_entries(case_table, directory)
    if problems:
        raise InputError(problems)
    flows = flow_matrix(parts, directory, notes)
    mentioned = (flows.sum(axis=0) + flows.sum(axis=1) > 0) | np.isin(np.arange(len(everywhere)), entries["district"])
    chosen = _choose(district_table, everywhere, regions, mentioned)
    region = everywhere.iloc[chosen]
    population = region["population"].to_numpy()
    inside = _cut(flows, chosen, region, notes)

    reported = cases_of(case_table, entries, stated, directory, chosen)
    day = day or reported.last
    recovery_rate = checked.disease.recovery_rate
    name = f"{'-'.join(regions).replace('*', '') or 'all-districts'}-{day}".lower().replace(" ", "-")
    labels = {"name": name, "description": with_basis("", reporting_rate, "assumed")}
    instance = Instance(
        region.assign(**_day_zero(reported, day, population, recovery_rate, reporting_rate, notes)),
        contact_table(reported.ids, r0 * recovery_rate * mixing_matrix(inside, population)),
        recent_infections=reported.recent_infections(reported.row(day), reporting_rate),
        **{**labels, **sections, "horizon": {**sections["horizon"], "start_date": day}},
    )
    if not has_own_ending(instance):
        instance = with_ending(instance)
    return Imported(instance, reported, float(inside.sum()), notes)


def read_cases(path: str | Path, instance: Instance, hints: Hints, notes: Notes) -> Cases:
    """A case table in any layout, for the districts of an instance."""
    check_decimal(hints.decimal, "--decimal")
    table, directory = open_cases(path, hints, notes), Directory(instance.ids, instance.names)
    return cases_of(table, *read_entries(table, directory), directory, np.arange(len(instance.ids)))


def _labels(tables: Sequence[RawTable]) -> set[str]:
    """Whatever may be an id with its leading zeros: headers, and the cells of the first columns."""
    texts = {text for table in tables for text in (*table.columns, *pd.unique(table.cells.to_numpy()[:, :12].ravel()))}
    return {text for text in texts if text.startswith("0") and len(text) > 1}


def _choose(table: RawTable, districts: pd.DataFrame, regions: Sequence[str], mentioned: Bools) -> Ints:
    """The region's districts. Official tables also list states and dissolved districts, which no other table has."""
    chosen, ids, population = in_region(districts, regions, table.source), districts["id"], districts["population"]
    beginnings = {text[:length] for text in ids[mentioned] if len(text) > 3 for length in range(1, len(text) - 1)}
    is_sum = ids.isin(beginnings) | (population >= population[mentioned].sum())
    if (surplus := chosen & ~mentioned & (is_sum | population.isna()).to_numpy()).any():
        table.warn(f"left out {listing(ids[surplus], 20)}: sums or former districts, which no other table has")
    chosen &= ~surplus
    if (wrong := chosen & ~(population >= 1).to_numpy()).any():
        raise InputError(f"{table.source}, row {listing(ids.index[wrong])}: enter a population of at least 1")
    if not chosen.any():
        raise InputError(f"--region: no district of {table.source} is left; choose another region")
    return np.flatnonzero(chosen)


def _cut(flows: sparse.csr_array, chosen: Ints, region: pd.DataFrame, notes: Notes) -> sparse.csr_array:
    """The flows within the region, with a note on each thing about them that looks wrong."""
    inside, ids, population = flows[chosen][:, chosen], region["id"].to_numpy(), region["population"].to_numpy()
    leaving = flows.sum(axis=1)[chosen]
    if round(crossing := leaving.sum() + flows.sum(axis=0)[chosen].sum() - 2 * inside.sum()):
        notes.readings.append(f"{crossing:,.0f} commuters cross the region's border; their contacts count as local")
    if len(emptied := np.flatnonzero(leaving > population)):
        figures = listing(f"{ids[i]} ({leaving[i]:,.0f} of {population[i]:,.0f})" for i in emptied)
        notes.warnings.append(
            f"more people leave than live in {figures}; check the units, and whether origin and destination are swapped"
        )
    outside = share_outside(inside, population)
    if (outside > 1).any():
        notes.warnings.append(
            f"commuting would make up more than all contacts of {listing(ids[outside > 1])}; scaled those flows down"
        )
    if len(ids) > 1 and not outside.all():
        notes.warnings.append(f"no commuters link {listing(ids[outside == 0], 20)} to the other districts")
    return inside


def _day_zero(
    cases: Cases, day: date, population: Floats, recovery_rate: float, reporting_rate: float, notes: Notes
) -> dict[str, Floats]:
    state = cases.state(cases.row(day), recovery_rate, reporting_rate)
    check_room(cases, state, population, reporting_rate)
    if state.assumed > SHORT_HISTORY:
        notes.warnings.append(
            f"{cases.source}: begins so shortly before {day} that {state.assumed:.0%} of the infected are an "
            "estimate from its first week; add earlier days"
        )
    if not state.infected.any():
        notes.warnings.append(f"{cases.source}: has no cases up to {day}, so nobody is infected on day 0")
    infected = rounded(state.infected / population)
    return {
        "infected": infected,
        "susceptible": np.minimum(rounded(1 - state.ever_infected / population), 1 - infected),
    }
