"""What every reader of tracks returns."""

import re
from dataclasses import dataclass, field

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.coordinates import need_coordinates
from gsnsim.formats.tables.names import USUAL, split_unit
from gsnsim.formats.tables.series import Series, long_series
from gsnsim.formats.tables.table import distinct
from gsnsim.formats.tables.times import read_times

_NAMES = USUAL["sensor"] + [
    "trajectory_id",
    "traj_id",
    "trajectory",
    "track_fid",
    "trip_id",
    "trip",
    "taxi_id",
    "taxi",
    "bus_id",
    "mmsi",
    "icao24",
    "user_id",
    "agent_id",
    "individual_local_identifier",
    "tag_local_identifier",
]
_SEGMENTS = "tracksegid", "trkseg", "tracksegment"
"""As GDAL and others name the column when they save GPX as a table."""
_OF_PLACES = re.compile("station|site|gauge|messstelle|name|label|track$", re.I)
"""These may name a stop or a heading, whose fixes lie close together without being one node's."""
_UNTANGLED, _MOST_TRIED = 3.0, 30
"""A column of any name tells nodes apart if that makes their ways this much shorter. A judgement."""


@dataclass(frozen=True)
class Recording:
    """The tracks of one file, by label in natural order. The label is empty where the file gives none."""

    tracks: dict[str, Series]
    lonlat: bool
    dated: bool
    """Whether times count from 1970."""
    period_s: float | None = None
    """How often every node that is present has a fix, where the format promises that."""
    resumed: dict[str, Ints] = field(default_factory=dict)
    """For a track in segments, the time at which each begins. The node is absent just before."""
    notes: tuple[str, ...] = ()
    """What was taken, and what was left out. They do not name the file."""


def recording_in(table: Table, *, own_columns: bool = False) -> Recording:
    """The tracks of a table with a row for each fix. Without a column of names, it is one track.

    A reader that made the table itself passes `own_columns`, and gets no note on them.
    """
    usual = _usual_names(table)
    column = usual[0] if usual else None
    times, places = read_times(table, _codes(table, column)[0]), need_coordinates(table)
    if column is None:
        column = _untangling(table, times.micros, places.xy, {*times.columns, *places.columns})
    if column is None and len(distinct(times.micros)[1]) <= len(times.micros) / 2:
        column = table.find("sensor")  # many nodes with one fix each
    if len(usual) > 1:
        column = _steadiest(table, times.micros, places.xy, usual)
    codes, labels = _codes(table, column)
    tracks = long_series(table, times, codes, labels, places.xy)
    if not tracks:
        raise table.error(f"no row has both of {places.describe(table)}.")
    notes = [note.removeprefix(f"{table.source}: ") for note in table.notes]
    if not own_columns:
        nodes = "all rows as one node" if column is None else f"nodes from '{table.names[column]}'"
        notes.insert(0, f"took {nodes}, times from {times.describe(table)}, and {places.describe(table)}.")
    known = np.isfinite(places.xy[:, 0])
    resumed = _segments(table.only(known), times.micros[known], codes[known], labels)
    return Recording(tracks, places.lonlat, times.dated, resumed=resumed, notes=tuple(notes))


def _codes(table: Table, column: int | None) -> tuple[Ints, list[str]]:
    return (np.zeros(len(table.rows), int), [""]) if column is None else table.labels(column)


def _usual_names(table: Table) -> list[int]:
    """The columns with a usual name, the most usual first, of those that do not just count the rows."""
    first = table.find("sensor")
    if table.options.sensor_column is not None and first is not None:
        return [first] if table.labels(first)[1] else []
    plain = [split_unit(name)[0] for name in table.names]
    others = (plain.index(key) for name in _NAMES if (key := name.replace("_", "")) in plain)
    columns = dict.fromkeys((*([] if first is None else [first]), *others))
    return [i for i in columns if 0 < len(table.labels(i)[1]) <= max(1, 0.9 * len(table.rows))]


def _steadiest(table: Table, micros: Ints, xy: Floats, usual: list[int]) -> int:
    """The first of the `usual` columns, unless its tracks zigzag between those of a later one."""
    rows = np.argsort(micros, kind="stable")
    rows = rows[np.isfinite(xy[rows, 0])]

    def mean_leg(column: int) -> float:
        codes = table.labels(column)[0]
        order = rows[np.argsort(codes[rows], kind="stable")]
        legs = np.hypot(*np.diff(xy[order], axis=0).T)[np.diff(codes[order]) == 0]
        return float(legs.mean()) if len(legs) and codes[rows].min() >= 0 else np.nan

    best = usual[0]
    for column in usual[1:]:
        if not _OF_PLACES.match(table.names[column]) and 0 < _UNTANGLED * mean_leg(column) < mean_leg(best):
            best = column
    return best


def _untangling(table: Table, micros: Ints, xy: Floats, taken: set[int]) -> int | None:
    """Several nodes that are read as one zigzag between their tracks."""
    rows = np.argsort(micros, kind="stable")
    rows = rows[np.isfinite(xy[rows, 0])]
    best, shortest = None, np.hypot(*np.diff(xy[rows], axis=0).T).sum() / _UNTANGLED
    for column in [column for column in range(len(table.names)) if column not in taken][:_MOST_TRIED]:
        cells = table.columns[column][rows]
        if len(set(cells[:2000].tolist())) > min(len(rows) // 3, 1000):
            continue
        codes = table.labels(column)[0]
        order = rows[np.argsort(codes[rows], kind="stable")]
        length = np.hypot(*np.diff(xy[order], axis=0).T) @ (np.diff(codes[order]) == 0)
        if 0 < length < shortest and codes[rows].min() >= 0:
            best, shortest = column, length
    return best


def _segments(table: Table, micros: Ints, codes: Ints, labels: list[str]) -> dict[str, Ints]:
    column = next((i for i, name in enumerate(table.names) if split_unit(name)[0] in _SEGMENTS), None)
    if column is None:
        return {}
    order = np.lexsort((micros, codes))
    begin = order[1:][np.diff(table.labels(column)[0][order]) != 0]
    return {labels[code]: micros[begin[codes[begin] == code]] for code in np.unique(codes[begin])}
