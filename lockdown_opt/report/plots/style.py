"""One look for all charts. No meaning rests on hue alone: lines differ in dash, and areas in lightness."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from math import ceil
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lockdown_opt.problem.instance import Instance
from lockdown_opt.report import words

Panel = Callable[[Axes], None]

PANEL_WIDTH, PANEL_HEIGHT = 4.6, 3.1  # inches: half a page, and the whole of a phone
OPENING_HEIGHT = 2.5  # so that the opening fits one sheet
INK, MUTED, RULE, WASH = "#1b2530", "#566270", "#d5dae0", "#eef1f4"
BLUE, PALE_BLUE, ORANGE = "#14548c", "#a9c8e4", "#c85a00"
LINES: dict[str, dict[str, Any]] = {
    "plan": {"color": BLUE, "linewidth": 2.2, "zorder": 4},
    "none": {"color": ORANGE, "linewidth": 1.5, "linestyle": (0, (4, 2)), "zorder": 3},
    "all": {"color": MUTED, "linewidth": 1.5, "linestyle": (0, (1, 1.6)), "zorder": 5},
}
_SETTINGS = {
    "text.parse_math": False,  # a name such as $x$ is text
    "svg.fonttype": "none",  # the browser sets the text, in any script, and can search it
    "svg.hashsalt": "lockdown-opt",
    "font.size": 9.5,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "ytick.major.size": 0,
    "ytick.minor.size": 0,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings in place of the user's, for a block or a decorated function."""
    with matplotlib.style.context(_SETTINGS, after_reset=True):
        yield


@styled()
def figure_of(panels: Sequence[Panel], height: float = PANEL_HEIGHT) -> Figure:
    """The panels in two columns."""
    columns, rows = min(2, len(panels)), ceil(len(panels) / 2)
    figure = Figure(figsize=(PANEL_WIDTH * columns, height * rows))
    for position, draw in enumerate(panels, 1):
        draw(figure.add_subplot(rows, columns, position))
    return figure


def legend_below(axes: Axes, handles: Sequence[Artist] | None = None, drop: float = 2.0) -> None:
    """Under the axis, by `drop` lines of text, where it can hide no data."""
    handles = handles or axes.get_legend_handles_labels()[0]
    columns = 2 if len(handles) == 4 else 3
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.47, 0), borderaxespad=drop, ncols=columns)


def value_axis(axes: Axes, top: float) -> None:
    axes.set_ylim(0, top if top > 0 else 1)
    axes.yaxis.set_major_formatter(words.brief)
    axes.locator_params(axis="y", nbins=5)
    axes.grid(axis="y")


def day_axis(axes: Axes, instance: Instance, first: int = 0, most: int = 5) -> None:
    """At most `most` round days or, if there is a start date, dates."""
    calendar, last = words.Calendar.of(instance), instance.horizon.total_days
    days = range(first, last + 1)
    if calendar.start and last > 31 * most / 2 + 15:
        starts = {day: when for day in days if (when := calendar.date(day)) and when.day == 1}
        ticks = list(starts)[:: ceil(len(starts) / most)]
        labels = [calendar.day(day, year=last > 330).removeprefix("1 " * (last > 330)) for day in ticks]
    else:
        step = next(size for size in (1, 2, 3, 7, 14, 28, 56, 100, 200, 500, 1000, 2000) if size * most >= len(days))
        ticks = list(days[::step])
        labels = [calendar.day(day, year=False) if calendar.start or day == first else str(day) for day in ticks]
    axes.set_xticks(ticks, labels)


def time_axis(axes: Axes, instance: Instance) -> None:
    """All days, with the tail shaded."""
    shade_tail(axes, instance)
    day_axis(axes, instance)
    axes.set_xlim(0, instance.horizon.total_days)


def shade_tail(axes: Axes, instance: Instance, shift: float = 0) -> None:
    horizon = instance.horizon
    if horizon.total_days > horizon.planned_days:
        axes.axvspan(horizon.planned_days + shift, horizon.total_days + shift, color=WASH, linewidth=0, zorder=0)


@styled()
def inline_svg(figure: Figure, prefix: str) -> str:
    """The figure as an element for an HTML page. `prefix` keeps its ids apart from those of other figures."""
    text = StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        figure.savefig(text, format="svg", dpi=200, transparent=True)
    root = ElementTree.fromstring(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "", text.getvalue()))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element[:] = [child for child in element if not child.tag.endswith(("}metadata", "}style"))]
        element.attrib = dict(_local_attribute(element.tag, *entry, prefix) for entry in element.attrib.items())
        element.tail = None
    root.attrib = {"viewBox": root.attrib["viewBox"]}
    return ElementTree.tostring(root, encoding="unicode")


def _local_attribute(tag: str, name: str, value: str, prefix: str) -> tuple[str, str]:
    name = name.rpartition("}")[2]
    if name == "id":
        return name, prefix + value
    if name in ("href", "clip-path"):
        return name, value.replace("#", f"#{prefix}", 1)
    if name == "d":
        return name, " ".join(re.sub(r"(\.\d\d)\d+", r"\1", value).split())
    return name, value
