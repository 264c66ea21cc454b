"""Bringing sensors' series onto one regular time grid."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.times import SECOND

_BRIDGED = 1.75  # intervals: more than any jitter, less than one lost sample
_SNAPPED = 0.05  # intervals: so near a step, a sample beside a gap stands for that step


def usual_interval(sensors: list[Ints]) -> float | None:
    """The microseconds between one sensor's samples, whatever the gaps and the jitter."""
    steps = [np.diff(micros) for micros in sensors if len(micros) > 1]
    if not steps:
        return None
    own, counts = zip(*(np.unique(one, return_counts=True) for one in steps), strict=True)
    lengths, codes = np.unique(np.concatenate(own), return_inverse=True)
    sizes = np.array([len(one) for one in steps])
    # One fast sensor must not outvote the others, nor one with few samples count in full.
    votes = np.repeat(np.minimum(1, np.median(sizes) / sizes), [len(one) for one in own])
    weights = np.bincount(codes, votes * np.concatenate(counts))
    return _usual(lengths, weights / weights.sum())


def _usual(lengths: Ints, counts: Floats) -> float:
    short, interval = lengths[np.searchsorted(np.cumsum(counts), (0.05, 0.25))].astype(float).tolist()
    if interval > short and counts[lengths % short == 0].sum() > 0.95 and interval <= 10 * short:
        return float(short)  # most samples are lost, and the rest keep the beat
    for _ in range(5):
        near = np.abs(lengths - interval) < interval / 2
        if not near.any():
            break
        if 2 * counts[near].max() > counts[near].sum():
            return _rounded(float(lengths[near][np.argmax(counts[near])]), 1e-5)
        interval = float(np.average(lengths[near], weights=counts[near]))
    return _rounded(float(interval), 0.03)


def _rounded(micros: float, tolerance: float) -> float:
    """The roundest interval within a share of `micros`."""
    for unit in (3600 * SECOND, 60 * SECOND, 10 * SECOND, SECOND, SECOND // 10, SECOND // 100, 1000):
        if abs(round(micros / unit) * unit - micros) <= tolerance * micros:
            return float(round(micros / unit) * unit)
    return micros


def grid_origin(micros: Ints, interval: int) -> int:
    """The first step: in time with the samples if many share a beat, else in time with the clock."""
    beats, counts = np.unique(micros % interval, return_counts=True)
    beat = int(beats[np.argmax(counts)]) if 5 * counts.max() >= len(micros) else 0
    return int(np.ceil((int(micros.min()) - beat) / interval - _SNAPPED)) * interval + beat


def resample(series: Series, grid: Ints, interval: float) -> Floats:
    """The series at the grid's times, as (steps, k), with NaN in gaps.

    It interpolates and does not bin: binning would shift a sensor by up to half a step, and delays between
    sensors are what motion is found from.
    """
    micros, values = series.micros, series.values
    after = np.minimum(np.searchsorted(micros, grid), len(micros) - 1)
    before = np.maximum(after - 1, 0)
    early, late = grid - micros[before], micros[after] - grid
    share = (early / np.maximum(early + late, 1))[:, None]
    between = (early > 0) & (late > 0) & (early + late <= _BRIDGED * _own(micros, interval))
    nearest = np.where(np.abs(early) < np.abs(late), before, after)
    snapped = np.abs(micros[nearest] - grid) <= _SNAPPED * interval
    blended = values[before] + share * (values[after] - values[before])
    return np.where(between[:, None], blended, np.where(snapped[:, None], values[nearest], np.nan))


def _own(micros: Ints, interval: float) -> float:
    """The interval of a sensor that steadily samples more slowly than the others; else theirs."""
    steps = np.diff(micros)
    if len(steps) < 5:
        return interval
    middle = float(np.median(steps))
    steady = np.mean(np.abs(steps - middle) < middle / 4) >= 0.8
    return middle if steady and interval < middle <= 60 * interval else interval


def resample_places(track: Series, grid: Ints, interval: float, *, lonlat: bool) -> Floats:
    """Like `resample`, for coordinates. A sensor that never moves is in its place at every step."""
    if (track.values == track.values[0]).all():
        return np.tile(track.values[0], (len(grid), 1))
    if not lonlat or np.ptp(track.values[:, 0]) < 180:
        return resample(track, grid, interval)
    xy = resample(Series(track.micros, np.unwrap(track.values, period=360, axis=0)), grid, interval)
    return (xy + 180) % 360 - 180
