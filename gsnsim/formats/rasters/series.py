"""Raster files as one series of frames, of which any window can be read."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable, expand
from gsnsim.base.units import rain_unit
from gsnsim.formats.rasters.detect import describe
from gsnsim.formats.rasters.grid import WHOLE, Grid, Window
from gsnsim.formats.rasters.source import Source, Times, reading, show_time, stamp, utc

if TYPE_CHECKING:
    import xarray

MAX_FILE_BYTES = 200_000_000_000
MAX_VALUES = 1_000_000_000
VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    source: Source
    order: Window
    """The slices that make both of the file's axes rise."""

    def read(self, frames: Ints, window: Window) -> Floats:
        spans = []
        for span, order, size in zip(window, self.order, self.source.grid.shape, strict=True):
            start, stop, _ = span.indices(size)
            spans.append(slice(start, stop) if order.step == 1 else slice(size - stop, size - start))
        with reading(self.path):
            values = self.source.read(frames, (spans[0], spans[1]))[:, *self.order].astype(np.float32)
        values[np.isinf(values)] = np.nan
        return values


class RasterSeries:
    """The frames of some files in order of time, on one grid whose axes rise. It holds no pixel values."""

    def __init__(self, files: list[_File]) -> None:
        first = files[0].source
        self.name, self.units, self.standard_name = first.name, first.units, first.standard_name
        self.grid: Grid = first.grid
        self.order, self.axes = files[0].order, first.axes
        """How the first file lays out its pixels, for output that should look like it."""
        self.label = str(files[0].path) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
        self._files = files
        counts = [len(file.source.times) for file in files]
        times = np.concatenate([file.source.times for file in files])
        order = np.argsort(times, kind="stable")
        self._file = np.repeat(np.arange(len(files)), counts)[order]
        self._frame = np.concatenate([np.arange(count) for count in counts])[order]
        kept = self._without_copies(times[order])
        self._file, self._frame = self._file[kept], self._frame[kept]
        self.times: Times = times[order][kept]
        intervals = [np.broadcast_to(file.source.interval_s, file.source.times.shape) for file in files]
        self.interval_s: Floats = np.concatenate(intervals)[order][kept]

    def _without_copies(self, times: Times) -> Ints:
        repeats: list[int] = (np.flatnonzero(times[1:] == times[:-1]) + 1).tolist()
        for frame in repeats:
            one, other = self.read(np.array([frame - 1, frame]))
            if not np.array_equal(one, other, equal_nan=True):
                paths = " and ".join(dict.fromkeys(str(self.path(k)) for k in (frame - 1, frame)))
                raise InputError(
                    f"{paths}: two different frames have the time {show_time(times[frame])}. Leave one out."
                )
        return np.delete(np.arange(len(times)), repeats)

    def path(self, frame: int) -> Path:
        """The file that holds a frame."""
        return self._files[int(self._file[frame])].path

    def read(self, frames: Ints, window: Window = WHOLE) -> Floats:
        """The values as (frames, rows, columns)."""
        rows, columns = self.grid.cut(window).shape
        if len(frames) * rows * columns > MAX_VALUES:
            raise InputError(
                f"{self.label}: {len(frames):,} frames of {rows:,} × {columns:,} pixels are over the limit"
                f" of {MAX_VALUES:,} values. Read a part, with `start` and `end` or `centre` and `radius_m`."
            )
        values = np.empty((len(frames), rows, columns), np.float32)
        files, numbers = self._file[frames], self._frame[frames]
        at_once = max(VALUES_AT_ONCE // (rows * columns), 1)
        for file in np.unique(files):
            places = np.flatnonzero(files == file)
            places = places[np.argsort(numbers[places])]
            for part in np.split(places, range(at_once, len(places), at_once)):
                values[part] = self._files[file].read(numbers[part], window)
        return values


def open_raster(
    files: PathLike | Iterable[PathLike],
    *,
    variable: str | None = None,
    site: tuple[float, float] | None = None,
) -> RasterSeries:
    """The series that files, folders or patterns hold. It is kept for as long as the files stay the same."""
    paths = expand([files] if isinstance(files, str | os.PathLike) else files)
    if not paths:
        raise InputError("No raster file was given.")
    stamps = tuple(stamp(check_readable(path, limit_bytes=MAX_FILE_BYTES)) for path in paths)
    return _open(stamps, variable, check_place(site, "site"))


def series_of(source: Source, label: str) -> RasterSeries:
    """The series of frames that come from no file."""
    order = _rising(source.grid.y, "y"), _rising(source.grid.x, "x")
    return RasterSeries([_File(Path(label), replace(source, grid=source.grid.cut(order)), order)])


def check_place(point: Any, key: str) -> tuple[float, float] | None:
    """A [lon, lat] that the user gave as `key`, or None."""
    if point is None:
        return None
    if np.shape(point) != (2,) or not (abs(point[0]) <= 180 and abs(point[1]) <= 90):
        raise InputError(f"`{key}` should be [lon, lat] in degrees, not {point}.")
    return float(point[0]), float(point[1])


@lru_cache(maxsize=4)
def _open(
    stamps: tuple[tuple[Path, int, int], ...], variable: str | None, site: tuple[float, float] | None
) -> RasterSeries:
    files: list[_File] = []
    for path, _, _ in stamps:
        with reading(path):
            source = describe(path, variable, site)
            order = _rising(source.grid.y, "y"), _rising(source.grid.x, "x")
            source = replace(source, grid=source.grid.cut(order))
            if len(stamps) > 1 and np.isnat(source.times).any():
                raise InputError("it holds no time. Put one in its name, as in rain_201008260300.")
            if files:
                _check_alike(source, files[0])
                source = replace(source, grid=files[0].source.grid)
        files.append(_File(path, source, order))
    return RasterSeries(files)


def _rising(axis: Floats, name: str) -> slice:
    steps = np.diff(axis)
    if not np.isfinite(axis).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"its {name} axis neither rises nor falls throughout. Sort it.")
    return slice(None, None, -1 if axis[0] > axis[-1] else 1)


