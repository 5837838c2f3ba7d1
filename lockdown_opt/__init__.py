"""Plan epidemic measures by district and day, with a proven optimality gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command line answers --help without importing NumPy.
_HOMES = {
    "InputError": "problem.errors",
    "Instance": "problem.instance",
    "Measure": "problem.settings",
    "Plan": "problem.plan",
    "Result": "problem.result",
    "build_model": "formulation",
    "load": "files",
    "load_result": "files",
    "save": "files",
    "simulate": "problem.score",
    "solve": "solvers.solve",
    "vaccinate": "vaccines.vaccinate",
}
__all__ = [
    "InputError",
    "Instance",
    "Measure",
    "Plan",
    "Result",
    "build_model",
    "load",
    "load_result",
    "replay",
    "save",
    "simulate",
    "solve",
    "vaccinate",
]

if TYPE_CHECKING:
    from lockdown_opt.files import load, load_result, save
    from lockdown_opt.formulation import build_model
    from lockdown_opt.problem.errors import InputError
    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.plan import Plan
    from lockdown_opt.problem.result import Result
    from lockdown_opt.problem.score import simulate
    from lockdown_opt.problem.settings import Measure
    from lockdown_opt.replay.scorecard import replay
    from lockdown_opt.solvers.solve import solve
    from lockdown_opt.vaccines.vaccinate import vaccinate


def __getattr__(name: str) -> Any:
    if name == "replay":  # the subpackage of that name is callable
        return import_module(f"{__name__}.replay")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
