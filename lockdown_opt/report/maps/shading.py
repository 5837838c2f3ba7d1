"""The classes that colour the districts: by the measures in force, and by the share infected."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.result import Outcome
from lockdown_opt.report import words

_MOST_CLASSES = 6
_OFF = "#f4f5f6"
# Each ramp runs from light to dark, so its order survives a grey print and any colour blindness.
_BLUES = LinearSegmentedColormap.from_list("measures", ["#c9def0", "#5b9bd0", "#0b3560"])
_ORANGES = LinearSegmentedColormap.from_list("infected", ["#fff4e4", "#f7b267", "#cc5a0a", "#5c2000"])


@dataclass(frozen=True)
class Shading:
    title: str
    labels: list[str]
    colours: list[str]
    classes: Ints  # (days 1..T1, districts)


def combinations(outcome: Outcome) -> tuple[Bools, Ints]:
    """The sets of measures that occur, (sets, measures), and the set of each day and district."""
    active = outcome.plan.active
    bits = 1 << np.arange(active.shape[2], dtype=np.int64)
    codes, index = np.unique(active @ bits, return_inverse=True)
    return (codes[:, None] & bits) > 0, index.reshape(active.shape[:2])


def measure_shading(outcome: Outcome) -> Shading:
    """A class for each set of measures, the strongest darkest, or for their number if the sets are too many."""
    instance, (sets, index) = outcome.instance, combinations(outcome)
    names = np.array([words.shortened(name, 30) for name in words.measure_words(instance)])
    if len(sets) <= _MOST_CLASSES and len(names) <= 4:
        order = np.lexsort((sets.sum(axis=1), sets @ instance.ages.overall_effect))
        labels = [
            "All measures" if chosen.all() and len(names) > 1 else words.capital(words.joined(names[chosen]))
            for chosen in sets[order]
            if chosen.any()
        ]
        classes = np.argsort(order)[index] + sets[order[0]].any()
    else:
        most = max(1, int(sets.sum(axis=1).max()))
        width = -(-most // (_MOST_CLASSES - 1))
        labels = [
            counted(low, "measure") if (high := min(most, low + width - 1)) == low else f"{low}–{high} measures"
            for low in range(1, most + 1, width)
        ]
        classes = -(-sets.sum(axis=1) // width)[index]
    shades = np.linspace(1, 0 if len(labels) > 2 else 0.3, len(labels))[::-1] if len(labels) > 1 else [0.8]
    colours = [to_hex(_BLUES(shade)) for shade in shades][: len(labels)]
    return Shading("Measures in force", ["No measure", *labels], [_OFF, *colours], classes)


def telling_rows(shading: Shading, count: int = 4) -> list[int]:
    """A few days, as rows of the classes, whose maps differ the most. Among equal maps they spread out in time."""
    rows, chosen = np.arange(len(shading.classes)), [0]
    changes = np.diff(shading.classes, axis=0, prepend=-1).any(axis=1)
    # If there are enough days on which the map changes, only those compete.
    distance = np.where(changes | (changes.sum() < count), np.inf, 0)
    while len(chosen) < min(count, len(rows)):
        changed = (shading.classes != shading.classes[chosen[-1]]).mean(axis=1)
        distance = np.minimum(distance, changed + 0.1 * np.abs(rows - chosen[-1]) / len(rows))
        chosen.append(int(distance.argmax()))
    return sorted(chosen)


def infected_per_100k(outcome: Outcome) -> Floats:
    """(days 1..T1, districts), to three digits."""
    values = 1e5 * outcome.expected(outcome.infected)[1 : len(outcome.plan.active) + 1]
    scale = 10.0 ** np.clip(2 - np.floor(np.log10(np.maximum(values, 1e-9))), -3, 2)
    return (np.round(values * scale) / scale).round(2)


def infection_shading(outcome: Outcome) -> Shading:
    """Round thresholds that stay the same on all days, as fine as the range of the values allows."""
    values = infected_per_100k(outcome)
    high = max(float(np.quantile(values, 0.998)), 1.0)
    low = max(float(np.quantile(values, 0.05)), high / 3000)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ladder = [round(step * 10.0**power, 2) for power in range(-2, 6) for step in steps]
        edges = [edge for edge in ladder if low < edge <= high] or [max(edge for edge in ladder if edge <= high)]
        if len(edges) <= _MOST_CLASSES:
            break
    texts = [words.number(edge) for edge in edges]
    labels = [f"under {texts[0]}", *(f"{a}–{b}" for a, b in pairwise(texts)), f"{texts[-1]} or more"]
    colours = [to_hex(_ORANGES(shade)) for shade in np.linspace(0, 1 if len(labels) > 3 else 0.7, len(labels))]
    return Shading("Infected per 100,000", labels, colours, np.digitize(values, edges))
