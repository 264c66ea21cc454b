"""Scenes in a NetCDF file or in an xarray data set."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.arrays import Floats, Ints
from gsnsim.formats.rasters import arrays, netcdf
from gsnsim.formats.rasters.cf_grid import numbers, read_axis, read_grid
from gsnsim.formats.rasters.cf_time import read_times, time_variable
from gsnsim.formats.rasters.source import NO_TIME, Source
from gsnsim.oracles.dust.files.parts import (
    Part,
    check_channels,
    check_scene_size,
    checked_part,
    lies_on,
    stated_time,
)


def file_part(path: Path, file: Any) -> Part:
    netcdf.check_complete(path, file)
    gridded = netcdf.gridded_variables(file)
    check_channels(gridded)
    data, axes = file.variables["IR_108"], gridded["IR_108"]
    along = netcdf.frame_dimension(file, data, axes)
    count = len(file.dimensions[along]) if along else 1
    check_scene_size(len(file.dimensions[axes[0]]), len(file.dimensions[axes[1]]), count)
    time = time_variable(file, along)
    stated = stated_time([data.__dict__, file.__dict__], path.name) if count == 1 else NO_TIME
    times = np.full(count, stated) if time is None else read_times(time)
    grid, own_axes = read_grid(file, data, axes), (read_axis(file, axes[0]), read_axis(file, axes[1]))
    variables = {
        name: file.variables[name].__dict__
        for name in gridded
        if lies_on(dict(zip(file[name].dimensions, file[name].shape, strict=True)), axes, along)
    }
    source = Source("IR_108", "K", grid, times[:1], lambda *_: np.empty(0), axes=own_axes)
    return checked_part(
        str(path), source, data.dimensions, times, variables, partial(_read_file, path, axes, along)
    )


def _read_file(
    path: Path, axes: tuple[str, str], along: str | None, names: Iterable[str], frames: Ints
) -> list[Floats]:
    unbroken = frames[-1] - frames[0] == len(frames) - 1
    index = {along: slice(frames[0], frames[-1] + 1) if unbroken else frames} | dict.fromkeys(
        axes, slice(None)
    )
    images = []
    with netcdf.open_file(path) as file:
        for data in (file.variables[name] for name in names):
            values = numbers(data[tuple(index.get(each, 0) for each in data.dimensions)])
            kept = [each for each in data.dimensions if each in index]
            images.append(values.transpose([kept.index(each) for each in index if each in kept]))
    return images


def dataset_part(dataset: xr.Dataset) -> Part:
    check_channels([str(name) for name, each in dataset.variables.items() if each.ndim >= 2])
    data = dataset["IR_108"].assign_attrs({k: v for k, v in dataset.attrs.items() if k == "crs"})
    if "time" not in data.coords and data.ndim == 2:
        stated = stated_time([data.attrs, dataset.attrs], "")
        data = data.expand_dims(time=[stated.astype("datetime64[ns]")])
    data = arrays.chosen_array(data, None)
    along, *axes = map(str, data.dims)
    check_scene_size(data.shape[1], data.shape[2], data.shape[0])
    source = arrays.source_of(data, None)
    variables = {str(k): v.attrs for k, v in dataset.variables.items() if lies_on(v.sizes, axes, along)}

    def read(names: Iterable[str], frames: Ints) -> list[Floats]:
        chosen = (dataset[name].variable.isel({along: frames}, missing_dims="ignore") for name in names)
        return [
            np.asarray(each.transpose(..., *axes), np.float32).reshape(-1, *data.shape[1:]) for each in chosen
        ]

    one = replace(source, times=source.times[:1], interval_s=math.nan)
    return checked_part("The data set", one, dataset["IR_108"].dims, source.times, variables, read)
