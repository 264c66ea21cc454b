"""The times of a variable in a CF NetCDF file."""

import re
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.cf_grid import numbers, role, text
from gsnsim.formats.rasters.source import Times

_SECONDS = {
    "ns|nanoseconds?": 1e-9,
    "us|microseconds?": 1e-6,
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_STARTS = ("start_time", "time_start", "starttime")


def _is_dated(variable: Any) -> bool:
    return " since " in text(variable, "units").lower()


def time_dimensions(file: Any) -> set[str]:
    """The dimensions that run through time. A satellite image dates its rows too, which do not count."""
    dated = {v.dimensions[0] for v in file.variables.values() if v.ndim == 1 and _is_dated(v)}
    dated = {name for name in dated if role(file, name) is None}
    return dated | {name for name in file.dimensions if name.lower() in ("time", "t")}


def time_variable(file: Any, dimension: str | None) -> Any:
    """What dates the frames along `dimension`, or else the file's one frame. None if nothing does."""
    fitting = [
        v
        for v in file.variables.values()
        if (v.dimensions == (dimension,) if dimension else v.size == 1)
        and (_is_dated(v) or (v.name == dimension and _unit_s(v)))
        and v.name not in _STARTS
    ]

    def rank(v: Any) -> tuple[bool, ...]:
        return v.name == "valid_time", text(v, "standard_name") == "time", v.name in ("time", dimension)

    return max(fitting, key=rank, default=None)


def _unit_s(variable: Any) -> float | None:
    word = text(variable, "units").lower().partition(" ")[0]
    return next((seconds for pattern, seconds in _SECONDS.items() if re.fullmatch(pattern, word)), None)


def read_times(variable: Any) -> Times:
    """The times in UTC. Mere durations, such as "minutes", count from the start of 1970."""
    import netCDF4

    unit_s, calendar = _unit_s(variable), text(variable, "calendar").lower()
    if unit_s is None or calendar not in _REAL_CALENDARS:
        raise InputError(
            f"'{variable.name}' is in '{text(variable, 'units')}' on the {calendar or 'standard'} calendar."
            " Give times in seconds, minutes, hours or days on the standard calendar."
        )
    raw = numbers(variable[...]).ravel()
    if not np.isfinite(raw).all():
        raise InputError(f"'{variable.name}' has missing values. Every frame needs a time.")
    since = re.split("(?i) since ", text(variable, "units"))[-1] if _is_dated(variable) else "1970-01-01"
    cf: Any = netCDF4
    epoch = cf.num2date(0, "seconds since 1970-01-01", calendar or "standard")
    seconds = raw.astype(float) * unit_s - cf.date2num(epoch, f"seconds since {since}", epoch.calendar)
    # Fractions of days and hours are not exact.
    milliseconds = np.round(np.round(seconds, 0 if unit_s > 1 else 3) * 1000).astype("int64")
    return np.asarray(milliseconds, "datetime64[ms]")


def read_intervals_s(file: Any, time: Any, times: Times) -> Floats | float:
    """The time over which each frame was summed, from the bounds of time or from a start time."""
    seconds: Floats | float = np.nan
    bounds = file.variables.get(text(time, "bounds"))
    starts = [file.variables[name] for name in _STARTS if _is_dated(file.variables.get(name))]
    if bounds is not None and bounds.size == 2 * len(times):
        spans = np.ptp(numbers(bounds[...]).astype(float).reshape(-1, 2), axis=1)
        seconds = np.round(spans * (_unit_s(bounds) or _unit_s(time) or np.nan))
    elif starts and starts[0].size == len(times):
        seconds = (times - read_times(starts[0])) / np.timedelta64(1, "s")
    return np.where(np.greater(seconds, 0), seconds, np.nan)
