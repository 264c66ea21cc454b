"""GRIB 1 and 2, through rasterio."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.units import rain_unit
from gsnsim.formats.rasters.geotiff import open_gdal, read_bands, read_grid
from gsnsim.formats.rasters.grid import Window
from gsnsim.formats.rasters.source import Source, check_size, choose

_MRMS = "209"
"""The discipline of NOAA's radar mosaics, which mark what is missing by values and not by a bitmap."""
_STATISTICS = {"8": 25, "9": 32, "10": 26, "11": 28, "12": 27}
"""The product templates with a period, and which of their values is its unit. Its length is the next."""
_UNIT_S = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}


def describe(path: Path, variable: str | None) -> Source:
    """The messages of one element on one level as frames: those of `variable`, or of the only rain."""
    with open_gdal(path, "GRIB") as file:
        check_size(file.height, file.width, file.count)
        tags, grid = {band: file.tags(band) for band in file.indexes}, read_grid(file)
    levels: dict[str, dict[str, list[int]]] = {}
    for band, each in tags.items():
        element = each["GRIB_ELEMENT"]
        if re.match(r"\d+ (hr|min|day) ", each["GRIB_COMMENT"]):  # GDAL adds the period, as in APCP03
            element = re.sub(r"\d+[md]?$", "", element)
        levels.setdefault(element, {}).setdefault(each["GRIB_SHORT_NAME"], []).append(band)
    found = {
        element if len(each) == 1 else f"{element}_{level}": bands
        for element, each in levels.items()
        for level, bands in each.items()
    }
    rain = [name for name, bands in found.items() if rain_unit(*_meaning(tags[bands[0]]))]
    name = choose(found, variable, rain[0] if len(rain) == 1 else None)
    periods = sorted((*_period(tags[band]), band) for band in found[name])
    ends, lengths, bands = (np.array(column) for column in zip(*periods, strict=True))
    repeats = np.flatnonzero(ends[1:] == ends[:-1])
    # A model may give both the last hours and the whole run. The shorter period comes first.
    kept = np.delete(np.arange(len(ends)), repeats[lengths[repeats + 1] > lengths[repeats]] + 1)
    units, _, long_name = _meaning(first := tags[bands[0]])
    read = partial(_read, path, bands[kept], units if first.get("GRIB_DISCIPLINE") == _MRMS else None)
    return Source(name, units, grid, ends[kept], read, lengths[kept], long_name=long_name)


def _meaning(tags: dict[str, str]) -> tuple[str, str, str]:
    """The unit, no standard name, and the description."""
    words = re.sub(r"^\d+ (hr|min|day) | *\[.*", "", tags["GRIB_COMMENT"])
    return tags.get("GRIB_UNIT", "").strip("[]").removeprefix("-"), "", words


def _period(tags: dict[str, str]) -> tuple[np.datetime64, float]:
    """GDAL's valid time is the end of a period."""
    end = np.datetime64(1000 * int(tags["GRIB_VALID_TIME"].split()[0]), "ms")
    if place := _STATISTICS.get(tags.get("GRIB_PDS_PDTN", "")):
        unit, length = map(int, tags["GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES"].split()[place : place + 2])
        return end, length * _UNIT_S.get(unit, np.nan) or np.nan
    if tags.get("GRIB_DISCIPLINE") == _MRMS and (
        named := re.search(r"QPE_?(\d+)([HM])", tags["GRIB_ELEMENT"])
    ):
        return end, int(named[1]) * (3600.0 if named[2] == "H" else 60.0)
    return end, np.nan


def _read(path: Path, bands: Ints, mrms_units: str | None, frames: Ints, window: Window) -> Floats:
    with open_gdal(path, "GRIB") as file:
        values = read_bands(file, bands[frames], window)
    if mrms_units == "dBZ":
        values[values == -999] = np.nan  # no coverage; -99 is no echo
    elif mrms_units and rain_unit(mrms_units):
        values[values < 0] = np.nan
    return values
