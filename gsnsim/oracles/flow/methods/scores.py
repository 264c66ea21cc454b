"""Scores of a flow against the truth, and of a forecast against observations. Missing pixels are left out.

A score without any pixel is NaN.
"""

import math

import numpy as np

from gsnsim.base.arrays import Floats


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=float)) if known.size else math.nan


def end_point_error(flow: Floats, truth: Floats) -> float:
    """The mean distance between vectors, which lie along the last axis."""
    return _mean(np.linalg.norm(flow - truth, axis=-1))


def angular_error_deg(flow: Floats, truth: Floats) -> float:
    """The mean angle between vectors where the truth moves. An estimate at rest counts as 90°."""
    ours, theirs = (vectors[..., 0] + 1j * vectors[..., 1] for vectors in (flow, truth))
    angle = np.where(ours == 0, 90.0, np.abs(np.angle(ours * theirs.conj(), deg=True)))
    return _mean(np.where(np.abs(theirs) > 0, angle, np.nan))


def rmse(forecast: Floats, observed: Floats) -> float:
    return math.sqrt(_mean(np.square(np.subtract(forecast, observed, dtype=float))))


def csi(forecast: Floats, observed: Floats, threshold: float) -> float:
    """The critical success index: pixels that reach the threshold in both, over those that do in either."""
    known = np.isfinite(forecast) & np.isfinite(observed)
    predicted, actual = forecast[known] >= threshold, observed[known] >= threshold
    either = np.count_nonzero(predicted | actual)
    return np.count_nonzero(predicted & actual) / either if either else math.nan


def fss(forecast: Floats, observed: Floats, threshold: float, window_px: int) -> float:
    """The fractions skill score, which compares the shares of a square window that reach the threshold."""
    from scipy import ndimage

    known = np.isfinite(forecast) & np.isfinite(observed)
    predicted, actual, seen = (
        ndimage.uniform_filter(mask.astype(float), window_px, mode="constant")[known]
        for mask in (known & (forecast >= threshold), known & (observed >= threshold), known)
    )
    worst = np.sum((predicted**2 + actual**2) / seen**2)
    return float(1 - np.sum(((predicted - actual) / seen) ** 2) / worst) if worst > 0 else math.nan
