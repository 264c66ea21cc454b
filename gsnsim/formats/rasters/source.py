"""What every format's reader gives, and what the readers share."""

import bz2
import gzip
import importlib
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.formats.rasters.grid import MAX_PIXELS, Grid, Window

MAX_UNPACKED_BYTES = 500_000_000
MAX_FRAMES = 2_000_000
NO_TIME = np.datetime64("NaT", "ms")

Times = NDArray[np.datetime64]
Reader = Callable[[Ints, Window], Floats]
"""Takes rising frame numbers and a window, and gives (frames, rows, columns) with NaN for missing."""

_DAY = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
_STAMPS = {
    True: re.compile(_DAY + r"[-_.T ]?S?(\d\d)[-_.:h]?(\d\d)(?:[-_.:]?([0-5]\d))?(?!\d)"),
    False: re.compile(_DAY + r"(?:[-_T]?(\d\d))?(?!\d)"),
}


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
        raise InputError(
            f"{path}: the file is cut off, damaged or not laid out as its format says ({cause})."
            " Fetch it again, or leave it out."
        ) from error


def stamp(path: Path) -> tuple[Path, int, int]:
    """A cache key that changes when the file does."""
    status = path.stat()
    return path.absolute(), status.st_mtime_ns, status.st_size


def content(path: Path) -> Path | io.BytesIO:
    """The file itself, or what it holds if it is packed with gzip or bzip2."""
    with path.open("rb") as file:
        packed = file.read(3).startswith((b"\x1f\x8b", b"BZh"))
    return io.BytesIO(_unpack(stamp(path))) if packed else path


@lru_cache(maxsize=1)
def _unpack(key: tuple[Path, int, int]) -> bytes:
    with key[0].open("rb") as raw:
        unpacked = gzip.GzipFile(fileobj=raw) if raw.peek(1)[0] == 0x1F else bz2.BZ2File(raw)
        data = unpacked.read(MAX_UNPACKED_BYTES + 1)
    if len(data) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e6:.0f} MB. Unpack it first.")
    return data


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the file's content."""
    data = content(path)
    with data.open("rb") if isinstance(data, Path) else data as file:
        return file.read(count)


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


def time_in(text: str, *, to_the_minute: bool) -> np.datetime64 | None:
    """The first time in a file name or a tag, such as 201008260300, or else a mere day or hour."""
    for match in _STAMPS[to_the_minute].finditer(text):
        year, month, day, *clock = (int(part or 0) for part in match.groups())
        with suppress(ValueError):
            return utc(datetime(year, month, day, *clock))  # type: ignore[arg-type]
    return None


def first_time(*candidates: np.datetime64 | None) -> Times:
    """The times of a file of one frame: the first candidate that is known."""
    return np.array([next((time for time in candidates if time is not None), NO_TIME)])


def show_time(time: np.datetime64) -> str:
    """A time as a scenario would give it."""
    return str(np.datetime_as_string(time, "s"))
