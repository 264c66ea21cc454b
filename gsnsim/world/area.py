"""The study area."""

from dataclasses import dataclass

import numpy as np
import shapely

from gsnsim.base.arrays import Floats
from gsnsim.base.projection import LocalProjection


@dataclass(frozen=True)
class Area:
    """A polygon in the run's metres, and its place on Earth if it has one."""

    polygon: shapely.Polygon | shapely.MultiPolygon
    projection: LocalProjection | None = None

    @classmethod
    def rectangle(
        cls,
        size_m: tuple[float, float],
        projection: LocalProjection | None = None,
        middle_m: tuple[float, float] = (0.0, 0.0),
    ) -> "Area":
        """A rectangle around `middle_m`."""
        (x, y), (width, height) = middle_m, size_m
        return cls(shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2), projection)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        west, south, east, north = self.polygon.bounds
        return west, south, east, north

    @property
    def size_m(self) -> tuple[float, float]:
        """Width and height of the bounds."""
        west, south, east, north = self.bounds
        return east - west, north - south

    @property
    def middle_m(self) -> tuple[float, float]:
        """The middle of the bounds."""
        west, south, east, north = self.bounds
        return (west + east) / 2, (south + north) / 2

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` uniform random points inside, as (count, 2)."""
        west, south, east, north = self.bounds
        share = self.polygon.area / ((east - west) * (north - south))
        shapely.prepare(self.polygon)
        points = np.empty((0, 2))
        while len(points) < count:
            tries = min(int(np.ceil((count - len(points)) / share)), 2_000_000)
            drawn = rng.uniform((west, south), (east, north), (tries, 2))
            if share < 1 - 1e-12:
                drawn = drawn[shapely.intersects_xy(self.polygon, *drawn.T)]
            points = np.concatenate([points, drawn])
        return points[:count]
