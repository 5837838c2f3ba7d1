"""How kernels are compiled."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from types import FunctionType
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from lockdown_opt.epidemic.linking import KernelCache, KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# Without reference counting, which on small networks would cost more than the arithmetic.
_LEAN: dict[str, Any] = {**_OPTIONS, "_nrt": False}


_ELSEWHERE = "lockdown_opt:compile"  # the event of waiting for another process
_MACHINERY = ("compiled.py", "bundle.py", "linking.py")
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
    return cast(Function, register_jitable(pipeline_class=PartCompiler, **_LEAN)(function))


def formula(function: Function) -> Function:
    """A part that works on single numbers. It is always inlined, so that the loop around it can vectorise."""
    function.__dict__["stamp"] = _stamp(function)
    return cast(Function, register_jitable(forceinline=True, pipeline_class=PartCompiler, **_LEAN)(function))


def has_cache() -> bool:
    """False if no folder can be written to, so that each process compiles anew."""
    return not _uncached


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    function.__dict__["stamp"] = _stamp(function)
    function.__qualname__ += f"_{_stamp(function):x}"
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **options)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:  # Numba has found no writable folder
        _uncached.append(function.__name__)
    return cast(Function, compiled)


def _stamp(function: Callable[..., Any]) -> int:
    """A checksum of the function's module, and of the constants, named tuples and kernels that it imports.

    Numba compiles those in, yet renews a cached kernel only when its own file changes.
    """
    if function.__module__ not in _STAMPS:
        used: list[object] = [Path(__file__).with_name(name).read_bytes() for name in _MACHINERY]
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


class _Compilations(event.Listener):
    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start = start
        self._end = end
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._start()

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1:
            self._end()
        self._depth = max(0, self._depth - 1)


@contextmanager
def while_compiling(start: Callable[[], None], end: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Call `start` and `end` around each wait for a kernel that is not in the cache."""
    listener = _Compilations(start, end)
    with event.install_listener("numba:compile", listener), event.install_listener(_ELSEWHERE, listener):
        yield


def when_compiling(notify: Callable[[], None]) -> AbstractContextManager[None]:
    """Call `notify` once if a kernel has to be compiled."""
    return while_compiling(cache(notify))


class SecondCompiler:
    """A process that runs `module` to fill the cache with its kernels, while this one compiles others.

    If it fails, its kernels are compiled here when they are first needed.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None

    def on_demand(self) -> AbstractContextManager[None]:
        """Start the process if this block has to compile. It runs on after the block."""
        return when_compiling(self._start) if has_cache() else nullcontext()

    @contextmanager
    def beside(self) -> Iterator[None]:
        """As `on_demand`, and wait for the process after the block."""
        try:
            with self.on_demand():
                yield
            if self._process and self._process.poll() is None:
                with event.trigger_event(_ELSEWHERE):
                    self._process.wait()
        finally:
            self._stop()

    def _start(self) -> None:
        if self._process:
            return
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        # It has to import this very copy of the package, whatever lies in the working folder.
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])}
        with suppress(OSError):
            self._process = subprocess.Popen([sys.executable, "-P", "-m", self._module], env=environment, **silent)
            atexit.register(self._stop)

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


BOUND_COMPILER = SecondCompiler("lockdown_opt.bound.precompile")


class Stopwatch:
    """Counts seconds, and stands still while kernels compile, within `listening`."""

    def __init__(self) -> None:
        self._started = perf_counter()
        self._paused: float | None = None

    @property
    def seconds(self) -> float:
        return (self._paused or perf_counter()) - self._started

    @property
    def paused(self) -> bool:
        return self._paused is not None

    def listening(self) -> AbstractContextManager[None]:
        return while_compiling(self._pause, self._resume)

    def _pause(self) -> None:
        self._paused = perf_counter()

    def _resume(self) -> None:
        self._started = perf_counter() - self.seconds
        self._paused = None
