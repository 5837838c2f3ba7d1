"""The papers' parameter tables, and the check of a user's changes to them."""

import csv
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import Field, ValidationError

from lockdown_opt.bundled import DATA
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.settings import Section, describe

Schema = TypeVar("Schema", bound=Section)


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
