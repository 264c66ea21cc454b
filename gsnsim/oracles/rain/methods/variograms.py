"""Exponential variograms, and their fit to radar and gauges (thesis §4.1.3)."""

from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats

RANGES_TRIED = 96
"""The size of the grid search for the range. A judgement."""
DISTANCE_BINS = 12
MOST_PAIRS = 20_000
"""The empirical variogram of gauges has `DISTANCE_BINS` bins, of about this many pairs in all. Judgements."""


class Variogram(NamedTuple):
    """γ(h) = nugget + partial_sill · (1 − exp(−h / scale)). The effective range is three scales."""

    nugget: float
    partial_sill: float
    scale: float

    @property
    def sill(self) -> float:
        return self.nugget + self.partial_sill

    @property
    def nugget_share(self) -> float:
        return self.nugget / self.sill if self.sill else 0.0


def fit_exponential(lags: Floats, halves: Floats, counts: Floats) -> list[Variogram]:
    """The least-squares fit to each row of sums of half squared differences, (rows, lags), and their counts.

    The model is linear but for its scale, so trying scales finds the best fit, where a search from one
    start may not. A row without any difference has no sill, and the scale of a third of the longest lag.
    """
    seen = (counts > 0).astype(float)
    gamma = halves / np.maximum(counts, 1)
    n, total = np.maximum(seen.sum(axis=1), 1), gamma.sum(axis=1)
    best = np.tile([0.0, 0.0, lags.max() / 3], (len(gamma), 1))
    best_gain = np.zeros(len(gamma))
    for scale in np.geomspace(lags.min() / 3, lags.max() * 3, RANGES_TRIED):
        shape = -np.expm1(-lags / scale)
        first, second, cross = seen @ shape, np.maximum(seen @ shape**2, 1e-300), gamma @ shape
        spread = n * second - first**2
        slope = np.divide(n * cross - first * total, spread, out=-np.ones(len(n)), where=spread > 1e-9)
        nugget = (total - slope * first) / n
        allowed = (slope > 0) & (nugget >= 0)
        slope, nugget = np.where(allowed, slope, cross / second), np.where(allowed, nugget, 0)
        gain = slope * cross + nugget * total
        better = gain > best_gain * (1 + 1e-9)
        best[better] = np.column_stack([nugget, slope, np.full(len(n), scale)])[better]
        best_gain[better] = gain[better]
    return [Variogram(*row) for row in best.tolist()]


def half_squares(differences: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The sum of half the squares of the known differences, and their count, along a last axis."""
    known = np.isfinite(differences)
    return np.stack([(np.where(known, differences, 0) ** 2).sum(axis, float) / 2, known.sum(axis)], axis=-1)


def between_gauges(xy: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Distances, and `half_squares` as (steps, distances, 2), from the nearer half of the pairs of gauges."""
    from scipy.spatial import KDTree

    neighbours = min(max(len(xy) // 2, 4), max(MOST_PAIRS // max(len(xy), 1), 4), len(xy) - 1)
    if neighbours < 1:
        return np.ones(1), np.zeros((len(rates), 1, 2))
    distances, others = KDTree(xy).query(xy, k=list(range(2, neighbours + 2)))
    pairs = np.column_stack([np.repeat(np.arange(len(xy)), neighbours), others.ravel()])
    pairs, first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)
    distances = np.maximum(distances.ravel()[first], 1.0)
    bins = np.array_split(np.argsort(distances, kind="stable"), min(DISTANCE_BINS, len(pairs)))
    sums = np.empty((len(rates), len(bins), 2))
    at_once = max(2_000_000 // len(bins[0]), 1)
    for start in range(0, len(rates), at_once):
        part = rates[start : start + at_once]
        for k, members in enumerate(bins):
            one, other = pairs[members].T
            sums[start : start + at_once, k] = half_squares(part[:, one] - part[:, other], 1)
    return np.array([distances[members].mean() for members in bins]), sums


def between_steps(rates: Floats, longest: int) -> Floats:
    """`half_squares` of each gauge's values 1 to `longest` steps apart, at the later step."""
    sums = np.zeros((len(rates), longest, 2))
    for lag in range(1, longest + 1):
        sums[lag:, lag - 1] = half_squares(rates[lag:] - rates[:-lag], 1)
    return sums
