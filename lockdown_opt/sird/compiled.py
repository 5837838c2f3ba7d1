"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# Without reference counting, which on small networks would cost more than the arithmetic.
_LEAN: dict[str, Any] = {**_OPTIONS, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_LEAN)(_stamped(function)))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(_stamped(function)))


def part(function: Function) -> Function:
    """A piece of a kernel. It gets no entry point from Python, which would take long to compile."""
    return cast(Function, register_jitable(**_LEAN)(function))


def _stamped(function: Function) -> Function:
    """Numba renews a cached kernel only when its own file changes, so name it after what it may call too."""
    folders = {Path(__file__).parent, Path(function.__code__.co_filename).parent}
    function.__qualname__ += f"_{sum(map(_checksum, folders)):x}"
    return function


@cache
def _checksum(folder: Path) -> int:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return crc32(b"".join(source for source in sources if b"@part" in source or b"@kernel" in source))


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self.pending = [notify]

    def on_start(self, _: event.Event) -> None:
        while self.pending:
            self.pending.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


class Stopwatch(event.Listener):
    """Counts seconds, and stands still while Numba compiles, within `listening`."""

    def __init__(self) -> None:
        self._started = self._paused = perf_counter()
        self._depth = 0

    @property
    def seconds(self) -> float:
        return (self._paused if self._depth else perf_counter()) - self._started

    def listening(self) -> AbstractContextManager[object]:
        return event.install_listener("numba:compile", self)

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self._paused = perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1:
            self._started += perf_counter() - self._paused
        self._depth = max(0, self._depth - 1)


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled because it is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
