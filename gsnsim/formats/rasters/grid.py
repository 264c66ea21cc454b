"""Where a raster's pixels lie."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.projection import LocalProjection

if TYPE_CHECKING:
    import pyproj

MAX_PIXELS = 200_000_000
EARTH_RADIUS_M = 6_371_000.0

Window = tuple[slice, slice]
"""Rows and columns."""
AxisUnit = Literal["m", "degrees", ""]
WHOLE: Window = (slice(None), slice(None))


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixel centres along each axis. `crs`, or `lonlat` as (2, rows, columns), places them on Earth."""

    x: Floats
    y: Floats
    unit: AxisUnit = ""
    crs: str | None = None
    lonlat: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.y), len(self.x)

    @property
    def placed(self) -> bool:
        """Whether the grid has a place on Earth."""
        return self.crs is not None or self.lonlat is not None

    @property
    def middle(self) -> tuple[float, float]:
        """The middle of both axes."""
        return float(self.x[0] + self.x[-1]) / 2, float(self.y[0] + self.y[-1]) / 2

    @property
    def centre(self) -> tuple[float, float] | None:
        """Longitude and latitude of the middle."""
        if not self.placed:
            return None
        rows, columns = (slice((n - 1) // 2, n // 2 + 1) for n in self.shape)
        lon, lat = self.cut((rows, columns)).degrees()
        if not np.isfinite(lon + lat).any():
            lon, lat = self.degrees()
        frame = LocalProjection.around(lon, lat)
        return round(frame.lon, 6), round(frame.lat, 6)

    def cut(self, window: Window) -> "Grid":
        """The part that `window` selects."""
        rows, columns = window
        lonlat = None if self.lonlat is None else self.lonlat[:, rows, columns]
        return replace(self, x=self.x[columns], y=self.y[rows], lonlat=lonlat)

    def degrees(self) -> tuple[Floats, Floats]:
        """Longitude and latitude of every pixel of a placed grid, NaN off the Earth."""
        if self.lonlat is not None:
            lon, lat = self.lonlat.astype(float)
        else:
            lon, lat = _to_degrees(self.crs).transform(*np.meshgrid(self.x, self.y))
        known = np.isfinite(lon) & (np.abs(lat) <= 90)
        lon = np.where(known, lon, np.nan)
        return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), np.where(known, lat, np.nan)

    def coords(self) -> dict[str, Any]:
        """The xarray coordinates `y` and `x`, with `lon` and `lat` if the grid has a place on Earth."""
        axis = {"units": self.unit} if self.unit else {}
        coords: dict[str, Any] = {"y": ("y", self.y.copy(), axis), "x": ("x", self.x.copy(), axis)}
        if self.placed:
            lon, lat = self.degrees()
            coords["lon"] = (("y", "x"), lon, {"units": "degrees_east"})
            coords["lat"] = (("y", "x"), lat, {"units": "degrees_north"})
        return coords

    def matches(self, other: "Grid") -> bool:
        """Whether both have the same pixels, to within rounding."""
        if (self.shape, self.unit, self.placed) != (other.shape, other.unit, other.placed):
            return False
        if not self.placed or (self.lonlat is None and other.lonlat is None and self.crs == other.crs):
            slack = np.ptp(self.x) / len(self.x) / 100
            return bool(max(np.abs(self.x - other.x).max(), np.abs(self.y - other.y).max()) <= slack)
        rows, columns = (slice(None, None, max(n // 8, 1)) for n in self.shape)
        ours, theirs = (grid.cut((rows, columns)).degrees() for grid in (self, other))
        return np.allclose(ours, theirs, rtol=0, atol=1e-4, equal_nan=True)

    def at_site(self, site: tuple[float, float]) -> "Grid":
        """A grid in metres, laid with its origin on `site`, or its middle if the origin is not inside."""
        inside = self.x.min() < 0 < self.x.max() and self.y.min() < 0 < self.y.max()
        return replace(self, crs=LocalProjection(*site, *((0.0, 0.0) if inside else self.middle)).crs)

    def around(self, centre: tuple[float, float] | None, radius_m: float) -> Window | None:
        """The pixels of rising axes that cover a disc, or None if none does. No `centre` means the middle."""
        if centre is None:
            (x, y), reach = self.middle, np.array([-radius_m, radius_m])
            return self._covering(x + reach, y + reach)
        if self.lonlat is not None:
            return self._near(centre, radius_m)
        disc = np.outer(np.linspace(0, radius_m, 9), np.exp(2j * np.pi * np.arange(64) / 64)).ravel()
        lon, lat = LocalProjection(*centre).to_lonlat(disc.real, disc.imag)
        xs, ys = _to_degrees(self.crs).transform(lon, lat, direction="INVERSE")
        known = np.isfinite(xs) & np.isfinite(ys)
        if not known.any():
            return None
        xs, ys = xs[known], ys[known]
        if self.unit == "degrees":
            xs = _nearest_turn(xs, _nearest_turn(xs[:1], self.middle[0])[0])
        return self._covering(xs, ys)

    def _covering(self, xs: Floats, ys: Floats) -> Window | None:
        spans = []
        for axis, points in ((self.y, ys), (self.x, xs)):
            half = np.ptp(axis) / max(len(axis) - 1, 1) / 2
            if points.max() < axis[0] - half or points.min() > axis[-1] + half:
                return None
            first, last = np.searchsorted(axis, [points.min(), points.max()])
            spans.append(slice(max(int(first) - 1, 0), min(int(last) + 1, len(axis))))
        return spans[0], spans[1]

    def _near(self, centre: tuple[float, float], radius_m: float) -> Window | None:
        lon, lat = np.radians(self.degrees())
        east, north = lon - math.radians(centre[0]), lat - math.radians(centre[1])
        haversine = np.sin(north / 2) ** 2 + np.cos(lat) * np.cos(lat - north) * np.sin(east / 2) ** 2
        distance_m = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        row, column = np.unravel_index(np.nanargmin(distance_m), self.shape)
        beside = distance_m[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        pixel_m = np.nanmax(beside) - np.nanmin(beside)
        rows, columns = np.nonzero(distance_m <= radius_m + pixel_m)
        return self.widen((_span(rows), _span(columns)), 1) if len(rows) else None

    def widen(self, window: Window, pixels: int) -> Window:
        """`window` with a margin, as far as the grid goes."""
        rows, columns = (
            slice(max(span.start - pixels, 0), min(span.stop + pixels, size))
            for span, size in zip(window, self.shape, strict=True)
        )
        return rows, columns


def _span(indices: np.ndarray) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1)


def _nearest_turn(lon: Floats, near: float) -> Floats:
    return np.asarray((lon - near + 180) % 360 - 180 + near)


@lru_cache(maxsize=16)
def _to_degrees(crs: str) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


@lru_cache(maxsize=16)
def metric_crs(text: str) -> tuple[str, float | None]:
    """A CRS whose axes are in metres, and the metres in one unit of `text`: None if that is in degrees."""
    import pyproj

    # KNMI gives the Earth's radius in km, which PROJ takes for a small planet.
    if in_km := bool(re.search(r"\+(?:a|R)=6\d{3}(?:\.\d*)?(?:\s|$)", text)):
        text = re.sub(r"\+units=\w+", "", text).replace(" y_0", " +y_0")
        text = re.sub(r"\+(a|b|R|x_0|y_0)=(\S+)", lambda m: f"+{m[1]}={float(m[2]) * 1000:.3f}", text)
    crs = pyproj.CRS.from_user_input(text)
    if crs.is_geographic:
        return crs.to_wkt(), None
    unit_m = crs.axis_info[0].unit_conversion_factor
    if unit_m != 1:
        crs = pyproj.CRS.from_proj4(re.sub(r"\+(units|to_meter)=\S+", "+units=m", crs.to_proj4()))
    _to_degrees(crs.to_wkt())
    return crs.to_wkt(), 1000.0 if in_km else unit_m


def projected(x: Floats, y: Floats, crs: str) -> Grid:
    """The grid whose axes are in the units of `crs`."""
    wkt, unit_m = metric_crs(crs)
    return Grid(x, y, "degrees", wkt) if unit_m is None else Grid(x * unit_m, y * unit_m, "m", wkt)


def centres(edge: float, step: float, count: int) -> Floats:
    """The centres of `count` pixels that begin at `edge`."""
    return edge + step * (np.arange(count) + 0.5)
