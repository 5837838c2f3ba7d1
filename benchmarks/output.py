"""The benchmarks' tables and plots."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.runs import REFERENCE, SOLVERS, Run
from lockdown_opt.problem.result import Progress

_LINES = dict(zip(SOLVERS, ("C0-", "C2-.", "C1--", "C3:", "C4-", "C5-"), strict=True))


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


def plot_gaps(runs: Sequence[Run], path: Path) -> None:
    names = list(dict.fromkeys(run.instance for run in runs))
    figure = Figure(figsize=(10, 0.5 + 2.3 * -(-len(names) // 3)), layout="constrained")
    panels = dict(zip(names, figure.subplots(-(-len(names) // 3), 3, sharex=True, sharey=True).flat, strict=False))
    lines = {}
    for run in runs:
        steps = [step for step in (Progress(**each) for each in run.history) if step.gap is not None]
        axes = panels[run.instance]
        axes.set(title=run.instance, xscale="log", yscale="log", ylim=(0.005, 150))
        if steps:
            times, gaps = [step.seconds for step in steps], [max(100 * step.gap, 0.01) for step in steps]
            (lines[run.solver],) = axes.step(times, gaps, _LINES[run.solver], where="post")
    figure.supxlabel("Seconds, whole process")
    figure.supylabel("Proven gap, %")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=90)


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
