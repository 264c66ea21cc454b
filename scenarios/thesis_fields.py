"""Fields of plane waves for the study `thesis-limits`. Each moves at (−1.67, 1.67) m/s."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WAVES = (0, 9000), (60, 12_000), (120, 15_000)
"""The direction of each in degrees, and its length in metres."""


def _wave(x_m: Floats, y_m: Floats, time_s: float, degrees: float, length_m: float) -> Floats:
    angle = np.radians(degrees)
    along_m = (x_m + 1.67 * time_s) * np.cos(angle) + (y_m - 1.67 * time_s) * np.sin(angle)
    return np.asarray(np.sin(2 * np.pi * along_m / length_m))


def frozen(x_m: Floats, y_m: Floats, time_s: float) -> Floats:
    """Three waves that keep their shape."""
    return np.asarray(sum(_wave(x_m, y_m, time_s, *wave) for wave in WAVES))


def ridges(x_m: Floats, y_m: Floats, time_s: float) -> Floats:
    """One wave, so that motion along its crests cannot be seen."""
    return _wave(x_m, y_m, time_s, *WAVES[0])


def changing(x_m: Floats, y_m: Floats, time_s: float) -> Floats:
    """The three waves, growing and fading in turn every 20 minutes."""
    heights = 1 + np.sin(2 * np.pi * (time_s / 1200 + np.arange(3) / 3))
    return np.asarray(sum(h * _wave(x_m, y_m, time_s, *wave) for h, wave in zip(heights, WAVES, strict=True)))
