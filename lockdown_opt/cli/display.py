"""Results go to standard output, and progress and notes to standard error."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event, Thread
from time import perf_counter
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from lockdown_opt.problem.result import Progress, Result

# Markup is off, so that a name such as [bold] stays text. Use rich.text.Text for styles.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unknown": 4}
_ONCE = "This happens once; later runs start at once."
_EVERY_TIME = "No folder can keep them, so this happens at every run: set NUMBA_CACHE_DIR to a writable folder."
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return _CONTROL.sub("\ufffd", str(text))


def say(text: str = "", style: str | None = None) -> None:
    """A line of the result. It is not wrapped, so that paths and figures can be copied and searched."""
    out.print(printable(text), style=style, soft_wrap=True)


def note(text: str) -> None:
    """A line of progress, a warning or an error."""
    err.print(printable(text), soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: bool = False) -> None:
    """With `numbers`, the columns after the first are aligned right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        right = numbers and position > 0
        table.add_column(printable(title), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    out.print(table)


def print_result(result: Result) -> None:
    """The status, the schedule, the costs, and the comparison with no measures and with all measures."""
    from lockdown_opt.cli.summary import print_summary

    print_summary(result)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait if kernels have to be compiled inside this block."""
    from lockdown_opt.epidemic.compiled import has_cache, when_compiling

    def explain() -> None:
        note(f"Compiling the numerical kernels. {_ONCE if has_cache() else _EVERY_TIME}")

    with when_compiling(explain):
        yield


@contextmanager
def progress(label: str = "Solving") -> Iterator[Callable[[Progress], None]]:
    """Yields the `progress` argument for `solve`.

    A terminal shows one line that changes. A log gets a line after a second, and then ever more rarely.
    """
    from lockdown_opt.epidemic.compiled import Stopwatch

    latest: list[Progress] = []
    started, finished = perf_counter(), Event()
    working = Stopwatch()

    def record(now: Progress) -> None:
        latest[:] = [now]

    def line() -> str:
        compiling = perf_counter() - started - working.seconds
        if working.paused or working.seconds < 1 < compiling:  # the moments between two kernels count too
            return f"Compiling: {compiling:.0f} s"
        return f"{label}: {working.seconds:.0f} s, {_state(latest[0] if latest else None)}"

    def log() -> None:
        while not finished.wait(min(30, max(1, (perf_counter() - started) / 2))):
            note(line())

    def animate() -> None:
        with err.status(line()) as status:
            while not finished.wait(0.25):
                status.update(f"{line()}\nCtrl-C stops, and keeps the best plan so far.")

    reporter = Thread(target=animate if err.is_terminal else log, daemon=True)
    reporter.start()
    try:
        with compile_notice(), working.listening():
            yield record
    finally:
        finished.set()
        reporter.join()


def _state(now: Progress | None) -> str:
    parts = ["no plan yet" if now is None or now.objective is None else f"cost {now.objective:,.0f}"]
    if now is not None and now.lower_bound is not None:
        parts.append(f"bound {now.lower_bound:,.0f}")
    if now is not None and now.gap is not None:
        parts.append(f"gap {now.gap:.3%}")
    return ", ".join(parts)
