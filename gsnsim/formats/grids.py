"""One variable with whatever axes it has, from NetCDF, from any other raster or from xarray."""

import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable, expand
from gsnsim.base.names import hint
from gsnsim.formats.rasters import netcdf, read_raster
from gsnsim.formats.rasters.cf_grid import numbers, role
from gsnsim.formats.rasters.hdf5 import open_hdf5
from gsnsim.formats.rasters.series import MAX_FILE_BYTES
from gsnsim.formats.rasters.source import first_bytes, reading

MAX_CELLS = 250_000_000

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_RASTERS = re.compile(rb"II[*+]\0|MM\0[*+]|DX\d{15}|[A-Z%][A-Z\d]\d{15}BY")
_STORAGE = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "coordinates", "bounds"}
_STORAGE |= {"valid_range", "valid_min", "valid_max", "actual_range", "ancillary_variables"}


def kind_of(path: Path) -> str:
    """One of "netcdf", "raster" and "other", by the file's content."""
    check_readable(path, limit_bytes=MAX_FILE_BYTES)
    with reading(path):
        head = first_bytes(path, 4096)
        if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
            with open_hdf5(path) as file:
                radar = {"geographic", "overview"} <= set(file) or {"what", "dataset1"} <= set(file)
            return "raster" if radar else "netcdf"
    return "netcdf" if head.startswith(_CLASSIC) else "raster" if _OTHER_RASTERS.match(head) else "other"


def read_grids(
    files: Iterable[PathLike], variable: str | None, beside: Iterable[str] = ()
) -> tuple[xr.Dataset, str]:
    """The variable with its coordinates and those of `beside` that the file has, and the variable's name."""
    paths = expand(files)
    if len(paths) == 1 and kind_of(paths[0]) == "netcdf":
        with reading(paths[0]):
            return _read_netcdf(paths[0], variable, list(beside))
    array = read_raster(paths, variable=variable)
    if np.isnat(array["time"].values).all():
        array = array.isel(time=0, drop=True)
    dataset = array.to_dataset()
    for name in beside:
        with suppress(InputError):
            other = read_raster(paths, variable=name)
            other = other if "time" in array.dims and other.shape == array.shape else other[0]
            dataset[name] = other.variable
    return dataset, str(array.name)


def _read_netcdf(path: Path, variable: str | None, beside: list[str]) -> tuple[xr.Dataset, str]:
    with netcdf.open_file(path) as file:
        netcdf.check_complete(path, file)
        check_cells(max(map(len, file.dimensions.values()), default=1))
        store = xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
        raw = xr.open_dataset(store, decode_times=False, decode_timedelta=False, mask_and_scale=False)
        dataset, name = selection(raw, variable, beside)
        variables = {key: _decoded(file.variables[key], each) for key, each in dataset.variables.items()}
    coords = {key: variables.pop(key) for key in dataset.coords}
    return xr.Dataset(variables, coords, dataset.attrs), name


def _decoded(stored: Any, raw: xr.Variable) -> xr.Variable:
    """As the NetCDF library reads it, which unlike xarray knows valid ranges and default fill values."""
    attrs = {key: value for key, value in raw.attrs.items() if key not in _STORAGE}
    if raw.dtype.kind not in "iuf" or not raw.ndim:
        plain = xr.Variable(raw.dims, raw.values, attrs)
    else:
        stored.set_auto_maskandscale(True)
        values = stored[...]
        whole = values.dtype.kind in "iu" and not np.ma.is_masked(values)
        plain = xr.Variable(raw.dims, np.asarray(values) if whole else numbers(values), attrs)
    if " since " in str(attrs.get("units")):
        with suppress(ValueError, OverflowError):
            dated = xr.decode_cf(xr.Dataset({"dates": plain}))["dates"].variable.load()
            return xr.Variable(dated.dims, dated.values, dated.attrs) if dated.dtype.kind == "M" else plain
    return plain


def selection(dataset: xr.Dataset, variable: str | None, beside: list[str]) -> tuple[xr.Dataset, str]:
    """The variable, those of `beside` that exist, and what places them as coordinates. Nothing is read."""
    name = _choose(dataset, variable, beside)
    array = dataset[name]
    check_cells(array.size)
    mapping = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    places = [
        key
        for key, each in dataset.data_vars.items()
        if key not in (name, *beside)
        and set(each.dims) <= set(array.dims)
        and (key in (mapping, "time", "valid_time") or role_of(dataset, key))
    ]
    others = [key for key in dict.fromkeys(beside) if key in dataset.variables and key != name]
    for key in others:
        check_cells(dataset[key].size)
    chosen = dataset.set_coords(places)[[name, *others]]
    chosen.attrs = {key: value for key, value in dataset.attrs.items() if key == "crs"}
    chosen.attrs["variables"] = list(map(str, dataset.data_vars))
    return chosen, name


def _choose(dataset: xr.Dataset, variable: str | None, beside: list[str]) -> str:
    """The variable that is named, or else the only one with the most axes."""
    numeric = {str(key): v.ndim for key, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "biuf"}
    if variable is not None:
        if variable not in numeric:
            raise InputError(f"it has no numeric variable '{variable}'. {hint(variable, numeric)}")
        return variable
    bounds = [each.attrs.get("bounds") for each in dataset.variables.values()]
    free = {
        key: axes for key, axes in numeric.items() if key not in beside + bounds and not role_of(dataset, key)
    }
    fullest = ["value"] if "value" in free else [key for key in free if free[key] == max(free.values())]
    if len(fullest) != 1:
        several = f"several variables. Name one with --variable. {hint('', fullest)}"
        raise InputError(f"it holds {several if fullest else 'no numeric variable.'}")
    return fullest[0]


def check_cells(count: int) -> None:
    """Refuse an empty or oversized variable before it is read."""
    if not count:
        raise InputError("the variable has no cells.")
    if count > MAX_CELLS:
        raise InputError(f"{count:,} cells are over the limit of {MAX_CELLS:,}. Take a part.")


def role_of(holder: xr.Dataset | xr.DataArray, name: Hashable) -> str | None:
    """Whether a dimension or a variable is "lon", "lat", "x" or "y"."""
    if name in ("x_m", "y_m"):
        return str(name)[0]
    variables = holder.variables if isinstance(holder, xr.Dataset) else holder.coords
    attrs = variables[name].attrs if name in variables else {}
    as_stored = SimpleNamespace(ncattrs=attrs.keys, getncattr=attrs.get)
    return role(SimpleNamespace(variables={str(name): as_stored}), str(name))
