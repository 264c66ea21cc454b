"""The columns of a table of wiper readings."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.base.units import RainUnit, rain_unit
from gsnsim.formats.tables import Table, TableOptions
from gsnsim.formats.tables.names import USUAL, split_unit
from gsnsim.formats.tables.numbers import readings
from gsnsim.formats.tables.outliers import without_fill_values
from gsnsim.formats.tables.read import NO_OPTIONS

PerMinute = Literal["count", "sum", "mean"]

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
FASTEST_MPS = 400.0
"""Higher speeds are faults: a bound far above any car's."""

# Within a role, an earlier name wins.
_USUAL = {
    "reading": "reading wiper wipers wipes wiper_reading wiper_frequency wipes_per wipes_per_minute frequency"
    " wiper_class wiper_setting wiper_speed wiper_state optical sensor_reading wischer wischfrequenz "
    + " ".join(USUAL["value"]),
    "reference": "reference reference_rain ref referenz rain rain_rate rainfall rainfall_rate rain_intensity"
    " precipitation precip niederschlag regen radar gauge gage",
    "car": "car car_id vehicle vehicle_id device device_id taxi fahrzeug auto sensor sensor_id node",
    "speed": "speed car_speed vehicle_speed gps_speed velocity geschwindigkeit tempo",
    "trip": "trip trip_id journey drive fahrt",
}
_SPEED_SPELLINGS = {
    "m/s": r"m/?s|mps|m s-1|m_s",
    "km/h": r"km/?hr?|kph|km h-1|km_h",
    "mph": r"mph",
    "knots": r"kn|kts?|knots?",
}
_SPEED_SUFFIX = re.compile(rf"[ _](?:in[ _])?({'|'.join(_SPEED_SPELLINGS.values())})$", re.I)
_RAIN_SUFFIX = re.compile(r"[ _](mm|in)(?:[_/]|_per_)?hr?$", re.I)


@dataclass(frozen=True)
class WiperOptions:
    """What a file of wiper readings does not say. What is `likely` comes from a calibration."""

    reading: str | None = None
    reference: str | None = None
    car: str | None = None
    speed: str | None = None
    trip: str | None = None
    reference_units: str | None = None
    speed_units: str | None = None
    per_minute: PerMinute | None = None
    table: TableOptions = NO_OPTIONS
    likely: dict[str, str] = field(default_factory=dict)
    likely_per_minute: PerMinute | None = None


def find(table: Table, role: str, options: WiperOptions) -> int | None:
    """The column that the options name for a role, else the likely one, else the most usual one."""
    shared = {"reading": options.table.value_column, "car": options.table.sensor_column}
    if (name := getattr(options, role) or shared.get(role)) is not None:
        if (column := table.named(name)) is None:
            raise table.error(f"there is no column '{name}' for --{role}. {hint(name, table.names)}")
        return column
    if role in options.likely and (column := table.named(options.likely[role])) is not None:
        return column
    taken = {table.named(name) for other in _USUAL if (name := getattr(options, other))}
    plain = [
        None if i in taken else split_unit(_RAIN_SUFFIX.sub("", _SPEED_SUFFIX.sub("", name)))[0]
        for i, name in enumerate(table.names)
    ]
    for usual in _USUAL[role].replace("_", "").split():
        if usual in plain:
            return table.named(table.names[plain.index(usual)])
    return None


def amounts(table: Table, column: int, most: float = np.inf) -> Floats:
    """Numbers that cannot be negative or over `most`. Those that are become missing, with a note."""
    values = without_fill_values(table, readings(table, column), rain=True)
    if (wrong := (values < 0) | (values > most)).any():
        first = int(np.argmax(wrong))
        table.notes.append(
            f"{table.source}: took {wrong.sum():,} impossible value{'s' if wrong.sum() > 1 else ''} of"
            f" '{table.names[column]}' as missing, such as {values[first]:g} in row {table.rows[first]}."
        )
    return np.where(wrong, np.nan, values)


def speed_unit(table: Table, column: int, options: WiperOptions) -> str | None:
    """One of SPEED_UNITS: by the flag, else the header, else as it was in the calibration."""
    suffix = _SPEED_SUFFIX.search(table.names[column])
    stated = options.speed_units or (suffix[1] if suffix else table.unit(column).strip("-"))
    for unit, spellings in _SPEED_SPELLINGS.items():
        if re.fullmatch(spellings, stated.strip(), re.I):
            return unit
    if stated:
        raise table.error(f"'{stated}' is no unit of speed. Pass --speed-units {', '.join(SPEED_UNITS)}.")
    return options.likely.get("speed_units")


def reference_unit(table: Table, column: int, options: WiperOptions) -> tuple[RainUnit, str]:
    """By the flag, else the header, else mm/h; and the words that say so."""
    suffix = _RAIN_SUFFIX.search(table.names[column])
    stated = options.reference_units or (f"{suffix[1]}/h" if suffix else table.unit(column).strip("-"))
    unit = rain_unit(stated or "mm/h")
    if unit is None:
        fix = "Pass --reference-units, such as mm/h, in/h, mm/5min or dBZ."
        if options.reference_units:
            raise InputError(f"'{stated}' is no unit of rain. {fix}")
        raise table.error(f"the unit '{stated}' of '{table.names[column]}' is no unit of rain. {fix}")
    return unit, f"in {stated}" if stated else "taken as mm/h (else pass --reference-units)"
