"""Which axes of a variable are space, which is time, and which hold separate series."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.formats.grids import role_of
from gsnsim.oracles.smoothing.methods import Lattice

_TIME = re.compile(r"(?i).*time.*|t|date|doy|day(_?of_?year)?|days|week|month|step|hour|frame")
_YEAR = re.compile(r"(?i)years?")
_APART = re.compile(r"(?i)(member|ensemble|realization|number|band|channel|station|sensor|node|site)s?(_id)?")
UNEVEN = 0.25
"""Steps in space that differ by less than this share count as even. A judgement."""
MOST_ASPECT = 8.0
"""A cell's aspect ratio is clipped to this. A judgement."""
SPARE_CELLS = 5_000_000
"""How far the finer division of a lone uneven axis may swell the grid. A judgement."""


@dataclass(frozen=True)
class Layout:
    """How a variable's cells map to (series, frames, rows, columns)."""

    series: list[Hashable]
    time: Hashable | None
    space: list[Hashable]
    """Up to two. A variable that lies over time alone has that here, so that it gets every order."""
    places: tuple[Ints, Ints, Ints]
    """The frame, row and column of each step along the variable's own axes."""
    lattice: Lattice
    notes: list[str]

    @property
    def dims(self) -> list[Hashable]:
        return [*self.series, *([] if self.time is None else [self.time]), *self.space]

    @property
    def _as_is(self) -> bool:
        sides = zip(self.places, self.lattice.shape[1:], strict=True)
        return all(np.array_equal(place, np.arange(length)) for place, length in sides)

    @property
    def _own(self) -> Any:
        return slice(None), *np.ix_(*self.places)

    def spread(self, array: xr.DataArray, fill: float) -> Any:
        """The array on the lattice, with `fill` in the cells that lie between its own."""
        values = array.transpose(*self.dims).values.reshape(-1, *map(len, self.places))
        if self._as_is:
            return values
        spread = np.full(self.lattice.shape, fill, values.dtype)
        spread[self._own] = values
        return spread

    def gather(self, values: Floats, like: xr.DataArray) -> xr.Variable:
        """The reverse of `spread`."""
        own = values if self._as_is else values[self._own]
        return xr.Variable(self.dims, own.reshape([like.sizes[d] for d in self.dims])).transpose(*like.dims)

    def describe(self) -> str:
        """The roles of the axes, for a note."""
        text = f"Smoothed over {' and '.join(map(str, self.space))}"
        text += "" if self.time is None else f", with {self.time} as time"
        apart = f", for each {' and '.join(map(str, self.series))} apart"
        return f"{text}{apart if self.lattice.shape[0] > 1 else ''}."


def layout_of(array: xr.DataArray, time_axis: str | None, cyclic: Collection[str]) -> Layout:
    """The roles that the axes' names, units and order give."""
    for name in [*cyclic, *filter(None, [time_axis])]:
        if name not in array.dims:
            raise InputError(f"'{array.name}' has no axis '{name}'. {hint(name, map(str, array.dims))}")
    time, space = _roles(array, time_axis)
    series = [dim for dim in array.dims if dim != time and dim not in space]
    for name in (name for name in cyclic if name in series and array.sizes[name] > 1):
        raise InputError(f"'{name}' holds separate series, so it cannot be cyclic. See --time-axis.")
    notes: list[str] = []
    frames, steps = _frames(array, time)
    cells = [np.zeros(1, int)] * (2 - len(space)) + [_cells(array, dim, len(space), notes) for dim in space]
    axes = [time, *[None] * (2 - len(space)), *space]
    wraps = [dim is not None and (dim in cyclic or _circles_earth(array, dim)) for dim in axes]
    count = int(np.prod([array.sizes[dim] for dim in series]))
    shape = (count, len(frames), int(cells[0].max()) + 1, int(cells[1].max()) + 1)
    lattice = Lattice(shape, None, _aspect(array, space), steps, (wraps[0], wraps[1], wraps[2]))
    return Layout(series, time, space, (frames, cells[0], cells[1]), lattice, notes)


