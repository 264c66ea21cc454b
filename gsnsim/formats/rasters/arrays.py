"""A user's xarray array as a series of frames, as if it had come from files."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.grid import Grid, metric_crs
from gsnsim.formats.rasters.series import RasterSeries, check_place, series_of
from gsnsim.formats.rasters.source import Axis, Source, Times, check_size, choose

if TYPE_CHECKING:
    import xarray as xr

LABEL = "The array"
_ACROSS = r"x\w?|r?lon(gitude)?|east(ing)?|col(umn)?s?"
_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0}


def array_series(
    data: "xr.DataArray | xr.Dataset",
    *,
    variable: str | None = None,
    site: tuple[float, float] | None = None,
) -> RasterSeries:
    """An array over time and two axes, which may rise or fall and be in m, km or degrees."""
    site = check_place(site, "site")
    try:
        return series_of(source_of(chosen_array(data, variable), site), LABEL)
    except InputError as error:
        raise InputError(f"{LABEL}: {error}") from None


def chosen_array(data: Any, variable: str | None) -> Any:
    """The array with the dimensions `time`, y and x, in this order."""
    if hasattr(data, "data_vars"):
        maps = {str(name): each for name, each in data.data_vars.items() if each.ndim >= 3}
        shared = {key: value for key, value in data.attrs.items() if key == "crs"}
        data = maps[choose(maps, variable, None)].assign_attrs(shared)
    if "time" in data.coords and data["time"].ndim == 0:
        data = data.expand_dims("time")
    dated = [name for name in data.dims if data[name].dtype.kind in "Mm"]
    if data.ndim != 3 or len(dated) != 1 or data.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {data.dtype} over ({', '.join(map(str, data.dims))}). Give numbers over time, y and x,"
            " with dates or durations as times."
        )
    across = sorted((name for name in data.dims if name not in dated), key=_runs_east)
    return data.transpose(*dated, *across)


def _runs_east(name: Any) -> bool:
    return bool(re.fullmatch(_ACROSS, str(name).lower()))


def source_of(array: Any, site: tuple[float, float] | None) -> Source:
    check_size(array.shape[1], array.shape[2], array.shape[0])
    y, x = (
        Axis(name, array[name].values if name in array.coords else None, dict(array[name].attrs))
        for name in array.dims[1:]
    )
    grid = _grid(array, y, x)
    return Source(
        "value" if array.name is None else str(array.name),
        str(array.attrs.get("units", "")),
        grid.at_site(site) if site and grid.unit == "m" and not grid.placed else grid,
        _times(array[array.dims[0]].values),
        lambda frames, window: np.array(array[frames, window[0], window[1]], np.float32),
        array["interval_s"].values.astype(float) if "interval_s" in array.coords else np.nan,
        str(array.attrs.get("standard_name", "")),
        (y, x),
    )


def _times(times: Any) -> Times:
    if len(times) > 1 and np.isnat(times).any():
        raise InputError("some of its times are missing. Every frame needs a time.")
    return np.asarray(times + np.datetime64(0, "ms") if times.dtype.kind == "m" else times, "datetime64[ms]")


def _grid(array: Any, *axes: Axis) -> Grid:
    if any(axis.values is not None and axis.values.dtype.kind not in "iuf" for axis in axes):
        raise InputError("its axes hold no numbers. Give them in m, km or degrees.")
    y, x = (np.asarray(array[axis.name], float) for axis in axes)
    units = str(axes[1].attrs.get("units", "")).lower()
    if axes[1].values is not None and (axes[1].name.lower().startswith("lon") or units == "degrees_east"):
        return Grid(np.unwrap(x, period=360), y, "degrees", "EPSG:4326")
    lonlat = _lonlat(array)
    crs, unit_m = _crs(array.attrs.get("crs"))
    if metres := next((size for word, size in _METRES.items() if re.fullmatch(word, units)), unit_m):
        return Grid(x * metres, y * metres, "m", crs if unit_m else None, lonlat)
    return Grid(x, y, "degrees" if crs else "", crs, lonlat)


def _crs(text: Any) -> tuple[str | None, float | None]:
    from pyproj.exceptions import ProjError

    try:
        return metric_crs(str(text)) if text else (None, None)
    except ProjError:
        raise InputError(f"its `crs` attribute '{str(text)[:80]}' is no coordinate system.") from None


def _lonlat(array: Any) -> Any:
    across = array.dims[1:]
    for names in (("lon", "lat"), ("longitude", "latitude")):
        if all(name in array.coords and set(array[name].dims) == set(across) for name in names):
            return np.array([array[name].transpose(*across).values for name in names], float)
    return None
