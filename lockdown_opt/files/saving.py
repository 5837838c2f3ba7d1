"""Replacing several files as one, whenever the process is killed or the power fails.

A save writes and syncs a draft beside each file. Then a journal appears, in one step, that lists the
drafts and the files to remove. Until then the old files are untouched. From then on, whoever next opens
the folder carries out what the journal still asks for.
"""

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from uuid import uuid4
from zlib import crc32

from lockdown_opt.problem.errors import InputError

_JOURNAL_SUFFIX = ".unfinished-save"


def write_files(files: Mapping[Path, str | bytes], remove: Iterable[Path] = ()) -> None:
    """Write all files, as UTF-8, and remove the others; or change nothing. Creates missing folders."""
    stale = [path for path in remove if path not in files]
    if not files and not stale:
        return
    for path in files:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give the name of a file")
        path.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(os.path.commonpath([path.absolute().parent for path in (*files, *stale)]))
    journal = folder / f".{uuid4().hex}{_JOURNAL_SUFFIX}"
    with _locked(folder):
        _finish_journals(folder)
        try:
            for path, content in files.items():
                _write_draft(path, content, journal)
            if len(files) + len(stale) > 1:
                _commit(journal, list(files), stale)
            _carry_out(journal, list(files), stale)
        finally:
            if not journal.exists():
                for path in (*files, journal):
                    _draft(path, journal).unlink(missing_ok=True)


def finish_saves(folder: Path) -> None:
    """Complete any save into this folder that was cut off after its point of no return."""
    if _journals(folder):
        with _locked(folder):
            _finish_journals(folder)


def _journals(folder: Path) -> list[Path]:
    return sorted(folder.glob(f".*{_JOURNAL_SUFFIX}"))


def _draft(path: Path, journal: Path) -> Path:
    return path.with_name(f"{_draft_prefix(path)}{journal.stem}.tmp")


def _draft_prefix(path: Path) -> str:
    """Not the file's own name, which may be as long as a name can be."""
    name = _JOURNAL_SUFFIX if path.suffix == _JOURNAL_SUFFIX else path.name
    return f".{crc32(os.fsencode(name)):08x}"


def _write_draft(path: Path, content: str | bytes, journal: Path) -> None:
    draft = _draft(path, journal)
    try:
        for abandoned in path.parent.glob(f"{_draft_prefix(path)}.*.tmp"):
            abandoned.unlink(missing_ok=True)
        # Half a surrogate pair, as in a file name that is not UTF-8, has no encoding.
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def _commit(journal: Path, written: list[Path], stale: list[Path]) -> None:
    """The point of no return."""
    steps = {
        step: [path.absolute().relative_to(journal.parent).as_posix() for path in paths]
        for step, paths in (("write", written), ("remove", stale))
    }
    _write_draft(journal, json.dumps(steps), journal)
    _sync_folders(written)
    _draft(journal, journal).replace(journal)
    _sync_folders([journal])


def _carry_out(journal: Path, written: list[Path], stale: list[Path]) -> None:
    for path in written:
        _draft(path, journal).replace(path)
    for path in stale:
        path.unlink(missing_ok=True)
    _sync_folders([*written, *stale])
    journal.unlink(missing_ok=True)


def _finish_journals(folder: Path) -> None:
    for journal in _journals(folder):
        try:
            written, stale = _read_journal(journal)
            _carry_out(journal, [path for path in written if _draft(path, journal).exists()], stale)
        except OSError as error:
            raise InputError(
                f"{folder}: a save was cut off and cannot be completed ({error.strerror}); "
                "close programs that use its files, or copy the folder to a place that can be written"
            ) from error


def _read_journal(journal: Path) -> tuple[list[Path], list[Path]]:
    """The folder may have come from anyone, so its journal must not reach outside it."""
    folder = journal.parent
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
        steps = json.loads(journal.read_bytes())
        written = [folder / name for name in steps["write"]]
        stale = [folder / name for name in steps["remove"]]
        if all(path.parent.resolve().is_relative_to(folder.resolve()) for path in (*written, *stale)):
            return written, stale
    raise InputError(f"{journal}: is the damaged record of a save that was cut off; remove it, and save again")


def _sync_folders(paths: list[Path]) -> None:
    """A new name survives a power failure only once its folder is synced."""
    for folder in {path.parent for path in paths}:
        with contextlib.suppress(OSError), _opened(folder) as descriptor:  # Windows and some network drives cannot
            os.fsync(descriptor)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Saves into one folder take turns, where the system can lock a folder."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                descriptor = held.enter_context(_opened(folder))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                held.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child would keep the lock
        yield


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
