"""Polar scans, laid on a square grid around the radar."""

import math
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.rasters.grid import Grid, Window, centres

MOST_PIXELS_ACROSS = 2000


@dataclass(frozen=True)
class Sweep:
    """Bins of equal length on the ground, the first of which begins `first_m` from the radar."""

    bins: int
    bin_m: float
    first_m: float = 0.0

    def _axis(self) -> Floats:
        reach_m = self.first_m + self.bins * self.bin_m
        pixel_m = max(float(f"{self.bin_m:.2g}"), 2 * reach_m / MOST_PIXELS_ACROSS)
        half = math.ceil(reach_m / pixel_m)
        return centres(-half * pixel_m, pixel_m, 2 * half)

    def grid(self, site: tuple[float, float]) -> Grid:
        """Pixels about as long as a bin, with true north up at the radar."""
        return Grid(self._axis(), self._axis(), "m", LocalProjection(*site).crs)

    def resample(self, scan: Floats, azimuths_deg: Floats, window: Window) -> Floats:
        """Each pixel takes the bin that holds its centre. `azimuths_deg` are the middles of the rays."""
        x, y = np.meshgrid(self._axis()[window[1]], self._axis()[window[0]])
        bins = np.floor((np.hypot(x, y) - self.first_m) / self.bin_m).astype(int)
        bearing = np.degrees(np.arctan2(x, y)) % 360
        order = np.argsort(azimuths_deg % 360)
        circle = np.concatenate([azimuths_deg[order] % 360 + turn for turn in (-360, 0, 360)])
        ray = np.searchsorted((circle[1:] + circle[:-1]) / 2, bearing)
        lit = np.abs(circle[ray] - bearing) <= 0.75 * np.median(np.diff(circle))
        values = scan[order[ray % len(order)], np.clip(bins, 0, self.bins - 1)]
        return np.where(lit & (bins >= 0) & (bins < self.bins), values, np.nan)
