"""The package's modules import each other in one direction only."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import lockdown_opt

ROOT = Path(lockdown_opt.__file__).parent


def imported_by(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{name.name}" for name in node.names)


def test_there_is_no_circle_of_imports():
    paths = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    graph = {module: set(imported_by(path)) & set(paths) for module, path in paths.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(paths)
