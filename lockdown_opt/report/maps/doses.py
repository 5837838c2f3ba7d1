"""The classes that colour the districts by the share of their people who are protected."""

from itertools import pairwise

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.ticker import MaxNLocator

from lockdown_opt.report import words
from lockdown_opt.report.maps.shading import Shading
from lockdown_opt.report.vaccination import Vaccination

_GREENS = LinearSegmentedColormap.from_list("protected", ["#f1f7ee", "#74b97a", "#0c4020"])
_CLASSES = 5
_LEAST_RANGE = 0.01  # so that rounding draws no pattern where all districts are served alike
_MOMENTS = (1 / 3, 1.0)  # of all doses: the early ones show the priorities


def dose_shadings(vaccination: Vaccination) -> list[Shading]:
    """One map for each moment, each with one row of classes."""
    instance = vaccination.instance
    so_far = vaccination.doses.sum(axis=1).cumsum(axis=0)
    totals = so_far.sum(axis=1)
    shadings = []
    for step in np.unique(np.searchsorted(totals, np.array(_MOMENTS) * totals[-1])).tolist():
        shares = (so_far[step] / instance.population).round(6)
        highest = max(shares.max(), shares.min() + _LEAST_RANGE)
        edges = np.asarray(MaxNLocator(_CLASSES, steps=[1, 2, 5, 10]).tick_values(shares.min(), highest))
        labels = [f"{100 * low:.4g}–{100 * high:.4g}%" for low, high in pairwise(edges)]
        colours = [to_hex(_GREENS(shade)) for shade in np.linspace(0, 1, len(labels))]
        title = f"People protected by {words.Calendar.of(instance).day(step + 1)}"
        shadings.append(Shading(title, labels, colours, np.digitize(shares, edges[1:-1])[None]))
    return shadings
