"""Charts of an allocation of vaccines."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import PercentFormatter

from lockdown_opt.report import words
from lockdown_opt.report.plots import style
from lockdown_opt.report.vaccination import Vaccination

SAVINGS_HEIGHT = 1.6  # inches, for three bars
_SHADES = LinearSegmentedColormap.from_list("doses", ["#ffffff", style.PALE_BLUE, style.BLUE])
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.6)))
_LONGEST_LABEL = 16
_ROOM_FOR_FIGURES = 0.25  # beside the bars, as a share of their range


def turn_panels(vaccination: Vaccination) -> list[style.Panel]:
    """Whose turn it is, and how far each age group has come."""
    panels = (_turns, _progress) if vaccination.instance.has_ages else (_progress,)
    return [partial(panel, vaccination) for panel in panels]


def saving_panels(vaccination: Vaccination) -> list[style.Panel]:
    savings = {rule: vaccination.saved(other) for rule, other in vaccination.record.rules.items() if other}
    titles = {1: "Deaths saved against each rule"}
    if not vaccination.record.schedule_given:
        titles[2] = "Days of measures saved against each rule"
    return [
        partial(_bars, title, {rule: saved[column] for rule, saved in savings.items()})
        for column, title in titles.items()
        if savings
    ]


def _turns(vaccination: Vaccination, axes: Axes) -> None:
    instance = vaccination.instance
    by_group = vaccination.doses.sum(axis=2).T
    daily = by_group.sum(axis=0)
    shares = np.divide(by_group, daily, out=np.zeros_like(by_group), where=daily > 0)
    extent = (0, instance.horizon.total_days, -0.5, len(shares) - 0.5)
    image = axes.imshow(
        shares, _SHADES, vmin=0, vmax=1, aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    axes.set_yticks(range(len(shares)), _labels(vaccination))
    style.day_axis(axes, instance)
    axes.figure.colorbar(image, location="bottom", aspect=40, format=PercentFormatter(1))
    axes.set_title("Each age group's share of a day's doses")


def _progress(vaccination: Vaccination, axes: Axes) -> None:
    instance = vaccination.instance
    people = np.maximum(instance.ages.people.sum(axis=1), 1)
    shares = np.pad(vaccination.doses.sum(axis=2).cumsum(axis=0) / people, ((1, 0), (0, 0)))
    for group, label in enumerate(_labels(vaccination)):
        colour = (style.BLUE, style.ORANGE, style.INK, style.PALE_BLUE)[group // len(_DASHES) % 4]
        axes.plot(shares[:, group], color=colour, linestyle=_DASHES[group % len(_DASHES)], label=label)
    style.time_axis(axes, instance)
    style.value_axis(axes, 1.05 * shares.max())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title("Share protected" + " in each age group" * instance.has_ages)
    if instance.has_ages:
        style.legend_below(axes, list(axes.lines))


def _bars(title: str, values: dict[str, float], axes: Axes) -> None:
    colours = [style.BLUE if value >= 0 else style.ORANGE for value in values.values()]
    bars = axes.barh([words.capital(rule) for rule in values], list(values.values()), 0.6, color=colours)
    axes.bar_label(bars, [words.number(value) for value in values.values()], padding=3)
    axes.axvline(0, color=style.MUTED, linewidth=0.6)
    axes.margins(x=_ROOM_FOR_FIGURES)
    axes.invert_yaxis()
    axes.xaxis.set_visible(False)
    axes.spines["bottom"].set_visible(False)
    axes.set_title(title)


def _labels(vaccination: Vaccination) -> list[str]:
    return [words.shortened(group, _LONGEST_LABEL) for group in vaccination.instance.ages.groups]
