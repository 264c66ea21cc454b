"""An `ok` map beside PyKrige's, and the memory of a large map."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import quickest, show
from pykrige.ok import OrdinaryKriging
from scipy import ndimage

import gsnsim

SIDE_M = 100_000.0
NUGGET, SILL, RANGE_M = 0.1, 2.0, 30_000.0
CASES = ((10, 900), (100, 500), (200, 400), (1000, 200))
"""Gauges, and pixels a side. PyKrige holds several matrices of gauges × pixels, which limits the grid."""


def gauge_table(xy, times, rates):
    columns = {"time": np.repeat(times, len(xy)), "id": np.tile(np.arange(len(xy)), len(times))}
    x, y = np.tile(xy, (len(times), 1)).T
    return pd.DataFrame(columns | {"x_m": x, "y_m": y, "rain [mm/h]": np.ravel(rates)})


def beside_pykrige(count, side, rng):
    """Both give one step's estimate and variance from one variogram. Ours also reads its table."""
    xy, rates = rng.uniform(0, SIDE_M, (count, 2)), 5 + rng.gamma(2, 1, count)
    table, results = gauge_table(xy, pd.to_datetime(["2024-06-01"]), rates), {}
    axis = (np.arange(side) + 0.5) * SIDE_M / side

    def ours():
        grid = {"bounds": (0, 0, SIDE_M, SIDE_M), "pixel_m": SIDE_M / side}
        return gsnsim.rain_map(gauges=table, method="ok", variogram=(NUGGET, SILL, RANGE_M), **grid).rain[0]

    def theirs():
        model = {"sill": SILL, "range": RANGE_M, "nugget": NUGGET}
        return OrdinaryKriging(*xy.T, rates, "exponential", model).execute("grid", axis, axis)[0]

    def timed(work):
        began = time.process_time()
        results[work] = np.asarray(work())
        return time.process_time() - began

    our_s, their_s = quickest(lambda: timed(ours), lambda: timed(theirs), repeats=2)
    show(
        f"{count} gauges, {side} × {side} pixels: times as fast as PyKrige, in CPU time",
        their_s / our_s,
        at_least=5,
    )
    show("  largest difference, mm/h", np.abs(results[ours] - results[theirs]).max())


def large_map(rng):
    """Half an hour of one-minute steps, in a process of its own."""
    times = pd.date_range("2024-06-01", periods=31, freq="min")
    field = np.maximum(ndimage.gaussian_filter(rng.normal(size=(900, 900)), 8, mode="wrap") * 100, 0)
    pixels, axis = rng.integers(0, 900, (1000, 2)), ("x", 1000.0 * np.arange(900), {"units": "m"})
    rates = [np.roll(field, minute, axis=1)[*pixels.T[::-1]] for minute in range(len(times))]
    frames = np.float32([np.roll(field, minute, axis=1) for minute in range(0, len(times), 5)])
    coords = {"time": times[::5], "x": axis, "y": ("y", *axis[1:])}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        xr.DataArray(frames, coords, ("time", "y", "x"), "rain", {"units": "mm/h"}).to_netcdf(
            folder / "radar.nc"
        )
        gauge_table(1000.0 * pixels, times, rates).to_csv(folder / "gauges.csv", index=False)
        for method, end in (("ok", times[10]), ("auto", times[0])):
            command = [sys.executable, "-m", "gsnsim", "rain", "map", "radar.nc", "--gauges", "gauges.csv"]
            command += ["--method", method, "--end", str(end), "--out", f"{method}.nc"]
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            label = f"{method}, 1,000 gauges, {times.get_loc(end) + 1} × 900 × 900 values"
            show(f"{label}: peak memory so far, MB", after.ru_maxrss / 1000, at_most=2000)
            show("  CPU seconds", after.ru_utime - before.ru_utime)


def main():
    rng = np.random.default_rng(1)
    large_map(rng)  # first, since a child's peak memory starts from its parent's
    for count, side in CASES:
        beside_pykrige(count, side, rng)


if __name__ == "__main__":
    main()
