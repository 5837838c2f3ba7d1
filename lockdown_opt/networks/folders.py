"""The files that lie beside an imported instance: its reported cases, their reporting rate, and its map."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lockdown_opt.files import atomic, instances
from lockdown_opt.files.geojson import cut_geojson
from lockdown_opt.files.text import read_text
from lockdown_opt.networks import defaults
from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.importer import Imported, read_age_cases, read_cases
from lockdown_opt.networks.raw.hints import Hints, Notes
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance

CASES = "reported_cases.csv"
REPORTING = "reported_cases.json"
AGE_CASES = "reported_cases_by_age.csv"
UNMATCHED = "unmatched_ids.csv"


def save_with(
    instance: Instance, folder: Path, extras: Mapping[str, str | bytes], inputs: Iterable[str | Path] = ()
) -> None:
    """Write an instance and further files. They may replace an earlier instance's, but never `inputs`."""
    names = [*extras, *(f"{kind}.csv" for kind in instance.tables), instances.SETTINGS]
    targets = {(folder / name).resolve() for name in names}
    if used := [path for path in inputs if Path(path).resolve() in targets]:
        raise InputError(f"{folder}: writing would replace the input {used[0]}; choose another folder with --out")
    if not (folder / instances.SETTINGS).exists():
        atomic.refuse_to_overwrite(folder, extras, "instance")
    instances.save_instance(instance, folder, extras, remove=[UNMATCHED, AGE_CASES])


def import_files(
    imported: Imported, reporting_rate: float, geojson: Path | None, geojson_id: str | None
) -> dict[str, str | bytes]:
    """What `import` stores beside the instance. Districts without a boundary are added to its warnings."""
    files = case_files(imported.instance, imported.cases, reporting_rate)
    notes = imported.notes
    if notes.unmatched:
        files[UNMATCHED] = atomic.csv_text(pd.DataFrame(notes.unmatched, columns=["file", "id"]))
    if geojson is not None:
        files[instances.GEOMETRY], missing = cut_geojson(geojson, imported.instance, geojson_id)
        if missing:
            notes.warnings.append(f"{geojson}: has no boundary for {listing(missing, 20)}")
    return files


def save_generated(folder: Path, files: Mapping[str, str]) -> None:
    """Invented tables have the names of real ones, so only an identical file may be replaced."""
    present = [name for name in files if (folder / name).is_file()]
    other = [name for name in present if (folder / name).read_bytes() != files[name].encode()]
    atomic.refuse_to_overwrite(folder, other, "run with these options")
    atomic.write_files({folder / name: text for name, text in files.items()})


def case_files(instance: Instance, cases: Cases, reporting_rate: float) -> dict[str, str | bytes]:
    reporting = {"format": 1, "reporting_rate": reporting_rate}
    tables = {CASES: cases.cumulative_table()}
    if cases.by_age is not None:
        tables[AGE_CASES] = cases.by_age.table(instance.ids, instance.ages.groups)
    return {**{name: atomic.csv_text(table) for name, table in tables.items()}, REPORTING: atomic.json_text(reporting)}


def given_or_stored_cases(
    folder: Path, instance: Instance, cases: str | None, by_age: str | None, hints: Hints, notes: Notes
) -> Cases:
    """The stored tables were accounted for when they were imported, so only new warnings of theirs count."""
    stored = Notes(warnings=notes.warnings)
    if cases is None:
        reported = read_cases(folder / CASES, instance, Hints(cumulative=True), stored)
    else:
        reported = read_cases(cases, instance, hints, notes)
    if by_age is not None:
        return replace(reported, by_age=read_age_cases(by_age, instance, reported, hints, notes))
    if reported.by_age is None and instance.has_ages and (folder / AGE_CASES).is_file():
        return replace(reported, by_age=read_age_cases(folder / AGE_CASES, instance, reported, Hints(), Notes()))
    return reported


def stored_reporting_rate(folder: Path) -> float:
    path = folder / REPORTING
    if not path.is_file():
        return defaults.REPORTING_RATE
    text = read_text(path)
    try:
        return float(json.loads(text)["reporting_rate"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: holds no reporting_rate; pass --reporting-rate") from None
