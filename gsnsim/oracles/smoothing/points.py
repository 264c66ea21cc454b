"""Scattered samples, from a table or from a run's nodes, gathered on a grid."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.grids import check_cells, role_of
from gsnsim.formats.logs.columns import value_column_of
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.coordinates import coordinates, need_coordinates
from gsnsim.formats.tables.numbers import numbers, readings
from gsnsim.formats.tables.outliers import NEIGHBOURHOOD_M, far_places, stray_rows, without_fill_values
from gsnsim.formats.tables.quantities import one_quantity
from gsnsim.formats.tables.table import distinct
from gsnsim.formats.tables.time_columns import time_cells
from gsnsim.formats.tables.times import SECOND, read_times
from gsnsim.oracles.smoothing.axes import is_time, over_axes_of
from gsnsim.oracles.smoothing.methods import Lattice, fit_spline

CELLS_PER_SPACING = 3
"""The default cells to the samples' mean spacing. A judgement."""
SIDE = (32, 512)
"""The cells along the longer side, if their size is not given. Judgements."""
USUAL_CELLS = 2_000_000
"""Default cells grow to keep the grid near this size. A judgement of cost."""
LEAST_PER_FRAME = 4
"""With this many samples a time, their own times are the frames. A judgement."""
PILOT = {"smoothness": 0.1, "tension": 0.01, "time_scale": 0.3}
"""The penalty of the first spline, whose slope moves each sample to its cell's centre. A judgement."""


@dataclass(frozen=True)
class Points:
    """One entry for each sample."""

    name: str
    values: Floats
    weights: Floats
    xy: Floats | None
    """Metres east and north. A series in time has none."""
    times: Any = None
    """Dates, or seconds."""
    crs: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def unplaced(self) -> int:
        """How many samples have a value but no place."""
        if self.xy is None:
            return 0
        return int(np.count_nonzero(np.isfinite(self.values) & ~np.isfinite(self.xy).all(axis=1)))


def table_points(table: Table, weights: str | None, mask: str | None, invert_mask: bool) -> Points:
    """The rows of a table that has places, times or both."""
    sensor = table.find("sensor")
    time_columns: tuple[int, ...] = ()
    if table.find("time") is not None or table.find("date") is not None:
        time_columns = time_cells(table)[0]
    with suppress(InputError):
        time_columns = time_columns or time_cells(table)[0]
    places = coordinates(table) if time_columns and sensor is None else need_coordinates(table)
    extra = {
        role: _column(table, name, role) for role, name in (("weights", weights), ("mask", mask)) if name
    }
    taken = {*time_columns, *(places.columns if places else ()), *extra.values()}
    column = value_column_of(table, taken if sensor is None else taken | {sensor})
    weight = numbers(table, extra["weights"]) if weights else np.ones(len(table.rows))
    if (weight < 0).any():
        raise table.error(f"the weight '{weights}' is negative. Give 0 or more.", np.argmax(weight < 0))
    if mask:
        flags = numbers(table, extra["mask"])
        weight = weight * (np.isfinite(flags) & ((flags != 0) != invert_mask))
    times, said = None, [places.describe(table)] if places else []
    micros: Ints = np.zeros(len(table.rows), np.int64)
    kept = np.ones(len(table.rows), bool)
    if time_columns:
        read = read_times(table, None if sensor is None else table.labels(sensor)[0])
        micros, kept = read.micros, ~stray_rows(table, read)
        times = micros.astype("datetime64[us]") if read.dated else micros / SECOND
        said.append(f"times in {read.describe(table)}")
    if places:
        far, notes = far_places(
            places.xy, places.lonlat, lambda at: [*map(table.place, at)], table.options, NEIGHBOURHOOD_M
        )
        table.notes.extend(notes)
        kept &= ~far
    sites = distinct(np.nan_to_num(places.xy) @ (1, 1j))[0] if places else np.zeros(len(micros), int)
    values = readings(table, column)
    one_quantity(table, sites, micros, values, {*taken, column, -1 if sensor is None else sensor})
    values = without_fill_values(table, values, sensors=sites)[kept]
    xy, crs = _in_metres(places.xy[kept], places.lonlat) if places else (None, None)
    times = times if times is None else times[kept]
    header = table.names[column]
    name = "_".join(re.findall(r"\w+", re.sub(r"[(\[].*", "", header))) or "value"
    note = f"{table.source}: values in '{header}'" + (f", with {', and '.join(said)}." if said else ".")
    attrs = {"units": table.unit(column)} if table.unit(column) else {}
    return Points(name, values, weight[kept], xy, times, crs, attrs, [note, *table.notes])


