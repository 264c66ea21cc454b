"""Rain gauges from OpenSense NetCDF, tables and DWD's one-minute files."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.files import expand
from gsnsim.base.units import RainUnit, rain_unit
from gsnsim.formats.logs.columns import read_records
from gsnsim.formats.logs.grid import usual_interval
from gsnsim.formats.logs.match import match_labels
from gsnsim.formats.tables import Table, TableOptions, read_table
from gsnsim.formats.tables.names import listed, natural_key, split_unit
from gsnsim.formats.tables.read import NO_OPTIONS, TableSource, parse_table
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.text import read_bytes
from gsnsim.formats.tables.times import SECOND
from gsnsim.oracles.rain.files import dwd
from gsnsim.oracles.rain.files.places import Places

UNIT_CHOICES = "mm (fallen since the reading before), mm/h or such as mm/10min"
_CONVENTIONS = {
    "rainfallamount": ("mm", "OpenSense"),
    "rainfallrate": ("mm/h", "OpenSense"),
    "rs01": ("mm/min", "DWD"),
}
_RAIN = re.compile(r"(?<![a-z])rain|precip|niederschlag|regen", re.I)


@dataclass(frozen=True)
class Gauge:
    """Each reading covers the `interval_s` that ends at its time. It is None for a lone reading."""

    label: str
    source: str
    xy: Floats
    lonlat: bool
    micros: Ints
    readings: Floats
    unit: RainUnit
    interval_s: float | None


@dataclass(frozen=True)
class _File:
    """One file's series. Without `xy`, their places are still to be looked up."""

    source: str
    name: str
    unit: str
    series: dict[str, Series]
    xy: dict[str, Floats] | None
    lonlat: bool = True
    interval_s: float | None = None

    @property
    def own_unit(self) -> tuple[str, str]:
        """The unit that the file states or its format defines, and who says so."""
        implied, convention = _CONVENTIONS.get(split_unit(self.name)[0], ("", ""))
        return (self.unit, "the file says") if self.unit else (implied, f"{convention} defines '{self.name}'")


def read_gauges(
    sources: Sequence[TableSource],
    positions: Sequence[TableSource] = (),
    options: TableOptions = NO_OPTIONS,
    units: str | None = None,
) -> tuple[list[Gauge], list[str]]:
    """The gauges in the natural order of their names, and notes on what was taken.

    `units` is for the files that give none. If all give one, it overrides them. One gauge may be spread over
    several files.
    """
    places, notes, files, gauges = Places(), [], [], []
    for table in _tables(positions, options, places, "table of positions"):
        notes += places.add(table)
    for table in _tables(sources, options, places, "table of gauges"):
        if dwd.is_geography(table):
            notes += places.add(table)
        elif dwd.is_product(table) and table.find("lon") is None and table.find("x") is None:
            files.append(_File(table.source, "RS_01", "", dwd.product_series(table), None, interval_s=60.0))
        else:
            files.append(_read(table, places if positions else None, notes))
    silent = [rain_unit(file.own_unit[0], "rain") is None for file in files]
    for file, lacks_unit in zip(files, silent, strict=True):
        unit = _unit(file, units if lacks_unit or not any(silent) else None, notes)
        gauges += _gauges(file, unit, places, notes)
    if not gauges:
        raise InputError("No gauge has a value and a position. Give files of rain with --gauges.")
    if len({gauge.lonlat for gauge in gauges}) > 1:
        one, other = (next(g.source for g in gauges if g.lonlat == kind) for kind in (True, False))
        raise InputError(f"{one} places its gauges in degrees, and {other} in metres. Give both in one way.")
    return _joined(gauges), notes


def _tables(
    sources: Sequence[TableSource], options: TableOptions, places: Places, what: str
) -> Iterator[Table]:
    """One at a time. DWD's fixed-width lists of stations are no tables, and go straight to `places`."""
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            yield read_table(source, options, what=what)
            continue
        for path in expand([source]):
            data = read_bytes(path)
            if stations := dwd.station_list(data):
                places.rows.update(stations)
                continue
            for name, content in dwd.archive_members(data, str(path)) or [(str(path), data)]:
                yield parse_table(content, name, options)


def _read(table: Table, places: Places | None, notes: list[str]) -> _File:
    sensor = table.find("sensor")
    rain = [name for k, name in enumerate(table.names) if _RAIN.search(name) and k != sensor]
    if len(rain) == 1 and table.find("value") is None:
        table = replace(table, options=table.options.model_copy(update={"value_column": rain[0]}))
    if places and (table.find("lon") is not None or table.find("x") is not None) and _is_apart(table, places):
        places = None
    records = read_records(table, list(places.rows) if places else None)
    notes += [f"{table.source}: {records.note}.", *table.notes]
    if not records.values:
        raise table.error("every value is missing. Check the file, --value-column and --missing.")
    if lost := set(records.labels) - set(records.values):
        notes.append(f"Left out for lack of values or of a position: {listed(lost)}.")
    xy = None if places else _own_places(table, records.places or {})
    return _File(table.source, records.name, records.unit, records.values, xy, records.lonlat)


