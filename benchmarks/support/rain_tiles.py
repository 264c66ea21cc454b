"""Statistics of rain in tiles of 72 km and an hour, taken alike from radar and from the `rain` field."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from common import data_folder
from scipy import fft, stats
from support import flow_peers

import gsnsim
from gsnsim.simulation.scenario.fields import RainSettings
from gsnsim.world.area import Area

SEQUENCES = *flow_peers.SEQUENCES, "DWD RY"
SIDE_KM, FRAMES = 72, 12
WET_MM_H, LEAST_WET, MOST_MISSING = 0.1, 0.1, 0.02
DISTANCES_KM, LAGS_MIN = (2, 4, 10, 20), (6, 15, 30)
FOLLOWED_KM = 3


@dataclass
class Tile:
    rain: np.ndarray
    """In mm/h, by frame, row and column."""
    pixel_km: int = 1
    frame_min: float = 5.0

    @property
    def wet_share(self) -> float:
        return (self.rain >= WET_MM_H).mean()

    @property
    def rainy(self) -> bool:
        return np.isnan(self.rain).mean() <= MOST_MISSING and self.wet_share >= LEAST_WET


def radar_tiles(name: str) -> Iterator[Tile]:
    """The rainy tiles of a sequence, without overlap."""
    if name == "DWD RY":
        file = data_folder() / "rain/dwd_ry/radolan_ry_data_compressed.nc"
        rain, pixel_km, frame_min = 12 * gsnsim.read_raster(file, variable="RY").values, 1, 5.0
    else:
        raster = flow_peers.read_rain(name)
        fine = max(round(1000 / np.diff(raster.x)[0]), 1)
        raster = raster.coarsen(x=fine, y=fine, boundary="trim").mean()
        rain, pixel_km = raster.values, round(np.diff(raster.x)[0] / 1000)
        frame_min = np.diff(raster.time)[0] / np.timedelta64(1, "m")
    sizes = FRAMES, SIDE_KM // pixel_km, SIDE_KM // pixel_km
    starts = [range(n % size // 2, n - size + 1, size) for n, size in zip(rain.shape, sizes, strict=True)]
    for corner in product(*starts):
        part = rain[tuple(slice(start, start + size) for start, size in zip(corner, sizes, strict=True))]
        if (tile := Tile(part, pixel_km, frame_min)).rainy:
            yield tile


def simulated_tiles(count: int, **keys: object) -> Iterator[Tile]:
    """The rainy ones of `count` seeds. A pixel of 1 km is the mean of four points."""
    axis = 500.0 * np.arange(2 * SIDE_KM)
    xy = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    for seed in range(count):
        field = RainSettings(**keys).rain(Area.rectangle((1e3, 1e3), None), np.random.default_rng(seed))
        rain = np.array([field.values(xy, 300.0 * frame) for frame in range(FRAMES)])
        if (tile := Tile(rain.reshape(FRAMES, SIDE_KM, 2, SIDE_KM, 2).mean((2, 4)))).rainy:
            yield tile


def correlations(rain: np.ndarray, lag: int) -> np.ndarray:
    """Pearson's r between frames `lag` apart, for every shift that leaves a fifth of the tile in common."""
    side = rain.shape[1]
    rain = np.nan_to_num(rain).astype(float)
    a, b = rain[: len(rain) - lag], rain[lag:]

    def summed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        one, other = (fft.rfft2(frames, (2 * side, 2 * side)) for frames in (first, second))
        return fft.fftshift(fft.irfft2((one.conj() * other).mean(0)))

    ones = np.ones((1, side, side))
    count = np.maximum(summed(ones, ones), 1)
    mean_a, square_a = (summed(v.mean(0)[None], ones) / count for v in (a, a * a))
    mean_b, square_b = (summed(ones, v.mean(0)[None]) / count for v in (b, b * b))
    spread = np.sqrt(np.maximum((square_a - mean_a**2) * (square_b - mean_b**2), 1e-12))
    return np.where(count >= side**2 / 5, (summed(a, b) / count - mean_a * mean_b) / spread, np.nan)


def statistics(tile: Tile) -> dict[str, float]:
    wet = tile.rain[tile.rain >= WET_MM_H]
    found = {"Wet share": tile.wet_share, "Mean, mm/h": wet.mean(), "Skewness": stats.skew(wet)}
    still = correlations(tile.rain, 0)
    north, east = tile.pixel_km * (np.indices(still.shape) - len(still) // 2)
    distance = np.hypot(north, east)
    for km in DISTANCES_KM:
        found[f"r at {km} km"] = still[abs(distance - km) < tile.pixel_km / 2].mean()
    core = (still > 0.5) & (distance < SIDE_KM / 2)
    narrow, wide = np.linalg.eigvalsh(
        np.cov(north[core], east[core], bias=True) + tile.pixel_km**2 / 12 * np.eye(2)
    )
    found["Elongation"] = np.sqrt(wide / narrow)
    lags, peaks, pace = np.array([1, 2, 3, 5, 6]), [], None
    for lag in lags:  # Each peak is sought near where the last one leads.
        later = correlations(tile.rain, lag)
        if pace is not None:
            later[abs(east + 1j * north - lag * pace) > FOLLOWED_KM] = np.nan
        if np.isnan(later).all():
            peaks.append(np.nan)
            continue
        peak = np.nanargmax(later)
        pace = (east + 1j * north).flat[peak] / lag
        peaks.append(later.flat[peak])
    return found | {f"r after {m} min": np.interp(m, lags * tile.frame_min, peaks) for m in LAGS_MIN}


def table(tiles: list[Tile]) -> pd.DataFrame:
    return pd.DataFrame(map(statistics, tiles))
