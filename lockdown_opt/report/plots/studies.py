"""The scorecard and the frontier."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.additions import completed, numbered_points
from lockdown_opt.report.comparison import POLICIES
from lockdown_opt.report.plots import style
from lockdown_opt.report.scores import model_name

_FAR = 4  # a point with this many times the plan's deaths would flatten all others
_MARKERS: dict[str, dict[str, Any]] = {
    "plan": {"marker": "o", "color": style.BLUE, "markersize": 7.5},
    "none": {"marker": "X", "color": style.ORANGE, "markersize": 7.5},
    "all": {"marker": "s", "color": style.MUTED, "markersize": 6, "markerfacecolor": "none"},
    "calendar": {"marker": "o", "color": style.BLUE, "markersize": 6.5, "markerfacecolor": "none"},
    "threshold": {"marker": "^", "color": style.INK, "markersize": 6.5, "markerfacecolor": "none"},
}


def plot_scorecard(scorecard: pd.DataFrame) -> Figure:
    """Deaths and compliance under each policy in each model, from the table in scorecard.csv."""
    return style.figure_of(scorecard_panels(_filled("scorecard", scorecard)))


def plot_frontier(frontier: pd.DataFrame, result: Result | None = None) -> Figure:
    """Deaths against the cost of measures, from the table in frontier.csv, with `result` marked."""
    return style.figure_of([frontier_panel(_filled("frontier", frontier), result.outcome if result else None)])


def scorecard_panels(scorecard: pd.DataFrame) -> list[style.Panel]:
    return [partial(_draw_deaths, scorecard), partial(_draw_compliance, scorecard)]


def frontier_panel(frontier: pd.DataFrame, outcome: Outcome | None) -> style.Panel:
    return partial(_draw_frontier, frontier, outcome)


def _filled(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    if (table := completed(kind, table)).empty:
        raise InputError(f"{kind}: has no row with figures, so there is nothing to plot")
    return table


def _draw_scores(axes: Axes, scorecard: pd.DataFrame, scores: pd.DataFrame, column: str) -> None:
    """A row for each model, and in it a mark for each policy, staggered so that equal scores all show."""
    models = pd.Index(scorecard["model"].unique())
    policies = [policy for policy in POLICIES if (scores["policy"] == policy).any()]
    for position, policy in enumerate(policies):
        own = scores[scores["policy"] == policy]
        rows = models.get_indexer(own["model"]) + 0.17 * (position - (len(policies) - 1) / 2)
        axes.plot(own[column], rows, linestyle="", label=POLICIES[policy], clip_on=False, **_MARKERS[policy])
    for row in range(0, len(models), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=style.WASH, linewidth=0, zorder=0)
    axes.set_yticks(range(len(models)), [words.shortened(model_name(model), 22) for model in models], color=style.INK)
    axes.set_ylim(len(models) - 0.5, -0.5)
    axes.grid(axis="x")
    if policies:
        style.legend_below(axes)


def _draw_deaths(scorecard: pd.DataFrame, axes: Axes) -> None:
    _draw_scores(axes, scorecard, scorecard, "deaths")
    deaths = scorecard["deaths"]
    wide = deaths.min() > 0 and deaths.max() > 20 * deaths.min()
    if wide:
        axes.set_xscale("log")
        axes.set_xlim(10 ** np.floor(np.log10(deaths.min())), 10 ** np.ceil(np.log10(deaths.max())))
        axes.minorticks_off()
    else:
        axes.set_xlim(0, 1.05 * deaths.max() or 1)
        axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(words.brief)
    axes.set_title("Deaths, on a logarithmic scale" if wide else "Deaths")


def _draw_compliance(scorecard: pd.DataFrame, axes: Axes) -> None:
    column = "compliance_lowest" if scorecard["compliance_lowest"].notna().any() else "compliance"
    _draw_scores(axes, scorecard, scorecard[scorecard["policy"] != "none"], column)
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
    axes.set_xlim(0, 1.04)
    axes.set_title("Compliance at its lowest" if column == "compliance_lowest" else "Mean compliance")


def _draw_frontier(frontier: pd.DataFrame, outcome: Outcome | None, axes: Axes) -> None:
    points = numbered_points(frontier)
    shown = points
    if outcome and (near := points[points["deaths"] <= _FAR * outcome.deaths]).shape[0] > 1:
        shown = near
    axes.plot(
        "measure_cost", "deaths", "o-", data=points, color=style.MUTED, linewidth=1, markersize=4, label="Frontier"
    )
    for point in shown.itertuples():
        place = (point.measure_cost, point.deaths)
        axes.annotate(str(point.point), place, xytext=(3, 6), textcoords="offset points", fontsize=9)
    costs, deaths = shown["measure_cost"].tolist(), shown["deaths"].tolist()
    if outcome:
        axes.plot(outcome.measure_cost, outcome.deaths, "D", color=style.BLUE, markersize=7, label=POLICIES["plan"])
        costs.append(outcome.measure_cost)
        deaths.append(outcome.deaths)
    margin = 0.08 * np.ptp(costs) or 1
    axes.set_xlim(min(costs) - margin, max(costs) + margin)
    style.value_axis(axes, 1.15 * max(deaths))
    axes.xaxis.set_major_formatter(words.brief)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel("cost of measures")
    axes.set_title("Deaths against the cost of measures" + ", close up" * (len(shown) < len(points)))
    axes.legend(loc="upper right")
