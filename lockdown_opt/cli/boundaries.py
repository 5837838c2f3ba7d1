"""A map for an imported instance, read as the report will read it."""

from pathlib import Path
from typing import Any

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.report.maps.geojson import read_boundaries, signed_area


def cut_geojson(path: Path, instance: Instance, id_property: str | None) -> tuple[dict[str, Any], list[str]]:
    """One feature for each district, with the file's credit; and the districts that it has none for."""
    boundaries = read_boundaries(path, instance, id_property)
    shapes = dict(zip(instance.ids, boundaries.rings, strict=True))
    features = [
        {"type": "Feature", "properties": {"id": district}, "geometry": _geometry(rings)}
        for district, rings in shapes.items()
        if rings
    ]
    credit = {"attribution": boundaries.attribution} if boundaries.attribution else {}
    missing = [district for district, rings in shapes.items() if not rings]
    return {"type": "FeatureCollection", **credit, "features": features}, missing


def _geometry(rings: list[Floats]) -> dict[str, Any]:
    polygons: list[list[Any]] = []
    for ring in (ring for ring in rings if len(ring) > 1):
        if signed_area(ring) > 0 or not polygons:
            polygons.append([])
        polygons[-1].append(ring.tolist())  # holes run clockwise, and follow their outer ring
    if not polygons:
        return {"type": "Point", "coordinates": rings[0][0].tolist()}
    return {"type": "MultiPolygon", "coordinates": polygons}
