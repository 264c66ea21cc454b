"""The German Weather Service's one-minute rain files, and its lists of where stations stand."""

import io
import re
import zipfile
from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.logs.steps import MAX_VALUES
from gsnsim.formats.tables import Table, decode_text
from gsnsim.formats.tables.coordinates import need_coordinates
from gsnsim.formats.tables.numbers import numbers, readings
from gsnsim.formats.tables.series import Series, long_series
from gsnsim.formats.tables.text import check_unpacked_size
from gsnsim.formats.tables.times import SECOND, Times, read_times

MINUTE = 60 * SECOND
_LISTED = re.compile(r"^\s*(\d+) +\d{8} +\d{8} +-?\d+ +(\d+\.\d+) +(\d+\.\d+)", re.M)


def is_product(table: Table) -> bool:
    """Whether the table is a one-minute product, recent or historical."""
    return all(table.named(name) is not None for name in ("STATIONS_ID", "RS_01"))


def product_series(table: Table) -> dict[str, Series]:
    """Each station's depths in mm, one for each minute. A historical row may stand for many minutes."""
    codes, labels = table.labels(_column(table, "STATIONS_ID"))
    amount = table.given("value")
    depths = readings(table, _column(table, "RS_01") if amount is None else amount)
    if table.named("MESS_DATUM_BEGINN") is None:
        return long_series(table, read_times(table, codes), codes, labels, depths[:, None])
    first, last = (_times(table, name) for name in ("MESS_DATUM_BEGINN", "MESS_DATUM_ENDE"))
    counts = (last.micros - first.micros) // MINUTE
    if (counts < 0).any():
        raise table.error("MESS_DATUM_ENDE is before MESS_DATUM_BEGINN. Mend the row.", np.argmax(counts < 0))
    # DWD names a row's first and last minute. Rows that touch name the instants around their minutes.
    touching = (counts > 0).all() and np.isin(first.micros, last.micros).sum() >= len(counts) / 2
    counts = np.where(np.isfinite(depths), counts + (not touching), 0)
    if counts.sum() > MAX_VALUES:
        raise table.error(f"the rows span over {MAX_VALUES:,} minutes. Mend their dates.", np.argmax(counts))
    rows = np.repeat(np.arange(len(counts)), counts)
    back = np.cumsum(counts)[rows] - 1 - np.arange(len(rows))
    minutes = replace(last, micros=last.micros[rows] - back * MINUTE)
    spread = (depths[rows] / counts[rows])[:, None]
    return long_series(replace(table, rows=table.rows[rows]), minutes, codes[rows], labels, spread)


def _column(table: Table, name: str) -> int:
    column = table.named(name)
    if column is None:
        raise table.error(f"the column {name} of DWD's format is missing.")
    return column


def _times(table: Table, name: str) -> Times:
    _column(table, name)
    return read_times(replace(table, options=table.options.model_copy(update={"time_column": name})))


def is_geography(table: Table) -> bool:
    """Whether the table is a `Metadaten_Geographie` file, with a row for each place of a station."""
    return all(table.named(name) is not None for name in ("Stations_id", "von_datum")) and not is_product(
        table
    )


def geography(table: Table) -> dict[str, Floats]:
    """For each station, rows of longitude, latitude, and the day from which it stood there as YYYYMMDD."""
    codes, labels = table.labels(_column(table, "Stations_id"))
    rows = np.column_stack([need_coordinates(table).xy, numbers(table, _column(table, "von_datum"))])
    known = np.isfinite(rows).all(axis=1)
    return {
        label: rows[known & (codes == k)] for k, label in enumerate(labels) if (known & (codes == k)).any()
    }


def station_list(data: bytes) -> dict[str, Floats]:
    """As `geography`, from a `Beschreibung_Stationen` file of fixed widths. Empty for any other file."""
    if not re.match(r"\s*Stations_id +von_datum +bis_datum +Stationsh", decode_text(data[:200])):
        return {}
    found = _LISTED.findall(decode_text(data))
    return {str(int(name)): np.array([[float(lon), float(lat), 0.0]]) for name, lat, lon in found}


def archive_members(data: bytes, source: str) -> list[tuple[str, bytes]]:
    """The products and places in one of DWD's zip archives, each with its name. Empty for any other file."""
    if not data.startswith(b"PK\x03\x04"):
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = [
                e for e in archive.infolist() if re.match("produkt_|Metadaten_Geographie.*txt$", e.filename)
            ]
            check_unpacked_size(sum(entry.file_size for entry in wanted), source)
            return [(f"{source}, {entry.filename}", archive.read(entry)) for entry in wanted]
    except InputError:
        raise
    except Exception:  # zipfile has no one error for a damaged file
        raise InputError(f"{source}: the archive is damaged or cut off. Fetch it again.") from None