def over_axes_of(other: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """`other` repeated along the axes of `array` that it lacks, without a copy."""
    return xr.DataArray(other.variable.set_dims(dict(array.sizes)))  # type: ignore[no-untyped-call]


def is_time(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether an axis runs through time, by its values, its unit or its name."""
    dated = array[dim].dtype.kind in "Mm" or " since " in str(array[dim].attrs.get("units"))
    return dated or bool(_TIME.fullmatch(str(dim)))


def _roles(array: xr.DataArray, time: Hashable | None) -> tuple[Hashable | None, list[Hashable]]:
    free = [dim for dim in array.dims if array.sizes[dim] > 1 and dim != time]
    if time is None:
        timely = [d for d in free if is_time(array, d)] or [d for d in free if _YEAR.fullmatch(str(d))]
        time = timely[-1] if timely else None
    free = [dim for dim in free if dim != time and not is_time(array, dim) and not _YEAR.fullmatch(str(dim))]
    linked = [dim for dim in free if array[dim].dtype.kind in "iuf" and not _APART.fullmatch(str(dim))]
    space = sorted(linked, key=lambda dim: role_of(array, dim) is not None)[-2:]
    if [role_of(array, dim) for dim in space] in (["x", "y"], ["lon", "lat"]):
        space.reverse()
    if not space:
        return None, [time if time is not None else max(array.dims, key=lambda dim: array.sizes[dim])]
    return time if time is not None else next((d for d in reversed(linked) if d not in space), None), space


def _coordinate(array: xr.DataArray, dim: Hashable) -> Floats:
    """The axis as numbers: its own, its dates in seconds, or else 0, 1, 2, …"""
    values = array[dim].values
    if values.dtype.kind in "Mm":
        values = (values - values[0]) / np.timedelta64(1, "s")
    if values.dtype.kind not in "iuf":
        return np.arange(len(values), dtype=float)
    if not np.isfinite(values).all():
        raise InputError(f"the axis '{dim}' has missing values. Fill them in, or drop those steps.")
    values = values.astype(float)
    values = np.unwrap(values, period=360) if role_of(array, dim) == "lon" else values
    if len(np.unique(values)) < len(values):
        raise InputError(f"the axis '{dim}' holds a value twice. Drop one, or take their mean.")
    return np.asarray(values)


def _frames(array: xr.DataArray, time: Hashable | None) -> tuple[Ints, Floats | None]:
    if time is None or array.sizes[time] == 1:
        return np.zeros(1, int), None
    times = _coordinate(array, time)
    steps = np.diff(np.sort(times))
    return np.argsort(np.argsort(times)), np.maximum(steps / np.median(steps), 1e-3)


def _cells(array: xr.DataArray, dim: Hashable, axes: int, notes: list[str]) -> Ints:
    """Where steps are left out, or a lone axis is uneven, the cells lie on a finer and even division."""
    places = _coordinate(array, dim)
    order, index = np.argsort(places), np.arange(len(places))
    steps = np.diff(places[order])
    falling = bool((order == index[::-1]).all())
    if not len(steps) or np.ptp(steps) <= UNEVEN * steps.max():
        return index if falling else np.argsort(order)
    finer = min(max(16, 10_000 / len(places)), max(SPARE_CELLS / array.size, 1)) if axes == 1 else 2
    counts = steps / max(steps.min(), steps.sum() / (finer * len(places)))
    if axes > 1 and np.abs(counts - np.round(counts)).max() > UNEVEN / 2:
        notes.append(f"The steps of {dim} are uneven, and were taken as even.")
        return index if falling else np.argsort(order)
    return np.asarray(np.cumsum([0, *np.maximum(np.round(counts), 1)]).astype(int)[np.argsort(order)])


def _step(array: xr.DataArray, dim: Hashable) -> float:
    return float(np.median(np.diff(np.sort(_coordinate(array, dim)))))


def _circles_earth(array: xr.DataArray, dim: Hashable) -> bool:
    if role_of(array, dim) != "lon" or dim not in array.coords or array.sizes[dim] < 3:
        return False
    return bool(abs(np.ptp(_coordinate(array, dim)) + _step(array, dim) - 360) < _step(array, dim) / 2)


def _aspect(array: xr.DataArray, space: list[Hashable]) -> float:
    """A cell's width over its height, where the axes tell it."""
    roles = [role_of(array, dim) if dim in array.coords else None for dim in space]
    if roles == ["lat", "lon"]:
        shrink = np.cos(np.radians(_coordinate(array, space[0]))).mean()
    elif roles == ["y", "x"] and len({array[dim].attrs.get("units") for dim in space}) == 1:
        in_degrees = str(array[space[0]].attrs.get("units")).startswith("degree")
        shrink = np.cos(np.radians(_coordinate(array, space[0]))).mean() if in_degrees else 1.0
    else:
        return 1.0
    aspect = shrink * _step(array, space[1]) / _step(array, space[0])
    return float(np.clip(aspect, 1 / MOST_ASPECT, MOST_ASPECT))
