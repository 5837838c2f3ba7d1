"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from time import perf_counter
from types import FunctionType
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher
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


_STAMPS: dict[str, int] = {}  # by module
_uncached: list[str] = []


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing."""
    return _compiled(function, _LEAN)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compiled(function, _OPTIONS)


def part(function: Function) -> Function:
    """A piece of a kernel. It gets no entry point from Python, which would take long to compile."""
    function.__dict__["stamp"] = _stamp(function)
    return cast(Function, register_jitable(**_LEAN)(function))


def formula(function: Function) -> Function:
    """A part that works on single numbers. It is always inlined, so that the loop around it can vectorise."""
    function.__dict__["stamp"] = _stamp(function)
    return cast(Function, register_jitable(forceinline=True, **_LEAN)(function))


def has_cache() -> bool:
    """False if no folder can be written to, so that each process compiles anew."""
    return not _uncached


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    function.__dict__["stamp"] = _stamp(function)
    function.__qualname__ += f"_{_stamp(function):x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # Numba has found no writable folder
        _uncached.append(function.__name__)
        return cast(Function, numba.njit(nogil=True, **options)(function))


def _stamp(function: Callable[..., Any]) -> int:
    """A checksum of the function's module, and of the constants, named tuples and kernels that it imports.

    Numba compiles those in, yet renews a cached kernel only when its own file changes.
    """
    if function.__module__ not in _STAMPS:
        used: list[object] = [Path(__file__).read_bytes()]
        for name, value in function.__globals__.items():
            if isinstance(value, int | float):
                used.append((name, value))
            elif isinstance(value, type) and issubclass(value, tuple):
                used.append(getattr(value, "_fields", ()))
            elif isinstance(value, FunctionType | Dispatcher) and hasattr(value, "stamp"):
                used.append(value.stamp)
        source = Path(function.__code__.co_filename).read_bytes()
        _STAMPS[function.__module__] = crc32(repr(used).encode(), crc32(source))
    return _STAMPS[function.__module__]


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