def _column(table: Table, name: str, flag: str) -> int:
    column = table.named(name)
    if column is None:
        raise table.error(f"there is no column '{name}' for --{flag}. {hint(name, table.names)}")
    return column


def _in_metres(xy: Floats, lonlat: bool) -> tuple[Floats, str | None]:
    if not lonlat or np.isnan(xy).all():
        return xy, None
    frame = LocalProjection.around(*xy.T)
    return np.column_stack(frame.to_metres(*xy.T)), frame.crs


def scattered_places(array: xr.DataArray) -> tuple[Any, Any] | None:
    """The names of x and y, or of longitude and latitude, if they place nodes and not the cells of a grid."""
    names = {role_of(array, key): key for key in array.coords if key not in array.dims and array[key].ndim}
    spatial = [dim for dim in array.dims if array.sizes[dim] > 1 and not is_time(array, dim)]
    if len(spatial) != 1 or role_of(array, spatial[0]):
        return None
    for east, north in (("x", "y"), ("lon", "lat")):
        if east in names and north in names and spatial[0] in array[names[east]].dims:
            return names[east], names[north]
    return None


def array_points(array: xr.DataArray, weights: xr.DataArray, crs: str | None) -> Points:
    """The samples of a variable for which `scattered_places` finds places."""

    def flat(other: xr.DataArray) -> Any:
        return over_axes_of(other, array).values.ravel()

    east, north = scattered_places(array) or ("", "")
    xy = np.column_stack([flat(array[east]), flat(array[north])]).astype(float)
    xy *= 1000 if array[east].attrs.get("units") == "km" else 1
    xy, own_crs = _in_metres(xy, role_of(array, east) == "lon")
    timely = [key for key in (*array.dims, *array.coords) if array[key].ndim and is_time(array, key)]
    times = flat(array[timely[0]]) if timely else None
    if times is not None and times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    return Points(str(array.name), flat(array), flat(weights), xy, times, own_crs or crs, array.attrs)


