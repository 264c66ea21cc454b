"""The positions of gauges whose own files give none."""

from dataclasses import dataclass, field

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.formats.logs.dwd import geography_in, is_geography
from gsnsim.formats.positions import positions_in
from gsnsim.formats.tables import Table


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
        table = table.using(**meant)
        if is_geography(table):
            found, lonlat, notes = geography_in(table), True, []
        else:
            given = positions_in(table)
            found = {label: np.array([[*xy, 0.0]]) for label, xy in zip(given.labels, given.xy, strict=True)}
            lonlat, notes = given.lonlat, given.notes
        if self.rows and lonlat != self.lonlat:
            raise table.error("some positions are in degrees and some in metres. Give them all in one way.")
        self.rows.update(found)
        self.lonlat = lonlat
        return notes
