"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import json
import math
import re
import tempfile
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from lockdown_opt.files.saving import finish_saves
from lockdown_opt.files.saving import write_files as write_files
from lockdown_opt.problem.errors import InputError, listing

# Text that a spreadsheet would run, and text that looks as if it had been protected already.
_NEEDS_APOSTROPHE = re.compile(r"(?![+-]\d+(\.\d+)?$)'*[=+\-@\t\r]|'+\d+$")
_ROWS_AT_ONCE = 200_000  # a string for each cell takes ten times the memory of the file
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_text(path: str | Path, text: str) -> None:
    """As UTF-8. Like the other writers, it creates missing folders."""
    write_files({Path(path): text})


def write_bytes(path: str | Path, data: bytes) -> None:
    write_files({Path(path): data})


def write_json(path: str | Path, value: Any) -> None:
    write_text(path, json_text(value))


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    write_text(path, csv_text(frame))


def check_writable(folder: Path) -> None:
    """Fail now, and not after a long computation, if no file can be written into `folder`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, so nothing can be written into it; choose another folder")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another folder") from error
    finish_saves(folder)  # callers go on to look at what the folder holds


def refuse_to_overwrite(folder: Path, names: Iterable[str], what: str) -> None:
    """Protect files that have one of our names, but that are not part of an earlier `what`."""
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(
            f"{folder}: writing would replace {listing(taken)}, which no earlier {what} left there; "
            "choose another folder"
        )


def json_text(value: Any) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN and infinity become null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, date | Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(frame: pd.DataFrame) -> str:
    """The columns without the index. Numbers keep every digit.

    Text that a spreadsheet would take for a formula gets an apostrophe, which `read_table` removes.
    """
    pieces = [",".join(_cell_text(str(name)) for name in frame.columns)]
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[first : first + _ROWS_AT_ONCE]
        columns = [_column_texts(rows.iloc[:, position]) for position in range(frame.shape[1])]
        pieces.append("\n".join(map(",".join, zip(*columns, strict=True))))
    return "\n".join([*pieces, ""])


def _column_texts(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f" and len(column):
        return _float_texts(column.to_numpy(float, na_value=np.nan))
    codes, values = pd.factorize(column)
    if column.dtype.kind == "M":
        values = values.astype(str)
    texts = [_cell_text(value) if isinstance(value, str) else _quoted(str(value)) for value in values.tolist()]
    return np.array([*texts, ""], dtype=object)[codes].tolist()  # missing values have the code −1


def _float_texts(values: np.ndarray) -> list[str]:
    # pydantic's serialiser gives the same shortest exact digits as repr, ten times as fast.
    joined = to_json(values.tolist()).decode()[1:-1] + ","
    texts = joined.replace(".0,", ",").replace("NaN", "").replace("Infinity", "inf").split(",")[:-1]
    # 1.2340 cannot be mistaken for a number with a thousands separator, as 1.234 can.
    size = np.where(np.abs(values) < 1000, np.abs(values), 0)
    for row in np.flatnonzero((size > 1) & (size.round(3) == size) & (size.round(2) != size)):
        texts[row] += "0"
    return texts


def _cell_text(text: str) -> str:
    return _quoted("'" + text if _NEEDS_APOSTROPHE.match(text) else text)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
