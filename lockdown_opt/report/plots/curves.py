"""The course of the epidemic against the baselines and the limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lockdown_opt.outlook.ranges import ResultRange, result_range
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.burden import beds_in_use
from lockdown_opt.report.comparison import POLICIES, LimitView, limit_views, policies
from lockdown_opt.report.plots import style

_DWARFED = 2.5  # a baseline this many times higher than what matters is cut off
_MOST_THIN_LINES = 60
_RANGE_REACH = 1.5  # times the plan's peak; more of a wide range would flatten the plan
_FEWEST_FOR_LOGARITHM = 10  # people


def plot_curves(result: Result) -> Figure:
    """People infected, deaths and every limit, for the plan, no measures and all measures."""
    instance, outcomes = result.instance, policies(result)
    limits = [limit_panel(instance, view) for view in limit_views(instance, outcomes)]
    return style.figure_of([close_up(quantity, result, outcomes) for quantity in (INFECTED, DEATHS)] + limits)


class Quantity(NamedTuple):
    """Something to draw by day: its title, and how to read it from a simulation and from a range."""

    title: str
    expected: Callable[[Outcome], Floats]
    by_scenario: Callable[[ResultRange], Floats] | None = None


INFECTED = Quantity("People infected", lambda one: one.totals["infected"].to_numpy(), lambda found: found.infected)
DEATHS = Quantity("Deaths a day", lambda one: one.totals["deaths"].to_numpy(), lambda found: found.daily_deaths)
DEATHS_SO_FAR = Quantity(
    "Deaths so far", lambda one: DEATHS.expected(one).cumsum(), lambda found: found.daily_deaths.cumsum(axis=1)
)


def bed_quantities(outcome: Outcome) -> list[Quantity]:
    def beds(label: str, one: Outcome) -> Floats:
        return beds_in_use(one)[label]

    return [Quantity(words.shortened(words.capital(label), 44), partial(beds, label)) for label in beds_in_use(outcome)]


def close_up(quantity: Quantity, result: Result, outcomes: dict[str, Outcome]) -> style.Panel:
    """On the scale of the plan, which no measures would press flat against the axis."""
    return partial(_draw_close_up, quantity, result, outcomes)


def overview(quantity: Quantity, result: Result, outcomes: dict[str, Outcome]) -> style.Panel:
    """On a logarithmic scale, which has room for every curve and the whole range."""
    return partial(_draw_overview, quantity, result, outcomes)


def limit_panel(instance: Instance, view: LimitView) -> style.Panel:
    return partial(_draw_limit, instance, view)


def _draw_range(quantity: Quantity, result: Result, axes: Axes) -> Floats | None:
    """Shade the plan's lowest to highest values over the scenarios, and return the highest."""
    if quantity.by_scenario is None or (found := result_range(result)) is None:
        return None
    values = quantity.by_scenario(found)
    highest = values.max(axis=0)
    label = f"Its range, up to {words.amount(highest.max())}"
    days = np.arange(len(highest))
    axes.fill_between(days, values.min(axis=0), highest, color=style.PALE_BLUE, alpha=0.4, linewidth=0, label=label)
    return highest


def _draw_close_up(quantity: Quantity, result: Result, outcomes: dict[str, Outcome], axes: Axes) -> None:
    curves = {policy: quantity.expected(outcome) for policy, outcome in outcomes.items()}
    focus = max(curve.max() for policy, curve in curves.items() if policy != "none")
    if (highest := _draw_range(quantity, result, axes)) is not None:
        focus = np.clip(highest.max(), focus, _RANGE_REACH * focus)
    _draw_lines(axes, result.instance, np.arange(len(curves["all"])), curves, focus)
    axes.set_title(quantity.title)
    _legend(axes)


def _draw_overview(quantity: Quantity, result: Result, outcomes: dict[str, Outcome], axes: Axes) -> None:
    curves = {policy: quantity.expected(outcome) for policy, outcome in outcomes.items()}
    if min(curve.max() for curve in curves.values()) < _FEWEST_FOR_LOGARITHM:
        _draw_close_up(quantity, result, outcomes, axes)
        return
    _draw_range(quantity, result, axes)
    for policy, curve in curves.items():
        axes.plot(curve, label=POLICIES[policy], **style.LINES[policy])
    axes.set_yscale("log")
    axes.set_ylim(bottom=max(1.0, min(curve.min() for curve in curves.values()) / _DWARFED))
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(words.brief)
    axes.grid(axis="y")
    style.time_axis(axes, result.instance)
    axes.set_title(f"{quantity.title}, on a logarithmic scale")
    _legend(axes)


def _legend(axes: Axes) -> None:
    """The range stands under the plan that it belongs to."""
    style.legend_below(axes, [*axes.lines[:1], *axes.collections, *axes.lines[1:]])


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
) -> None:
    """Draw each policy's curve so that values up to `focus` can be read."""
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
    style.time_axis(axes, instance)
