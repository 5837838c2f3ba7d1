"""The papers' parameter tables, and the check of a user's changes to them."""

import csv
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError

from lockdown_opt.bundled import DATA
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.settings import Amount, Section, describe
from lockdown_opt.replay.interface import Sampling

Schema = TypeVar("Schema", bound=Section)

# Far beyond any disease, and low enough that every run ends soon.
MAX_RUN_DAYS = 100_000
MAX_RUNS = 1000
MAX_STARTS = 1000  # local searches, of about a second each
Rate = Annotated[Amount, Field(le=100)]  # per day
PositiveRate = Annotated[Rate, Field(gt=0)]


class ParameterTable:
    """data/<name>.csv, with the columns name, value, symbol, meaning and source.

    In a schema, `fatigue: Amount = table("fatigue")` takes the default and the description from it.
    """

    def __init__(self, name: str) -> None:
        with (DATA / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            self._rows = {row["name"]: row for row in csv.DictReader(file)}

    def __call__(self, name: str) -> Any:
        row = self._rows[name]
        description = f"{row['symbol']}: {row['meaning']}" if row["symbol"] else row["meaning"]
        return Field(row["value"], validate_default=True, description=description)


def parse_parameters(schema: type[Schema], changes: Mapping[str, Any] | None = None, model: str = "") -> Schema:
    """The schema's defaults with `changes`, whose values may be text. `model` names their place in messages."""
    try:
        return schema.model_validate(dict(changes or {}))
    except ValidationError as error:
        prefix = f"{model}." if model else ""
        raise InputError(
            prefix + describe(schema, detail) if detail["loc"] else model + describe(schema, detail)
            for detail in error.errors()
        ) from None


def check_starts(starts: int, seed: int) -> None:
    if not 1 <= starts <= MAX_STARTS:
        raise InputError(f"starts is {starts:,}; it must be at least 1 and at most {MAX_STARTS:,}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be at least 0")


def check_sampling(sampling: Sampling) -> Sampling:
    problems = []
    if not 0 <= sampling.seed < 2**31:
        problems.append(f"seed: is {sampling.seed}; give a whole number from 0 to {2**31 - 1}")
    if sampling.runs is not None and not 1 <= sampling.runs <= MAX_RUNS:
        problems.append(f"runs: is {sampling.runs}; give a whole number from 1 to {MAX_RUNS:,}")
    if problems:
        raise InputError(problems)
    return sampling
