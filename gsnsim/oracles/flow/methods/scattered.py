"""A dense motion field from vectors at scattered places (spline paper, §2.1)."""

import math

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.vector_spline import Readings, VectorSpline, fit_spline

MOST_VECTORS = 500
"""More vectors are pooled first, since the fit costs n³. A judgement."""
LEAST_VARIANCE = 1e-4
"""A floor on variances, as a share of the median, so that no vector has all the weight. A judgement."""


def spline_through(places: Floats, vectors: Floats, covariances: Floats | None = None) -> VectorSpline:
    """The thin-plate spline near (n, 2) vectors, each weighted by its (2, 2) covariance.

    It smooths as much as their scatter, and at least as much as their covariances, call for. Over
    `MOST_VECTORS` vectors are first pooled in squares.
    """
    information: Floats
    if covariances is None:
        information = np.broadcast_to(np.eye(2), (len(places), 2, 2))
    else:
        variances, axes = np.linalg.eigh(covariances)
        variances = np.maximum(variances, LEAST_VARIANCE * np.median(variances) or 1e-12)
        information = (axes / variances[:, None]) @ axes.swapaxes(1, 2)
    if len(places) > MOST_VECTORS:
        places, vectors, information = _pooled(places, vectors, information)
    precisions, axes = np.linalg.eigh(information)
    directions = (axes * np.sqrt(np.maximum(precisions, 0))[:, None]).swapaxes(1, 2)
    values = (directions @ vectors[..., None]).ravel()
    readings = Readings(
        np.repeat(places, 2, axis=0), directions.reshape(-1, 2), np.zeros(len(values)), values
    )
    return fit_spline(readings, least_noise=0.0 if covariances is None else 1.0)


def _pooled(places: Floats, vectors: Floats, information: Floats) -> tuple[Floats, Floats, Floats]:
    across = math.isqrt(MOST_VECTORS)
    cells = ((places - places.min(0)) / (np.ptp(places, axis=0) * 1.000001 + 1e-9) * across).astype(int)
    group = np.unique(cells @ [1, across], return_inverse=True)[1]

    def total(values: Floats) -> Floats:
        sums = [np.bincount(group, column) for column in values.reshape(len(group), -1).T]
        return np.column_stack(sums).astype(float).reshape(-1, *values.shape[1:])

    weight, summed = np.trace(information, axis1=1, axis2=2)[:, None], total(information)
    means = np.linalg.pinv(summed, hermitian=True) @ total(information @ vectors[..., None])
    return total(weight * places) / total(weight), means[..., 0], summed