def _gauges(file: _File, unit: RainUnit, places: Places, notes: list[str]) -> list[Gauge]:
    xy, lonlat = (_looked_up(file, places), places.lonlat) if file.xy is None else (file.xy, file.lonlat)
    if lost := file.series.keys() - xy.keys():
        notes.append(f"Left out, with no position: {listed(lost)}.")
    usual = usual_interval([one.micros for one in file.series.values()])
    intervals_s = {label: file.interval_s or _interval_s(one, usual) for label, one in file.series.items()}
    return [
        Gauge(label, file.source, xy[label], lonlat, one.micros, one.values[:, 0], unit, intervals_s[label])
        for label, one in file.series.items()
        if label in xy
    ]


def _is_apart(table: Table, places: Places) -> bool:
    """Whether the positions are meant for other files than this one."""
    sensor = table.find("sensor")
    return sensor is not None and not match_labels(table.labels(sensor)[1], list(places.rows))


def _interval_s(series: Series, usual: float | None) -> float | None:
    """A gauge's own interval if it keeps one, and else that of its file, so that gaps do not pass for one."""
    own = usual_interval([series.micros])
    if own is None or usual is None:
        return usual and usual / SECOND
    steps = np.diff(series.micros)
    return (
        own if len(steps) > 1 and np.mean(np.abs(steps - own) < own / 4) >= 0.8 else min(own, usual)
    ) / SECOND


def _unit(file: _File, given: str | None, notes: list[str]) -> RainUnit:
    text, reason = (given, "--gauge-units says") if given else file.own_unit
    unit = rain_unit(text, "rain")
    if unit is None or unit.mm is None:
        fault = f"'{text}' is no unit of a gauge" if text else "it does not say if it holds depths or rates"
        raise InputError(f"{file.source}: {fault}. Pass --gauge-units with {UNIT_CHOICES}.")
    notes.append(f"{file.source}: {'depths' if unit.is_depth else 'rates'} in {text}, as {reason}.")
    return unit


def _looked_up(file: _File, places: Places) -> dict[str, Floats]:
    if not places.rows:
        raise InputError(
            f"{file.source}: DWD's file does not say where its station stands. Pass --positions with its"
            " Metadaten_Geographie file, the Beschreibung_Stationen list, or a table of id, lon and lat."
        )
    pairs = match_labels(list(file.series), list(places.rows))
    if file.series and not pairs:
        raise InputError(
            f"{file.source}: no gauge ({listed(file.series)}) is among the positions ({listed(places.rows)})."
            " Check the names."
        )
    return {label: places.at(pairs[label], int(np.median(file.series[label].micros))) for label in pairs}


def _own_places(table: Table, tracks: dict[str, Series]) -> dict[str, Floats]:
    for label, track in tracks.items():
        if len(track.values) > 1 and not _same_place(track.values, track.values[0]):
            raise table.error(f"the gauge '{label}' has several positions. Mend them, or pass --positions.")
    return {label: track.values[0] for label, track in tracks.items()}


def _same_place(xy: Floats, other: Floats) -> bool:
    """To within what rounding does to degrees or to metres."""
    return bool(np.allclose(xy, other, rtol=1e-6, atol=1e-4))


def _joined(gauges: list[Gauge]) -> list[Gauge]:
    """One name at one place is one gauge. The same name elsewhere is another, and gets a number."""
    parts: dict[str, list[Gauge]] = {}
    for gauge in gauges:
        label, number = gauge.label, 1
        while label in parts and not _same_place(parts[label][0].xy, gauge.xy):
            number += 1
            label = f"{gauge.label} ({number})"
        parts.setdefault(label, []).append(replace(gauge, label=label))
    return [_one(parts[label]) for label in sorted(parts, key=natural_key)]


def _one(parts: list[Gauge]) -> Gauge:
    first = parts[0]
    if len(parts) == 1:
        return first
    micros, readings = (np.concatenate([getattr(p, name) for p in parts]) for name in ("micros", "readings"))
    kept, index, inverse = np.unique(micros, return_index=True, return_inverse=True)
    intervals = {part.interval_s for part in parts} - {None}
    if (
        len({p.unit for p in parts}) > 1
        or len(intervals) > 1
        or not np.allclose(readings[index][inverse], readings)
    ):
        sources = " and ".join(dict.fromkeys(part.source for part in parts))
        raise InputError(
            f"{sources} differ in the unit, interval or values of the gauge '{first.label}'. Leave one out."
        )
    usual = usual_interval([kept])
    interval_s = intervals.pop() if intervals else usual and usual / SECOND
    return replace(first, micros=kept, readings=readings[index], interval_s=interval_s)
