"""The map of one day, as a figure."""

from pathlib import Path

import matplotlib.path
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.patheffects import withStroke

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import planned_outcome
from lockdown_opt.report.maps.geography import Geography, geography_of
from lockdown_opt.report.maps.shading import Shading, infection_shading, measure_shading
from lockdown_opt.report.plots import style


@style.styled()
def plot_map(
    result: Result, day: int = 1, *, geojson: str | Path | None = None, geojson_id: str | None = None
) -> Figure:
    """The measures in force and the share infected on one of the planned days."""
    instance, outcome = result.instance, planned_outcome(result)
    if day not in range(1, instance.horizon.planned_days + 1):
        raise InputError(f"day: is {day}; give one of the planned days, from 1 to {instance.horizon.planned_days}")
    geography = geography_of(instance, geojson, geojson_id)
    shadings = (measure_shading(outcome), infection_shading(outcome))
    heights = [style.PANEL_WIDTH * geography.size[1] / geography.size[0], 0.22 * max(len(s.labels) for s in shadings)]
    figure = Figure(figsize=(2 * style.PANEL_WIDTH, sum(heights) + 0.5))
    for (axes, below), shading in zip(figure.subplots(2, 2, height_ratios=heights).T, shadings, strict=True):
        draw_map(axes, instance, geography, shading, int(day))
        axes.set_title(f"{shading.title}, {words.Calendar.of(instance).day(day)}")
        below.set_axis_off()
        below.legend(handles=legend_keys(shading), loc="upper left").set_in_layout(False)
    if note := " ".join(filter(None, [geography.warning, geography.attribution])):
        figure.supxlabel(note, fontsize=8, color=style.MUTED, wrap=True)
    return figure


def draw_map(axes: Axes, instance: Instance, geography: Geography, shading: Shading, day: int) -> None:
    shapes: dict[int, Patch] = {district: _outline(rings) for district, rings in geography.rings.items()}
    shapes |= {district: Circle((x, y), radius) for district, (x, y, radius) in geography.dots.items()}
    colours = np.array(shading.colours)[shading.classes[day - 1, list(shapes)]]
    axes.add_collection(LineCollection(list(geography.links), colors=style.RULE, linewidths=0.6, zorder=0))
    axes.add_collection(PatchCollection(shapes.values(), facecolors=colours, edgecolors="#7d8894", linewidths=0.3))
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for district, position in geography.labels.items():
        axes.text(*position, words.shortened(instance.names[district], 24), ha="center", va="center", path_effects=halo)
    axes.set(xlim=(0, geography.size[0]), ylim=(geography.size[1], 0), aspect="equal")
    axes.set_axis_off()


def legend_keys(shading: Shading) -> list[Patch]:
    return [
        Patch(facecolor=colour, edgecolor=style.MUTED, linewidth=0.4, label=label)
        for colour, label in zip(shading.colours, shading.labels, strict=True)
    ]


def _outline(rings: list[np.ndarray]) -> PathPatch:
    closed = [matplotlib.path.Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings]
    return PathPatch(matplotlib.path.Path.make_compound_path(*closed))
