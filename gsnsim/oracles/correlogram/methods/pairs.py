"""Which sensors to pair, and their lagged correlations."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.spatial import KDTree

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.seeds import stream
from gsnsim.oracles.correlogram.methods.series import anomalies

NEIGHBOURS, SHARE = 5, 0.75
"""The usual radius gives this share of the places so many neighbours: a mean degree of about 7."""
SAME_PLACE = 0.02
"""Sensors closer than this share of the network's mean spacing count as one place. A judgement."""
MOST_PAIRS = 1500
MOST_VALUES = 3_000_000
"""The sample of pairs is no larger than this, nor are pairs × steps. Judgements of time and memory."""
WETNESS_POWER = 0.25
"""A wetter sensor weighs more, by this power of its anomalies. Simulated rain favours 1, real links 0."""
MAX_LAG = 30
"""In steps, and at most a third of the series."""


def places_of(xy: Floats) -> Floats:
    """The distinct places of sensors (n, 2): of several on one mast, the first."""
    xy = np.unique(xy, axis=0)
    near = SAME_PLACE * float(np.hypot(*xy.std(0))) / np.sqrt(len(xy))
    typical = np.quantile(KDTree(xy).query(xy, [min(4 * NEIGHBOURS, len(xy))])[0], SHARE)
    doubles = KDTree(xy).query_pairs(min(near, SAME_PLACE * typical), output_type="ndarray")
    return np.delete(xy, doubles[:, 1], axis=0)


def radius_for(xy: Floats, neighbours: int = NEIGHBOURS) -> float:
    """The distance within which most places have so many others, or all that there are."""
    places = places_of(xy)
    distance = KDTree(places).query(places, [min(neighbours + 1, len(places))])[0]
    return float(np.quantile(distance, SHARE, method="higher")) * (1 + 1e-6)


def near_pairs(xy: Floats, radius: float, most: int) -> Ints:
    """(pairs, 2) indices of sensors within the radius of each other: all, or a seeded sample."""
    rng, tree = stream(0, "pairs"), KDTree(xy)
    centres = np.sort(rng.permutation(len(xy))[:most])
    found = KDTree(xy[centres]).sparse_distance_matrix(tree, radius, output_type="ndarray")
    found = found[found["v"] > 0]
    pairs = np.unique(np.sort(np.column_stack([centres[found["i"]], found["j"]]), axis=1), axis=0)
    return np.asarray(pairs[np.sort(rng.permutation(len(pairs))[:most])])


@dataclass(frozen=True)
class Correlogram:
    """Correlations of pairs of sensors over lags. Lengths are in radii, and times in steps."""

    series: Floats
    """(sensors, steps): anomalies whose squares sum to 1, or to 0 where nothing happened."""
    xy: Floats
    pairs: Ints
    weights: Floats
    lags: Ints
    circular: Floats
    """(pairs, at least twice the steps): the correlation at every lag, the negative ones last."""

    @classmethod
    def of(cls, values: Floats, xy: Floats, rain: bool) -> "Correlogram":
        """From (steps, sensors) values at places in radii."""
        steps = len(values)
        lively = np.fmax.reduce(values) > np.fmin.reduce(values)
        values, xy = values[:, lively], xy[lively]
        pairs = near_pairs(xy, 1.0, int(np.clip(MOST_VALUES // steps, 100, MOST_PAIRS)))
        used, pairs = np.unique(pairs, return_inverse=True)
        pairs, series = pairs.reshape(-1, 2), anomalies(values[:, used], rain).T
        size = np.linalg.norm(series, axis=1)
        series = np.ascontiguousarray(series / np.maximum(size, 1e-300)[:, None], np.float32)
        # The root of the number of samples that carry the series' variance.
        weight = np.where(size > 0, 1 / np.sqrt((series**4).sum(1) + 1e-30), 0)
        if rain and len(size):
            weight *= np.minimum(size / np.quantile(size, 0.9), 1) ** WETNESS_POWER
        spectra = rfft(series, length := next_fast_len(2 * steps, real=True))
        circular = irfft(spectra[pairs[:, 0]].conj() * spectra[pairs[:, 1]], length)
        reach = min(MAX_LAG, steps // 3)
        return cls(series, xy[used], pairs, weight[pairs].prod(1), np.arange(-reach, reach + 1), circular)

    @property
    def offsets(self) -> Floats:
        """(pairs, 2): from the first sensor of each pair to the second."""
        return self.xy[self.pairs[:, 1]] - self.xy[self.pairs[:, 0]]

    @property
    def values(self) -> Floats:
        """(pairs, lags). It peaks at a positive lag where the second sensor follows the first."""
        return self.circular[:, self.lags]

    def by_period(self, periods: int) -> Floats:
        """(periods, pairs, lags), which sum to `values`. A product belongs to the time midway."""
        first, second = self.series[self.pairs[:, 0]], self.series[self.pairs[:, 1]]
        steps = first.shape[1]
        parts = np.empty((periods, len(first), len(self.lags)), np.float32)
        for column, lag in enumerate(self.lags):
            early, late = (first, second) if lag >= 0 else (second, first)
            products = early[:, : steps - abs(lag)] * late[:, abs(lag) :]
            period = (np.arange(steps - abs(lag)) + abs(lag) // 2) * periods // steps
            parts[:, :, column] = (period == np.arange(periods)[:, None]).astype(np.float32) @ products.T
        return parts
