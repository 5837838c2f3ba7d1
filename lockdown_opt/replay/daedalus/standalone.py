"""DAEDALUS on its own: what its commands run, show and save."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lockdown_opt.files import atomic
from lockdown_opt.problem.errors import InputError
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.epidemic import Run, simulate
from lockdown_opt.replay.daedalus.series import gva_file, load_gva, load_openings
from lockdown_opt.replay.daedalus.settings import Study
from lockdown_opt.replay.daedalus.tables import ILLUSTRATIVE, load_economy
from lockdown_opt.replay.daedalus.timeline import Timeline
from lockdown_opt.replay.interface import Sampling, Standalone


def run(study: Study, _: Sampling) -> Standalone:
    changes = study.model_dump(include={"R0", "delta"}, exclude_none=True)
    economy = load_economy(study.economy).with_parameters(**changes)
    done = simulate(economy, _timeline(study, economy), study.behaviour(economy))
    return Standalone(done.trajectory, {"Economy": title(economy), **headline(done)}, {"openings": done.openings})


def title(economy: Economy) -> str:
    return f"{ILLUSTRATIVE} (made-up figures)" if economy.name == ILLUSTRATIVE else economy.name


def headline(done: Run) -> dict[str, float]:
    unit = f"{done.economy.currency} million" if done.economy.currency else "the unit of sectors.csv"
    return {
        f"GDP ({unit})": done.gdp,
        f"GVA lost ({unit})": done.gva_loss,
        "Hospital peak": done.hospital_peak,
        "R at the end": done.r_end,
        "Deaths since the start": done.deaths,
    }


def save(folder: Path, tables: Mapping[str, pd.DataFrame], record: str, values: Mapping[str, Any]) -> None:
    """Write tables, and last the JSON file `record`, which marks the folder as one that may be written again."""
    files = {name: atomic.csv_text(table) for name, table in tables.items()}
    if not (folder / record).is_file():
        atomic.refuse_to_overwrite(folder, files, "run of this command")
    files[record] = atomic.json_text({"format": 1, **values})
    atomic.write_files({folder / name: text for name, text in files.items()})


def _timeline(study: Study, economy: Economy) -> Timeline:
    if study.run and study.openings in ("open", "lockdown", "observed"):
        raise InputError("run: selects rows of a table of openings; set openings to that table, or leave run out")
    match study.openings:
        case "open":
            return Timeline.planned(economy)
        case "lockdown":
            return Timeline.planned(economy, economy.column("lockdown_opening"))
        case "observed":
            if study.delta is not None:
                raise InputError("delta: observed openings have no modifier; leave it out, and set m instead")
            return Timeline.observed(economy, load_gva(economy, gva_file(study.economy, study.gva)))
        case file:
            return Timeline.planned(economy, load_openings(economy, file, study.run))
