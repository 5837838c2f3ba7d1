"""What the page needs to draw the map and to recolour it for any day."""

from math import ceil
from typing import Any

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.result import Outcome
from lockdown_opt.report import words
from lockdown_opt.report.maps.geography import CANVAS, Geography
from lockdown_opt.report.maps.shading import (
    combinations,
    infected_per_100k,
    infection_shading,
    measure_shading,
    telling_rows,
)

_MOST_CELLS = 500_000  # days × districts; beyond this the slider skips days


def slider_map(outcome: Outcome, geography: Geography) -> dict[str, Any]:
    instance, calendar = outcome.instance, words.Calendar.of(outcome.instance)
    planned = instance.horizon.planned_days
    rows = np.arange(0, planned, ceil(planned * len(instance.ids) / _MOST_CELLS))
    shadings, (sets, set_of) = (measure_shading(outcome), infection_shading(outcome)), combinations(outcome)
    used, set_of = np.unique(set_of[rows], return_inverse=True)
    shapes = {district: "".join(map(_ring_path, rings)) for district, rings in geography.rings.items()}
    # Large dots first, so that they hide no small ones.
    shapes |= {district: _dot_path(*dot) for district, dot in sorted(geography.dots.items(), key=lambda d: -d[1][2])}
    infected = infected_per_100k(outcome)[rows].tolist()
    return {
        "geography": geography,
        "size": geography.size.astype(int).tolist(),
        "font_size": round(0.033 * max(geography.size[0], 0.8 * CANVAS)),
        "shapes": shapes,
        "links": "".join(f"M{x:.0f} {y:.0f}L{u:.0f} {v:.0f}" for (x, y), (u, v) in geography.links),
        "labels": [(instance.names[i], round(x), round(y)) for i, (x, y) in geography.labels.items()],
        "shadings": shadings,
        "snapshots": [(row, words.capital(calendar.day(row + 1))) for row in telling_rows(shadings[0])],
        "data": {
            "days": [words.capital(calendar.day(row + 1)) for row in rows.tolist()],
            "districts": instance.names,
            "measures": [words.capital(name) for name in words.measure_words(instance)],
            "sets": (sets[used] @ (1 << np.arange(sets.shape[1], dtype=np.int64))).tolist(),
            "setOf": set_of.reshape(len(rows), -1).tolist(),
            "infected": [[int(value) if value.is_integer() else value for value in day] for day in infected],
            "colours": [shading.colours for shading in shadings],
            # One digit for each district.
            "classes": [["".join(map(str, day)) for day in shading.classes[rows].tolist()] for shading in shadings],
        },
    }


def _ring_path(ring: Floats) -> str:
    points = ring.astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps}z"


def _dot_path(x: float, y: float, radius: float) -> str:
    arc = f"a{radius:g} {radius:g} 0 1 0"
    return f"M{x - radius:g} {y:g}{arc} {2 * radius:g} 0{arc} {-2 * radius:g} 0z"