def _check_alike(source: Source, file: _File) -> None:
    first = file.source
    if (rain_unit(source.units) or source.units) != (rain_unit(first.units) or first.units) or (
        source.name != first.name
    ):
        raise InputError(
            f"it holds {source.name} in '{source.units}', but {file.path} holds {first.name}"
            f" in '{first.units}'. Give files of one product."
        )
    if not source.grid.matches(first.grid):
        sizes = ["{} × {}".format(*each.grid.shape) for each in (source, first)]
        how = f"{sizes[0]} pixels against {sizes[1]}" if sizes[0] != sizes[1] else "it lies elsewhere"
        raise InputError(f"its grid is not that of {file.path}: {how}. Give files of one grid.")


def read_raster(
    files: PathLike | Iterable[PathLike],
    *,
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    start: datetime | np.datetime64 | str | None = None,
    end: datetime | np.datetime64 | str | None = None,
    centre: tuple[float, float] | None = None,
    radius_m: float | None = None,
) -> "xarray.DataArray":
    """Read radar or other raster files as one array, in the files' own unit.

    Parameters
    ----------
    files : path or list of paths
        Files, folders or patterns: KNMI or ODIM HDF5, CF NetCDF, GeoTIFF, RADOLAN or DX.
    variable : str, optional
        The variable, quantity or band, if the files hold several.
    site : (float, float), optional
        The radar's longitude and latitude, to place a DX scan or a grid without a projection.
    start, end : str or datetime, optional
        The times of the first and last frame to read, in UTC.
    centre : (float, float), optional
        The longitude and latitude around which `radius_m` counts. By default the raster's middle.
    radius_m : float, optional
        Read only the pixels that cover this disc.

    Returns
    -------
    xarray.DataArray
        Over `time`, `y` and `x`, all rising, so row 0 is south. Missing is NaN. A raster with a place on
        Earth has `lon` and `lat` for each pixel.
    """
    series = open_raster(files, variable=variable, site=site)
    frames = frames_between(series, start, end)
    return _as_array(series, frames, _window(series, check_place(centre, "centre"), radius_m))


def frames_between(series: RasterSeries, start: Any, end: Any) -> Ints:
    """The numbers of the frames from `start` to `end`, either of which may be None."""
    wanted = np.ones(len(series.times), bool)
    if start is not None:
        wanted &= series.times >= utc(start)
    if end is not None:
        wanted &= series.times <= utc(end)
    if not wanted.any():
        raise InputError(
            f"{series.label}: no frame lies between `start` and `end`."
            f" The frames run from {show_time(series.times[0])} to {show_time(series.times[-1])}."
        )
    return np.flatnonzero(wanted)


def _window(series: RasterSeries, centre: tuple[float, float] | None, radius_m: float | None) -> Window:
    if centre is None and radius_m is None:
        return WHOLE
    if radius_m is None or not 0 < radius_m < np.inf:
        raise InputError("A window needs a positive `radius_m`.")
    grid = series.grid
    if not grid.placed and (centre is not None or grid.unit != "m"):
        raise InputError(f"{series.label}: the raster has no place on Earth. Give `site`, or read it whole.")
    window = grid.around(centre or grid.centre, radius_m)
    if window is None:
        raise InputError(f"{series.label}: `centre` {centre} is outside the raster around {grid.centre}.")
    return window


def _as_array(series: RasterSeries, frames: Ints, window: Window) -> "xarray.DataArray":
    import xarray

    values, grid = series.read(frames, window), series.grid.cut(window)
    coords = {"time": series.times[frames].astype("datetime64[ns]"), **grid.coords()}
    if np.isfinite(series.interval_s[frames]).any():
        coords["interval_s"] = ("time", series.interval_s[frames])
    attrs = {"units": series.units, "standard_name": series.standard_name, "crs": grid.crs}
    return xarray.DataArray(
        values, coords, ("time", "y", "x"), series.name, {key: text for key, text in attrs.items() if text}
    )
