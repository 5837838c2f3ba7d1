"""The benchmarks' tables and plots."""

from collections.abc import Iterable, Sequence
from functools import cache
from math import inf
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.runs import REFERENCE, Run
from lockdown_opt.problem.result import Progress

_SAME_COST = 1e-7


@cache
def _best_known() -> dict[str, float]:
    if REFERENCE is None:
        return {}
    return pd.read_csv(REFERENCE / "instances" / "best_known.csv", index_col="instance")["best_cost"].to_dict()


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def run_table(runs: Iterable[Run]) -> str:
    def row(run: Run) -> list[str]:
        known = _best_known().get(run.instance)
        return [
            run.instance,
            run.solver,
            run.ending if run.objective is None else f"{run.objective / 1e6:,.3f}",
            f"{100 * (run.objective / known - 1):+.3f} %" if run.objective and known else "",
            "" if run.lower_bound is None else f"{run.lower_bound / 1e6:,.3f}",
            "" if run.gap is None else f"{100 * run.gap:.2f} %",
            f"{run.seconds:.1f}",
            f"{run.megabytes:,.0f}",
        ]

    return markdown(
        ["Instance", "Solver", "Cost", "Against reference", "Bound", "Gap", "Seconds", "MB"], map(row, runs)
    )


def target_table(runs: Iterable[Run], targets: dict[str, tuple[float, float]]) -> str:
    def row(run: Run) -> list[str]:
        gap, _ = targets[run.instance]
        known = _best_known().get(run.instance)
        reached = (step.seconds for step in _steps(run) if step.gap is not None and step.gap <= gap)
        return [
            run.instance,
            f"{run.seconds:.0f}",
            f"{100 * (run.objective / known - 1):+.3f} %" if run.objective and known else "",
            run.ending if run.gap is None else f"{100 * run.gap:.3g} %",
            f"{100 * gap:g} %",
            next((f"{seconds:.1f}" for seconds in reached), "not reached"),
            f"{run.megabytes:,.0f}",
        ]

    header = ["Instance", "Seconds", "Against reference", "Gap", "Aim", "Seconds to the aim", "MB"]
    return markdown(header, map(row, runs))


def ipopt_table(runs: Sequence[Run]) -> str:
    """How much sooner `auto` had a plan as cheap as the one that Ipopt ended with, in these same runs."""
    ours = {run.instance: run for run in runs if run.solver == "auto"}

    def row(ipopt: Run) -> list[str]:
        goal = (ipopt.objective or inf) * (1 + _SAME_COST)
        reached = (step.seconds for step in _steps(ours[ipopt.instance]) if step.objective and step.objective <= goal)
        seconds = next(reached, inf)
        return [ipopt.instance, f"{ipopt.seconds:.1f}", f"{seconds:.1f}", f"{ipopt.seconds / seconds:.1f}"]

    rows = (row(run) for run in runs if run.solver.startswith("Ipopt"))
    return markdown(["Instance", "Ipopt, seconds", "`auto` to the same cost", "Ratio"], rows)


def _steps(run: Run) -> list[Progress]:
    return [Progress(**each) for each in run.history]


def size_table(points: Sequence[tuple[Run, int, float]]) -> str:
    rows = (
        [
            run.instance,
            f"{work / 1e6:.2f}",
            f"{1e3 * step:.1f}",
            f"{run.gap:.2%}",
            f"{run.seconds:.1f}",
            f"{run.megabytes:,.0f}",
        ]
        for run, work, step in points
    )
    return markdown(["Instance", "Contacts × days, millions", "One step, ms", "Gap", "Seconds", "MB"], rows)


def plot_sizes(points: Sequence[tuple[Run, int, float]], path: Path) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    series = {
        "Seconds to a proven 2 %": [run.seconds for run, _, _ in points],
        "One step of the bound, ms": [1e3 * step for _, _, step in points],
        "Peak memory, MB": [run.megabytes for run, _, _ in points],
    }
    for axes, (title, values) in zip(figure.subplots(1, 3), series.items(), strict=True):
        axes.plot([work / 1e6 for _, work, _ in points], values, "o-")
        axes.set(title=title, xlabel="Contacts × days, millions", xlim=0, ylim=0)
    figure.savefig(path, dpi=90)
