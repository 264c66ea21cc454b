"""Polar scans, laid on a square grid around the radar."""

import math
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.rasters.grid import Grid, Window, centres

MOST_PIXELS_ACROSS = 2000
STEEPEST_DEG = 45.0
"""A steeper beam sees more height than ground, and makes no map. A judgement."""
QUANTITIES = {"RATE": "mm/h", "ACRR": "mm"} | dict.fromkeys(
    ("DBZH", "DBZ", "DBZV", "TH", "TV", "DBTH"), "dBZ"
)
"""ODIM's names for rain and their units, in order of preference."""
VERTICAL = "it is a vertical scan, which makes no map. Give a sweep around the horizon (a PPI)."


@dataclass(frozen=True)
class Sweep:
    """Bins of equal length on the ground, the first of which begins `first_m` from the radar."""

    bins: int
    bin_m: float
    first_m: float = 0.0

    @classmethod
    def along_beam(cls, bins: int, bin_m: float, first_m: float, elevation_deg: float) -> "Sweep":
        """From distances along a beam at an elevation."""
        if elevation_deg > STEEPEST_DEG:
            raise InputError(VERTICAL)
        ground = math.cos(math.radians(elevation_deg))
        return cls(bins, bin_m * ground, first_m * ground)

    def _axis(self) -> Floats:
        reach_m = self.first_m + self.bins * self.bin_m
        pixel_m = max(float(f"{self.bin_m:.2g}"), 2 * reach_m / MOST_PIXELS_ACROSS)
        half = math.ceil(reach_m / pixel_m)
        return centres(-half * pixel_m, pixel_m, 2 * half)

    def grid(self, site: tuple[float, float] | None) -> Grid:
        """Pixels about as long as a bin, with true north up at the radar."""
        return Grid(self._axis(), self._axis(), "m", LocalProjection(*site).crs if site else None)

    def resample(self, scan: Floats, azimuths_deg: Floats, window: Window) -> Floats:
        """Each pixel takes the bin that holds its centre. `azimuths_deg` are the middles of the rays."""
        x, y = np.meshgrid(self._axis()[window[1]], self._axis()[window[0]])
        bins = np.floor((np.hypot(x, y) - self.first_m) / self.bin_m).astype(int)
        bearing = np.degrees(np.arctan2(x, y)) % 360
        known = np.flatnonzero(np.isfinite(azimuths_deg))
        order = known[np.unique(azimuths_deg[known] % 360, return_index=True)[1]]
        circle = np.concatenate([azimuths_deg[order] % 360 + turn for turn in (-360, 0, 360)])
        ray = np.searchsorted((circle[1:] + circle[:-1]) / 2, bearing)
        lit = np.abs(circle[ray] - bearing) <= 0.75 * np.median(np.diff(circle))
        values = scan[order[ray % len(order)], np.clip(bins, 0, self.bins - 1)]
        return np.where(lit & (bins >= 0) & (bins < self.bins), values, np.nan)
