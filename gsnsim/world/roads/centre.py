"""Finding the city in a road file."""

from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.projection import LocalProjection
from gsnsim.world.roads.streets import Streets

CITY_M = 10_000.0
"""The side of the square whose road length is compared: that of the default area."""
CELL_M = 250.0
"""The cell of the grid on which it is summed, unless a side would have over `MOST_CELLS`. A judgement."""
MOST_CELLS = 2000
NEARLY_ALL = 0.9
"""A square with this share of the most road is a candidate. A judgement."""


def projected(streets: Streets, projection: LocalProjection) -> Streets:
    """Streets in longitude and latitude, turned into metres."""
    return replace(streets, points=np.column_stack(projection.to_metres(*streets.points.T)))


def city_centre(streets: Streets) -> tuple[float, float]:
    """A point of the streets whose 10 km square holds about as much road as any, all in lon and lat.

    Of those points it is the nearest to the median of the roads, so that a smaller area lies downtown too.
    """
    flat = projected(streets, LocalProjection.around(*streets.points.T))
    piece_m = np.diff(flat.along_m, prepend=0).clip(0)
    weight = (piece_m + np.roll(piece_m, -1)) / 2 + 1e-9
    held = _held_around(flat.points, weight)
    near = (np.abs(flat.points - flat.points[held.argmax()]) <= CITY_M / 2).all(axis=1)
    median = np.quantile(flat.points[near], 0.5, axis=0, weights=weight[near], method="inverted_cdf")
    good = held >= NEARLY_ALL * held.max()
    lon, lat = streets.points[good][np.hypot(*(flat.points[good] - median).T).argmin()]
    return round(float(lon), 5), round(float(lat), 5)


def _held_around(points: Floats, weight: Floats) -> Floats:
    """For each point, a measure of the weight in the square around it."""
    from scipy.ndimage import uniform_filter

    cell_m = max(CELL_M, float(np.ptp(points, axis=0).max()) / MOST_CELLS)
    cells = ((points - points.min(axis=0)) // cell_m).astype(int)
    grid = np.zeros(cells.max(axis=0) + 1)
    np.add.at(grid, tuple(cells.T), weight)
    held = uniform_filter(grid, 2 * int((CITY_M / cell_m - 1) / 2) + 1, mode="constant")
    return np.asarray(held[tuple(cells.T)])
