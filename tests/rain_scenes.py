"""Small rain scenes whose truth is known, as arrays and as a user's objects."""

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.oracles.rain.methods import Scene
from gsnsim.oracles.rain.methods.radar import Radar

VELOCITY = np.array([10.0, 0.0])
SIDE = 32
XY = 1000.0 * np.array([[10, 16], [13, 16], [22, 16], [16, 11], [14, 21], [20, 20]])
"""The first three lie on one track, a whole number of minutes apart."""
START = pd.Timestamp("2024-06-01")


def showers(x, y, t, velocity=VELOCITY, growth=0.0):
    """Cells of rain that move at `velocity`, and wax and wane by `growth`."""
    rng = np.random.default_rng(0)
    rain = np.zeros(np.broadcast(x, y, t).shape)
    for east, north, size, phase in rng.uniform([-40e3, 4e3, 1500, 0], [32e3, 28e3, 3000, 6], (40, 4)):
        squares = (x - east - velocity[0] * t) ** 2 + (y - north - velocity[1] * t) ** 2
        rain += 8 * (1 + growth * np.sin(t / 200 + phase)) * np.exp(-squares / (2 * size**2))
    return rain


def radar_cube(steps, **field):
    axis = 1000.0 * np.arange(SIDE)
    return showers(axis, axis[:, None], 60.0 * np.arange(steps)[:, None, None], **field).astype(np.float32)


def pixels(xy):
    return np.where(((xy >= -500) & (xy < SIDE * 1000 - 500)).all(axis=1, keepdims=True), xy / 1000, np.nan)


def scene(*, xy=XY, steps=30, rates=None, cube=None, radar=True, velocity=VELOCITY, window_s=300, **options):
    if rates is None:
        rates = showers(*xy.T, 60.0 * np.arange(steps)[:, None], velocity)
    if radar and cube is None:
        cube = radar_cube(len(rates), velocity=velocity)
    motion = np.tile([*velocity, 1.0], (len(rates), 1))
    return Scene(xy, rates, 60.0, Radar(cube, pixels, 1000.0) if radar else None, motion, window_s, **options)


def radar_array(minutes=31, **field):
    """Frames five minutes apart, on axes in metres with no place on Earth."""
    axis = 1000.0 * np.arange(SIDE)
    coords = {name: (name, axis, {"units": "m"}) for name in "xy"}
    coords["time"] = pd.date_range(START, periods=minutes, freq="min")[::5]
    return xr.DataArray(
        radar_cube(minutes, **field)[::5], coords, ("time", "y", "x"), "rain", {"units": "mm/h"}
    )


def gauge_table(minutes=31, xy=XY):
    t = np.repeat(60.0 * np.arange(minutes), len(xy))
    x, y = np.tile(xy, (minutes, 1)).T
    names = np.tile([f"g{k}" for k in range(len(xy))], minutes)
    time = START + pd.to_timedelta(t, "s")
    return pd.DataFrame({"time": time, "id": names, "x_m": x, "y_m": y, "rain [mm/h]": showers(x, y, t)})
