"""What a log's columns hold: a long table has a row for each reading, a wide one a column for each sensor."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gsnsim.formats.logs.match import match_labels
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.coordinates import coordinates
from gsnsim.formats.tables.names import is_usual, listed
from gsnsim.formats.tables.numbers import is_numeric, readings
from gsnsim.formats.tables.series import Series, long_series, wide_series
from gsnsim.formats.tables.times import Times, read_times

_BOOKKEEPING = {"", "index", "unnamed: 0", "qn", "rs_ind_01", "rth_01", "rwh_01", "quality", "flag", "status"}
_BOOKKEEPING |= {"z", "alt", "altitude", "elevation", "height", "battery", "rssi", "speed", "heading"}


@dataclass(frozen=True)
class Records:
    """A log's series by sensor, at the times of the file."""

    times: Times
    labels: list[str]
    values: dict[str, Series]
    places: dict[str, Series] | None
    lonlat: bool
    name: str
    unit: str
    note: str


def read_records(table: Table, placed: list[str] | None) -> Records:
    """The series of a long or wide table. `placed` are the labels in the table of positions, if any."""
    sensor = table.find("sensor")
    if placed is not None and table.options.sensor_column is None:
        matched = len(match_labels(list(dict.fromkeys(table.names)), placed))
        if sensor is None or 2 * matched >= len(table.names):
            return _wide(table, placed)
    if sensor is None:
        raise table.lacks("sensors' names", "--sensor-column; or, if each sensor has a column, --positions")
    return _long(table, sensor, own_places=placed is None)


def _long(table: Table, sensor: int, *, own_places: bool) -> Records:
    codes, labels = table.labels(sensor)
    times = read_times(table, codes)
    places = coordinates(table) if own_places else None
    if own_places and places is None:
        raise table.lacks(
            "coordinates", "--x-column and --y-column, --lon-column and --lat-column, or --positions"
        )
    column = value_column_of(table, {sensor, *times.columns, *(places.columns if places else ())})
    values = long_series(table, times, codes, labels, readings(table, column)[:, None])
    tracks = long_series(table, times, codes, labels, places.xy) if places else None
    name = table.names[column]
    note = f"a long table, with times in {_quoted(table, times)}, sensors in '{table.names[sensor]}'"
    note += f", values in '{name}'" + (f", and {places.describe(table)}" if places else "")
    if not own_places and any(is_usual(header, "x", "lon") for header in table.names):
        note += "; its own coordinates are ignored, since --positions is given"
    return Records(
        times, labels, values, tracks, bool(places and places.lonlat), name, table.unit(column), note
    )


def value_column_of(table: Table, taken: set[int]) -> int:
    if (column := table.find("value")) is not None:
        return column
    others = [
        i
        for i, name in enumerate(table.names)
        if i not in taken
        and name.casefold() not in _BOOKKEEPING
        and (name.casefold() == "t" or not is_usual(name, "time", "date", "sensor", "x", "y", "lon", "lat"))
        and is_numeric(table, i)
    ]
    usual = [i for i in others if is_usual(table.names[i], "quantity")]
    if len(usual or others) == 1:
        return (usual or others)[0]
    if others:
        names = listed(table.names[i] for i in others)
        raise table.error(f"several columns may hold the readings: {names}. Choose one with --value-column.")
    raise table.lacks("readings", "--value-column")


def _wide(table: Table, placed: list[str]) -> Records:
    times = read_times(table)
    names = [name for i, name in enumerate(table.names) if i not in times.columns and name]
    matched = match_labels(list(dict.fromkeys(names)), placed)
    if not matched:
        raise table.error(
            f"no column ({listed(names)}) is named like a sensor with a position ({listed(placed)})."
            " Give the sensors the same names in both files or, for a long table, pass --sensor-column."
        )
    if twice := [name for name, count in Counter(names).items() if count > 1 and name in matched]:
        table.named(twice[0])  # refuses two columns of one name that differ
    columns = {name: i for i, name in enumerate(table.names) if name in matched and i not in times.columns}
    values = np.array([readings(table, i) for i in columns.values()]).T
    units = {table.unit(i) for i in columns.values()}
    series = wide_series(table, times, list(columns), values)
    note = f"a wide table, with times in {_quoted(table, times)} and a column for each sensor"
    return Records(times, names, series, None, False, "value", units.pop() if len(units) == 1 else "", note)


def _quoted(table: Table, times: Times) -> str:
    return " and ".join(f"'{table.names[column]}'" for column in times.columns)
