"""The course of the epidemic against the baselines and the limits."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.limits import death_weights
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import POLICIES, LimitView, limit_views, policies
from lockdown_opt.report.plots import style

_DWARFED = 4  # a baseline this many times higher than what matters is cut off
_MOST_THIN_LINES = 60


def plot_curves(result: Result) -> Figure:
    """People infected, deaths and every limit, for the plan, no measures and all measures."""
    instance, outcomes = result.instance, policies(result)
    limits = [limit_panel(instance, view) for view in limit_views(instance, outcomes)]
    return style.figure_of(epidemic_panels(instance, outcomes) + limits)


def epidemic_panels(instance: Instance, outcomes: dict[str, Outcome]) -> list[style.Panel]:
    """Infections on the scale of the worst case, and deaths on the scale of the plan."""
    return [
        partial(_draw_total, "People infected", instance.population, False, instance, outcomes),
        partial(_draw_total, "Deaths a day", death_weights(instance), True, instance, outcomes),
    ]


def limit_panel(instance: Instance, view: LimitView) -> style.Panel:
    return partial(_draw_limit, instance, view)


def _draw_total(
    title: str, weights: Floats, close_up: bool, instance: Instance, outcomes: dict[str, Outcome], axes: Axes
) -> None:
    days = np.arange(instance.horizon.total_days + 1)
    curves = {policy: outcome.expected(outcome.infected) @ weights for policy, outcome in outcomes.items()}
    focus = max(curve.max() for policy, curve in curves.items() if policy != "none" or not close_up)
    if "plan" in outcomes and len(instance.scenarios) > 1:
        spread = outcomes["plan"].infected @ weights
        axes.fill_between(days, spread.min(axis=0), spread.max(axis=0), color=style.PALE_BLUE, alpha=0.7, linewidth=0)
        focus = max(focus, spread.max())
    cut = _draw_lines(axes, instance, days, curves, focus)
    axes.set_title(f"{title}, close up" if cut else title)
    style.legend_below(axes)


def _draw_limit(instance: Instance, view: LimitView, axes: Axes) -> None:
    uniform = np.ptp(view.limits) == 0
    level, unit = (view.limits[0], "") if uniform else (100.0, "%")
    values = view.values if uniform else {policy: 100 * np.minimum(view.load(policy), 1e6) for policy in view.values}
    curves = {policy: by_place.max(axis=1) for policy, by_place in values.items()}
    best = "plan" if "plan" in curves else "all"
    if 1 < len(view.places) <= _MOST_THIN_LINES and best == "plan":
        axes.plot(view.days, values[best], color=style.PALE_BLUE, linewidth=0.6, zorder=2)
    focus = max(level, curves[best][view.holds].max())
    _draw_lines(axes, instance, view.days, curves, np.clip(curves[best].max(), focus, 3 * focus), unit)
    held = view.days[view.holds]
    mark: dict[str, Any] = {"marker": "_", "markersize": 16, "markeredgewidth": 2, "linestyle": "", "clip_on": False}
    look = mark if len(held) == 1 else {"linewidth": 1.2}
    label = f"Limit: {words.amount(level)}{unit}"
    axes.plot(held[[0, -1]], [level, level], label=label, color=style.INK, zorder=6, **look)
    where = ", worst district" if len(view.places) > 1 else view.places[0] and f", {view.places[0]}"
    axes.set_title(words.shortened(view.title + where, 44))
    style.legend_below(axes)


def _draw_lines(
    axes: Axes, instance: Instance, days: Ints, curves: dict[str, Floats], focus: float, unit: str = ""
) -> bool:
    """Draw each policy's curve so that values up to `focus` can be read. Says whether one is cut off."""
    peak = max(curve.max() for curve in curves.values())
    cut = 0 < _DWARFED * focus < peak
    top = 1.6 * focus if cut else max(1.06 * peak, 1.15 * focus)
    for policy, curve in curves.items():
        axes.plot(days, curve, label=POLICIES[policy], marker="o" if len(days) == 1 else "", **style.LINES[policy])
    if cut:
        policy = max(curves, key=lambda name: curves[name].max())
        above = int(np.argmax(curves[policy] > top))
        crossing = slice(max(0, above - 1), above + 1)
        leaves = float(np.interp(top, curves[policy][crossing], days[crossing]))
        early = leaves < 0.5 * instance.horizon.total_days
        axes.annotate(
            f"rises to {words.amount(peak)}{unit}",
            (leaves, top),
            xytext=(5 if early else -14, -2),
            textcoords="offset points",
            horizontalalignment="left" if early else "right",
            verticalalignment="top",
            color=style.LINES[policy]["color"],
            fontsize=9,
        )
    style.value_axis(axes, top)
    if unit:
        axes.yaxis.set_major_formatter(lambda value, _: words.brief(value) + unit)
    style.shade_tail(axes, instance)
    style.day_axis(axes, instance)
    axes.set_xlim(0, instance.horizon.total_days)
    return cut
