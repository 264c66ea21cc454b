"""SEVIRI scenes in NetCDF or xarray: three infrared channels, with labels and emissivity beside them."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, expand
from gsnsim.base.names import hint
from gsnsim.formats.grids import kind_of
from gsnsim.formats.rasters import arrays, netcdf
from gsnsim.formats.rasters.cf_grid import numbers, read_axis, read_grid
from gsnsim.formats.rasters.cf_time import read_times, time_variable
from gsnsim.formats.rasters.series import RasterSeries, series_of
from gsnsim.formats.rasters.source import NO_TIME, Source, Times, check_size, reading, time_in, utc

CHANNELS = ("IR_087", "IR_108", "IR_120")
MAX_SCENE_PIXELS = 25_000_000
KELVIN_RANGE, CELSIUS_RANGE = (150.0, 400.0), (-110.0, 90.0)
MOST_SPLIT_K = 15.0
"""Brightness temperatures at 10.8 and 12.0 µm are closer than this in most of any scene."""
LABEL_FILLS = (127, 255)
_TIME_KEYS = ("start_time", "nominal_start_time", "time_coverage_start", "time")

SceneFiles = PathLike | xr.Dataset | Iterable[PathLike | xr.Dataset]
Reader = Callable[[Iterable[str], Ints], list[Floats]]


@dataclass(frozen=True, eq=False)
class Part:
    """One file or data set. What it reads has rising axes."""

    label: str
    layout: RasterSeries
    """Its grid and its own axes."""
    dimensions: tuple[str, ...]
    times: Times
    variables: dict[str, dict[str, Any]]
    """The attributes of each variable on the grid."""
    reader: Reader

    def read(self, names: Iterable[str], frames: Ints) -> Floats:
        """(frames, names, rows, columns), for rising frame numbers."""
        with reading(Path(self.label)):
            shape = (len(frames), *self.layout.grid.shape)
            images = [np.broadcast_to(image, shape) for image in self.reader(names, frames)]
        return np.asarray(np.stack(images, 1, dtype=np.float32)[..., *self.layout.order])


@dataclass
class Scenes:
    """Scenes of one place in order of time, read when they are needed."""

    parts: list[Part]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        times = np.concatenate([part.times for part in self.parts])
        order, counts = np.argsort(times, kind="stable"), [len(part.times) for part in self.parts]
        self.times: Times = times[order]
        self._part = np.repeat(np.arange(len(counts)), counts)[order]
        self._frame = np.concatenate([np.arange(count) for count in counts])[order]
        self.layout, self.shape = self.parts[0].layout, self.parts[0].layout.grid.shape
        self.label = self.parts[0].label + (f" and {len(counts) - 1} more" if len(counts) > 1 else "")
        self.variables = list(dict.fromkeys(name for part in self.parts for name in part.variables))

    def temperatures(self, scenes: Ints) -> Floats:
        """(scenes, 3, rows, columns) in K. A pixel that lacks one channel is NaN in all."""
        return self._gather(scenes, 3, lambda part, at: _kelvin(part, part.read(CHANNELS, at), self.notes))

    def labels(self, name: str, scenes: Ints) -> Floats:
        """1 for dust, 0 for none and NaN for unlabelled, as all is in a file without the variable."""

        def read(part: Part, frames: Ints) -> Floats | float:
            return _labels(part, name, part.read([name], frames)) if name in part.variables else math.nan

        return self._gather(scenes, 1, read)[:, 0]

    def emissivity(self, name: str, scenes: Ints) -> Floats:
        """From 0 to 1. A file without the variable takes the first map that there is."""
        holder = next(part for part in self.parts if name in part.variables)

        def read(part: Part, frames: Ints) -> Floats:
            own = name in part.variables
            return _fraction(part.read([name], frames) if own else holder.read([name], np.arange(1)))

        return self._gather(scenes, 1, read)[:, 0]

    def _gather(self, scenes: Ints, depth: int, read: Callable[[Part, Ints], Floats | float]) -> Floats:
        values = np.empty((len(scenes), depth, *self.shape), np.float32)
        parts, frames = self._part[scenes], self._frame[scenes]
        for part in np.unique(parts):
            places = np.flatnonzero(parts == part)
            places = places[np.argsort(frames[places])]
            values[places] = read(self.parts[part], frames[places])
        return values


def open_places(given: SceneFiles) -> list[Scenes]:
    """The scenes, place by place. A file is of another place if its grid differs or its times are taken."""
    places: list[tuple[list[Part], set[Any]]] = []
    for part in _parts(given):
        times = set(part.times[~np.isnat(part.times)].tolist())
        for parts, taken in places:
            if not times & taken and part.layout.grid.matches(parts[0].layout.grid):
                parts.append(part)
                taken |= times
                part.layout.grid = parts[0].layout.grid  # one copy of the longitudes will do
                break
        else:
            places.append(([part], times))
    if not places:
        raise InputError("No scene was given.")
    return [Scenes(parts) for parts, _ in places]


def open_scenes(given: SceneFiles) -> Scenes:
    """Scenes that must be of one place."""
    first, *others = open_places(given)
    for other in others:
        if other.layout.grid.matches(first.layout.grid):
            raise InputError(f"{other.label}: a scene has the time of one in {first.label}. Leave one out.")
        raise InputError(f"{other.label}: the grid is not that of {first.label}. Give scenes of one grid.")
    return first


def _parts(given: SceneFiles) -> Iterable[Part]:
    if isinstance(given, xr.DataArray | np.ndarray):
        raise InputError(
            f"One array is not a scene. Give files or an xarray.Dataset with {', '.join(CHANNELS)}."
        )
    items = [given] if isinstance(given, str | os.PathLike | xr.Dataset) else list(given)
    for path in expand(item for item in items if not isinstance(item, xr.Dataset)):
        if kind_of(path) != "netcdf":
            raise InputError(f"{path}: this is not NetCDF. Save the scene with Satpy's `cf` writer.")
        with reading(path), netcdf._open(path) as file:
            part = _file_part(path, file)
        yield part
    for dataset in (item for item in items if isinstance(item, xr.Dataset)):
        with reading(Path("The data set")):
            part = _dataset_part(dataset)
        yield part


def _file_part(path: Path, file: Any) -> Part:
    netcdf._check_complete(path, file)
    gridded = netcdf._gridded(file)
    _check_channels(gridded)
    data, axes = file.variables["IR_108"], gridded["IR_108"]
    along = netcdf._frame_dimension(file, data, axes)
    count = len(file.dimensions[along]) if along else 1
    _check_size(len(file.dimensions[axes[0]]), len(file.dimensions[axes[1]]), count)
    time = time_variable(file, along)
    stated = _stated_time([data.__dict__, file.__dict__], path.name) if count == 1 else NO_TIME
    times = np.full(count, stated) if time is None else read_times(time)
    grid, own_axes = read_grid(file, data, axes), (read_axis(file, axes[0]), read_axis(file, axes[1]))
    variables = {
        name: file.variables[name].__dict__
        for name in gridded
        if _lies_on(dict(zip(file[name].dimensions, file[name].shape, strict=True)), axes, along)
    }
    source = Source("IR_108", "K", grid, times[:1], lambda *_: np.empty(0), axes=own_axes)
    return _part(str(path), source, data.dimensions, times, variables, partial(_read_file, path, axes, along))


def _read_file(
    path: Path, axes: tuple[str, str], along: str | None, names: Iterable[str], frames: Ints
) -> list[Floats]:
    unbroken = frames[-1] - frames[0] == len(frames) - 1
    index = {along: slice(frames[0], frames[-1] + 1) if unbroken else frames} | dict.fromkeys(
        axes, slice(None)
    )
    images = []
    with netcdf._open(path) as file:
        for data in (file.variables[name] for name in names):
            values = numbers(data[tuple(index.get(each, 0) for each in data.dimensions)])
            kept = [each for each in data.dimensions if each in index]
            images.append(values.transpose([kept.index(each) for each in index if each in kept]))
    return images


def _dataset_part(dataset: xr.Dataset) -> Part:
    _check_channels([str(name) for name, each in dataset.variables.items() if each.ndim >= 2])
    data = dataset["IR_108"].assign_attrs({k: v for k, v in dataset.attrs.items() if k == "crs"})
    if "time" not in data.coords and data.ndim == 2:
        stated = _stated_time([data.attrs, dataset.attrs], "")
        data = data.expand_dims(time=[stated.astype("datetime64[ns]")])
    data = arrays._chosen(data, None)
    along, *axes = map(str, data.dims)
    _check_size(data.shape[1], data.shape[2], data.shape[0])
    source = arrays._source(data, None)
    variables = {str(k): v.attrs for k, v in dataset.variables.items() if _lies_on(v.sizes, axes, along)}

    def read(names: Iterable[str], frames: Ints) -> list[Floats]:
        chosen = (dataset[name].variable.isel({along: frames}, missing_dims="ignore") for name in names)
        return [
            np.asarray(each.transpose(..., *axes), np.float32).reshape(-1, *data.shape[1:]) for each in chosen
        ]

    one = replace(source, times=source.times[:1], interval_s=math.nan)
    return _part("The data set", one, dataset["IR_108"].dims, source.times, variables, read)


def _part(
    label: str,
    source: Source,
    dimensions: Iterable[Any],
    times: Times,
    variables: dict[str, Any],
    read: Reader,
) -> Part:
    for name in CHANNELS:
        if name not in variables:
            raise InputError(f"{name} is not on the grid of IR_108. Resample the channels to one area.")
        units = str(variables[name].get("units", ""))
        if re.search(r"W|sr|count|%", units) or variables[name].get("calibration") in ("radiance", "counts"):
            raise InputError(f"{name} is in '{units}'. Load it with calibration='brightness_temperature'.")
    dated = times[~np.isnat(times)]
    if len(np.unique(dated)) < len(dated):
        raise InputError("two of its scenes have the same time. Leave one out.")
    return Part(label, series_of(source, label), tuple(map(str, dimensions)), times, variables, read)


def _lies_on(sizes: Mapping[Any, int], axes: Iterable[str], along: str | None) -> bool:
    return set(axes) <= sizes.keys() and all(sizes[name] == 1 for name in sizes.keys() - {along, *axes})


def _check_channels(names: Iterable[str]) -> None:
    if lacking := [name for name in CHANNELS if name not in names]:
        raise InputError(
            f"it lacks {' and '.join(lacking)}. Dust needs the channels {', '.join(CHANNELS)} in each file;"
            f" this has {', '.join(sorted(names)[:30]) or 'no image'}."
        )


def _check_size(rows: int, columns: int, count: int) -> None:
    check_size(rows, columns, count)
    if rows * columns > MAX_SCENE_PIXELS:
        raise InputError(f"a scene has {rows * columns:,} pixels, over the limit of {MAX_SCENE_PIXELS:,}.")


def _stated_time(holders: list[Mapping[Any, Any]], file_name: str) -> np.datetime64:
    """From attributes, as Satpy leaves it, or else from the file's name."""
    for value in (holder[key] for key in _TIME_KEYS for holder in holders if key in holder):
        if isinstance(value, str | datetime | np.datetime64):
            with suppress(InputError):
                return utc(value)
    in_name = (time_in(file_name, to_the_minute=exact) for exact in (True, False))
    return next((time for time in in_name if time is not None), NO_TIME)


