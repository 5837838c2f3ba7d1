"""A model as the text of an LP, MPS or NL file."""

import re
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ  # noqa: F401  (registers the writers)

FORMATS = ("lp", "mps", "nl")
_LONGEST_NAME = 200  # readers stop at 255


def model_files(model: Any, path: Path, file_format: str) -> dict[Path, bytes]:
    """The content for `path`. An NL file has no names, so .col and .row files with them go beside it."""
    options: dict[str, Any] = {"symbolic_solver_labels": True} if file_format == "nl" else {"labeler": _Labeler()}
    if file_format == "mps":
        options["skip_objective_sense"] = True  # minimising is the default, and old readers refuse the section
    with TemporaryDirectory() as folder:
        draft = Path(folder, f"model.{file_format}")
        model.write(str(draft), io_options=options)
        return {
            path if file == draft else path.with_suffix(file.suffix): file.read_bytes()
            for file in Path(folder).iterdir()
        }


class _Labeler:
    """Names such as decision(05112,1,school_closure): plain ASCII, and distinct however alike the users' ids are."""

    def __init__(self) -> None:
        self._labels: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        if id(component) not in self._labels:
            parent = component.parent_component()
            label = parent.local_name if parent is not None else component.name
            if parent is not None and parent.is_indexed():
                index = component.index()
                label += f"({','.join(map(_plain, index if isinstance(index, tuple) else (index,)))[:_LONGEST_NAME]})"
            uses = self._uses[label] = self._uses.get(label, 0) + 1
            self._labels[id(component)] = label if uses == 1 else f"{label}_{uses}"
        return self._labels[id(component)]


def _plain(part: object) -> str:
    letters = "".join(each for each in unicodedata.normalize("NFKD", str(part)) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_]", "_", letters)
