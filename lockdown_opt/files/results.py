"""Result folders: the summary, the schedule, the trajectory and a copy of the instance."""

import json
import math
import platform
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from lockdown_opt import __version__
from lockdown_opt.files import atomic
from lockdown_opt.files.instances import GEOMETRY, IN_RESULT, SETTINGS, format_problems, instance_files, load
from lockdown_opt.files.saving import finish_saves
from lockdown_opt.files.schedules import read_schedule
from lockdown_opt.files.text import read_text
from lockdown_opt.outlook.ranges import range_summary
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Progress, Result, Status
from lockdown_opt.problem.settings import describe
from lockdown_opt.problem.tables import LAYOUTS
from lockdown_opt.problem.tails import cheapest_holding_shares

FORMAT = 1
SUMMARY = "summary.json"
SCHEDULE = "schedule.csv"
RULE = "rule.toml"
PLAN_FILES = (SCHEDULE, "trajectory.csv", "totals.csv", "trajectory_by_age.csv")
_INSTANCE_TABLES = tuple(f"{IN_RESULT}/{kind}.csv" for kind in LAYOUTS)
# What other commands add to a result about its plan.
_DERIVED = (
    RULE,
    "scorecard.csv",
    "scorecard_districts.csv",
    "report.html",
    "report.xlsx",
    "robustness.csv",
    "robustness_samples.csv",
)
_LIBRARIES = ("numpy", "scipy", "pandas", "numba")


class _Summary(BaseModel, defer_build=True):
    """The keys that reopening needs. Later releases may add others without a new format."""

    status: Status
    objective: float | None
    lower_bound: float | None = None
    tail: dict[str, float] | None = None
    method: str = "simulate"
    seed: int | None = None
    seconds: float = 0.0
    message: str = ""
    history: list[dict[str, float | None]] = []
    details: dict[str, Any] = {}
    interrupted: bool = False


def check_result_folder(folder: Path) -> None:
    """Raise `InputError` unless a result can be written there without harming other files."""
    atomic.check_writable(folder)
    if not _holds_result(folder):
        names = [SUMMARY, *PLAN_FILES, f"{IN_RESULT}/{SETTINGS}", *_INSTANCE_TABLES]
        atomic.refuse_to_overwrite(folder, names, "result")


def save_result(result: Result, folder: Path, geometry: bytes | None = None) -> None:
    """Write all files or none. `geometry` is the GeoJSON to keep with the instance."""
    check_result_folder(folder)
    files: dict[str, str | bytes] = {
        f"{IN_RESULT}/{name}": text for name, text in instance_files(result.instance).items()
    }
    if geometry is not None:
        files[f"{IN_RESULT}/{GEOMETRY}"] = geometry
    if outcome := result.outcome:
        tables = (outcome.plan.schedule, outcome.trajectory, outcome.totals)
        by_age = [outcome.trajectory_by_age] if result.instance.has_ages else []
        files |= {name: atomic.csv_text(table) for name, table in zip(PLAN_FILES, (*tables, *by_age), strict=False)}
    files[SUMMARY] = atomic.json_text(summarise(result))
    stale = _stale_files(folder, files) if _holds_result(folder) else []
    atomic.write_files({folder / name: content for name, content in files.items()}, remove=stale)


def summarise(result: Result) -> dict[str, Any]:
    """The content of summary.json."""
    outcome = result.outcome
    return {
        "format": FORMAT,
        "instance": result.instance.name,
        "status": result.status,
        "objective": result.objective,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "tail": outcome.plan.tail if outcome else None,
        "deaths": result.deaths,
        "range": range_summary(result),
        **{
            key: getattr(outcome, key) if outcome else None
            for key in ("infection_cost", "measure_cost", "planned_cost", "tail_cost")
        },
        "violations": [vars(violation) for violation in result.violations],
        "message": result.message,
        "interrupted": result.interrupted,
        "method": result.method,
        "seed": result.seed,
        "seconds": result.seconds,
        "versions": {
            "lockdown_opt": __version__,
            "python": platform.python_version(),
            **{name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules},
        },
        "details": result.details,
        "history": [entry._asdict() for entry in result.history],
    }


