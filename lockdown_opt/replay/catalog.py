"""Finds the models: every module or package here that defines `MODEL`."""

import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.replay.interface import Model, Sampling, Standalone
from lockdown_opt.replay.parameters import check_sampling, parse_parameters

_FIRST = ("sird", "seirhcd", "fatigue")  # in tables; the others follow by name


def all_models() -> dict[str, Model]:
    names = sorted(_modules(), key=lambda name: (_FIRST.index(name) if name in _FIRST else len(_FIRST), name))
    return {name: model for name in names if (model := _model_in(name))}


def find_model(name: str) -> Model:
    """Imports only this model, unless it does not exist."""
    if name in _modules() and (model := _model_in(name)):
        return model
    raise InputError(f"model: there is no '{name}'; {suggestion(str(name), all_models())}")


def run_model(
    name: str, changes: Mapping[str, Any] | None = None, *, seed: int = 0, runs: int | None = None
) -> Standalone:
    """Run a model on its own, with its paper's parameters and any `changes` to them."""
    model = find_model(name)
    return model.run(parse_parameters(model.parameters, changes, name), check_sampling(Sampling(seed, runs)))


def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(import_module(__package__).__path__)]


def _model_in(name: str) -> Model | None:
    return getattr(import_module(f"{__package__}.{name}"), "MODEL", None)
