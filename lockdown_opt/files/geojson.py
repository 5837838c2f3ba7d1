"""The user's boundaries, matched to the districts, and the map that is stored with an instance."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lockdown_opt.files.text import read_text
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.instance import Instance

MAX_BYTES = 200_000_000
_CREDIT_KEYS = ("attribution", "copyright", "licence", "license")
_FEATURE_ID = "(feature id)"


@dataclass(frozen=True)
class Boundaries:
    rings: list[list[Floats]]  # by district; none where no feature matches. A point is a ring of one position.
    attribution: str
    crs: dict[str, Any] | None = None  # the file's own statement of its coordinate system


def read_boundaries(path: Path, instance: Instance, id_property: str | None = None) -> Boundaries:
    """Features belong to districts by `id_property`, or else by whichever property matches the most."""
    document = _read_json(path)
    features = document.get("features", [document] if document.get("type") == "Feature" else None)
    if not isinstance(features, list) or not features:
        raise InputError(f"{path}: has no features; export the districts as a GeoJSON FeatureCollection")
    labels = [_labels(feature) for feature in features]
    rings: list[list[Floats]] = [[] for _ in instance.ids]
    for number, district in enumerate(_match(path, labels, instance, id_property)):
        if district is not None:
            try:
                rings[district] += _rings(features[number].get("geometry"))
            except (AttributeError, IndexError, KeyError, TypeError, ValueError):
                problem = f"{path}, feature {number + 1}: its coordinates are not pairs of numbers; export it again"
                raise InputError(problem) from None
    if not any(rings):
        raise InputError(f"{path}: the districts' features hold no polygons or points; export them as polygons")
    credits = [document[key].strip() for key in _CREDIT_KEYS if isinstance(document.get(key), str)]
    return Boundaries(rings, "; ".join(dict.fromkeys(credits)), _crs(document, features))


def _crs(document: dict[str, Any], features: list[Any]) -> dict[str, Any] | None:
    """Older GeoJSON may state it on the collection, on a feature or on a geometry."""
    parts = [part for part in (document, *features) if isinstance(part, dict)]
    parts += [part["geometry"] for part in parts if isinstance(part.get("geometry"), dict)]
    return next((part["crs"] for part in parts if isinstance(part.get("crs"), dict)), None)


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}); export the districts as GeoJSON") from None
    if isinstance(document, list):
        return {"features": document}
    return document if isinstance(document, dict) else {}


def _labels(feature: Any) -> dict[str, str]:
    """All that could identify a feature."""
    if not isinstance(feature, dict):
        return {}
    properties = feature.get("properties")
    values = {**(properties if isinstance(properties, dict) else {}), _FEATURE_ID: feature.get("id")}
    return {key: str(value).strip() for key, value in values.items() if isinstance(value, str | int | float)}


def _loose(label: str) -> str:
    """The same for 05112, 5112 and 5112.0, and for any letter case."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    whole = re.fullmatch(r"0*(\d+)(\.0+)?", label)
    return whole[1] if whole else label


def _lookup(keys: Sequence[str]) -> dict[str, int | None]:
    """Positions by exact and by loose spelling. A spelling that two districts share belongs to neither."""
    table: dict[str, int | None] = {}
    for spellings in ([_loose(key) for key in keys], keys):
        found: dict[str, int | None] = {}
        for position, spelling in enumerate(spellings):
            found[spelling] = None if spelling in found else position
        table |= found
    return table


def _match(path: Path, labels: list[dict[str, str]], instance: Instance, chosen: str | None) -> list[int | None]:
    """The district of each feature."""
    keys = list(dict.fromkeys(key for label in labels for key in label))
    if chosen is not None and chosen not in keys:
        raise InputError(f"{path}: no feature has the property '{chosen}'; {suggestion(chosen, keys)}")
    readings = []
    for by_id, table in ((True, _lookup(instance.ids)), (False, _lookup(instance.names))):
        for key in keys if chosen is None else [chosen]:
            values = (label.get(key, "") for label in labels)
            found = [table[value] if value in table else table.get(_loose(value)) for value in values]
            if count := len(set(found) - {None}):
                readings.append((count, by_id, key, found))
    if not readings:
        example = listing((f"{key} = {value:.30}" for key, value in labels[0].items()), 6) or "no properties"
        raise InputError(
            f"{path}: no property holds the districts' ids ({listing(instance.ids, 3)}) or names; "
            f"the first feature has {example}. Add a property with the ids"
        )

    # A row number can match small ids by accident. The true id is the one that the names confirm.
    names = [found for _, by_id, _, found in readings if not by_id]

    def merit(count: int, by_id: bool, key: str, found: list[int | None]) -> tuple[int, int, bool, bool]:
        agreeing = ({a for a, b in zip(found, other, strict=True) if a == b} - {None} for other in names)
        return max(map(len, agreeing), default=0), count, by_id, key != _FEATURE_ID

    merits = [merit(*reading) for reading in readings]
    most = max(count for count, *_ in readings)
    top = max(score for score in merits if 2 * score[1] > most)
    best = {key: found for score, (_, _, key, found) in zip(merits, readings, strict=True) if score == top}
    if len({tuple(found) for found in best.values()}) > 1:
        raise InputError(
            f"{path}: the properties {listing(best)} all look like the districts' ids, but disagree; "
            "name the right one with --geojson-id"
        )
    return next(iter(best.values()))


def _rings(geometry: dict[str, Any] | None) -> Iterator[Floats]:
    """Outer rings run anticlockwise and holes clockwise, whichever way the file has them."""
    if not geometry:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif kind == "Point":
        yield _positions([geometry["coordinates"]])
    elif kind in ("Polygon", "MultiPolygon"):
        for polygon in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            for number, ring in enumerate(map(_positions, filter(None, polygon))):
                yield ring if (signed_area(ring) > 0) == (number == 0) else ring[::-1]


def _positions(ring: list[Any]) -> Floats:
    points = np.array([position[:2] for position in ring], dtype=float)
    if points.shape != (len(ring), 2) or not np.isfinite(points).all():
        raise ValueError
    return points


def signed_area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def cut_geojson(path: Path, instance: Instance, id_property: str | None) -> tuple[str, list[str]]:
    """A map with one feature for each district and the file's crs and credit; and the districts without one."""
    boundaries = read_boundaries(path, instance, id_property)
    shapes = dict(zip(instance.ids, boundaries.rings, strict=True))
    features = [
        {"type": "Feature", "properties": {"id": district}, "geometry": _geometry(rings)}
        for district, rings in shapes.items()
        if rings
    ]
    # Without its crs, other programs would take a map in metres for one in degrees.
    notes = {key: value for key in ("crs", "attribution") if (value := getattr(boundaries, key))}
    missing = [district for district, rings in shapes.items() if not rings]
    return geojson_text({"type": "FeatureCollection", **notes, "features": features}), missing


def _geometry(rings: list[Floats]) -> dict[str, Any]:
    polygons: list[list[Any]] = []
    for ring in (ring for ring in rings if len(ring) > 1):
        if signed_area(ring) > 0 or not polygons:
            polygons.append([])
        polygons[-1].append(ring.tolist())  # holes run clockwise, and follow their outer ring
    if not polygons:
        return {"type": "Point", "coordinates": rings[0][0].tolist()}
    return {"type": "MultiPolygon", "coordinates": polygons}


def geojson_text(collection: Mapping[str, Any]) -> str:
    return json.dumps(collection, ensure_ascii=False, separators=(",", ":")) + "\n"
