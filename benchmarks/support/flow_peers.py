"""What the flow benchmarks share: real rain in mm/h, and pysteps at its defaults, as its examples call it."""

import contextlib
import io
import time
import warnings

import numpy as np
import xarray as xr
from common import data_folder

import gsnsim
from gsnsim.base.units import rain_unit, to_mm_h

SEQUENCES = {
    "KNMI": ("radar/knmi", {}),
    "MeteoSwiss": ("radar/meteoswiss_20150515.nc", {}),
    "Melbourne": ("radar/bom_melbourne", {}),
    "Feldberg": ("radar/dwd_dx_feldberg", {"site": (8.005, 47.8744)}),
    "OpenMRG": ("rain/openmrg/openmrg_rad_8d.nc", {"variable": "R"}),
}
PEER_FRAMES = {"LK": 3, "VET": 2}


def read_rain(name: str) -> xr.DataArray:
    files, options = SEQUENCES[name]
    raster = gsnsim.read_raster(data_folder() / files, **options)
    step_s = np.diff(raster.time)[0] / np.timedelta64(1, "s")
    rain = to_mm_h(raster, rain_unit(raster.units), interval_s=step_s).astype(np.float32)
    return raster.copy(data=rain).assign_attrs(units="mm/h", standard_name="rainfall_rate")


def peer_nowcast(method: str, frames: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    """The last of `steps` images, and the CPU seconds of the motion alone."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        from pysteps import extrapolation, motion

        rain = frames[-PEER_FRAMES[method] :].astype(float)
        decibels = np.ma.masked_invalid(np.where(rain < 0.1, -15, 10 * np.log10(rain)))
        began = time.process_time()
        velocity = motion.get_method(method)(decibels, verbose=False)
        spent = time.process_time() - began
        carry = extrapolation.get_method("semilagrangian")
        return carry(rain[-1], velocity, steps, allow_nonfinite_values=True)[-1], spent
