"""The result folders that a study writes, one for each window, point or job."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from lockdown_opt.files.instances import GEOMETRY, IN_RESULT, SETTINGS
from lockdown_opt.files.results import PLAN_FILES, SUMMARY
from lockdown_opt.problem.tables import LAYOUTS

# The summary goes first, so that a folder that is half removed never counts as a result.
_RESULT_FILES = (
    SUMMARY,
    *PLAN_FILES,
    *(f"{IN_RESULT}/{name}" for name in (SETTINGS, GEOMETRY, *(f"{kind}.csv" for kind in LAYOUTS))),
)


def discard_result(folder: Path) -> None:
    """Remove a result's own files, and the folder too unless it holds others."""
    for name in _RESULT_FILES:
        (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        (folder / IN_RESULT).rmdir()
        folder.rmdir()


def discard_others(parent: Path, prefix: str, keep: Collection[str]) -> None:
    """Remove the numbered results of an earlier run that this one has not replaced."""
    for summary in list(parent.glob(f"{prefix}*/{SUMMARY}")):
        if summary.parent.name.removeprefix(prefix).isdecimal() and summary.parent.name not in keep:
            discard_result(summary.parent)
