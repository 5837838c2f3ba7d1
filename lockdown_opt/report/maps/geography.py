"""Districts as shapes on a canvas: from their boundaries, else their coordinates, else their contacts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from lockdown_opt.files.geojson import Boundaries, read_boundaries, signed_area
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.report import words

# The longer side. Boundaries snap to whole units, which bounds the page's size and keeps shared borders shared.
CANVAS = 1400
_MOST_LABELS = 12
_MOST_SPRINGS = 1_000


@dataclass(frozen=True)
class Geography:
    """Positions are on the canvas, with y downwards. A district has rings, a dot or, if unplaced, neither."""

    size: Floats  # width and height
    caption: str
    rings: dict[int, list[Floats]] = field(default_factory=dict)
    dots: dict[int, tuple[float, float, float]] = field(default_factory=dict)  # x, y, radius
    links: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    attribution: str = ""
    warning: str = ""

    @property
    def labels(self) -> dict[int, tuple[float, float]]:
        """Where the names go, if there is room for them."""
        if len(self.rings) + len(self.dots) > _MOST_LABELS:
            return {}
        largest = {i: max(rings, key=lambda ring: abs(signed_area(ring))) for i, rings in self.rings.items()}
        below = {i: (x, y + radius + 0.03 * CANVAS) for i, (x, y, radius) in self.dots.items()}
        return {i: tuple(ring.mean(axis=0)) for i, ring in largest.items()} | below


def geography_of(instance: Instance, geojson: str | Path | None = None, geojson_id: str | None = None) -> Geography:
    coordinates = _coordinates(instance)
    if geojson is not None:
        return _from_boundaries(instance, read_boundaries(Path(geojson), instance, geojson_id), coordinates)
    if np.isfinite(coordinates).all() and len(np.unique(coordinates, axis=0)) > len(coordinates) / 2:
        points, caption = _projection(coordinates)(coordinates), "Districts stand at their coordinates."
    else:
        points, caption = _layout(instance), "This is not a geographic map: districts in close contact stand together."
    place, size = _fit(points, margin=0.15 if len(points) <= _MOST_LABELS else 0.04)
    points = place(points)
    dots = dict(enumerate(map(tuple, np.column_stack([points, _radii(instance, points)]).round(1).tolist())))
    caption += " Larger dots have more people, and lines mark each district's strongest contacts."
    return Geography(size, caption, dots=dots, links=points[_strongest_links(instance)])


def _from_boundaries(instance: Instance, boundaries: Boundaries, coordinates: Floats) -> Geography:
    shapes = {district: rings for district, rings in enumerate(boundaries.rings) if rings}
    missing = [district for district in range(len(instance.ids)) if district not in shapes]
    points = np.concatenate([ring for rings in shapes.values() for ring in rings])
    if _in_degrees(points):
        shapes |= {i: [coordinates[i, None]] for i in missing if np.isfinite(coordinates[i]).all()}
        points = np.concatenate([ring for rings in shapes.values() for ring in rings])
    project = _projection(points)
    only_points = len(points) == len(shapes)
    place, size = _fit(project(points), margin=0.15 if only_points and len(points) <= _MOST_LABELS else 0.02)
    rings, dots = {}, {}
    for district, outline in shapes.items():
        placed = [place(project(ring)) for ring in outline]
        if snapped := [ring for ring in map(_snapped, placed) if len(ring) >= 3]:
            rings[district] = snapped
        else:  # a point, or too small to see
            x, y = placed[0].mean(axis=0).round().tolist()
            dots[district] = (x, y, round(CANVAS * min(0.015, 0.15 / len(shapes) ** 0.5), 1))
    warning = ""
    if missing:
        names = words.joined(f"{instance.names[i]} ({instance.ids[i]})" for i in missing)
        shown = "they are shown as dots" if len(shapes) == len(instance.ids) else "the map leaves them out"
        warning = f"The GeoJSON has no boundary for {len(missing):,} of {len(instance.ids):,} districts, so {shown}"
        warning += f": {names}."
    return Geography(size, "", rings, dots, attribution=boundaries.attribution, warning=warning)


def _coordinates(instance: Instance) -> Floats:
    """(districts, 2): longitude and latitude, or NaN."""
    table = instance.districts.reindex(columns=["lon", "lat"]).astype(str)
    columns = [pd.to_numeric(table[name].astype("string").str.replace(",", "."), errors="coerce") for name in table]
    return np.column_stack([column.to_numpy(float, na_value=np.nan) for column in columns])


def _in_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= [360, 90]).all())


def _projection(points: Floats) -> Callable[[Floats], Floats]:
    """A sinusoidal projection, which keeps areas, centred on the points. Metres are left as they are."""
    if not _in_degrees(points):
        return lambda ring: ring * [1, -1]
    # The mean direction, so that a country on the 180th meridian stays in one piece.
    middle = np.degrees(np.angle(np.exp(1j * np.radians(points[:, 0])).mean()))

    def project(ring: Floats) -> Floats:
        east = (ring[:, 0] - middle + 180) % 360 - 180
        return np.column_stack([east * np.cos(np.radians(ring[:, 1])), -ring[:, 1]])

    return project


def _fit(points: Floats, margin: float) -> tuple[Callable[[Floats], Floats], Floats]:
    """The move and scaling that centre the points on the canvas, and the canvas's size."""
    extent, middle = np.ptp(points, axis=0), (points.min(axis=0) + points.max(axis=0)) / 2
    scale = CANVAS * (1 - 2 * margin) / (extent.max() or 1)
    size = np.maximum(extent * scale + 2 * margin * CANVAS, [0.7 * CANVAS, 0.3 * CANVAS]).round()
    return (lambda ring: (ring - middle) * scale + size / 2), size


