"""Whatever `smooth` is given, as one variable on a grid with its weights and its mask."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import expand
from gsnsim.base.keys import checked
from gsnsim.base.names import hint
from gsnsim.formats.grids import kind_of, read_grids, read_variable, role_of
from gsnsim.formats.rasters.cf.groups import groups_of
from gsnsim.formats.tables import TableOptions, read_table
from gsnsim.oracles.smoothing.points import Points, array_points, on_grid, scattered_places, table_points
from gsnsim.oracles.smoothing.settings import SmoothSettings


@dataclass(frozen=True)
class Gridded:
    """`weights` and `inside` lie over some of the variable's axes."""

    source: str
    array: xr.DataArray
    weights: xr.DataArray | None = None
    inside: xr.DataArray | None = None
    notes: list[str] = field(default_factory=list)
    frame: xr.Dataset = field(default_factory=xr.Dataset)
    """What else says where and when the cells are: the bounds of time, and a projection of the whole file."""


@contextmanager
def about(source: str) -> Iterator[None]:
    """Put the source's name before a message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def gridded(
    data: Any, variable: str | None, mask: Any, weights: Any, settings: SmoothSettings, table: dict[str, Any]
) -> Gridded:
    """Read `data`. `mask` and `weights` are names in it, files or arrays."""
    options = checked(TableOptions, ({"value_column": variable} if variable else {}) | table, "", Path.cwd())
    beside = [name for name in (mask, weights) if isinstance(name, str)]
    paths = _paths(data)
    if hasattr(data, "iloc") or (len(paths) == 1 and kind_of(paths[0]) == "other"):
        if not all(each is None or isinstance(each, str) for each in (mask, weights)):
            raise InputError("For a table, `mask` and `weights` are names of its columns.")
        rows = read_table(paths[0] if paths else data.to_frame() if data.ndim == 1 else data, options)
        return _gathered(rows.source, table_points(rows, weights, mask, settings.invert_mask), settings)
    if paths:
        source = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        dataset, name = read_grids(paths, options.value_column, beside)
    else:
        source = "The data"
        with about(source):
            dataset, name = read_variable(
                groups_of(_as_dataset(data, variable)), options.value_column, beside
            )
    array = dataset[name]
    read_notes = str(array.attrs.pop("notes", "")).splitlines() if paths else []
    with about(source):
        weight = None if weights is None else _weights(_companion(weights, dataset, array, "--weights"))
        inside = None if mask is None else _inside(_companion(mask, dataset, array, "--mask"), settings)
        if scattered_places(array) is None:
            if settings.pixel_m or settings.interval_s:
                raise InputError(f"'{name}' is on a grid already. --pixel-m and --interval-s are for points.")
            bounds = [each.attrs["bounds"] for each in array.coords.values() if "bounds" in each.attrs]
            attrs = {key: value for key, value in dataset.attrs.items() if key != "variables"}
            frame = xr.Dataset(coords={key: dataset[key].variable for key in bounds}, attrs=attrs)
            return Gridded(source, array, weight, inside, read_notes, frame)
        both = xr.DataArray(1.0) * (1 if weight is None else weight) * (1 if inside is None else inside)
    return _gathered(source, array_points(array, both, dataset.attrs.get("crs")), settings)


def _gathered(source: str, points: Points, settings: SmoothSettings) -> Gridded:
    with about(source):
        if points.name in ("x", "y", "time", "lon", "lat", "crs"):
            raise InputError(f"'{points.name}' is the name of an axis of the result. Rename the values.")
        array, weights = on_grid(points, settings.pixel_m, settings.interval_s)
    steps = [float(np.diff(array[axis])[0]) for axis in "xy" if array.sizes.get(axis, 0) > 1]
    notes = [f"The samples were gathered in cells of {step:.4g} m." for step in steps[:1]]
    if points.unplaced:
        notes.append(f"Samples left out because they have no place: {points.unplaced:,}.")
    return Gridded(source, array, weights, None, points.notes + notes)


def _paths(data: Any) -> list[Path]:
    """The files that `data` names. The folder of a run stands for its result.nc."""
    given = data if isinstance(data, list | tuple) else [data]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        return []
    return expand(Path(each, "result.nc") if Path(each, "result.nc").is_file() else each for each in given)


def _as_dataset(data: Any, variable: str | None) -> Any:
    if isinstance(data, np.ndarray):
        data = xr.DataArray(data)
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=str(data.name or variable or "value"))
    if not hasattr(data, "data_vars"):
        raise InputError(f"give a path, an xarray or pandas object or a Result, not {type(data).__name__}.")
    return data


def _companion(given: Any, dataset: xr.Dataset, array: xr.DataArray, flag: str) -> xr.DataArray:
    """A mask or weights, on the cells of `array`."""
    if isinstance(given, str) and given in dataset.variables:
        other = dataset[given]
    elif isinstance(given, str) and not Path(given).is_file():
        choices = hint(given, dataset.attrs.get("variables", []))
        raise InputError(f"there is no variable or file '{given}' for {flag}. {choices}")
    elif isinstance(given, str | os.PathLike):
        file, name = read_grids([given], None)
        other = file[name]
    elif isinstance(given, xr.DataArray):
        other = given
    else:
        other = xr.DataArray(np.asarray(given))
        other = other.rename(dict(zip(other.dims[::-1], array.dims[::-1], strict=False)))
    if other.dtype.kind not in "biuf":
        raise InputError(f"{flag} should hold numbers, not {other.dtype}.")
    return _aligned(other.squeeze(drop=True), array, flag)


def _aligned(other: xr.DataArray, array: xr.DataArray, flag: str) -> xr.DataArray:
    """The same cells may come under other names, as from a GeoTIFF, or in another order."""
    alike = {"lon": "x", "lat": "y", "x": "x", "y": "y"}
    ours = {alike.get(role_of(array, dim) or "", dim): dim for dim in array.dims}
    theirs = {dim: alike.get(role_of(other, dim) or "", dim) for dim in other.dims if dim not in array.dims}
    other = other.reset_coords(drop=True).rename(
        {dim: ours[key] for dim, key in theirs.items() if key in ours}
    )
    if any(array.sizes.get(dim) != size for dim, size in other.sizes.items()):
        shapes = [", ".join(f"{dim}: {n}" for dim, n in each.sizes.items()) for each in (other, array)]
        raise InputError(f"{flag} lies over ({shapes[0]}), but '{array.name}' over ({shapes[1]}).")
    for dim in (dim for dim in other.dims if dim in other.coords and dim in array.coords):
        own, given = array[dim].values, other[dim].values
        order = np.argsort(given)[np.argsort(np.argsort(own))]
        if own.dtype.kind in "iuf" and given.dtype.kind in "iuf":
            same = np.allclose(given[order], own, 0, 0.1 * np.ptp(own) / len(own), equal_nan=True)
        else:
            same = np.array_equal(given[order], own)
        if not same:
            raise InputError(f"{flag} has other values of '{dim}' than '{array.name}'. Put both on one grid.")
        other = other if (np.diff(order) == 1).all() else other.isel({dim: order})
    return xr.DataArray(other.values, dims=other.dims)


def _weights(weights: xr.DataArray) -> xr.DataArray:
    """As shares of the largest, and 0 where they are missing."""
    values = np.where(np.isnan(weights.values), 0, weights.values)
    if values.min() < 0 or np.isinf(values).any():
        raise InputError("--weights holds a negative or infinite value. Give 0 or more; more means better.")
    return weights.copy(data=(values / (values.max() or 1)).astype(np.float32))


def _inside(mask: xr.DataArray, settings: SmoothSettings) -> xr.DataArray:
    marked = mask.notnull() & (mask != 0)
    return ~marked if settings.invert_mask else marked
