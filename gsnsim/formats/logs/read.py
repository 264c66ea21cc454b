"""A sensor log, on a regular time grid and ready to replay."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.logs.columns import Records, read_records
from gsnsim.formats.logs.grid import resample, resample_places
from gsnsim.formats.logs.match import match_labels
from gsnsim.formats.logs.steps import choose_steps
from gsnsim.formats.positions import Positions, positions_in, read_position_table
from gsnsim.formats.tables import Table, TableOptions, read_table
from gsnsim.formats.tables.coordinates import need_coordinates
from gsnsim.formats.tables.names import listed, natural_key
from gsnsim.formats.tables.read import NO_OPTIONS, TableSource
from gsnsim.formats.tables.times import SECOND

_RAIN = re.compile(r"(?<![a-z])rain|precip|niederschlag|regen|^(rs_01|rr|r1|prcp)\b", re.I)
_RAIN_UNIT = re.compile(r"(mm|in|inch)\s*(/\s*\d*\s*(h|hr|hour|min)|h(r)?\^?-1)", re.I)
_NOT_RAIN = re.compile(r"temp|irradi|strahl|ghi|power|current|wind|humid|pressure", re.I)
_NOT_RAIN_UNIT = re.compile(r"°.*|deg.*|[CK]|k?W.*|h?Pa|%", re.I)
_DRY_SHARE = 0.2
_NINES = re.compile(r"-?99+(\.9+)?")


@dataclass(frozen=True)
class SensorLog:
    """Sensors in the natural order of their labels, so that the order of rows and columns does not count."""

    labels: list[str]
    start: np.datetime64 | None
    """The first step in UTC; None where the log has no dates."""
    interval_s: float
    values: Floats
    """(steps, nodes), with NaN for gaps."""
    xy: Floats
    """(nodes, 2) for sensors that stand still, else (steps, nodes, 2) with NaN where one is absent."""
    lonlat: bool
    name: str
    unit: str
    rain: bool
    """Whether zero means dry."""
    notes: list[str]


def read_log(
    log: TableSource,
    positions: TableSource | None = None,
    options: TableOptions = NO_OPTIONS,
    interval_s: float | None = None,
    start: object = None,
    end: object = None,
    rain: bool | None = None,
) -> SensorLog:
    """Read a long table, or a wide one with its positions.

    `interval_s` thins the log. `start` and `end`, both included, are times written as in a table, or
    seconds: on the log's own clock if it has no dates, else from its first time. `rain` says whether
    zero means dry; by default the log does.
    """
    table, fixed = read_table(log, options, what="log"), None
    if positions is not None:
        table, fixed = _with_positions(table, positions)
    records = read_records(table, fixed.labels if fixed else None)
    notes = [f"{table.source}: {records.note}.", *table.notes, *(fixed.notes if fixed else [])]
    pairs = _pair(table, records, fixed, notes)
    labels = sorted(pairs, key=natural_key)
    series = [records.values[label] for label in labels]
    steps = choose_steps(table, records.times, series, interval_s, start, end)
    values = np.empty((len(labels), len(steps.grid)))
    for row, one in zip(values, series, strict=True):
        row[:] = resample(one, steps.grid, steps.recorded)[:, 0]
    if np.isnan(values).all():
        raise table.error(
            "no sensor has a value at these steps. Choose another --start, --end or --interval-s."
        )
    if fixed:
        index = {label: i for i, label in enumerate(fixed.labels)}
        xy = fixed.xy[[index[pairs[label]] for label in labels]]
    else:
        xy = _own_places(records, labels, steps.grid, steps.recorded)
    rain, reason = _is_rain(records, labels) if rain is None else (rain, "you said so")
    lonlat = fixed.lonlat if fixed else records.lonlat
    notes += [
        f"{_sensors(xy, lonlat)}; {steps.note}; {np.isnan(values).mean():.0%} of the values are missing.",
        f"Taken as rain, where zero means dry: {reason}."
        if rain
        else f"Zero is a value like any other: {reason}.",
        *_suspected_fill_values(values),
    ]
    return SensorLog(
        labels=labels,
        start=np.datetime64(int(steps.grid[0]), "us") if records.times.dated else None,
        interval_s=steps.interval / SECOND,
        values=np.ascontiguousarray(values.T),
        xy=xy,
        lonlat=lonlat,
        name=records.name,
        unit=records.unit,
        rain=rain,
        notes=notes,
    )


def _suspected_fill_values(values: Floats) -> Iterator[str]:
    """A note on each extreme that is all nines, and farther from the other values than those spread."""
    low, high = np.nanmin(values), np.nanmax(values)
    for extreme in (low, high):
        if not _NINES.fullmatch(mark := f"{extreme:.10g}"):
            continue
        rest = values[(values > low) & (values < high)]
        if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
            yield (
                f"{mark} lies far from all other values, and is taken as a reading. "
                f"If it marks a gap, pass --missing={mark}."
            )


def _sensors(xy: Floats, lonlat: bool) -> str:
    """With their place on Earth, by which the user can see a swap of longitude and latitude."""
    count = xy.shape[-2]
    words = f"{count:,} {'moving' if xy.ndim == 3 else 'fixed'} sensor{'s' if count > 1 else ''}"
    if not lonlat or np.isnan(xy).all():
        return words
    middle = LocalProjection.around(xy[..., 0], xy[..., 1])
    return f"{words} around lon {middle.lon:.2f}, lat {middle.lat:.2f}"


def _with_positions(log: Table, source: TableSource) -> tuple[Table, Positions]:
    """One set of options serves both tables, so each takes the column names that are meant for it."""
    options = log.options
    places = read_position_table(source, options.model_copy(update={"sheet": None, "value_column": None}))
    for_log = dict.fromkeys(("x_column", "y_column", "lon_column", "lat_column"))
    for_places = dict.fromkeys(("time_column", "value_column"))
    if name := options.sensor_column:
        if places.named(name) is None:
            for_places["sensor_column"] = None
        elif log.named(name) is None:
            for_log["sensor_column"] = None
    places = replace(places, options=options.model_copy(update=for_places))
    log = replace(log, options=options.model_copy(update=for_log))
    return log, positions_in(places, _column_that_pairs(log, places))


def _column_that_pairs(log: Table, places: Table) -> int | None:
    """Of several columns that name the positions, such as an id and a name, the one that the log uses."""
    usual, coordinates = places.find("sensor"), need_coordinates(places).columns
    others = [i for i in range(min(len(places.names), 12)) if i not in (usual, *coordinates)]
    if places.options.sensor_column or not others:
        return usual
    sensor = log.find("sensor")
    names = list(dict.fromkeys(log.names)) + ([] if sensor is None else log.labels(sensor)[1])
    columns = others if usual is None else [usual, *others]
    paired = {i: len(match_labels(names, places.labels(i)[1])) for i in columns}
    best = max(columns, key=paired.__getitem__)
    return best if paired[best] > max(1, 2 * paired.get(-1 if usual is None else usual, 0)) else usual


def _pair(table: Table, records: Records, fixed: Positions | None, notes: list[str]) -> dict[str, str]:
    """The sensors that have both values and a place, each with its label among the positions."""
    if fixed:
        pairs = match_labels(list(dict.fromkeys(records.labels)), fixed.labels)
    else:
        pairs = {label: label for label in records.places or ()}
    if not pairs:
        among = f" among those of the positions ({listed(fixed.labels)})" if fixed else ""
        raise table.error(f"no sensor ({listed(records.labels)}) has a position{among}. Check the names.")
    if renamed := sorted((name for name in pairs if name != pairs[name]), key=natural_key):
        notes.append(
            f"Paired {len(renamed):,} names with positions as '{renamed[0]}' with '{pairs[renamed[0]]}'."
        )
    for reason, labels in {
        "no position": set(records.labels) - set(pairs),
        "no values": set(pairs) - set(records.values),
        "a position but no place in the log": set(fixed.labels if fixed else ()) - set(pairs.values()),
    }.items():
        if labels:
            notes.append(f"Left out, with {reason}: {listed(labels)}.")
    pairs = {name: label for name, label in pairs.items() if name in records.values}
    if not pairs:
        raise table.error("every value is missing. Check the file, --value-column and --missing.")
    return pairs


def _own_places(records: Records, labels: list[str], grid: Ints, interval: float) -> Floats:
    tracks = [(records.places or {})[label] for label in labels]
    if all((track.values == track.values[0]).all() for track in tracks):
        return np.array([track.values[0] for track in tracks])
    return np.stack(
        [resample_places(track, grid, interval, lonlat=records.lonlat) for track in tracks], axis=1
    )


def _is_rain(records: Records, labels: list[str]) -> tuple[bool, str]:
    if _RAIN.search(records.name):
        return True, f"the values are called '{records.name}'"
    if _RAIN_UNIT.fullmatch(records.unit):
        return True, f"the unit is {records.unit}"
    if _NOT_RAIN.search(records.name) or _NOT_RAIN_UNIT.fullmatch(records.unit):
        return False, "the name or unit of the values is not one of rain"
    values = np.concatenate([records.values[label].values for label in labels])
    zeros = float(np.mean(values == 0))
    if np.mean(values < 0) > 0.001:
        return False, "some values are negative, so this is not rain"
    return zeros >= _DRY_SHARE, f"{zeros:.0%} of the values are exactly zero"
