"""What a plan costs, and how far that can be from the least possible cost."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import POLICIES, cost_by_measure, planned_outcome, policies
from lockdown_opt.report.plots import style

_MOST_ITEMS = 8
_INFECTIONS = "#eeb274"


def plot_costs(result: Result) -> Figure:
    """The total cost beside the baselines', and the plan's cost by measure."""
    planned_outcome(result)
    return style.figure_of(cost_panels(policies(result)))


def plot_gap(result: Result) -> Figure:
    """The best cost and the proven bound in the course of the solve."""
    if not (panels := gap_panels(result)):
        raise InputError("the result has no plan with a proven bound, so there is no gap to plot; use one from solve")
    return style.figure_of(panels)


def cost_panels(outcomes: dict[str, Outcome]) -> list[style.Panel]:
    return [partial(_draw_totals, outcomes), partial(_draw_items, outcomes["plan"])]


def gap_panels(result: Result) -> list[style.Panel]:
    if result.objective is None or result.lower_bound is None:
        return []
    panels: list[style.Panel] = [partial(_draw_bound, result.objective, result.lower_bound)]
    gaps = [(entry.seconds, entry.gap) for entry in result.history if entry.gap is not None]
    if len({gap for _, gap in gaps}) > 1:
        panels.append(partial(_draw_history, np.array(gaps)))
    return panels


def bar_axes(axes: Axes, labels: list[str], totals: list[float], texts: list[str]) -> None:
    """Label horizontal bars that are drawn at 0, 1, 2, ... Their values stand at their ends, so no scale is needed."""
    for row, (total, text) in enumerate(zip(totals, texts, strict=True)):
        axes.annotate(text, (total, row), xytext=(4, 0), textcoords="offset points", va="center", fontsize=9)
    axes.set_yticks(range(len(labels)), [words.shortened(label, 22) for label in labels], color=style.INK)
    axes.set(xlim=(0, 1.42 * max(totals) or 1), ylim=(max(len(labels), 3) - 0.4, -0.6), xticks=[])
    axes.spines["bottom"].set_visible(False)
    axes.spines["left"].set_visible(True)


def _draw_totals(outcomes: dict[str, Outcome], axes: Axes) -> None:
    rows, totals = range(len(outcomes)), [outcome.objective for outcome in outcomes.values()]
    measures = [outcome.measure_cost for outcome in outcomes.values()]
    axes.barh(rows, measures, 0.55, color=style.BLUE, label="Measures")
    axes.barh(rows, np.subtract(totals, measures), 0.55, left=measures, color=_INFECTIONS, label="Infections")
    bar_axes(axes, [POLICIES[policy] for policy in outcomes], totals, [words.amount(total) for total in totals])
    axes.set_title("Total cost")
    style.legend_below(axes, drop=0.3)


def _draw_items(outcome: Outcome, axes: Axes) -> None:
    planned, tail = cost_by_measure(outcome)
    names = [words.capital(name) for name in words.measure_words(outcome.instance)]
    if len(names) > _MOST_ITEMS:
        dearest, rest = np.split(np.argsort(-(planned + tail), kind="stable"), [_MOST_ITEMS - 1])
        names = [*(names[measure] for measure in dearest), f"{len(rest)} other measures"]
        planned, tail = (np.append(costs[dearest], costs[rest].sum()) for costs in (planned, tail))
    rows, totals = range(len(names)), [*(planned + tail), outcome.infection_cost]
    axes.barh(rows, planned, 0.55, color=style.BLUE, label="Planned days")
    if tail.any():
        axes.barh(rows, tail, 0.55, left=planned, color=style.PALE_BLUE, label="Tail")
        style.legend_below(axes, drop=0.3)
    axes.barh(len(names), outcome.infection_cost, 0.55, color=_INFECTIONS)
    bar_axes(axes, [*names, "Infections"], totals, [words.amount(total) for total in totals])
    axes.set_title("This plan's cost, by item")


def _draw_bound(objective: float, bound: float, axes: Axes) -> None:
    axes.barh([0.0, 1.0], [objective, bound], 0.55, color=[style.BLUE, style.PALE_BLUE])
    totals = [objective, bound]
    bar_axes(axes, ["This plan", "Proven floor"], totals, [words.number(objective), words.lower_bound(bound)])
    axes.set(xlim=(0, 1.55 * objective or 1), ylim=(2.1, -1.1))
    axes.set_title("Cost against the proven floor")


def _draw_history(gaps: np.ndarray, axes: Axes) -> None:
    seconds, gap = gaps[:, 0], np.maximum(gaps[:, 1], 1e-6)
    axes.step(seconds, gap, where="post", **style.LINES["plan"])
    axes.plot(seconds[-1], gap[-1], "o", color=style.BLUE, clip_on=False)
    axes.set_yscale("log")
    lowest = int(np.floor(np.log10(gap.min() * 0.9)))
    ticks = 10.0 ** np.arange(lowest, max(lowest + 1, np.ceil(np.log10(gap.max()))) + 1)
    axes.set_yticks(ticks, [f"{100 * tick:.5f}".rstrip("0").rstrip(".") + "%" for tick in ticks])
    axes.minorticks_off()
    axes.grid(axis="y")
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("seconds")
    axes.set_title("The proven gap during the search")