def _snapped(ring: Floats) -> Floats:
    ring = ring.round()
    return ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]


def _radii(instance: Instance, points: Floats) -> Floats:
    """Areas grow with the population, within bounds that keep dots visible and mostly apart."""
    spacing = np.median(KDTree(points).query(points, 2)[0][:, 1])
    typical = np.clip(0.48 * spacing, 0.15 * CANVAS / len(points) ** 0.5 / 2, 0.06 * CANVAS)
    return typical * np.clip(np.sqrt(instance.population / np.median(instance.population)), 0.65, 1.7)


def _between(instance: Instance) -> sparse.csr_array:
    """Contacts between different districts, in people a day, counted both ways."""
    flows = sparse.triu(sparse.diags_array(instance.population) @ instance.contact_matrix, 1)
    flows += sparse.tril(sparse.diags_array(instance.population) @ instance.contact_matrix, -1).T
    return sparse.csr_array(flows + flows.T)


def _strongest_links(instance: Instance, each: int = 3) -> np.ndarray:
    """(links, 2): the pairs in which one district is among the other's strongest contacts."""
    flows, pairs = _between(instance), set()
    for district in range(len(instance.ids)):
        row = slice(*flows.indptr[district : district + 2])
        for other in flows.indices[row][np.argsort(-flows.data[row], kind="stable")[:each]].tolist():
            pairs.add((min(district, other), max(district, other)))
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2)


def _layout(instance: Instance) -> Floats:
    """Distances on the canvas follow the steps between districts along their strongest contacts."""
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    count, links = len(instance.ids), _strongest_links(instance, each=4)
    graph = sparse.csr_array((np.ones(len(links)), links.T.astype(np.int32)), shape=(count, count))
    pivots = np.unique(np.linspace(0, count - 1, min(count, _MOST_SPRINGS)).astype(int))
    steps = shortest_path(graph, directed=False, unweighted=True, indices=pivots[:: 1 if count == len(pivots) else 20])
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    # Pivot MDS (Brandes and Pich 2006) places any number of districts; springs then refine a moderate number.
    squares = steps.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.pad((axes * np.sqrt(weights))[:, :2], ((0, 0), (0, max(0, 2 - count))))
    points += np.random.default_rng(0).normal(0, 0.01 * np.ptp(points), points.shape)  # parts equal districts
    if not 2 < count <= _MOST_SPRINGS:
        return points
    distances = {source: dict(enumerate(row)) for source, row in enumerate(steps.tolist())}
    start = dict(enumerate(points * steps.max() / np.ptp(points)))
    return np.array(list(nx.kamada_kawai_layout(nx.empty_graph(count), dist=distances, pos=start).values()))