def _kelvin(part: Part, scenes: Floats, notes: list[str]) -> Floats:
    """The values tell the unit, since the two ranges are far apart and attributes often outlive a change."""
    for scene in scenes:
        for name, image in zip(CHANNELS, scene, strict=True):
            kelvin, celsius = ((low < image) & (image < high) for low, high in (KELVIN_RANGE, CELSIUS_RANGE))
            if np.count_nonzero(celsius & (image != 0)) > np.count_nonzero(kelvin):
                image += 273.15
                kelvin = celsius
                note = "Values that can only be °C were turned into K."
                notes += [note] * (note not in notes)
            elif not kelvin.any() and (image[np.isfinite(image)] > 0).any() and np.nanstd(image) > 0:
                raise InputError(
                    f"{part.label}: {name} is neither in K nor in °C. Give brightness temperatures."
                )
            image[~kelvin] = np.nan
        known = np.isfinite(scene).all(0)
        if 2 * np.count_nonzero(np.abs(scene[2] - scene[1]) > MOST_SPLIT_K) > np.count_nonzero(known):
            raise InputError(
                f"{part.label}: IR_108 and IR_120 are mostly over {MOST_SPLIT_K:g} apart, so they are no"
                " brightness temperatures. Load them with calibration='brightness_temperature'."
            )
        scene[:, ~known] = np.nan
    return scenes


