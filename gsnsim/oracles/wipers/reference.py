"""The reference for cars' samples, from a rain method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.oracles.rain.inputs import RainInputs, several
from gsnsim.oracles.rain.methods.registry import RAIN_METHODS
from gsnsim.oracles.rain.points import PointRain, rain_at
from gsnsim.oracles.wipers.files.drives import Drives
from gsnsim.oracles.wipers.files.minutes import MINUTE

RADAR_ALONE = "radar-3x3"
MOST_MINUTES = 1_000_000
FURTHEST_GAUGE_M = 50_000.0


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
    found = _rain(drives, inputs, method) if several(inputs.gauges) else _radar_alone(drives, inputs, method)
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
    drives.notes += [f"{far.sum():,} samples are {limit}, and have no reference."] * bool(far.any())


def _rain(drives: Drives, inputs: RainInputs, method: str) -> PointRain:
    times = drives.samples["micros"].to_numpy().astype("datetime64[us]")
    return rain_at(inputs, drives.samples[["x", "y"]].to_numpy(), times, lonlat=drives.lonlat, method=method)


def _radar_alone(drives: Drives, inputs: RainInputs, method: str) -> PointRain:
    """Rain methods take their steps and their frame from gauges. One stands in, whose values none reads."""
    rows = drives.samples
    first, last = rows["micros"].min() // MINUTE - 1, rows["micros"].max() // MINUTE + 1
    if last - first > MOST_MINUTES:
        raise InputError(f"{drives.source}: the drives span over {MOST_MINUTES:,} minutes. Split them.")
    place = dict(
        zip(("lon", "lat") if drives.lonlat else ("x_m", "y_m"), rows[["x", "y"]].median(), strict=True)
    )
    times = (np.arange(first, last + 1) * MINUTE).astype("datetime64[us]")
    gauge = pd.DataFrame({"time": times, "gauge": "middle of the drives", **place, "rain": 0.0})
    stand_in = RainInputs(gauge, gauge_units="mm/h")
    own = {
        name: getattr(inputs, name) for name in ("radar", "variable", "site", "radar_units", "velocity_mps")
    }
    try:
        found = _rain(drives, replace(stand_in, **own), method)
    except InputError as error:
        message = str(error).replace("the table of gauges", drives.source)
        raise InputError(
            message.replace("every gauge", "the area driven").replace("gauges", "drives")
        ) from None
    return found._replace(notes=[note for note in found.notes if "gauge" not in note])
