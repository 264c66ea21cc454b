"""What every reader of tracks returns."""

from dataclasses import dataclass

import numpy as np

from gsnsim.formats.tables import Table
from gsnsim.formats.tables.coordinates import need_coordinates
from gsnsim.formats.tables.series import Series, long_series
from gsnsim.formats.tables.times import read_times


@dataclass(frozen=True)
class Recording:
    """The tracks of one file, by label in natural order. The label is empty where the file gives none."""

    tracks: dict[str, Series]
    lonlat: bool
    dated: bool
    """Whether times count from 1970."""
    period_s: float | None = None
    """How often every node that is present has a fix, where the format promises that."""


def recording_in(table: Table) -> Recording:
    """The tracks of a table with a row for each fix. Without a column of names, it is one track."""
    codes, labels = np.zeros(len(table.rows), int), [""]
    if (column := table.find("sensor")) is not None:
        named, names = table.labels(column)
        counts_rows = len(names) == len(named) > 1 and table.options.sensor_column is None
        if names and not counts_rows:
            codes, labels = named, names
    times, places = read_times(table, codes), need_coordinates(table)
    tracks = long_series(table, times, codes, labels, places.xy)
    if not tracks:
        raise table.error(f"no row has both of {places.describe(table)}.")
    return Recording(tracks, places.lonlat, times.dated)
