"""One file or data set of scenes, and what it must hold."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.series import RasterSeries, series_of
from gsnsim.formats.rasters.source import NO_TIME, Source, Times, check_size, reading, utc
from gsnsim.formats.rasters.stamps import time_in

CHANNELS = ("IR_087", "IR_108", "IR_120")
MAX_SCENE_PIXELS = 15_000_000
"""A full disc has 13.8 million."""
_TIME_KEYS = ("start_time", "nominal_start_time", "time_coverage_start", "time")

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


def checked_part(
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


def lies_on(sizes: Mapping[Any, int], axes: Iterable[str], along: str | None) -> bool:
    return set(axes) <= sizes.keys() and all(sizes[name] == 1 for name in sizes.keys() - {along, *axes})


def check_channels(names: Iterable[str]) -> None:
    if lacking := [name for name in CHANNELS if name not in names]:
        raise InputError(
            f"it lacks {' and '.join(lacking)}. Dust needs the channels {', '.join(CHANNELS)} in each file;"
            f" this has {', '.join(sorted(names)[:30]) or 'no image'}."
        )


def check_scene_size(rows: int, columns: int, count: int) -> None:
    check_size(rows, columns, count)
    if rows * columns > MAX_SCENE_PIXELS:
        raise InputError(f"a scene has {rows * columns:,} pixels, over the limit of {MAX_SCENE_PIXELS:,}.")


def stated_time(holders: list[Mapping[Any, Any]], file_name: str) -> np.datetime64:
    """From attributes, as Satpy leaves it, or else from the file's name."""
    for value in (holder[key] for key in _TIME_KEYS for holder in holders if key in holder):
        if isinstance(value, str | datetime | np.datetime64):
            with suppress(InputError):
                return utc(value)
    in_name = (time_in(file_name, to_the_minute=exact) for exact in (True, False))
    return next((time for time in in_name if time is not None), NO_TIME)
