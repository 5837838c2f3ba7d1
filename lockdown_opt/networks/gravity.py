"""Commuters from a gravity model, for generated countries and for real ones without a commuter table.

The constants give roughly the commuting between Germany's districts.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lockdown_opt.problem.arrays import Floats, Ints

MEDIAN_POPULATION = 165_000
COMMUTING_SHARE = 0.19  # of the people of a district of median size
SIZE_POWER = -0.25  # a larger district holds more of its people's workplaces
HIGHEST_SHARE = 0.5  # about all who work
DISTANCE_POWER = 3.0
WITHIN_KM = 6.0  # added to each distance, since a city and the district around it have one centre
EARTH_RADIUS_KM = 6371.0
ASSUMED_CONTACTS = 50


def assumed_flows(lat: Floats, lon: Floats, population: Floats) -> sparse.csr_array:
    """Flows between the districts that have a place. Tables write 0, 0 for those that have none."""
    size = len(population)
    placed = np.flatnonzero((np.abs(lat) <= 90) & (np.abs(lon) <= 360) & ((lat != 0) | (lon != 0)))
    if len(placed) < 2:
        return sparse.csr_array((size, size))
    north = np.radians(lat[placed])
    east = np.radians(lon[placed])
    directions = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    places = EARTH_RADIUS_KM * np.column_stack(directions)
    # Each district keeps its nearest neighbour, however weak the pull.
    links = [(one, other) for one, other in enumerate(nearest(places, 1)[1][:, 0].tolist()) if one != other]
    backbone = sorted({(min(link), max(link)) for link in links})
    flows = gravity_flows(places, population[placed], min(ASSUMED_CONTACTS, len(placed) - 1), backbone).tocoo()
    return sparse.csr_array((flows.data, (placed[flows.row], placed[flows.col])), shape=(size, size))


def nearest(places: Floats, count: int) -> tuple[Floats, Ints]:
    """Distances to, and positions of, each district's nearest others."""
    distances, others = KDTree(places).query(places, k=list(range(1, min(count + 1, len(places)) + 1)))
    return distances[:, 1:], others[:, 1:]


def gravity_flows(
    places: Floats, population: Floats, contacts: int, backbone: Iterable[tuple[int, int]]
) -> sparse.csr_array:
    """A district's commuters go to j in proportion to N_j / d_ij³, along the strongest pairs and `backbone`."""
    size = len(places)

    def pull(origin: Ints, destination: Ints) -> Floats:
        distance = np.linalg.norm(places[origin] - places[destination], axis=1)
        return population[destination] / (distance + WITHIN_KM) ** DISTANCE_POWER

    # Large cities draw from afar, so they are candidates everywhere.
    cities = np.argsort(-population, kind="stable")[: contacts // 5]
    candidates = np.hstack([nearest(places, 2 * contacts)[1], np.tile(cities, (size, 1))])
    origin = np.repeat(np.arange(size), candidates.shape[1])
    destination = candidates.ravel()
    pairs = np.unique((size * np.minimum(origin, destination) + np.maximum(origin, destination))[origin != destination])
    low, high = np.divmod(pairs, size)
    strength = np.maximum(pull(low, high), pull(high, low))
    needed = np.array([size * min(edge) + max(edge) for edge in backbone], dtype=int)
    ranked = pairs[np.argsort(-strength, kind="stable")]
    chosen = ranked[~np.isin(ranked, needed)][: max(0, size * contacts // 2 - len(needed))]
    low, high = np.divmod(np.concatenate([needed, chosen]), size)

    origin = np.concatenate([low, high])
    destination = np.concatenate([high, low])
    weight = pull(origin, destination)
    leaving = COMMUTING_SHARE * population * (population / MEDIAN_POPULATION) ** SIZE_POWER
    leaving = np.minimum(leaving, HIGHEST_SHARE * population)
    people = np.ceil(leaving[origin] * weight / np.bincount(origin, weight, size)[origin])
    return sparse.csr_array((people, (origin, destination)), shape=(size, size))
