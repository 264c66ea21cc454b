"""The classes of manual wipers: lever settings as they are logged, or told from frequency and speed."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gsnsim.base.arrays import Floats, Ints

MOST_CLASSES = 6
"""The most settings that a lever is taken to have. A judgement."""
MOST_SAMPLES = 20_000
"""The most samples that are clustered. A judgement of cost."""
SNAP = 0.25
"""A sample this near to a class is in it; the rest are minutes in which the driver switched. A judgement."""
BIN = 0.02
"""The bin width of the histogram of log frequency. A judgement."""


@dataclass(frozen=True)
class Classes:
    """Each class's reading at some speeds, as (class, speed), from the slowest class up."""

    speeds_mps: Floats
    readings: Floats

    def index(self, reading: Floats, speed_mps: Floats) -> Floats:
        """0 for wipers at rest, 1 for the first class and so on; a fraction between two classes."""
        speed_mps = np.where(np.isnan(speed_mps), np.median(self.speeds_mps), speed_mps)
        index, below = np.zeros(len(reading)), np.zeros(len(reading))
        for curve in self.readings:
            level = np.interp(speed_mps, self.speeds_mps, curve)
            index += np.clip((reading - below) / np.maximum(level - below, 1e-12), 0, 1)
            below = level
        nearest = np.round(index)
        return np.where((np.abs(index - nearest) < SNAP) & (nearest > 0), nearest, index)


def find_classes(reading: Floats, speed_mps: Floats) -> tuple[Classes, bool]:
    """The classes of moving wipers, and whether they are distinct. It needs no reference."""
    every = len(reading) // MOST_SAMPLES + 1
    reading, speed_mps = reading[::every], speed_mps[::every]
    values, counts = np.unique(reading, return_counts=True)
    usual = counts >= 0.02 * len(reading)
    if 0 < usual.sum() <= MOST_CLASSES and counts[usual].sum() >= 0.75 * len(reading):
        return Classes(np.zeros(1), values[usual, None]), bool(usual.sum() > 1)
    known = ~np.isnan(speed_mps)
    speed_mps = np.where(known, speed_mps, np.median(speed_mps[known]) if known.any() else 0.0)
    logs = np.log(reading)
    member = _modes(_speed_detrended(logs, speed_mps))
    knots = np.unique(np.quantile(speed_mps, np.linspace(0, 1, 6)))
    for _ in range(8):
        curves = np.array(
            [_curve(logs[member == c], speed_mps[member == c], knots) for c in np.unique(member)]
        )
        gaps = np.abs([np.interp(speed_mps, knots, curve) - logs for curve in curves])
        member = gaps.argmin(axis=0)
    curves = np.sort(curves, axis=0)
    distinct = len(curves) > 1 and np.median(gaps.min(axis=0)) < 0.15 * np.median(np.diff(curves, axis=0))
    return Classes(knots, np.exp(curves)), bool(distinct)


def _density(logs: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    counts = np.bincount(((logs - logs.min()) / BIN).astype(int) + 12).astype(float)
    return np.asarray(gaussian_filter1d(np.r_[counts, np.zeros(12)], 3) / len(logs))


def _speed_detrended(logs: Floats, speed_mps: Floats) -> Floats:
    """Wipers quicken with speed up to a bound. Take out the rise that leaves the sharpest clusters."""
    top = max(float(speed_mps.max()), 1e-9)
    shapes = product(np.linspace(0, 2, 11), (0.3, 0.5, 0.7, 1.0))
    attempts = (logs - np.log1p(rise * np.minimum(speed_mps / (bound * top), 1)) for rise, bound in shapes)
    return np.asarray(max(attempts, key=lambda flat: float((_density(flat) ** 2).sum())))


def _modes(logs: Floats) -> Ints:
    """The nearest mode of each sample."""
    from scipy.signal import find_peaks

    density = _density(logs)
    peaks, found = find_peaks(density, prominence=0.05 * density.max())
    standing = found["prominences"] / density[peaks]
    peaks = np.sort([peaks[i] for i in np.argsort(-standing)[:MOST_CLASSES] if standing[i] > 0.4])
    centres = logs.min() + (peaks - 11.5) * BIN
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, logs)


def _curve(logs: Floats, speed_mps: Floats, knots: Floats) -> Floats:
    """A broken line through one class, which stays level where the class has no samples."""
    hats = np.column_stack([np.interp(speed_mps, knots, row) for row in np.eye(len(knots))])
    steps = np.diff(np.eye(len(knots)), axis=0)
    return np.linalg.solve(hats.T @ hats + 0.5 * steps.T @ steps, hats.T @ logs)
