"""A table of where each sensor stands."""

from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.formats.node_columns import NodeColumns, is_node_column
from gsnsim.formats.tables import Table, TableOptions, read_table
from gsnsim.formats.tables.coordinates import need_coordinates
from gsnsim.formats.tables.duplicates import merge_duplicates
from gsnsim.formats.tables.names import is_usual, listed
from gsnsim.formats.tables.numbers import is_numeric
from gsnsim.formats.tables.outliers import REGION_M, far_places
from gsnsim.formats.tables.read import NO_OPTIONS, TableSource


@dataclass(frozen=True)
class Positions:
    """Sensors in the natural order of their labels, so that the order of rows does not count."""

    labels: list[str]
    xy: Floats
    """(sensors, 2): metres east and north, or longitude and latitude."""
    lonlat: bool
    notes: list[str]
    columns: NodeColumns


def read_positions(source: TableSource, options: TableOptions = NO_OPTIONS) -> Positions:
    """The sensors of a file or a DataFrame. Without a column of names, they are numbered from 0."""
    found = positions_in(read_position_table(source, options))
    xy, labels = found.xy.copy(), np.array(found.labels)
    xy[[node for node, role in found.columns.read("role").items() if role == "sink"]] = np.nan  # may be far
    far, notes = far_places(xy, found.lonlat, lambda at: labels[at].tolist(), options, REGION_M)
    kept = labels[~far].tolist()
    return Positions(
        kept, found.xy[~far], found.lonlat, found.notes + notes, replace(found.columns, kept=kept)
    )


def read_position_table(source: TableSource, options: TableOptions) -> Table:
    """The table; of a workbook, the sheet with coordinates, and if possible without times."""

    def suits(header: list[str]) -> int:
        places, times = (
            any(is_usual(name, *roles) for name in header) for roles in (("x", "lon"), ("time",))
        )
        return 2 * places - times

    return read_table(source, options, what="table of positions", suits=suits)


def positions_in(table: Table, name_column: int | None = None) -> Positions:
    """The sensors of a table, named by `name_column` or else by the usual one."""
    places = need_coordinates(table)
    column = _name_column(table, places.columns) if name_column is None else name_column
    count = len(table.rows)
    codes, labels = (
        (np.arange(count), list(map(str, range(count)))) if column is None else table.labels(column)
    )
    placed = np.isfinite(places.xy[:, 0])
    if (nameless := placed & (codes < 0)).any():
        raise table.error(
            "the position has no sensor's name. Name it, or delete the row.", np.argmax(nameless)
        )
    if not placed.any():
        raise table.error(f"no row has both of {places.describe(table)}.")
    rows = np.flatnonzero(placed)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    opens = np.diff(codes[rows], prepend=-1) != 0
    xy = merge_duplicates(
        table, rows, opens, places.xy[rows], lambda row, _: f"sensor '{labels[codes[row]]}'"
    )
    kept = [labels[code] for code in codes[rows[opens]]]
    named = "numbered by row from 0" if column is None else f"named by '{table.names[column]}'"
    notes = [
        f"{table.source}: {len(kept):,} positions, {named}, with {places.describe(table)}.",
        *table.notes,
    ]
    if len(kept) < len(labels):
        notes.append(f"Left out for lack of coordinates: {listed(set(labels) - set(kept))}.")
    return Positions(kept, xy, places.lonlat, notes, NodeColumns(table, labels, codes, kept))


def _name_column(table: Table, coordinate_columns: tuple[int, ...]) -> int | None:
    column = table.find("sensor")
    if (
        column is None
        and 0 not in coordinate_columns
        and not (is_usual(table.names[0]) or is_node_column(table.names[0]))
    ):
        codes, labels = table.labels(0)
        if len(labels) == len(codes) and not (table.names[0] and is_numeric(table, 0)):
            return 0
    return column
