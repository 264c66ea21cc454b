"""The axes and the georeference of a variable in a CF NetCDF file."""

import json
import re
from functools import lru_cache
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.grid import Grid, metric_crs
from gsnsim.formats.rasters.source import Axis

_LENGTHS_M = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0}
_CRS_KEYS = ("crs_wkt", "spatial_ref", "proj4_params", "proj4", "proj4text", "proj4string", "proj_string")
_NAMES = {
    "lon": r"(nav_|x)?lon(g|s|gitudes?)?",
    "lat": r"(nav_|x)?lat(s|itudes?)?",
    "x": r"x\w?|nx|rlon|east(ing)?|col(umn)?s?|projection_x_coordinate|grid_longitude",
    "y": r"y\w?|ny|rlat|north(ing)?|rows?|projection_y_coordinate|grid_latitude",
}


def text(holder: Any, key: str) -> str:
    """An attribute of a file or a variable as text, empty if it is absent."""
    return str(holder.getncattr(key)).strip() if holder is not None and key in holder.ncattrs() else ""


def numbers(values: Any) -> Floats:
    """What netCDF4 has read, with NaN for what it has masked."""
    array: Any = np.ma.asarray(values)
    return np.asarray(array.astype(np.result_type(array.dtype, np.float32)).filled(np.nan))


def role(file: Any, name: str) -> str | None:
    """Whether a dimension or a variable is "lon", "lat", "x" or "y"."""
    variable = file.variables.get(name)
    if match := re.fullmatch(r"degrees?[ _]?([en])(ast|orth)?", text(variable, "units").lower()):
        return "lon" if match[1] == "e" else "lat"
    for word in (text(variable, "standard_name"), name, text(variable, "axis")):
        for kind, pattern in _NAMES.items():
            if re.fullmatch(pattern, word.lower()):
                return kind
    return None


def map_dimensions(file: Any, variable: Any, others: set[str]) -> tuple[str, str] | None:
    """The dimensions of y and x: those that say so, or else the last two that are not in `others`."""
    free = [name for name in variable.dimensions if name not in others]
    ys = [name for name in free if role(file, name) in ("y", "lat")]
    xs = [name for name in free if role(file, name) in ("x", "lon")]
    if ys and xs:
        return ys[0], xs[0]
    free = [name for name in free if len(file.dimensions[name]) > 1]
    return (free[-2], free[-1]) if len(free) > 1 else None


def read_grid(file: Any, variable: Any, dimensions: tuple[str, str]) -> Grid:
    """The grid of `variable`."""
    y_axis, x_axis = (_axis_variable(file, name) for name in dimensions)
    y, x = (
        np.arange(len(file.dimensions[name]), dtype=float) if axis is None else numbers(axis[:]).astype(float)
        for name, axis in zip(dimensions, (y_axis, x_axis), strict=True)
    )
    lonlat = _lonlat(file, dimensions)
    if x_axis is None or y_axis is None:
        return Grid(x, y, lonlat=lonlat)
    if role(file, x_axis.name) == "lon" and role(file, y_axis.name) == "lat":
        return Grid(np.unwrap(x, period=360), y, "degrees", "EPSG:4326")
    mapping = _mapping(file, variable)
    x_m, y_m = _metres(x_axis, mapping), _metres(y_axis, mapping)
    crs = _crs(file, variable, mapping, x_m, needed=lonlat is None)
    if crs is None:
        return Grid(x * x_m, y * y_m, "m", None, lonlat) if x_m and y_m else Grid(x, y, lonlat=lonlat)
    wkt, unit_m = crs
    if unit_m is None:
        return Grid(x, y, lonlat=lonlat) if x_m else Grid(x, y, "degrees", wkt, lonlat)
    return Grid(x * (x_m or unit_m), y * (y_m or unit_m), "m", wkt, lonlat)


def read_axis(file: Any, dimension: str) -> Axis:
    """A dimension with its own name, numbers and unit."""
    axis = _axis_variable(file, dimension)
    attrs = {key: text(axis, key) for key in ("units", "standard_name", "long_name") if text(axis, key)}
    return Axis(dimension, None if axis is None else numbers(axis[:]), attrs)


def _axis_variable(file: Any, dimension: str) -> Any:
    along = [v for v in file.variables.values() if v.dimensions == (dimension,) and v.dtype != str]
    named = [v for v in along if v.name == dimension] or [v for v in along if role(file, v.name)]
    return named[0] if named else None


def _metres(axis: Any, mapping: Any) -> float | None:
    units = text(axis, "units").lower()
    if units.startswith("rad") and (height := text(mapping, "perspective_point_height")):
        return float(height)
    return next((size for pattern, size in _LENGTHS_M.items() if re.fullmatch(pattern, units)), None)


def _lonlat(file: Any, dimensions: tuple[str, str]) -> Floats | None:
    found = {
        role(file, name): v for name, v in file.variables.items() if set(v.dimensions) == set(dimensions)
    }
    if "lon" not in found or "lat" not in found:
        return None
    lonlat = np.array(
        [numbers(v[:] if v.dimensions == dimensions else v[:].T) for v in (found["lon"], found["lat"])]
    )
    return lonlat if (np.isfinite(lonlat[0]) & (np.abs(lonlat[1]) <= 90)).any() else None


def _mapping(file: Any, variable: Any) -> Any:
    """The variable's grid mapping, or else the only one in the file."""
    name = text(variable, "grid_mapping").partition(":")[0]
    if name in file.variables:
        return file.variables[name]
    keys = {"grid_mapping_name", *_CRS_KEYS}
    mappings = [v for v in file.variables.values() if v.size <= 1 and keys & set(v.ncattrs())]
    return mappings[0] if len(mappings) == 1 else None


def _crs(
    file: Any, variable: Any, mapping: Any, axis_m: float | None, *, needed: bool
) -> tuple[str, float | None] | None:
    from pyproj.exceptions import ProjError

    written = [text(mapping, key) for key in _CRS_KEYS]
    loose = [text(holder, key) for holder in (variable, file) for key in (*_CRS_KEYS, "crs", "projection")]
    try:
        if not any(written) and text(mapping, "grid_mapping_name"):
            parameters = {key: np.asarray(mapping.getncattr(key)).tolist() for key in mapping.ncattrs()}
            return metric_crs(_from_cf(json.dumps(parameters, default=str), axis_m or 1.0))
        given = [*filter(None, written), *(c for c in loose if re.match(r"(?i)\+|epsg:|\w+\[", c))]
        return metric_crs(given[0]) if given else None
    except (ProjError, KeyError) as error:
        if not needed:
            return None
        raise InputError(
            f"the projection of '{variable.name}' cannot be read ({str(error)[:200]})."
            " Mend its grid mapping, or add longitude and latitude for each pixel."
        ) from None


@lru_cache(maxsize=16)
def _from_cf(parameters: str, axis_m: float) -> str:
    import pyproj

    mapping = json.loads(parameters)
    # CF gives the false origin in the axes' unit and pyproj wants metres. One too far for km is in metres.
    for key in {"false_easting", "false_northing"} & mapping.keys():
        if abs(mapping[key] * axis_m) <= 40e6:
            mapping[key] *= axis_m
    return pyproj.CRS.from_cf(mapping).to_wkt()
