"""The positions of gauges whose own files give none."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.formats.positions import positions_in
from gsnsim.formats.tables import Table
from gsnsim.oracles.rain.files.dwd import geography, is_geography


@dataclass
class Places:
    """By name, rows of x, y, and the day from which the gauge stood there as YYYYMMDD."""

    rows: dict[str, Floats] = field(default_factory=dict)
    lonlat: bool = True

    def add(self, table: Table) -> list[str]:
        """Take in a table of positions, and tell what was taken."""
        meant = {"time_column": None, "value_column": None}
        if table.options.sensor_column and table.named(table.options.sensor_column) is None:
            meant["sensor_column"] = None
        table = replace(table, options=table.options.model_copy(update=meant))
        if is_geography(table):
            found, lonlat, notes = geography(table), True, []
        else:
            given = positions_in(table)
            found = {label: np.array([[*xy, 0.0]]) for label, xy in zip(given.labels, given.xy, strict=True)}
            lonlat, notes = given.lonlat, given.notes
        if self.rows and lonlat != self.lonlat:
            raise table.error("some positions are in degrees and some in metres. Give them all in one way.")
        self.rows.update(found)
        self.lonlat = lonlat
        return notes

    def at(self, label: str, micros: int) -> Floats:
        """The gauge's place at a time: the latest that had begun by then, or else its first."""
        rows = self.rows[label]
        rows = rows[np.argsort(rows[:, 2], kind="stable")]
        day = float(str(np.datetime64(micros, "us").astype("datetime64[D]")).replace("-", ""))
        return np.asarray(rows[max(int(np.searchsorted(rows[:, 2], day, "right")) - 1, 0), :2])
