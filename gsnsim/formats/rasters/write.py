"""Writing grids as CF NetCDF, which `read_raster` and other tools open again."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from gsnsim import __version__
from gsnsim.base.files import PathLike, atomic, check_vacant
from gsnsim.formats.rasters.series import RasterSeries

FORMAT_VERSION = 1
_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "dtype": "float64"}


def write_grids(
    grids: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    like: RasterSeries | None = None,
    overwrite: bool = False,
) -> None:
    """Write grids in the form that `read_raster` gives: all of the file, or none.

    `attrs["crs"]` becomes the grid mapping, and the coordinate `interval_s` the bounds of time. With `like`,
    whose whole grid they must lie on, the file gets that series' own axes and order of rows.
    """
    check_vacant(path, overwrite=overwrite)
    dataset = (grids.to_dataset() if isinstance(grids, xr.DataArray) else grids).copy()
    dataset = _with_time_bounds(_with_grid_mapping(dataset))
    if like is not None:
        dataset = laid_out_like(dataset, like)
    stamp = {"Conventions": "CF-1.8", "source": f"gsnsim {__version__}", "format_version": FORMAT_VERSION}
    dataset.attrs = stamp | {key: _storable(value) for key, value in dataset.attrs.items()}
    with atomic(path) as draft, warnings.catch_warnings(action="ignore"):
        dataset.to_netcdf(draft, engine="netcdf4", encoding=_encoding(dataset))


def laid_out_like(grids: xr.Dataset, series: RasterSeries) -> xr.Dataset:
    """Grids over rising `y` and `x`, with the order, names and units that the series' own axes have."""
    grids = grids.isel(y=series.order[0], x=series.order[1])
    if series.axes is None:
        return grids
    taken = [axis.name for axis in series.axes if axis.name in grids.coords and axis.name not in grids.dims]
    if series.grid.unit == "degrees" and series.grid.crs == "EPSG:4326":
        taken += ["lon", "lat"]
    grids = grids.drop_vars(["y", "x", *taken], errors="ignore")
    names = {ours: axis.name for ours, axis in zip("yx", series.axes, strict=True) if ours != axis.name}
    labelled = {axis.name: tuple(axis) for axis in series.axes if axis.values is not None}
    return grids.rename_dims(names).assign_coords(labelled)


def _storable(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(line, str) for line in value):
        return "\n".join(value)
    return int(value) if isinstance(value, bool) else value


def _with_grid_mapping(dataset: xr.Dataset) -> xr.Dataset:
    import pyproj

    maps = [grid for grid in dataset.data_vars.values() if {"y", "x"} <= set(grid.dims)]
    crs = next(filter(None, [holder.attrs.pop("crs", None) for holder in (dataset, *maps)]), None)
    for name, word in (("lon", "longitude"), ("lat", "latitude")):
        if name in dataset.coords:
            dataset[name].attrs["standard_name"] = word
    if not maps:
        return dataset
    with warnings.catch_warnings(action="ignore"):
        mapping = pyproj.CRS.from_user_input(crs).to_cf() if crs else {}
    for name in "xy":
        if name in dataset.coords:
            dataset[name].attrs |= _axis_attributes(name, dataset[name].attrs.get("units"), mapping)
    if not mapping:
        return dataset
    for grid in maps:
        grid.attrs["grid_mapping"] = "crs"
    return dataset.assign(crs=((), np.int32(0), mapping))


def _axis_attributes(name: str, units: str | None, mapping: dict[str, Any]) -> dict[str, str]:
    attributes = {"axis": name.upper()}
    word, towards = ("longitude", "east") if name == "x" else ("latitude", "north")
    if units == "m":
        return attributes | {"standard_name": f"projection_{name}_coordinate"}
    if units == "degrees" and mapping.get("grid_mapping_name") == "latitude_longitude":
        return attributes | {"standard_name": word, "units": f"degrees_{towards}"}
    return attributes | ({"standard_name": f"grid_{word}"} if units == "degrees" else {})


def _with_time_bounds(dataset: xr.Dataset) -> xr.Dataset:
    if "time" not in dataset.coords or dataset["time"].dtype.kind != "M":
        return dataset
    if np.isnat(dataset["time"].values).all():
        return dataset.drop_vars(["time", "interval_s"], errors="ignore")
    dataset["time"].attrs |= {"standard_name": "time", "axis": "T"}
    if "interval_s" not in dataset.coords:
        return dataset
    ends, seconds = dataset["time"].values, dataset["interval_s"].values
    dataset = dataset.drop_vars("interval_s")
    if ends.ndim != 1 or not np.isfinite(seconds).all():
        return dataset
    starts = ends - np.round(seconds * 1000).astype("timedelta64[ms]")
    dataset["time"].attrs["bounds"] = "time_bounds"
    return dataset.assign(time_bounds=(("time", "ends"), np.column_stack([starts, ends])))


def _encoding(dataset: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """A chunk for each frame, so that one frame can be read without the rest."""
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "M":
            encoding[name] = _TIME | {"_FillValue": None}
        elif name in dataset.dims:
            encoding[name] = {"_FillValue": None}
        elif variable.ndim >= 2 and variable.size and variable.dtype.kind in "biuf":
            chunk = (1,) * (variable.ndim - 2) + tuple(min(size, 2048) for size in variable.shape[-2:])
            encoding[name] = {"zlib": True, "complevel": 1, "chunksizes": chunk}
    return encoding
