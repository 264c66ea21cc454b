"""Places in a table, in metres or in degrees."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.formats.tables.numbers import is_fill, numbers, readings
from gsnsim.formats.tables.table import Table, distinct

_METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048, "cm": 0.01, "mm": 0.001}
_PART = r"(\d{1,3}(?:[.,]\d+)?)\s*"
_ANGLE = re.compile(
    rf"([-NSEWO]?)\s*{_PART}(?:[°º]\s*(?:{_PART}['′’]\s*(?:{_PART}(?:\"|″|''))?)?)?\s*([NSEWO]?)"
)


@dataclass(frozen=True)
class Coordinates:
    """Each row's place, NaN where it has none, and the columns that it came from."""

    xy: Floats
    lonlat: bool
    columns: tuple[int, int]

    def describe(self, table: Table) -> str:
        """The columns and their meaning, for a note."""
        x, y = (table.names[column] for column in self.columns)
        return f"'{x}' and '{y}' as {'longitude and latitude' if self.lonlat else 'metres east and north'}"


def coordinates(table: Table) -> Coordinates | None:
    """The rows' places, if the table has columns for them."""
    found = _find_columns(table)
    if found is None:
        return None
    columns, lonlat = found
    xy = _degrees(table, columns) if lonlat else _metres(table, columns)
    xy[np.isnan(xy).any(axis=1)] = np.nan
    return Coordinates(xy, lonlat, columns)


def need_coordinates(table: Table) -> Coordinates:
    """The rows' places."""
    places = coordinates(table)
    if places is None:
        raise table.lacks("coordinates", "--x-column and --y-column, or --lon-column and --lat-column")
    return places


def _find_columns(table: Table) -> tuple[tuple[int, int], bool] | None:
    """Columns that the options name come first, then x and y that say they are metres, then degrees."""
    options = table.options
    x, y, lon, lat = (table.find(role) for role in ("x", "y", "lon", "lat"))
    metres = None if x is None or y is None else ((x, y), False)
    degrees = None if lon is None or lat is None else ((lon, lat), True)
    if options.lon_column or options.lat_column:
        return degrees
    if options.x_column or options.y_column:
        return metres
    if metres and table.unit(metres[0][0]).lower().startswith(("deg", "°")):
        return degrees or (metres[0], True)
    return metres if metres and table.unit(metres[0][0]) == "m" else degrees or metres


def _metres(table: Table, columns: tuple[int, int]) -> Floats:
    xy = np.column_stack([numbers(table, column) for column in columns])
    xy[is_fill(table, xy).all(axis=1) & xy.any(axis=1)] = np.nan  # one alone, or the origin, may be a place
    x, y = (table.names[column] for column in columns)
    if not (table.options.x_column or table.unit(columns[0])) and look_like_degrees(xy):
        raise table.error(
            f"'{x}' and '{y}' look like degrees. If they are, pass --lon-column '{x}' --lat-column '{y}';"
            f" if they are metres, pass --x-column '{x}' --y-column '{y}'.",
            np.argmax(np.isfinite(xy).all(axis=1)),
        )
    xy *= [_METRES.get(table.unit(column).lower(), 1.0) for column in columns]
    if (far := (np.abs(xy) > 1e8).any(axis=1)).any():
        raise table.error(f"'{x}' or '{y}' is over 100,000 km. Mend it, or pass --missing.", np.argmax(far))
    return xy


def look_like_degrees(xy: Floats) -> bool:
    """Whether the points would be a place on Earth, and as metres would all lie on one table top."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy) or np.abs(xy).max() > 180 or np.abs(xy).max(axis=0).min() > 90:
        return False
    return bool(np.ptp(xy, axis=0).max() < 3 and (np.abs(xy * 10 - np.round(xy * 10)) > 1e-6).any())


def _degrees(table: Table, columns: tuple[int, int]) -> Floats:
    xy = np.column_stack([_angles(table, column) for column in columns])
    lon, lat = (table.names[column] for column in columns)
    if (outside := (np.abs(xy) > (360, 90)).any(axis=1)).any():
        row = np.argmax(outside)
        swapped = (np.abs(xy[row]) <= (90, 360)).all()
        fix = (
            f"If the columns are swapped, pass --lon-column '{lat}' --lat-column '{lon}'."
            if swapped
            else f"If these are metres, pass --x-column '{lon}' --y-column '{lat}'."
        )
        raise table.error(f"longitude {xy[row, 0]:g}, latitude {xy[row, 1]:g} is not on Earth. {fix}", row)
    xy[xy[:, 0] > 180, 0] -= 360
    known = np.isfinite(xy).all(axis=1)
    no_fix = (xy == 0).all(axis=1)  # what a receiver writes before it has a fix
    if (known & ~no_fix).any():
        middle = np.median(xy[known & ~no_fix], axis=0)
        if np.abs(middle).max() > 1:
            xy[no_fix] = np.nan
        away, away_if_swapped = (np.abs(points - middle).max(axis=1) for points in (xy, xy[:, ::-1]))
        if (stray := (away > 3) & (away_if_swapped < 0.5)).any():
            message = f"'{lon}' and '{lat}' are swapped here, to judge by the other rows. Mend the row."
            raise table.error(message, np.argmax(stray))
    return xy


def _angles(table: Table, column: int) -> Floats:
    """Decimal degrees, also from 52.5 N and 52°30'00"N."""
    cells = table.columns[column]
    if cells.dtype.kind == "O":
        codes, cells = distinct(cells)
        if re.search("[°ºNSEWO]", "".join(cells)):
            cells = np.array([_decimal_degrees(cell) for cell in cells], object)
            table = replace(
                table, columns=[*table.columns[:column], cells[codes], *table.columns[column + 1 :]]
            )
    if not table.options.decimal_mark:  # degrees have no thousands
        commas = cells.dtype.kind == "O" and "," in "".join(cells)
        marked = table.options.model_copy(update={"decimal_mark": "comma" if commas else "point"})
        table = replace(table, options=marked)
    return readings(table, column)


def _decimal_degrees(cell: str) -> str:
    angle = _ANGLE.fullmatch(cell.strip())
    if not angle:
        return cell
    before, *parts, after = angle.groups("")
    degrees = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts) if part)
    text = repr(-degrees if {before, after} & {"-", "S", "W"} else degrees)
    return text.replace(".", ",") if "," in cell else text