def load_result(folder: str | Path) -> Result:
    """Reopen a result folder. The plan is simulated again, and must still give the stored cost."""
    from lockdown_opt.problem.score import evaluate

    folder = _result_folder(folder)
    summary = _read_summary(folder)
    instance = load(folder / IN_RESULT / SETTINGS)
    outcome = None
    if summary.objective is not None:
        outcome = evaluate(instance, read_schedule(folder / SCHEDULE, instance, summary.tail))
        same_cost = math.isclose(outcome.objective, summary.objective, rel_tol=1e-7, abs_tol=1e-9)
        if not same_cost or (summary.status != "unknown" and not outcome.feasible):
            change = "breaks a limit or rule" if same_cost else f"costs {outcome.objective:,.0f}"
            raise InputError(
                f"{folder}: its schedule or instance was changed: the plan now {change}, so {SUMMARY} no longer "
                f"holds; score it with 'lockdown-opt simulate {folder} --plan {folder} --out NEW_FOLDER'"
            )
    history = tuple(
        Progress(entry.get("seconds") or 0.0, entry.get("objective"), entry.get("lower_bound"))
        for entry in summary.history
    )
    stored = summary.model_dump(exclude={"objective", "tail", "history"})
    return Result(instance, outcome, history=history, **stored)


def load_plan(path: str | Path, instance: Instance, tail: dict[str, float] | None = None) -> Plan:
    """The plan "none" or "all", or that of a result folder or a schedule file. `tail` overrides shares.

    A result's own schedule file brings the tail shares of the summary beside it. Any other gets
    no measures in the tail, or as few as `rules.hold_tail` allows.
    """
    file, shares = Path(path), {}
    if isinstance(path, str) and path.lower() in ("none", "all"):
        plan = Plan.none(instance) if path.lower() == "none" else Plan.all(instance)
        return Plan.from_schedule(instance, plan.schedule, plan.tail | tail) if tail else plan
    if file.name == SCHEDULE:
        finish_saves(file.parent)
    if file.is_dir() or file.name == SUMMARY or (file.name == SCHEDULE and _holds_result(file.parent)):
        folder = _result_folder(file.parent if file.name == SCHEDULE else file)
        summary = _read_summary(folder)
        if summary.objective is None and file.name != SCHEDULE:
            raise InputError(f"{folder}: holds no plan, as its status is {summary.status}; give another result")
        file, shares = folder / SCHEDULE, summary.tail or {}
    elif not (file.suffix or file.exists()):
        raise InputError(f"{path}: is not a plan; give none, all, a result folder or a schedule file")
    elif not tail:
        shares = dict(zip(instance.measure_names, cheapest_holding_shares(instance).tolist(), strict=True))
    return read_schedule(file, instance, shares | (tail or {}))


def _result_folder(path: str | Path) -> Path:
    folder = Path(path).parent if Path(path).name == SUMMARY else Path(path)
    finish_saves(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: is not a result, as it has no {SUMMARY}; give the folder that 'solve' wrote")
    return folder


def _read_summary(folder: Path) -> _Summary:
    file = folder / SUMMARY
    text = read_text(file)
    try:
        values = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is damaged ({error}); solve again") from None
    if not isinstance(values, dict) or format_problems(values.get("format"), FORMAT, file):
        raise InputError(f"{file}: has no format number, so it is not a result; give the folder that 'solve' wrote")
    try:
        summary = _Summary.model_validate(values)
    except ValidationError as error:
        raise InputError([f"{file}: {describe(_Summary, detail)}" for detail in error.errors()]) from None
    if summary.objective is None and summary.status in ("optimal", "feasible"):
        raise InputError(f"{file}: is damaged (status {summary.status}, but no objective); solve again")
    return summary


def _holds_result(folder: Path) -> bool:
    """Even a damaged summary counts if the copy of the instance is there."""
    if not (folder / SUMMARY).is_file():
        return False
    return (folder / IN_RESULT / SETTINGS).is_file() or _mentions(folder / SUMMARY, b'"lower_bound"')


def _stale_files(folder: Path, new: dict[str, str | bytes]) -> list[Path]:
    """What the earlier result left that would be wrong beside the new files."""
    names = [*PLAN_FILES, *_DERIVED, *_INSTANCE_TABLES]
    # Users may type a schedule of their own under this name.
    if _mentions(folder / "runs.csv", b"cost_change"):
        names.append("runs.csv")
    changed = [name for name in new if name.startswith(f"{IN_RESULT}/") and not _has_content(folder / name, new[name])]
    if changed:
        names.append("frontier/frontier.csv")
    if f"{IN_RESULT}/districts.csv" in changed:
        names.append(f"{IN_RESULT}/{GEOMETRY}")
    return [folder / name for name in names if name not in new and (folder / name).is_file()]


def _has_content(file: Path, content: str | bytes) -> bool:
    return file.is_file() and file.read_bytes() == (content.encode() if isinstance(content, str) else content)


def _mentions(file: Path, word: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return word in stream.read(4096)