def on_grid(
    points: Points, pixel_m: float | None, interval_s: float | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The weighted mean of the samples in each cell, NaN without any, and the sum of their weights."""
    x, y, time, values, weights = _usable(points)
    frame, times = _frames(time, x + 1j * y, interval_s)
    cell = pixel_m or _cell_size(x, y, len(times))
    column, row = (x - x.min()) / cell, (y - y.min()) / cell
    shape = (1, len(times), int(row.max() + 0.5) + 1, int(column.max() + 0.5) + 1)
    check_cells(shape[1] * shape[2] * shape[3])
    nearest = (0 * frame, frame, (row + 0.5).astype(int), (column + 0.5).astype(int))
    cells = np.ravel_multi_index(nearest, shape)
    total = np.asarray(np.bincount(cells, weights, np.prod(shape)), float).reshape(shape)

    def means(of: Floats) -> Floats:
        sums = np.bincount(cells, weights * of, total.size).reshape(shape)
        return np.asarray(np.divide(sums, total, out=np.full(shape, np.nan), where=total > 0))

    mean = means(values)
    if min(shape[2:]) > 1 and np.ptp(values):
        # A sample is moved to its cell's centre along the slope of a first spline.
        pilot = fit_spline(mean, total, Lattice(shape), PILOT, sd=False).field
        down, across = (np.gradient(pilot, axis=axis)[nearest] for axis in (2, 3))
        mean = means(values - down * (row - nearest[2]) - across * (column - nearest[3]))
    coords = _coordinates(
        points, times, y.min() + cell * np.arange(shape[2]), x.min() + cell * np.arange(shape[3])
    )
    absent = {"time": 0} if points.times is None else {"y": 0, "x": 0} if points.xy is None else {}
    attrs = points.attrs | ({"crs": points.crs} if points.crs else {})
    array = xr.DataArray(mean[0], coords, ("time", "y", "x"), points.name, attrs).isel(absent, drop=True)
    return array, array.copy(data=total.reshape(array.shape))


def _usable(points: Points) -> Floats:
    """The columns x, y, time, value and weight, sorted and without copies, so row order does not count."""
    count = len(points.values)
    time: Any = np.zeros(count) if points.times is None else points.times
    if time.dtype.kind == "M":
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    xy = np.zeros((count, 2)) if points.xy is None else points.xy
    rows = np.column_stack([xy, time, points.values, points.weights])
    rows = rows[np.isfinite(rows).all(axis=1) & (points.weights > 0)]
    if not len(rows):
        raise InputError(f"no sample of '{points.name}' has a value, a place and a weight above 0.")
    rows = rows[np.lexsort(rows.T)]
    rows = rows[np.r_[True, np.diff(rows, axis=0).any(axis=1)]]
    rows[:, 4] /= rows[:, 4].max()
    return np.ascontiguousarray(rows.T)


def _frames(time: Floats, places: Any, interval_s: float | None) -> tuple[Ints, Floats]:
    """The samples' own times if they share them, or else even steps that hold about 50 samples each."""
    times, frame = np.unique(time, return_inverse=True)
    per_frame = len(time) / len(times)
    shared = len(times) == 1 or per_frame >= LEAST_PER_FRAME or per_frame > len(np.unique(places)) / 2
    if interval_s is None and shared:
        return frame, times
    step = interval_s or _rounded(np.ptp(time) / np.clip(len(time) // 50, 1, 200))
    check_cells(int(np.ptp(time) / step) + 1)
    frame = ((time - times[0]) / step + 0.5).astype(int)
    return frame, times[0] + step * np.arange(frame.max() + 1)


def _cell_size(x: Floats, y: Floats, frames: int) -> float:
    """A third of the samples' spacing. Samples on a square lattice keep their places exactly."""
    longer = max(np.ptp(x), np.ptp(y))
    if not longer:
        return 1.0
    area = max(np.ptp(x) * np.ptp(y), longer**2 / SIDE[1])
    wanted = max(np.sqrt(area * frames / len(x)) / CELLS_PER_SPACING, np.sqrt(area * frames / USUAL_CELLS))
    wanted = float(np.clip(wanted, longer / SIDE[1], longer / SIDE[0]))
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in (x, y)])
    step = float(steps.min())
    if np.allclose(steps / step, np.round(steps / step), atol=1e-3) and area * frames < 10 * len(x) * step**2:
        filled = len(x) > USUAL_CELLS / 200 * frames
        return step if filled else step / max(round(step / wanted), 1)
    return _rounded(wanted)


def _rounded(size: float) -> float:
    return float(f"{size:.2g}")


def _coordinates(points: Points, times: Floats, y: Floats, x: Floats) -> dict[str, Any]:
    coords: dict[str, Any] = {"time": ("time", times, {"units": "s"})}
    if points.times is not None and points.times.dtype.kind == "M":
        coords["time"] = np.round(times * 1000).astype("int64").astype("datetime64[ms]")
    coords |= {"y": ("y", y, {"units": "m"}), "x": ("x", x, {"units": "m"})}
    if points.crs:
        import pyproj

        lon, lat = pyproj.Proj(points.crs)(*np.meshgrid(x, y), inverse=True)
        coords["lon"] = (("y", "x"), lon, {"units": "degrees_east"})
        coords["lat"] = (("y", "x"), lat, {"units": "degrees_north"})
    return coords
