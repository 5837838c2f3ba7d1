"""A sweep's jobs: an instance, changes to it, and the options of the solve."""

import contextlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from math import isfinite
from typing import Any

from pydantic import ValidationError

from lockdown_opt import __version__
from lockdown_opt.files.grids import header_key
from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Result
from lockdown_opt.problem.settings import Amount, Count, Section, describe, parse_settings
from lockdown_opt.solvers.solve import solve

MAX_JOBS = 100_000
Answer = Result | InputError | str  # the last two say why a job has no result


class _Plain(Section):
    """The keys that are not in instance.toml. Only those that a job sets are used."""

    transmission: Amount = 1.0  # a factor on all contact rates, and so on R0
    method: str = ""
    seed: Count = 0
    time_limit: Amount = 0.0
    gap: Amount = 0.0


PLAIN_KEYS = tuple(_Plain.model_fields)


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. It holds no path, so workers need no shared file system."""

    name: str
    instance: Instance
    changes: Mapping[str, Any]
    keywords: Mapping[str, Any]
    version: str = __version__

    def parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The settings with the changes made, and the values of the plain keys. Raises `InputError`."""
        values, plain = self.instance.settings.model_dump(mode="json"), {}
        for key, value in self.changes.items():
            if key in PLAIN_KEYS:
                plain[key] = value
            else:
                _assign(values, key, value)
        problems = parse_settings(values)[1] + self._overridden(values)
        try:
            plain = _Plain.model_validate(plain).model_dump(exclude_unset=True)
        except ValidationError as error:
            problems += [describe(_Plain, detail) for detail in error.errors()]
        if problems:
            raise InputError(problems)
        return values, plain

    def _overridden(self, values: dict[str, Any]) -> list[str]:
        """Changes that would have no effect, as each age group has a value of its own."""
        groups = self.instance.age_groups if self.instance.has_ages else {}
        return [
            f"{section}.{key}: changes nothing, as the age groups' table gives each group its own; empty that column"
            for section, key in (("disease", "fatality"), ("costs", "infected_per_day"))
            if key in groups
            and groups[key].notna().all()
            and values[section][key] != getattr(getattr(self.instance, section), key)
        ]


def run_job(job: Job) -> Answer:
    """What runs on a worker. It returns its failures instead of raising them."""
    if job.version != __version__:
        return f"The worker has lockdown-opt {__version__}; install {job.version} there."
    try:
        values, plain = job.parts()
        tables = job.instance.tables
        tables["contacts"]["rate"] *= plain.pop("transmission", 1.0)
        result = solve(Instance(**tables, **values), **{"cheapest": True, **job.keywords, **plain})
    except InputError as error:
        return error
    except Exception as error:  # whatever it is, it must not end the other jobs
        return f"{type(error).__name__}: {error}"
    return "The worker was interrupted." if result.interrupted else result


def parse_value(cell: str | float) -> Any:
    """A number, true, false, none or text. Whole numbers become integers, so that 7 and 7.0 are one job."""
    if isinstance(cell, str):
        cell = cell.strip()
        words = {"none": None, "true": True, "false": False}
        if cell.lower() in words:
            return words[cell.lower()]
    with contextlib.suppress(ValueError):
        if isfinite(number := float(cell)):
            return int(number) if number.is_integer() else number
    return cell


def job_name(instance: str, changes: Mapping[str, Any]) -> str:
    """A folder name that depends on this job alone, so that adding other jobs does not move it."""
    words = [instance, *(f"{key.removeprefix('measures.')}={value}" for key, value in sorted(changes.items()))]
    name = "_".join(re.sub(r"[^\w.=-]+", "-", word).strip(".-") or "instance" for word in words)
    encoded = name.encode()
    return name if len(encoded) <= 120 else f"{encoded[:110].decode(errors='ignore')}-{digest(words)[:8]}"


def digest(value: Any) -> str:
    return sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    """Follow a dotted key. An entry of a list is picked by its name, or by its number from 1."""
    *path, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    node: Any = values
    for part in path:
        if isinstance(node, list):
            named = {entry["name"]: entry for entry in node if isinstance(entry, dict) and "name" in entry}
            node = {**named, **{str(number): entry for number, entry in enumerate(node, 1)}}
        node = node[_known(key, part, node)]
    is_free = path[-1:] in (["measure_effects"], ["effect"]) and isinstance(node, dict)  # keyed by the user's names
    node[last if is_free else _known(key, last, node if path else {**node, **dict.fromkeys(PLAIN_KEYS)})] = value


def _known(key: str, part: str, node: Any) -> str:
    """The spelling that `node` has for one part of a key, which may differ in letter case and spaces."""
    if not isinstance(node, dict) or not node:
        raise InputError(f"{key}: there is no '{part}' at this place; give a key such as measures.NAME.effect")
    if part in node:
        return part
    spellings = {header_key(name): name for name in node}
    if header_key(part) not in spellings:
        raise InputError(f"{key}: there is no '{part}'; {suggestion(part, node)}")
    return spellings[header_key(part)]
