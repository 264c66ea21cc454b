"""A radar's sweep over azimuth and range, as CfRadial and xradar lay it out."""

from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.units import metres_in
from gsnsim.formats.rasters.cf.groups import Group, numbers, units_of
from gsnsim.formats.rasters.cf.periods import as_times, is_dated, seconds_of
from gsnsim.formats.rasters.polar import Sweep
from gsnsim.formats.rasters.source import Times

MOST_WOBBLE_DEG = 5.0
"""Rays whose elevations differ by more are a vertical section. A judgement."""
MOST_DRIFT_DEG = 0.005
"""A radar that moves further, about 500 m, has no one site. A judgement."""


def polar_dimensions(group: Group, variable: Any) -> tuple[str, str] | None:
    """The dimensions of rays and bins, if the variable is a sweep."""
    if "range" not in variable.dims:
        return None
    for name in ("azimuth", "elevation"):
        rays = group.variables[name].dims if name in group.variables else (name,)
        if len(rays) == 1 and rays[0] in variable.dims:
            return str(rays[0]), "range"
    return None


def _angles(group: Group, *names: str) -> Floats:
    for each in (group.variables[name] for name in names if name in group.variables):
        values = numbers(each).astype(float).ravel()
        return np.degrees(values) if units_of(each).startswith("rad") else values
    return np.empty(0)


def elevation_deg(group: Group) -> float:
    """That of a sweep, or 90 for a vertical section."""
    rays = _angles(group, "elevation")
    if not len(rays := rays[np.isfinite(rays)]):
        return float(next(iter(_angles(group, "sweep_fixed_angle", "fixed_angle")), 0))
    rays = (rays + 90) % 360 - 90
    if np.ptp(np.percentile(rays, [5, 95])) > MOST_WOBBLE_DEG:
        return 90.0
    fixed = _angles(group, "sweep_fixed_angle", "fixed_angle")
    return float(fixed[0] if len(fixed) == 1 and abs(fixed[0] - np.median(rays)) < 1 else np.median(rays))


def read_sweep(group: Group) -> tuple[Sweep, Floats, tuple[float, float] | None]:
    """The bins, the azimuth of each ray, and the radar's site if it is given."""
    if len(_angles(group, "sweep_start_ray_index")) > 1:
        raise InputError("it holds several sweeps in one array. Give the file, or open it with xradar.")
    ranges = group.variables.get("range")
    unit_m = metres_in(units_of(ranges)) if ranges is not None else None
    if ranges is None or unit_m is None or ranges.size < 2:
        raise InputError("a sweep needs the distance of its bins as `range`, with `units` of m or km.")
    middles_m = numbers(ranges).astype(float) * unit_m
    bin_m = float(middles_m[-1] - middles_m[0]) / (len(middles_m) - 1)
    if not np.abs(np.diff(middles_m) - bin_m).max() < 0.1 * bin_m:
        raise InputError("its `range` does not rise in even steps. Interpolate it to such.")
    sweep = Sweep.along_beam(len(middles_m), bin_m, middles_m[0] - bin_m / 2, elevation_deg(group))
    if len(azimuths := _angles(group, "azimuth")) < 2:
        raise InputError("a sweep needs the direction of each ray as `azimuth`, in degrees from north.")
    lon, lat = _angles(group, "longitude", "lon"), _angles(group, "latitude", "lat")
    # Old NEXRAD files have no site, and come with zeros.
    if not (np.isfinite(lon).any() and np.isfinite(lat).any()) or not (lon.any() or lat.any()):
        return sweep, azimuths, None
    if max(np.nanmax(each) - np.nanmin(each) for each in (lon, lat)) > MOST_DRIFT_DEG:
        raise InputError("its radar moves during the sweep. Lay the sweep on a grid first.")
    return sweep, azimuths, (float(np.nanmedian(lon)), float(np.nanmedian(lat)))


def sweep_start(group: Group, rays: str) -> Times | None:
    """The second in which the first ray was taken."""
    time = group.variables.get("time")
    if time is None or time.dims != (rays,) or not is_dated(time):
        return None
    return as_times(np.floor(np.nanmin(seconds_of(time), keepdims=True)))
