"""A synthetic country: districts on a square, states, and commuters from a gravity model.

The constants give roughly the sizes, the commuting and the spread of infection of Germany's districts.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Voronoi

from lockdown_opt.networks.gravity import MEDIAN_POPULATION, gravity_flows, nearest
from lockdown_opt.problem.arrays import Floats

SPACING_KM = 30.0
KM_PER_DEGREE = 111.2
CENTRE_LON = -130.0  # on the equator in the Pacific, where no map shows a real place
POPULATION_SPREAD = 0.66  # of the logarithm
DISTRICTS_PER_STATE = 25
INFECTION_SPREAD = 0.8  # of the logarithm


@dataclass(frozen=True)
class Country:
    districts: pd.DataFrame  # id, name, population, state, lat, lon
    places: Floats  # (districts, 2), in km from the centre
    half_side: float
    flows: sparse.csr_array  # commuters from row to column
    burden: Floats  # the share infected, relative to that of the whole country

    def boundaries(self) -> dict[str, Any]:
        """GeoJSON in which each district is the land nearest to its centre."""
        # Mirror images beyond the four edges close the outer cells along the border.
        mirrored = [self.places]
        for axis in (0, 1):
            for edge in (-self.half_side, self.half_side):
                mirrored.append(self.places.copy())
                mirrored[-1][:, axis] = 2 * edge - self.places[:, axis]
        cells = Voronoi(np.vstack(mirrored))
        features = []
        for district, place, region in zip(self.districts["id"], self.places, cells.point_region, strict=False):
            corners = cells.vertices[cells.regions[region]]
            ring = _degrees(corners[np.argsort(np.arctan2(*(corners - place).T[::-1]))]).tolist()
            geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
            features.append({"type": "Feature", "properties": {"id": district}, "geometry": geometry})
        return {"type": "FeatureCollection", "features": features}


def make_country(size: int, contacts: int, random: np.random.Generator) -> Country:
    """`size` districts that exchange commuters with `contacts` others on average, all connected."""
    side = int(np.ceil(np.sqrt(size)))
    plots = np.column_stack(np.divmod(np.sort(random.permutation(side * side)[:size]), side))
    places = SPACING_KM * (plots + random.uniform(0.1, 0.9, (size, 2)) - side / 2)
    roads = _roads(places)
    urban = _smooth_field(roads, random, local=0.8)
    population = np.round(MEDIAN_POPULATION * np.exp(POPULATION_SPREAD * urban))
    burden = np.exp(INFECTION_SPREAD * (0.38 * urban + 0.92 * _smooth_field(roads, random, local=0.6)))
    numbers = [f"{number:0{len(str(size)) + 1}}" for number in range(1, size + 1)]
    lon, lat = _degrees(places).T
    districts = pd.DataFrame(
        {
            "id": numbers,
            "name": [f"District {int(number)}" for number in numbers],
            "population": population.astype(int),
            "state": _states(roads, random),
            "lat": lat,
            "lon": lon,
        }
    )
    flows = gravity_flows(places, population, contacts, nx.minimum_spanning_tree(roads).edges)
    return Country(districts, places, SPACING_KM * side / 2, flows, burden / np.average(burden, weights=population))


def _degrees(places: Floats) -> Floats:
    return np.round(places / KM_PER_DEGREE + [CENTRE_LON, 0], 4)


def _roads(places: Floats) -> nx.Graph:
    """Each district joined to its eight nearest neighbours, weighted by distance."""
    distances, others = nearest(places, 8)
    origins = np.repeat(np.arange(len(places)), others.shape[1])
    roads = nx.empty_graph(len(places))
    roads.add_weighted_edges_from(zip(origins.tolist(), others.ravel().tolist(), distances.ravel(), strict=True))
    return roads


def _smooth_field(roads: nx.Graph, random: np.random.Generator, local: float) -> Floats:
    """Standard normal values that neighbours share, but for a part `local` that is a district's own."""
    size = len(roads)
    average = nx.to_scipy_sparse_array(roads, weight=None) + sparse.eye_array(size)
    average = sparse.diags_array(1 / average.sum(axis=1)) @ average
    average = average @ average
    regional = average @ random.standard_normal(size) / np.sqrt((average * average).sum(axis=1))
    return local * random.standard_normal(size) + np.sqrt(1 - local**2) * regional


def _states(roads: nx.Graph, random: np.random.Generator) -> list[str]:
    """Each district belongs to the capital that is nearest by road, so a state is in one piece."""
    size = len(roads)
    capitals = np.sort(random.permutation(size)[: -(-size // DISTRICTS_PER_STATE)]).tolist()
    cells = nx.voronoi_cells(roads, capitals)
    state = {member: number for number, capital in enumerate(capitals, 1) for member in cells[capital]}
    return [f"State {state[district]}" for district in range(size)]
