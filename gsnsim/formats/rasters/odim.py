"""ODIM HDF5: composites, images, and the lowest sweep of a polar volume."""

import math
import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.grid import Grid, Window, centres, metric_crs
from gsnsim.formats.rasters.hdf5 import attributes, open_hdf5
from gsnsim.formats.rasters.polar import Sweep
from gsnsim.formats.rasters.source import Reader, Source, check_size, choose, utc

# In order of preference.
_RAIN_UNITS = {"RATE": "mm/h", "ACRR": "mm"} | dict.fromkeys(("DBZH", "DBZ", "DBZV", "TH", "TV"), "dBZ")
_NOTHING_DETECTED = {"mm/h": 0.0, "mm": 0.0, "dBZ": -32.0}


def describe(path: Path, file: Any, variable: str | None) -> Source:
    """The quantity `variable`, or else the rain rate, the depth or the reflectivity."""
    groups = _quantities(file)
    name = choose(groups, variable, next((name for name in _RAIN_UNITS if name in groups), None))
    group = groups[name]
    what, where, how = (_inherited(file, group, kind) for kind in ("what", "where", "how"))
    rows, columns = file[group]["data"].shape
    check_size(rows, columns)
    units = _RAIN_UNITS.get(name, "")
    read: Reader = partial(_read, path, group, what, units)
    if "rscale" in where:
        sweep = _sweep(where, columns, str(attributes(file, "/").get("Conventions")))
        grid = sweep.grid((where["lon"], where["lat"]))
        read = partial(_read_sweep, read, sweep, _azimuths(how, rows))
    elif "projdef" in where:
        grid = _grid(where, rows, columns)
    else:
        raise InputError(f"an ODIM object '{what.get('object')}' is neither a map nor a polar scan.")
    seconds = (_time(what, "end") - _time(what, "start")) / np.timedelta64(1, "s")
    return Source(name, units, grid, np.array([_time(what, "")]), read, seconds if seconds > 0 else np.nan)


def _inherited(file: Any, group: str, kind: str) -> dict[str, Any]:
    return attributes(file, kind, f"{group.partition('/')[0]}/{kind}", f"{group}/{kind}")


def _quantities(file: Any) -> dict[str, str]:
    """The group of each quantity: the first, or the one at the lowest elevation."""
    groups = [
        f"{dataset}/{data}"
        for dataset in file
        if re.fullmatch(r"dataset\d+", dataset)
        for data in file[dataset]
        if re.fullmatch(r"data\d+", data)
    ]
    groups.sort(key=lambda group: (_inherited(file, group, "where").get("elangle", 0), len(group), group))
    return {_inherited(file, group, "what")["quantity"]: group for group in reversed(groups)}


def _time(what: dict[str, Any], prefix: str) -> np.datetime64:
    try:
        return utc(datetime.strptime(what[f"{prefix}date"] + what[f"{prefix}time"], "%Y%m%d%H%M%S"))
    except (KeyError, ValueError):
        return np.datetime64("NaT", "ms")


def _grid(where: dict[str, Any], rows: int, columns: int) -> Grid:
    """The corners in the file are the outer corners of the corner pixels, and row 0 is north."""
    import pyproj

    crs, unit_m = metric_crs(where["projdef"])
    corner = "UL" if "UL_lon" in where else "LL"
    west, north = where[f"{corner}_lon"], where[f"{corner}_lat"]
    if unit_m is None:
        dx = (where["UR_lon"] - where["LL_lon"]) / columns
        dy = (where["UR_lat"] - where["LL_lat"]) / rows
    else:
        west, north = pyproj.Proj(crs)(west, north)
        dx, dy = where["xscale"], where["yscale"]
    if corner == "LL":
        north += rows * dy
    return Grid(centres(west, dx, columns), centres(north, -dy, rows), "m" if unit_m else "degrees", crs)


def _sweep(where: dict[str, Any], bins: int, conventions: str) -> Sweep:
    # Version 2.4 changed the unit of rstart from km to m.
    first_m = where.get("rstart", 0.0) * (1.0 if re.search(r"V2_[4-9]", conventions) else 1000.0)
    ground = math.cos(math.radians(where.get("elangle", 0.0)))
    return Sweep(bins, where["rscale"] * ground, first_m * ground)


def _azimuths(how: dict[str, Any], rays: int) -> Floats:
    if np.size(how.get("startazA", 0)) == np.size(how.get("stopazA", 0)) == rays > 1:
        start = np.asarray(how["startazA"], float)
        return np.asarray(start + ((how["stopazA"] - start + 180) % 360 - 180) / 2)
    return centres(how.get("astart", 0.0), 360 / rays, rays)


def _read(path: Path, group: str, what: dict[str, Any], units: str, frames: Ints, window: Window) -> Floats:
    with open_hdf5(path) as file:
        raw = file[group]["data"][window]
    values: Floats = raw.astype(float) * what.get("gain", 1.0) + what.get("offset", 0.0)
    values[raw == what.get("undetect", np.nan)] = _NOTHING_DETECTED.get(units, np.nan)
    values[raw == what.get("nodata", np.nan)] = np.nan
    return values[None]


def _read_sweep(read: Reader, sweep: Sweep, azimuths_deg: Floats, frames: Ints, window: Window) -> Floats:
    return sweep.resample(read(frames, (slice(None), slice(None)))[0], azimuths_deg, window)[None]
