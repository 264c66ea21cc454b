"""GeoTIFF, through rasterio."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.grid import Grid, Window, centres, projected
from gsnsim.formats.rasters.source import (
    Source,
    check_size,
    choose,
    content,
    first_time,
    optional,
    time_in,
    utc,
)

_TIME_TAGS = ("valid_time", "time", "datetime", "date_time", "timestamp", "observation time")


def _open(path: Path) -> Any:
    return optional("rasterio", "GeoTIFF").open(content(path), driver="GTiff")


def describe(path: Path, variable: str | None) -> Source:
    """One band, or all bands as frames if each has a time of its own."""
    with _open(path) as file:
        check_size(file.height, file.width, file.count)
        times = first_time()
        if file.count > 1 and variable is None:
            times = np.concatenate([first_time(_band_time(file, band)) for band in file.indexes])
        if np.isnat(times).any() or len(np.unique(times)) < file.count:
            bands = {file.descriptions[band - 1] or f"band_{band}": band for band in file.indexes}
            name = choose(bands, variable, None)
            band = bands[name]
            times = first_time(_band_time(file, band), *_file_times(path, _tags(file, 0)))
        else:
            name, band = "band", 1
        tags = _tags(file, 0) | _tags(file, band)
        units = file.units[band - 1] or tags.get("units") or tags.get("unit") or ""
        return Source(name, units, _grid(file), times, partial(_read, path, band))


def _tags(file: Any, band: int) -> dict[str, str]:
    return {key.lower(): value for key, value in file.tags(band).items()}


def _parse(*texts: str | None) -> np.datetime64 | None:
    for text in filter(None, texts):
        if (time := time_in(text, to_the_minute=True)) is not None:
            with suppress(InputError):
                return utc(text) if "-" in text else time
            return time
    return None


def _band_time(file: Any, band: int) -> np.datetime64 | None:
    return _parse(*map(_tags(file, band).get, _TIME_TAGS), file.descriptions[band - 1])


def _file_times(path: Path, tags: dict[str, str]) -> list[np.datetime64 | None]:
    """TIFF's own date tag comes after the name, since many programs put the time of writing there."""
    return [
        _parse(*map(tags.get, _TIME_TAGS)),
        time_in(path.name, to_the_minute=True),
        _parse(tags.get("tifftag_datetime", "").replace(":", "-", 2)),
        time_in(path.name, to_the_minute=False),
    ]


def _grid(file: Any) -> Grid:
    to_map = file.transform
    columns, rows = np.arange(file.width, dtype=float), np.arange(file.height, dtype=float)
    if file.crs is None and to_map.is_identity:
        return Grid(columns, rows[::-1])
    if to_map.b == 0 and to_map.d == 0:
        x, y = centres(to_map.c, to_map.a, file.width), centres(to_map.f, to_map.e, file.height)
        return Grid(x, y) if file.crs is None else projected(x, y, file.crs.to_wkt())
    if file.crs is None:
        raise InputError("its grid is rotated but has no coordinate system. Assign one.")
    import pyproj

    to_degrees = pyproj.Transformer.from_crs(file.crs.to_wkt(), "EPSG:4326", always_xy=True)
    lonlat = np.array(to_degrees.transform(*(to_map * tuple(np.meshgrid(columns + 0.5, rows + 0.5)))))
    return Grid(columns, rows, lonlat=lonlat)


def _read(path: Path, first_band: int, frames: Ints, window: Window) -> Floats:
    with _open(path) as file:
        spans = tuple((span.start, span.stop) for span in window)
        bands = frames + first_band
        raw = file.read(bands.tolist(), window=spans, masked=True).astype(float).filled(np.nan)
        scale, offset = (np.array(each)[bands - 1, None, None] for each in (file.scales, file.offsets))
    return np.asarray(raw * scale + offset)
