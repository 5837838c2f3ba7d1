"""What the commands that run several solves have in common."""

from collections.abc import Callable
from math import isnan
from time import perf_counter
from typing import Any

from lockdown_opt.cli.display import note
from lockdown_opt.cli.summary import amount
from lockdown_opt.problem.result import Result

_COUNT_SECONDS = 5


def solve_keywords(
    method: str, time_limit: float, gap: float, seed: int, iteration_limit: int | None, threads: int
) -> dict[str, Any]:
    limits = {"time_limit": time_limit, "gap": gap, "iteration_limit": iteration_limit}
    return {"method": method, "seed": seed, "threads": threads, **limits}


def one_line(result: Result) -> str:
    proof = "a plan without a bound" if result.gap is None else f"gap {result.gap:.2%}"
    found = f"no plan ({result.status})" if result.plan is None else proof
    return f"{found}, {'interrupted after ' * result.interrupted}{result.seconds:.1f} s"


def cell(value: float | None, form: str = "") -> str:
    """A figure that may be missing, by default as an amount."""
    if value is None or isnan(value):
        return "-"
    return format(value, form) if form else amount(value)


def counter(what: str) -> Callable[[int, int], None]:
    """A callback that notes every few seconds how many of some items are done."""
    last = perf_counter()

    def report(done: int, total: int) -> None:
        nonlocal last
        if perf_counter() > last + _COUNT_SECONDS:
            last = perf_counter()
            note(f"{done:,} of {total:,} {what}")

    return report
