"""Finding the city in a road file."""

from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.projection import LocalProjection
from gsnsim.world.roads.streets import Streets

CITY_M = 10_000.0
MOST_CELLS = 2000


def projected(streets: Streets, projection: LocalProjection) -> Streets:
    """Streets in longitude and latitude, turned into metres."""
    return replace(streets, points=np.column_stack(projection.to_metres(*streets.points.T)))


def city_centre(streets: Streets) -> tuple[float, float]:
    """The point of the streets nearest to the median of their densest 10 km square, all in lon and lat."""
    flat = projected(streets, LocalProjection.around(*streets.points.T))
    piece_m = np.diff(flat.along_m, prepend=0).clip(0)
    weight = (piece_m + np.roll(piece_m, -1)) / 2 + 1e-9
    near = (np.abs(flat.points - _densest(flat.points, weight)) <= CITY_M / 2).all(axis=1)
    if not near.any():
        near[:] = True
    median = np.quantile(flat.points[near], 0.5, axis=0, weights=weight[near], method="inverted_cdf")
    lon, lat = streets.points[np.hypot(*(flat.points - median).T).argmin()]
    return round(float(lon), 5), round(float(lat), 5)


def _densest(points: Floats, weight: Floats) -> Floats:
    """The middle of the square that holds the most weight."""
    from scipy.ndimage import uniform_filter

    corner = points.min(axis=0)
    cell_m = max(CITY_M / 20, float(np.ptp(points, axis=0).max()) / MOST_CELLS)
    cells = ((points - corner) // cell_m).astype(int)
    grid = np.zeros(cells.max(axis=0) + 1)
    np.add.at(grid, tuple(cells.T), weight)
    held = uniform_filter(grid, 2 * int((CITY_M / cell_m - 1) / 2) + 1, mode="constant")
    return np.asarray(corner + (np.array(np.unravel_index(held.argmax(), held.shape)) + 0.5) * cell_m)
