"""Small results for the report's tests."""

import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd

from lockdown_opt import Instance, Plan, simulate

IDS = ["05112", "05113", "05117", "05119"]
NAMES = ["Duisburg", "Essen", "Mülheim", "Oberhausen"]
ODD_NAMES = ["<b>bold</b>", "</script><img src=x>", r"$\nope{x}$", "=1+1"]


def towns(names=NAMES, ids=None, measures=("school_closure", "event_ban"), columns=None, **changes):
    """Districts in a ring, with six planned days of ten."""
    ids = ids or [*IDS, *map(str, range(6000, 6000 + len(names)))][: len(names)]
    districts = pd.DataFrame(
        {"id": ids, "name": names, "population": 10_000 * (1 + np.arange(len(ids)) % 4), **(columns or {})}
    ).assign(infected=0.002 * (1 + np.arange(len(ids)) % 3))
    pairs = dict.fromkeys(zip(ids, np.roll(ids, 1), strict=True), 0.05) | {(a, a): 0.35 for a in ids}
    return Instance(
        districts,
        pd.DataFrame([(*pair, rate) for pair, rate in pairs.items()], columns=["district", "source", "rate"]),
        name="towns",
        disease={"recovery_rate": 0.1, "fatality": 0.05},
        horizon={"planned_days": 6, "total_days": 10},
        costs={"infected_per_day": 100},
        measures=[{"name": name, "effect": 0.4 / len(measures), "cost_per_person": 1} for name in measures],
    ).replace(**changes)


def staged(instance, **changes):
    """As if solved: the first measure in the first district on days 3 and 4, and the second everywhere to day 5."""
    active = Plan.none(instance).active.copy()
    active[2:4, 0, 0] = active[:5, :, 1] = True
    result = simulate(instance, Plan.from_arrays(instance, active, np.arange(len(instance.measures)) == 1))
    return replace(result, **{"method": "auto", "lower_bound": 0.98 * result.objective, **changes})


def square(x, y=50.0, side=1.0):
    return {"type": "Polygon", "coordinates": [[[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]]}


def write_geojson(path, properties, geometries=None, encoding="utf-8", **members):
    """By default the features are squares from west to east."""
    geometries = geometries or [square(6.0 + position) for position in range(len(properties))]
    features = [
        {"type": "Feature", "properties": own, "geometry": geometry}
        for own, geometry in zip(properties, geometries, strict=True)
    ]
    document = {"type": "FeatureCollection", **members, "features": features}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
    return path


class Page(HTMLParser):
    """A page's elements, and the text that a reader sees."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._texts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._texts).split())
        self.sections = [attributes["id"] for tag, attributes in self.elements if tag == "section"]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if not self.cdata_elem:
            self._texts.append(data)
