"""The common coordinate system of gauges, radar and target points, in metres."""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.rasters import RasterSeries
from gsnsim.formats.rasters.grid import Grid


@dataclass(frozen=True)
class CoordinateFrame:
    """Without `projection` there is no place on Earth. A user's own metres are those of `crs`, if any."""

    projection: LocalProjection | None
    crs: str | None = None

    @classmethod
    def of(
        cls, xy: Floats, lonlat: bool, source: str, radar: RasterSeries | None, noun: str = "gauges"
    ) -> "CoordinateFrame":
        """The frame around gauges at `xy`. Their metres, if they come in metres, are the radar's own axes."""
        grid = radar.grid if radar else None
        if radar and grid and lonlat and not grid.placed:
            raise InputError(
                f"{radar.label}: the radar has no place on Earth, and the {noun} are in degrees."
                " Pass --site LON,LAT."
            )
        if grid and not lonlat and grid.placed and grid.unit != "m":
            raise InputError(
                f"{source}: the {noun} are in metres, and the radar's axes are not. Give lon and lat."
            )
        crs = grid.crs if grid and grid.unit == "m" else None
        if not lonlat and crs is None:
            return cls(None)
        return cls(LocalProjection.around(*(xy.T if lonlat else _degrees(xy, crs))), crs)

    def metres(self, xy: Floats, lonlat: bool) -> Floats:
        """A user's places in this frame."""
        if self.projection is None:
            if lonlat:
                raise InputError(
                    "The gauges are in metres with no place on Earth. Give the places in those metres."
                )
            return xy
        if not lonlat and self.crs is None:
            raise InputError("The gauges are in degrees. Give the places as lon and lat too.")
        return np.column_stack(self.projection.to_metres(*(xy.T if lonlat else _degrees(xy, self.crs))))

    def pixel_places(self, grid: Grid) -> tuple[Floats, Floats]:
        """x and y of each of a grid's pixels."""
        if self.projection is None:
            x, y = np.meshgrid(grid.x, grid.y)
            return x, y
        return self.projection.to_metres(*grid.degrees())


def _degrees(xy: Floats, crs: str | None) -> tuple[Floats, Floats]:
    import pyproj

    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*xy.T)
    return np.asarray(lon), np.asarray(lat)
