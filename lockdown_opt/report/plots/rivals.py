"""Several results in one chart."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome
from lockdown_opt.report import words
from lockdown_opt.report.comparison import daily_spending
from lockdown_opt.report.plots import style
from lockdown_opt.report.plots.curves import INFECTED
from lockdown_opt.report.rivals import Rival

_COLOURS = (style.BLUE, style.ORANGE, style.INK, "#2e8b6b", "#8a4f9e", style.MUTED, "#b08900", "#c2476b")
_DASHES = ((), (4, 2), (1, 1.6), (6, 2, 1, 2), (2, 2), (8, 3), (3, 1, 1, 1, 1, 1), (1, 3))
_WIDE = 10  # a ratio of peaks beyond which the lower curve needs a logarithmic scale


def rival_panels(entries: Sequence[Rival]) -> list[style.Panel]:
    return [
        partial(_draw, INFECTED.title, INFECTED.expected, entries, True),
        partial(_draw, "Cost of measures a day", daily_spending, entries, False),
    ]


def _draw(
    title: str, values: Callable[[Outcome], Floats], entries: Sequence[Rival], may_be_logarithmic: bool, axes: Axes
) -> None:
    instance = entries[0].reference
    peaks = []
    for entry, colour, dashes in zip(entries, _COLOURS, _DASHES, strict=False):
        if outcome := entry.result.outcome:
            curve = values(outcome)
            days = np.arange(-len(curve), 0) + 1 + outcome.instance.horizon.total_days
            label = words.shortened(entry.label, 20)
            axes.plot(days + _days_later(outcome.instance, instance), curve, color=colour, dashes=dashes, label=label)
            peaks.append(curve.max())
    style.value_axis(axes, 1.08 * max(peaks, default=0))
    if may_be_logarithmic and peaks and max(peaks) > _WIDE * min(peaks) > _WIDE:
        axes.set_ylim(bottom=max(1.0, axes.dataLim.ymin))
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(words.brief)
        title += ", on a logarithmic scale"
    style.time_axis(axes, instance)
    axes.set_title(title)
    if peaks:
        style.legend_below(axes, axes.lines)


def _days_later(instance: Instance, reference: Instance) -> int:
    """Results with dates are drawn on their dates."""
    own, other = instance.horizon.start_date, reference.horizon.start_date
    return (own - other).days if own and other else 0
