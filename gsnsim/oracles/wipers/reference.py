"""The reference for cars' samples, from a rain method."""

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.oracles.rain.files.gauges import Gauge
from gsnsim.oracles.rain.gauges import MM_H
from gsnsim.oracles.rain.inputs import RainInputs, several
from gsnsim.oracles.rain.loading import Network, open_network, open_radar_alone
from gsnsim.oracles.rain.methods.registry import RAIN_METHODS
from gsnsim.oracles.rain.points import rain_at
from gsnsim.oracles.wipers.files.drives import Drives
from gsnsim.oracles.wipers.files.minutes import MINUTE

RADAR_ALONE = "radar-3x3"
MOST_MINUTES = 1_000_000
FURTHEST_GAUGE_M = 50_000.0
"""Without radar, a sample further from every gauge has no reference. A generous judgement."""


def checked_method(inputs: RainInputs, method: str | None) -> str:
    """The method asked for or the default one, once it is known to run on these inputs."""
    gauged = bool(several(inputs.gauges))
    name, *others = inputs.methods([method or ("auto" if gauged else RADAR_ALONE)])
    if others:
        raise InputError("--method should name one rain method.")
    if RAIN_METHODS[name].gauges and not gauged:
        raise InputError(f"The method '{name}' needs --gauges. Radar alone serves such as '{RADAR_ALONE}'.")
    return name


def add_reference(drives: Drives, inputs: RainInputs, method: str) -> None:
    """Give each sample the method's rain at its place and time."""
    rows = drives.samples
    if not drives.dated:
        raise InputError(f"{drives.source}: the times have no date, so no rain can be found. Add dates.")
    if rows["x"].isna().all():
        raise InputError(f"{drives.source}: no row has a place, so no rain can be found. Add coordinates.")
    network = open_network(inputs) if several(inputs.gauges) else _radar_alone(drives, inputs)
    times = rows["micros"].to_numpy().astype("datetime64[us]")
    found = rain_at(network, rows[["x", "y"]].to_numpy(), times, lonlat=drives.lonlat, method=method)
    rows["reference"] = found.rain_mm_h
    drives.notes += [*found.notes, f"The reference is '{method}' at each sample's place and time."]
    if several(inputs.gauges) and not (inputs.has_radar and RAIN_METHODS[method].radar):
        _drop_far(drives, found.nearest_gauge_m)


def _drop_far(drives: Drives, nearest_m: Floats) -> None:
    """Interpolation gives a number at any distance, but far from all gauges it says nothing of the rain."""
    far, limit = nearest_m > FURTHEST_GAUGE_M, f"over {FURTHEST_GAUGE_M / 1000:g} km from every gauge"
    if not (nearest_m <= FURTHEST_GAUGE_M).any():
        raise InputError(
            f"{drives.source}: the drives are {limit}, {np.nanmin(nearest_m) / 1000:,.0f} km at the nearest."
            " Check the coordinates, or give nearer gauges or a method with radar."
        )
    drives.samples["reference"] = drives.samples["reference"].mask(far)
    drives.notes.append(f"The nearest gauge is a median {np.nanmedian(nearest_m[~far]):,.0f} m away.")
    if far.any():
        drives.notes.append(f"{far.sum():,} samples are {limit}, and have no reference.")


def _radar_alone(drives: Drives, inputs: RainInputs) -> Network:
    """The radar, with a gauge that stands in the middle of the drives for each of their minutes."""
    rows = drives.samples
    first, last = rows["micros"].min() // MINUTE - 1, rows["micros"].max() // MINUTE + 1
    if last - first > MOST_MINUTES:
        raise InputError(f"{drives.source}: the drives span over {MOST_MINUTES:,} minutes. Split them.")
    middle, micros = rows[["x", "y"]].median().to_numpy(), np.arange(first, last + 1) * MINUTE
    gauge = Gauge("middle", drives.source, middle, drives.lonlat, micros, np.zeros(len(micros)), MM_H, 60.0)
    names = "radar", "variable", "site", "radar_units", "velocity_mps"
    return open_radar_alone(
        RainInputs((), **{name: getattr(inputs, name) for name in names}), gauge, "drives"
    )
