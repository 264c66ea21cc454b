"""From pixels to metres towards true east and true north."""

import math

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters import RasterSeries

WGS84_RADIUS_M = 6_378_137.0
WGS84_SQUARED_ECCENTRICITY = 6.69437999014e-3


def metres_per_pixel(series: RasterSeries, pixel_m: float | None) -> Floats:
    """(2, 2, rows, columns): the metres east and north of a step along columns and along rows."""
    grid = series.grid
    if pixel_m is not None and (grid.placed or grid.unit == "m"):
        raise InputError(f"{series.label}: the frames give their pixel size. Leave out --pixel-m.")
    if grid.placed:
        return _on_earth(*np.radians(grid.degrees()))
    slopes = np.zeros((2, 2, *grid.shape), np.float32)
    if grid.unit == "m":
        slopes[0, 0], slopes[1, 1] = np.gradient(grid.x), np.gradient(grid.y)[:, None]
    elif pixel_m is None:
        raise InputError(f"{series.label}: the axes are not in m, km or degrees. Give --pixel-m.")
    elif not 0 < pixel_m < math.inf:
        raise InputError(f"--pixel-m should be above zero, not {pixel_m}.")
    else:
        slopes[0, 0] = slopes[1, 1] = pixel_m
    return slopes


def _on_earth(lon: Floats, lat: Floats) -> Floats:
    """By way of points in space, which know no date line and no poles."""
    sin_lon, cos_lon, sin_lat, cos_lat = np.sin(lon), np.cos(lon), np.sin(lat), np.cos(lat)
    radius = WGS84_RADIUS_M / np.sqrt(1 - WGS84_SQUARED_ECCENTRICITY * sin_lat**2)
    points = radius * np.array(
        [cos_lat * cos_lon, cos_lat * sin_lon, (1 - WGS84_SQUARED_ECCENTRICITY) * sin_lat]
    )
    slopes = np.empty((2, 2, *lon.shape), np.float32)
    for step, axis in enumerate((2, 1)):
        x, y, z = np.gradient(points, axis=axis)
        slopes[0, step] = y * cos_lon - x * sin_lon
        slopes[1, step] = z * cos_lat - (x * cos_lon + y * sin_lon) * sin_lat
    return slopes


def velocity(slopes: Floats, shift: Floats) -> Floats:
    """East and north, as (2, rows, columns), in the unit of `slopes`."""
    return np.asarray(slopes[:, 0] * shift[..., 0] + slopes[:, 1] * shift[..., 1])


def uncertainty(slopes: Floats, covariance: Floats) -> Floats:
    """The standard deviations east and north and their correlation, as (3, rows, columns)."""

    def between(one: Floats, other: Floats) -> Floats:
        products = one[0] * other[0], one[0] * other[1] + one[1] * other[0], one[1] * other[1]
        return np.asarray(sum(product * covariance[..., k] for k, product in enumerate(products)))

    east, north = (np.sqrt(np.maximum(between(row, row), 1e-30)) for row in slopes)
    return np.array([east, north, np.clip(between(slopes[0], slopes[1]) / (east * north), -1, 1)])
