"""The options of the rain commands, and their checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from pydantic import ValidationError

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike
from gsnsim.base.names import hint
from gsnsim.formats.logs.sources import several as several
from gsnsim.formats.tables import TableOptions
from gsnsim.formats.tables.read import NO_OPTIONS, TableSource
from gsnsim.formats.tables.times import read_instant
from gsnsim.oracles.rain.methods.registry import RAIN_METHODS, check_method
from gsnsim.oracles.rain.methods.scattered import WINDOW_S

if TYPE_CHECKING:
    import xarray as xr

Tables = Union[TableSource, Sequence[TableSource]]  # noqa: UP007
RadarSource = Union[PathLike, Sequence[PathLike], "xr.DataArray", "xr.Dataset"]

FASTEST_MPS = 200.0
LONGEST_WINDOW_S = 7200.0


@dataclass(frozen=True)
class RainInputs:
    """Each field is the flag of the same name."""

    gauges: Tables
    radar: RadarSource | None = None
    positions: Tables | None = None
    variable: str | None = None
    site: tuple[float, float] | None = None
    radar_units: str | None = None
    gauge_units: str | None = None
    velocity_mps: tuple[float, float] | None = None
    start: Any = None
    end: Any = None
    interval_s: float | None = None
    window_s: float = WINDOW_S
    live: bool = False
    variogram: tuple[float, float, float] | None = None
    table: TableOptions = NO_OPTIONS

    def __post_init__(self) -> None:
        if self.velocity_mps is not None and not math.hypot(*numbers(self.velocity_mps, 2)) <= FASTEST_MPS:
            raise InputError(f"--velocity-mps should be EAST,NORTH, at most {FASTEST_MPS:g} m/s in all.")
        if self.interval_s is not None and not 1 <= self.interval_s <= 1e7:
            raise InputError(f"--interval-s should be between 1 and 1e7 seconds, not {self.interval_s:g}.")
        if not 0 <= self.window_s <= LONGEST_WINDOW_S:
            raise InputError(
                f"--window-s should be between 0 and {LONGEST_WINDOW_S:g}, not {self.window_s:g}."
            )
        if self.variogram is not None:
            nugget, sill, range_m = numbers(self.variogram, 3)
            if not (0 <= nugget < sill < math.inf and 0 < range_m < math.inf):
                raise InputError(
                    "--variogram should be NUGGET,SILL,RANGE_M, with 0 ≤ nugget < sill and range > 0."
                )

    @property
    def has_radar(self) -> bool:
        return self.radar is not None and not (isinstance(self.radar, list | tuple) and not self.radar)

    def instant(self, name: str) -> int | None:
        """`start` or `end` in microseconds."""
        value = getattr(self, name)
        return None if value is None else int(read_instant(value, f"--{name}", self.table).micros[0])

    def methods(self, asked: str | Sequence[str] | None) -> list[str]:
        """The methods asked for, once each can run on this input; else the usual ones, or "all", that can."""
        given = {"radar": self.has_radar, "velocity": self.velocity_mps is not None, "live": self.live}
        names = [
            name.strip().lower() for name in (asked.split(",") if isinstance(asked, str) else asked or ())
        ]
        names = list(dict.fromkeys(filter(None, names)))
        if names in ([], ["all"]):
            return [
                name for name, one in RAIN_METHODS.items() if (names or one.usual) and not one.lack(**given)
            ]
        for name in names:
            check_method(name, **given)
        return names

    def method(self, asked: str) -> str:
        """One method, once it can run on this input."""
        name = asked.strip().lower()
        check_method(name, radar=self.has_radar, velocity=self.velocity_mps is not None, live=self.live)
        return name


def numbers(given: Any, count: int) -> list[float]:
    """So many numbers, or as many NaN, which fail every check."""
    try:
        return np.asarray(given, float).reshape(count).tolist()  # type: ignore[no-any-return]
    except (TypeError, ValueError):
        return [math.nan] * count


def table_options(keywords: Mapping[str, Any]) -> TableOptions:
    """The options for tables, from the keywords that a public function has left over."""
    for key in keywords.keys() - TableOptions.model_fields.keys():
        raise InputError(f"Unknown option '{key}'. {hint(key, TableOptions.model_fields)}")
    try:
        return TableOptions(**keywords)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {fault['msg'].removeprefix('Value error, ')}.") from None
