"""The files that lie beside an imported instance: its reported cases and their reporting rate."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lockdown_opt.files import atomic, instances
from lockdown_opt.files.text import read_text
from lockdown_opt.networks import defaults
from lockdown_opt.networks.cases import Cases
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance

CASES = "reported_cases.csv"
REPORTING = "reported_cases.json"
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
    instances.save_instance(instance, folder)
    atomic.write_files({folder / name: content for name, content in extras.items()}, remove=[folder / UNMATCHED])


def case_files(cases: Cases, reporting_rate: float) -> dict[str, str | bytes]:
    reporting = {"format": 1, "reporting_rate": reporting_rate}
    return {CASES: atomic.csv_text(cases.cumulative_table()), REPORTING: atomic.json_text(reporting)}


def stored_reporting_rate(folder: Path) -> float:
    path = folder / REPORTING
    if not path.is_file():
        return defaults.REPORTING_RATE
    text = read_text(path)
    try:
        return float(json.loads(text)["reporting_rate"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: holds no reporting_rate; pass --reporting-rate") from None


def geojson_text(collection: Mapping[str, Any]) -> str:
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")) + "\n"
