"""What every format's reader gives, and what the readers share."""

import importlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.base.units import rain_unit
from gsnsim.formats.rasters.grid import MAX_PIXELS, Grid, Window

MAX_FRAMES = 2_000_000
NO_TIME = np.datetime64("NaT", "ms")
SHARED_CODE_NOTE = "One code stands for both 'no data' and 'nothing detected'. Those bins are taken as dry."

Times = NDArray[np.datetime64]
Reader = Callable[[Ints, Window], Floats]
"""Takes rising frame numbers and a window, and gives (frames, rows, columns) with NaN for missing."""


class Axis(NamedTuple):
    """A dimension as its file has it. `values` is None if nothing labels it."""

    name: str
    values: Floats | None
    attrs: dict[str, str]


@dataclass(frozen=True, eq=False)
class Source:
    """One variable of one file, described but not yet read. The grid is in the file's own order."""

    name: str
    units: str
    grid: Grid
    times: Times
    read: Reader
    interval_s: Floats | float = np.nan
    """The time over which each frame was summed."""
    standard_name: str = ""
    axes: tuple[Axis, Axis] | None = None
    """Those of y and x, where the format names them."""
    long_name: str = ""
    notes: Sequence[str] = ()
    """What had to be assumed."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Silence the libraries, and turn whatever they raise into a message that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
        if not any(each.is_file() for each in (path, *path.parents)):  # an object, under its label
            raise InputError(f"{path}: it cannot be read as a raster ({cause}).") from error
        raise InputError(
            f"{path}: the file is cut off, damaged or not laid out as its format says ({cause})."
            " Fetch it again, or leave it out."
        ) from error


def check_size(rows: int, columns: int, frames: int = 1) -> None:
    """Refuse an empty or oversized raster before anything is allocated for it."""
    if min(rows, columns, frames) < 1:
        raise InputError("it holds no frames." if frames < 1 else "its frames have no pixels.")
    if rows * columns > MAX_PIXELS:
        raise InputError(f"a frame has {rows:,} × {columns:,} pixels, over the limit of {MAX_PIXELS:,}.")
    if frames > MAX_FRAMES:
        raise InputError(f"it has {frames:,} frames, over the limit of {MAX_FRAMES:,}.")


def choose(names: Mapping[str, Any], variable: str | None, default: str | None) -> str:
    """The variable that was asked for, else the default, else the only one."""
    if variable is not None and variable not in names:
        raise InputError(f"it has no gridded variable '{variable}'. {hint(variable, names)}")
    if not names:
        raise InputError("it holds no gridded variable.")
    if variable is None and default is None and len(names) > 1:
        raise InputError(f"it holds several variables. Name one with `variable`. {hint('', names)}")
    return variable or default or next(iter(names))


def nothing_detected(units: str) -> float:
    """The value of a bin in which a radar looked and saw nothing: dry, if it measures rain."""
    unit = rain_unit(units)
    return np.nan if unit is None else -32.0 if unit.mm is None else 0.0


def optional(module: str, what: str) -> Any:
    """A module of the `radar` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {what} needs {module.partition('.')[0]}."
            " Install the `radar` extra: pip install 'gsnsim[radar]'."
        ) from None


def utc(time: datetime | np.datetime64 | str) -> np.datetime64:
    """A time in UTC. One without a zone is taken to be in UTC already."""
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time.strip().removesuffix("UTC").strip())
        except ValueError:
            raise InputError(f"'{time}' is not a time. Write it as 2010-08-26T03:30:00.") from None
    if isinstance(time, datetime) and time.tzinfo is not None:
        time = time.astimezone(UTC).replace(tzinfo=None)
    in_ms: np.datetime64 = np.datetime64(time).astype("datetime64[ms]")
    return in_ms


def show_time(time: np.datetime64) -> str:
    """A time as a scenario would give it."""
    return str(np.datetime_as_string(time, "s"))
