"""Reading and writing instances, tables and results."""

from pathlib import Path

from lockdown_opt.files.instances import load, save_instance
from lockdown_opt.files.results import load_result, save_result
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Result

__all__ = ["load", "load_result", "save"]


def save(item: Instance | Result, folder: str | Path) -> Path:
    """Write an instance or a result into a folder, and return the folder.

    An earlier instance or result there is replaced. Other files are never overwritten.
    """
    if isinstance(item, Instance):
        save_instance(item, Path(folder))
    elif isinstance(item, Result):
        save_result(item, Path(folder))
    else:
        raise TypeError(f"save takes an Instance or a Result, not {type(item).__name__}")
    return Path(folder)
