"""The score and the information matrix of one window of samples, by restricted maximum likelihood.

The likelihood is that of the differences from the window's last sample, with the variance profiled out.
So it does not depend on the field's zero or unit. The cost is O(samples³).
"""

import math
from typing import NamedTuple

import numpy as np

from gsnsim import kernel

from ..linear import Floats, invert_root
from .model import (
    DECAY,
    DRIFT,
    DRIFT_LAG,
    LENGTH,
    NOISE,
    OFFSET,
    PARAMETERS,
    SENSOR,
    STEP,
    VX,
    VY,
    Model,
    X,
    Y,
    variogram,
)

FEWEST, FEWEST_FOR_OUTLIERS = 5, 11
"""The fewest samples in a window that is used, and in one that is tested for outliers. Set by trial."""
OUTLIER_SHARE = 0.7
"""A sample is an outlier if leaving it out removes this share of the sum of squares: 7.5 σ among 26."""


class Fit(NamedTuple):
    """A model fitted to the values z of a window."""

    moved: Floats
    root: Floats
    """The whitening matrix W, whose rows turn z into independent differences of equal variance."""
    precision: Floats
    """The upper triangle of P = WᵀW."""
    weights: Floats
    """Pz."""
    squares: float
    """zᵀPz."""


@kernel
def whitening(moved: Floats, model: Model) -> tuple[Floats, bool]:
    """W for samples in the moving frame, and whether their covariance is positive definite."""
    count = moved.shape[1]
    last = count - 1
    root, base = np.empty((last, count)), np.empty(count)
    variogram(moved, last, model, base)
    for i in range(last):
        variogram(moved, i, model, root[i])
        for j in range(i, last):
            root[i, j] = base[i] + base[j] - root[i, j]
    definite = invert_root(root, last)
    for i in range(last):
        total = 0.0
        for j in range(i + 1):
            total -= root[i, j]
        root[i, last] = total
    return root, definite


@kernel
def innovations(root: Floats, values: Floats) -> tuple[Floats, float]:
    """Wz, and its sum of squares."""
    last = len(values) - 1
    white, squares = np.empty(last), 0.0
    for k in range(last):
        total = 0.0
        for j in range(k + 1):
            total += root[k, j] * (values[j] - values[last])
        white[k] = total
        squares += total * total
    return white, squares


@kernel
def fit_window(moved: Floats, root: Floats, white: Floats, squares: float) -> Fit:
    """Complete a fit from the whitening matrix and the innovations."""
    last, count = root.shape
    precision, weights = np.zeros((count, count)), np.zeros(count)
    for k in range(last):
        for j in range(k + 1):
            entry = root[k, j]
            for i in range(count):
                precision[j, i] += entry * root[k, i]
        precision[last, last] += root[k, last] * root[k, last]
        for i in range(count):
            weights[i] += white[k] * root[k, i]
    return Fit(moved, root, precision, weights, squares)


@kernel
def outlier(fit: Fit) -> int:
    """The sample whose leave-one-out residual is too large, or -1."""
    count = len(fit.weights)
    if count < FEWEST_FOR_OUTLIERS:
        return -1
    worst, most = -1, OUTLIER_SHARE * fit.squares
    for i in range(count):
        removed = fit.weights[i] * fit.weights[i] / fit.precision[i, i]
        if removed > most:
            worst, most = i, removed
    return worst


@kernel
def gradient(fit: Fit, model: Model) -> tuple[float, float]:
    """The kriged gradient of the field at the last sample. It leaves out the decay."""
    gx = gy = 0.0
    last = len(fit.weights) - 1
    for i in range(last):
        dx, dy = fit.moved[X, i] - fit.moved[X, last], fit.moved[Y, i] - fit.moved[Y, last]
        share = fit.weights[i] / math.sqrt(1.0 + dx * dx + dy * dy)
        gx, gy = gx + share * dx, gy + share * dy
    return model.xx * gx + model.xy * gy, model.xy * gx + model.yy * gy


@kernel
def score_and_information(fit: Fit, model: Model, score: Floats, information: Floats) -> None:
    """Fill in the gradient of the log-likelihood by θ, and the average information matrix.

    That is the mean of the observed and the expected information, which needs no product of two matrices.
    """
    last, count = fit.root.shape
    working, white = np.zeros((count, PARAMETERS)), np.zeros((last, PARAMETERS))
    quadratic = np.zeros(PARAMETERS)
    _differentiate(fit, model, working, score)
    for i in range(count):
        for k in range(PARAMETERS):
            quadratic[k] += fit.weights[i] * working[i, k]
        for j in range(i if i < last else 0, last):
            for k in range(PARAMETERS):
                white[j, k] += fit.root[j, i] * working[i, k]
    half_precision = 0.5 / fit.squares * last
    for k in range(PARAMETERS):
        score[k] -= half_precision * quadratic[k]
        mean = quadratic[k] / fit.squares
        for j in range(k + 1):
            total = -mean * quadratic[j]
            for i in range(last):
                total += white[i, k] * white[i, j]
            information[k, j] = information[j, k] = half_precision * total


@kernel
def _differentiate(fit: Fit, model: Model, working: Floats, traces: Floats) -> None:
    """For the derivative Γ′ of the variogram by each parameter: the working variate Γ′Pz, and tr(PΓ′) / 2."""
    moved, count, slope = fit.moved, len(fit.weights), np.empty(PARAMETERS)
    for k in range(PARAMETERS):
        traces[k] = 0.0
    for j in range(count):
        for i in range(j + 1, count):
            dx, dy, dt = moved[X, i] - moved[X, j], moved[Y, i] - moved[Y, j], moved[STEP, i] - moved[STEP, j]
            lag = dt * dt
            decayed = model.decay * lag
            square = dx * dx + dy * dy + decayed
            rise = 1.0 / math.sqrt(1.0 + square)
            by_shift = -rise * dt
            offset, drift = model.offset, model.drift
            if moved[SENSOR, i] == moved[SENSOR, j]:
                offset, drift = 0.0, drift * lag / (DRIFT_LAG + lag)
            slope[VX] = by_shift * (model.xx * dx + model.xy * dy)
            slope[VY] = by_shift * (model.xy * dx + model.yy * dy)
            slope[LENGTH] = -rise * square - 2.0 * (model.noise + offset + drift)
            slope[NOISE], slope[DECAY] = model.noise, 0.5 * rise * decayed
            slope[OFFSET], slope[DRIFT] = offset, drift
            weight_i, weight_j, precision = fit.weights[i], fit.weights[j], fit.precision[j, i]
            for k in range(PARAMETERS):
                working[i, k] += slope[k] * weight_j
                working[j, k] += slope[k] * weight_i
                traces[k] += slope[k] * precision
