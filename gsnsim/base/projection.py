"""The local metric frame of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gsnsim.base.arrays import Floats

if TYPE_CHECKING:
    import pyproj


@dataclass(frozen=True)
class LocalProjection:
    """Azimuthal equidistant metres, x true east and y true north, with (lon, lat) at (x_m, y_m)."""

    lon: float
    lat: float
    x_m: float = 0.0
    y_m: float = 0.0

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike) -> "LocalProjection":
        """The frame whose origin is the middle of the points' bounds, also across the date line."""
        lons, lats = np.ravel(lon).astype(float), np.ravel(lat).astype(float)
        first = lons[np.isfinite(lons)][0]
        east = (lons - first + 180) % 360 - 180
        middle = first + (np.nanmin(east) + np.nanmax(east)) / 2
        return cls(float((middle + 180) % 360 - 180), float(np.nanmin(lats) + np.nanmax(lats)) / 2)

    @property
    def crs(self) -> str:
        """The frame as a PROJ string."""
        return (
            f"+proj=aeqd +lon_0={self.lon} +lat_0={self.lat} +x_0={self.x_m} +y_0={self.y_m}"
            " +datum=WGS84 +units=m"
        )

    @cached_property
    def _proj(self) -> "pyproj.Proj":
        import pyproj

        return pyproj.Proj(self.crs)

    def to_metres(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """x and y of the points. NaN stays NaN."""
        return self._convert(lon, lat, inverse=False)

    def to_lonlat(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude and latitude of the points. NaN stays NaN."""
        return self._convert(x_m, y_m, inverse=True)

    def _convert(self, a: ArrayLike, b: ArrayLike, *, inverse: bool) -> tuple[Floats, Floats]:
        u, v = self._proj(np.asarray(a, float), np.asarray(b, float), inverse=inverse)
        known = np.isfinite(u) & np.isfinite(v)
        return np.where(known, u, np.nan), np.where(known, v, np.nan)
