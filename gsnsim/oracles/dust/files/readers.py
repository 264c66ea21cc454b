"""Scenes in a NetCDF file or in an xarray data set."""

from collections.abc import Iterable

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.formats.rasters.cf.frames import Opener, frame_dimension, gridded_variables
from gsnsim.formats.rasters.cf.grid import read_axis, read_grid
from gsnsim.formats.rasters.cf.groups import images
from gsnsim.formats.rasters.cf.periods import read_periods
from gsnsim.formats.rasters.source import NO_TIME, Source
from gsnsim.oracles.dust.files.parts import (
    Part,
    check_channels,
    check_scene_size,
    checked_part,
    lies_on,
    stated_time,
)


def read_part(label: str, opened: Opener) -> Part:
    notes: list[str] = []
    with opened() as groups:
        path = next((path for path, group in groups.items() if "IR_108" in group.variables), "/")
        group = groups[path]
        gridded = gridded_variables(group)
        check_channels(gridded)
        data, axes = group.variables["IR_108"], gridded["IR_108"]
        along = frame_dimension("IR_108", data, axes)
        count = group.sizes[along] if along else 1
        check_scene_size(group.sizes[axes[0]], group.sizes[axes[1]], count)
        periods = read_periods(group, data, along, notes)
        stated = stated_time([data.attrs, group.attrs], group.file_name) if count == 1 else NO_TIME
        times = periods[0] if periods else np.full(count, stated)
        grid, own_axes = (
            read_grid(group, data, axes, notes),
            (read_axis(group, axes[0]), read_axis(group, axes[1])),
        )
        variables = {
            name: each.attrs for name, each in group.variables.items() if lies_on(each.sizes, axes, along)
        }

    def read(names: Iterable[str], frames: Ints) -> list[Floats]:
        with opened() as groups:
            return [images(groups[path].variables[name], along, axes, frames) for name in names]

    source = Source("IR_108", "K", grid, times[:1], lambda *_: np.empty(0), axes=own_axes, notes=notes)
    return checked_part(label, source, data.dims, times, variables, read)
