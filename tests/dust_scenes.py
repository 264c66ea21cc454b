"""Dust scenes that share nothing with gsnsim's generator: colours are mixed, and no radiance is involved."""

import numpy as np
import xarray as xr
from scipy import ndimage


def smooth(rng, size, sigma):
    image = ndimage.gaussian_filter(rng.normal(size=(size, size)), sigma, mode="wrap")
    return (image - image.mean()) / image.std()


def mixed_scenes(seed, size=40, days=6, hours=(8, 11, 14), dusty_days=2, gap=True, cloud=1.3):
    """Bare ground is as pink as dust over plants. Without `gap`, every pixel has a label."""
    rng = np.random.default_rng(seed)
    bare = 1 / (1 + np.exp(-2 * smooth(rng, size, size / 12)))
    rows, columns = np.indices((size, size))
    images, labels, times = [], [], []
    for day in range(days):
        bt108, (row, column) = rng.normal(0, 1.5), rng.uniform(0.3, 0.7, 2) * size
        for hour in hours:
            far = np.hypot(rows - row, columns - column - (hour - 11)) / (size / 7)
            dust = 1.5 * np.exp(-(far**2) / 2) * (day >= days - dusty_days)
            cover = np.clip(2 * (smooth(rng, size, size / 12) - cloud), 0, 1)
            skin = 295 + bt108 + (10 + 8 * bare) * np.sin(np.pi * (hour - 6) / 13)
            ground = np.array([-2.5 + 4 * bare, 8 - 6 * bare, skin])
            seen = ground + (1 - np.exp(-dust)) * np.array([3, -3.5, -6])[:, None, None]
            red, green, blue = seen + cover * (np.array([-2, 1, 245])[:, None, None] - seen)
            images.append(np.array([blue - green, blue, blue + red]) + rng.normal(0, 0.15, seen.shape))
            dusty = (dust > 0.4) & (cover < 0.2)
            labels.append(np.where(dusty | (dust < 0.1) | (not gap), dusty, np.nan))
            times.append(np.datetime64("2021-03-01", "ns") + np.timedelta64(int(60 * (24 * day + hour)), "m"))
    axes = ("time", "y", "x")
    channels = zip(("IR_087", "IR_108", "IR_120"), np.float32(images).swapaxes(0, 1), strict=True)
    return xr.Dataset(
        {name: (axes, values, {"units": "K"}) for name, values in channels}
        | {"truth": (axes, np.array(labels)), "emis": (axes[1:], 0.98 - 0.25 * bare)},
        {"time": times},
    )
