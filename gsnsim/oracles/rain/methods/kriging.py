"""Ordinary kriging with its variance (thesis §2.4.2)."""

import math

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.jit import jit
from gsnsim.oracles.rain.methods.idw import SAME_SPOT_M
from gsnsim.oracles.rain.methods.tiles import chunks, tiles
from gsnsim.oracles.rain.methods.variograms import Variogram

MOST_SAMPLES = 200
"""The size of the local kriging neighbourhood. A judgement of cost against seams."""
LEAST_NUGGET = 1e-10
"""Jitter, as a share of the sill. Coincident samples count as their mean, and the system stays regular."""


def krige(
    samples: Floats,
    values: Floats,
    targets: Floats,
    variogram: Variogram,
    *,
    temporal: Variogram | None = None,
    variance: bool = True,
    most: int = MOST_SAMPLES,
) -> tuple[Floats, Floats | None]:
    """Each column of `values`, (samples, k), at the targets, and the variance at each target.

    With `temporal`, samples have their time from the targets' in a third column, and the covariance is the
    product of Eq. 2.27. Of over `most` samples, about the nearest `most` count. A target costs O(most),
    and O(most²) with its variance.
    """
    estimates = np.empty((len(targets), values.shape[1]))
    shares = np.empty(len(targets))
    for rows, near in tiles(samples, targets, most):
        system = _System(samples[near], values[near], variogram, temporal, variance)
        for part in chunks(rows, len(near)):
            covariances = system.covariances(targets[part])
            estimates[part] = (system.dual.T @ covariances).T + system.mean
            if variance:
                shares[part] = system.relative_variance(covariances)
    return estimates, variogram.sill * np.maximum(shares, 0) if variance else None


def krige_from_others(samples: Floats, values: Floats, variogram: Variogram) -> Floats:
    """Leave-one-out kriging of each sample's values. NaN for a sample that is alone."""
    estimates = np.full(values.shape, np.nan)
    for rows, near in tiles(samples, samples, MOST_SAMPLES) if len(samples) > 1 else ():
        near = np.union1d(near, rows)
        errors = _System(samples[near], values[near], variogram, None, True).errors()
        estimates[rows] = values[rows] - errors[np.searchsorted(near, rows)]
    return estimates


@jit
def _exponents(samples: Floats, x: Floats, y: Floats, factor: float) -> Floats:
    """Along the targets, so that the loop runs on vectors however few the samples are."""
    exponents = np.empty((len(samples), len(x)))
    for k in range(len(samples)):
        east, north, row = samples[k, 0], samples[k, 1], exponents[k]
        for j in range(len(x)):
            row[j] = factor * math.sqrt((x[j] - east) ** 2 + (y[j] - north) ** 2)
    return exponents


def _decay(samples: Floats, targets: Floats, scale: float) -> Floats:
    """exp(−distance / scale) as (samples, targets)."""
    exponents = _exponents(samples, targets[:, 0].astype(float), targets[:, 1].astype(float), -1 / scale)
    return np.exp(exponents, out=exponents)


def _temporal_correlation(lags: Floats, temporal: Variogram) -> Floats:
    return np.where(lags == 0, 1.0, (1 - temporal.nugget_share) * np.exp(-np.abs(lags) / temporal.scale))


class _System:
    """Dual kriging, in correlations: one factorisation serves all targets and all columns of values."""

    def __init__(
        self, samples: Floats, values: Floats, spatial: Variogram, temporal: Variogram | None, variance: bool
    ) -> None:
        from scipy.linalg import lapack

        self._xy, self._scale = samples[:, :2].astype(float, order="C"), spatial.scale
        self._nugget = min(spatial.nugget_share, 1 - 1e-6)
        # Dividing by the continuous share leaves the bare exponential to be computed for each target.
        self._nugget_ratio = self._nugget / (1 - self._nugget)
        matrix = _decay(self._xy, self._xy, self._scale)
        self._fading: Floats | None = None
        if temporal is None:
            matrix.flat[:: len(matrix) + 1] += self._nugget_ratio
        else:
            times, index = np.unique(samples[:, 2], return_inverse=True)
            matrix[matrix == 1] += self._nugget_ratio
            matrix *= _temporal_correlation(times[:, None] - times, temporal)[index][:, index]
            self._fading = _temporal_correlation(samples[:, 2], temporal)
        matrix.flat[:: len(matrix) + 1] += LEAST_NUGGET * (1 + self._nugget_ratio)
        factor, _ = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        solved, _ = lapack.dpotrs(factor, np.column_stack([np.ones(len(values)), values]), lower=True)
        self._ones, self._total = solved[:, 0], solved[:, 0].sum()
        self.mean = solved[:, 1:].sum(axis=0) / self._total
        self.dual = solved[:, 1:] - np.outer(self._ones, self.mean)
        self._whitening = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0] if variance else None

    def covariances(self, targets: Floats) -> Floats:
        """Covariances, (samples, targets). On a sample's spot they hold the nugget, so kriging is exact."""
        matrix = _decay(self._xy, targets, self._scale)
        if self._nugget_ratio and matrix.max() >= (touching := 1 - SAME_SPOT_M / self._scale):
            same = matrix >= touching
            matrix += (
                self._nugget_ratio * same / (np.maximum(same.sum(axis=0), 1) if self._fading is None else 1)
            )
        return matrix if self._fading is None else matrix * self._fading[:, None]

    def relative_variance(self, covariances: Floats) -> Floats:
        """The kriging variance as a share of the sill. It overwrites `covariances`."""
        from scipy.linalg import blas

        shortfall = 1 - self._ones @ covariances
        white = blas.dtrmm(1.0, self._whitening, covariances.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        explained = np.einsum("ij,ij->j", white, white) - shortfall**2 / self._total
        return np.asarray(1 - (1 - self._nugget) * explained)

    def errors(self) -> Floats:
        """The leave-one-out residuals, in closed form."""
        assert self._whitening is not None
        precision = (self._whitening**2).sum(axis=0) - self._ones**2 / self._total
        return np.asarray(self.dual / precision[:, None])