def _labels(part: Part, name: str, values: Floats) -> Floats:
    attrs = part.variables[name]
    codes, words = np.atleast_1d(attrs.get("flag_values", [])), str(attrs.get("flag_meanings", "")).split()
    if codes.dtype.kind in "iuf" and len(codes) == len(words) and "dust" in words:
        unsure = [bool(re.search("unlab|unknown|unsure|uncertain|missing|fill|no_?data", w)) for w in words]
        known = np.isin(values, codes[~np.array(unsure)])
        return np.where(known, values == codes[words.index("dust")], np.nan)
    known = (values >= 0) & ~np.isin(values, LABEL_FILLS)
    if len(odd := values[known & (values != 0) & (values != 1)]):
        raise InputError(
            f"{part.label}: '{name}' holds {odd[0]:g}. Labels are 1 for dust, 0 for none, and NaN or −1 for"
            " unlabelled."
        )
    return np.where(known, values, np.nan)


def _fraction(values: Floats) -> Floats:
    """Percent, thousandths and the like are brought down by their power of ten."""
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    if np.isnan(values).all():
        return values
    values /= 10.0 ** max(math.ceil(math.log10(np.nanmedian(values) / 1.5)), 0)
    return np.where(values <= 1.5, values, np.nan)


def require(scenes: Scenes, name: str, purpose: str) -> None:
    """Refuse scenes in which no file has a variable."""
    if name not in scenes.variables:
        others = [each for each in scenes.variables if each not in CHANNELS]
        raise InputError(f"{scenes.label}: there is no variable '{name}' {purpose}. {hint(name, others)}")
