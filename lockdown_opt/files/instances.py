"""Instance folders: `instance.toml` and the tables that it names."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lockdown_opt.bundled import INSTANCES
from lockdown_opt.files import atomic
from lockdown_opt.files.instance_tables import TABLE_KEYS, read_tables, split_table_keys
from lockdown_opt.files.saving import finish_saves
from lockdown_opt.files.text import read_bytes, read_toml
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.statement import check_parts
from lockdown_opt.problem.tables import LAYOUTS

FORMAT = 1
SETTINGS = "instance.toml"
GEOMETRY = "districts.geojson"
IN_RESULT = "instance"  # the subfolder of a result that holds its instance
TEMPLATE = Path(__file__).with_name("template")


def examples() -> list[str]:
    """The names of the bundled instances."""
    return sorted(path.parent.name for path in INSTANCES.glob(f"*/{SETTINGS}"))


def locate(path_or_name: str | Path) -> Path:
    """The TOML file of a folder, a result or a bundled example. What is on disk goes before an example."""
    path = Path(path_or_name).expanduser()
    folder = path.parent if path.name == SETTINGS else path
    finish_saves(folder)
    if folder.name == IN_RESULT:
        finish_saves(folder.parent)
    for candidate in (path, path / SETTINGS, path / IN_RESULT / SETTINGS):
        if candidate.is_file():
            return candidate
    if str(path_or_name) in examples():
        return INSTANCES / path_or_name / SETTINGS
    if path.is_dir():
        raise InputError(f"{path}: has no {SETTINGS}; give an instance's folder, or start one with 'lockdown-opt new'")
    raise InputError(f"{path}: is not a folder, a file or a bundled example; {suggestion(str(path), examples())}")


def load(path_or_name: str | Path) -> Instance:
    """Read an instance from a folder, a TOML file, a result folder, or the name of a bundled example.

    Raises `InputError` with all the problems that its files have.
    """
    file = locate(path_or_name)
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".json"):
        raise InputError(f"{file}: is not an instance; give the folder that holds {SETTINGS}, or that file")
    values = read_toml(file)
    problems = format_problems(values.pop("format", None), FORMAT, file)
    values.setdefault("name", (file.resolve().parent.name or "instance") if file.name == SETTINGS else file.stem)
    names, reading, key_problems = split_table_keys(values)
    problems += [f"{file}: {problem}" for problem in key_problems]
    paths = {kind: file.parent / name for kind, name in names.items()}
    tables, table_problems = read_tables(paths, values, str(file), **reading)
    problems += table_problems
    # These would be taken for the constructor's own keywords.
    if problems or values.keys() & {*LAYOUTS, "source", "self"}:
        raise InputError(problems + check_parts(values, tables, str(file), list(names))[2])
    return Instance(source=str(file), **tables, **values)


def format_problems(stated: object, newest: int, file: Path) -> list[str]:
    """Check a file's format number. A newer format is refused at once: its other keys may mean anything."""
    if type(stated) is int and stated > newest:
        raise InputError(
            f"{file}: has format {stated}, and this release reads formats up to {newest}; upgrade lockdown-opt"
        )
    if type(stated) is int and stated >= 1:
        return []
    found = "missing" if stated is None else f"is {stated!r}"
    return [f"{file}: format: {found}; write format = {newest} at the top"]


def instance_files(instance: Instance) -> dict[str, str]:
    """The text of each file of an instance's folder, with the settings last."""
    settings = instance.settings.model_dump(exclude_defaults=True)
    settings["horizon"]["decision_interval"] = instance.horizon.decision_interval
    document: dict[str, Any] = {"format": FORMAT, "name": instance.name, "network": {}, **settings}
    files = {}
    for kind, table in instance.tables.items():
        section, key = TABLE_KEYS[kind]
        document.setdefault(section, {})[key] = f"{kind}.csv"
        files[f"{kind}.csv"] = atomic.csv_text(table)
    return {**files, SETTINGS: toml_text(document)}


def toml_text(values: Mapping[str, Any], section: str = "") -> str:
    """With a [[block]] for each entry of a list. Users can add blocks to these, but not to an inline list."""
    plain, blocks = {}, []
    for key, value in values.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
            blocks += [f"\n[[{section}{key}]]\n{toml_text(entry, f'{section}{key}.')}" for entry in value]
        elif isinstance(value, dict) and key not in ("measure_effects", "effect"):
            blocks.append(f"\n[{section}{key}]\n{toml_text(value, f'{section}{key}.')}")
        elif isinstance(value, dict):  # its keys are users' names, which may need quotes
            blocks.append(f"\n[{section}{key}]\n{tomli_w.dumps(value)}")
        else:
            plain[key] = value
    return tomli_w.dumps(plain) + "".join(blocks)


def save_instance(
    instance: Instance, folder: Path, extras: Mapping[str, str | bytes] | None = None, remove: Iterable[str] = ()
) -> None:
    """`extras` are written, and the files named in `remove` are removed, in the same save."""
    files = instance_files(instance)
    atomic.check_writable(folder)
    atomic.refuse_to_overwrite(folder, sorted(files.keys() - _own_files(folder)), "instance")
    contents = {folder / name: content for name, content in {**(extras or {}), **files}.items()}
    atomic.write_files(contents, remove=[folder / name for name in remove])


def _own_files(folder: Path) -> set[str]:
    """The files of the instance that is in this folder now."""
    with contextlib.suppress(InputError):
        names = split_table_keys(read_toml(folder / SETTINGS))[0]
        return {SETTINGS, *(str(Path(name)) for name in names.values())}
    return set()


def copy_instance(source: Path, folder: Path) -> list[str]:
    """Copy the template's or an example's files with their comments, and return their names."""
    files = sorted(path for path in source.iterdir() if path.is_file())
    atomic.check_writable(folder)
    if taken := [path.name for path in files if (folder / path.name).exists()]:
        raise InputError(f"{folder}: already has {listing(taken)}; choose another folder")
    atomic.write_files({folder / path.name: path.read_bytes() for path in files})
    return [path.name for path in files]


def read_geometry(path_or_name: str | Path) -> bytes | None:
    """The map that lies beside an instance's settings, if there is one."""
    file = locate(path_or_name).with_name(GEOMETRY)
    return read_bytes(file) if file.is_file() else None
