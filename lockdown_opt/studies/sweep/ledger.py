"""A sweep's folder: a result for each finished job, and sweep.csv with a row for each job."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from lockdown_opt.files import atomic
from lockdown_opt.files.results import SCHEDULE, SUMMARY, check_result_folder, save_result, summarise
from lockdown_opt.files.saving import finish_saves
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Result
from lockdown_opt.studies.folders import discard_result
from lockdown_opt.studies.sweep.jobs import Answer

TABLE = "sweep.csv"
_FIGURES = ("status", "objective", "lower_bound", "gap", "deaths", "measure_cost", "seconds", "message")
_WRITE_SECONDS = 1.0  # between writes of the table, which grows with the sweep


class Ledger:
    """A job is done if its summary holds the fingerprint of its inputs. The table is only a view of that."""

    def __init__(self, folder: Path) -> None:
        atomic.check_writable(folder)
        self.folder = folder
        self._resumes = (folder / TABLE).is_file() and b"lower_bound" in (folder / TABLE).read_bytes()
        if not self._resumes:
            atomic.refuse_to_overwrite(folder, [TABLE], "sweep")
        self._rows: dict[str, dict[str, Any]] = {}
        self._changes: dict[str, Mapping[str, Any]] = {}
        self._fingerprints: dict[str, str] = {}
        self._bad_input: list[InputError] = []
        self._written = -_WRITE_SECONDS

    def add(self, name: str, instance: str, changes: Mapping[str, Any], fingerprint: str) -> bool:
        """Enter a job, and tell whether an earlier run has done it with the same inputs."""
        if not self._resumes:
            check_result_folder(self.folder / name)
        self._rows[name] = {"job": name, "instance": instance, "status": "waiting"}
        self._changes[name], self._fingerprints[name] = changes, fingerprint
        finish_saves(self.folder / name)
        try:
            summary = json.loads((self.folder / name / SUMMARY).read_bytes())
            has_files = summary["objective"] is None or (self.folder / name / SCHEDULE).is_file()
            if done := has_files and summary["details"]["sweep"]["fingerprint"] == fingerprint:
                self._finish(name, summary)
        except (OSError, ValueError, LookupError, TypeError):
            return False
        return done

    def record(self, name: str, answer: Answer, geometry: bytes | None = None) -> dict[str, Any]:
        """Save a job's result or note its failure, and return its row."""
        if not isinstance(answer, Result):
            self._rows[name] |= {"status": "failed", "message": str(answer)}
            if isinstance(answer, InputError):
                self._bad_input.append(answer)
        else:
            stamp = {"changes": self._changes[name], "fingerprint": self._fingerprints[name]}
            result = replace(answer, details={**answer.details, "sweep": stamp})
            if not (self.folder / name / SUMMARY).is_file():
                discard_result(self.folder / name)  # what is left of one, which would be taken for a user's files
            save_result(result, self.folder / name, geometry)
            self._finish(name, summarise(result))
        return self._rows[name]

    def check_input(self) -> None:
        """Bad input in every job is a mistake in the sweep, and not the failure of a job."""
        if len(self._bad_input) == len(self._rows):
            raise InputError(dict.fromkeys(problem for error in self._bad_input for problem in error.problems))

    @property
    def table(self) -> pd.DataFrame:
        rows = pd.DataFrame(self._rows.values(), columns=["job", "instance", *_FIGURES, "folder"])
        shown = [{key: "none" if v is None else v for key, v in one.items()} for one in self._changes.values()]
        # `gap` can be both a key and a figure.
        changes = pd.DataFrame(shown, dtype=object).rename(columns={"gap": "target_gap"})
        return pd.concat([rows.iloc[:, :2], changes, rows.iloc[:, 2:]], axis=1)

    def write(self, *, now: bool = True) -> None:
        if now or monotonic() > self._written + _WRITE_SECONDS:
            atomic.write_csv(self.folder / TABLE, self.table)
            self._written = monotonic()

    def _finish(self, name: str, summary: Mapping[str, Any]) -> None:
        self._rows[name] |= {key: summary[key] for key in _FIGURES} | {"folder": name}
