"""What a window of samples says about the parameters: the slope and curvature of its likelihood.

The likelihood is that of the differences from the window's last sample, with the variance profiled out.
So it does not depend on the field's offset or scale. The cost is O(samples³).
"""

import math
from typing import NamedTuple

import numpy as np

from gsnsim import kernel

from ..linear import Floats, invert_root
from .model import (
    DECAY,
    LENGTH,
    NOISE,
    OFFSET,
    PARAMETERS,
    SENSOR,
    STEP,
    VALUE,
    VX,
    VY,
    Model,
    X,
    Y,
    carry,
    variogram,
)

FEWEST = 5
"""A window of fewer samples says nothing."""
FEWEST_TO_JUDGE = 11
OUTLIER_SHARE = 0.7
"""A sample is an outlier if leaving it out removes this share of the sum of squares: 7.5 σ among 26."""


class Fit(NamedTuple):
    """A model fitted to the values z of a window."""

    carried: Floats
    root: Floats
    """Rows that turn z into independent differences of equal variance."""
    precision: Floats
    """The upper triangle of P, which is rootᵀ · root."""
    weights: Floats
    """Pz."""
    squares: float
    """zᵀPz, or 0 if the window says nothing."""


@kernel
def fit_window(window: Floats, model: Model) -> tuple[Fit, int]:
    """Fit the model to a table of samples."""
    count = window.shape[1]
    last = count - 1
    carried, flops = carry(window, count, model)
    root, precision, weights = np.empty((last, count)), np.zeros((count, count)), np.zeros(count)
    definite, squares = False, 0.0
    if count >= FEWEST:
        definite, whitening = _whiten(carried, model, root)
        flops += whitening
    for k in range(last if definite else 0):
        white = 0.0
        for j in range(k + 1):
            white += root[k, j] * (window[VALUE, j] - window[VALUE, last])
            share = root[k, j]
            for i in range(count):
                precision[j, i] += share * root[k, i]
        precision[last, last] += root[k, last] * root[k, last]
        for i in range(count):
            weights[i] += white * root[k, i]
        squares += white * white
        flops += (k + 1) * (3 + 2 * count) + 2 * count + 4
    return Fit(carried, root, precision, weights, squares if 1e-200 < squares < 1e200 else 0.0), flops


@kernel
def _whiten(carried: Floats, model: Model, root: Floats) -> tuple[bool, int]:
    last, count = root.shape
    base = np.empty(count)
    flops = variogram(carried, last, model, base)
    for i in range(last):
        flops += variogram(carried, i, model, root[i]) + 2 * (last - i)
        for j in range(i, last):
            root[i, j] = base[i] + base[j] - root[i, j]
    definite, inverting = invert_root(root, last)
    for i in range(last):
        total = 0.0
        for j in range(i + 1):
            total -= root[i, j]
        root[i, last] = total
    return definite, flops + inverting + last * count // 2


@kernel
def outlier(fit: Fit) -> tuple[int, int]:
    """The sample that the others contradict, or -1."""
    count = len(fit.weights)
    if count < FEWEST_TO_JUDGE:
        return -1, 0
    worst, most = -1, OUTLIER_SHARE * fit.squares
    for i in range(count):
        removed = fit.weights[i] * fit.weights[i] / fit.precision[i, i]
        if removed > most:
            worst, most = i, removed
    return worst, 1 + 2 * count


@kernel
def gradient(fit: Fit, model: Model) -> tuple[float, float, int]:
    """The kriged gradient of the field at the last sample. It leaves out the decay."""
    gx = gy = 0.0
    last = len(fit.weights) - 1
    for i in range(last):
        dx, dy = fit.carried[X, i] - fit.carried[X, last], fit.carried[Y, i] - fit.carried[Y, last]
        share = fit.weights[i] / math.sqrt(1.0 + dx * dx + dy * dy)
        gx, gy = gx + share * dx, gy + share * dy
    return model.xx * gx + model.xy * gy, model.xy * gx + model.yy * gy, 12 * last + 6


@kernel
def weigh(fit: Fit, model: Model, score: Floats, information: Floats) -> int:
    """Fill in the log-likelihood's slope by each parameter, and the average information matrix.

    That is the mean of the observed and the expected information, which needs no product of two matrices.
    """
    last, count = fit.root.shape
    pulls, along, white = np.zeros((count, PARAMETERS)), np.zeros(PARAMETERS), np.zeros((last, PARAMETERS))
    flops = _differentiate(fit, model, pulls, score)
    for i in range(count):
        for k in range(PARAMETERS):
            along[k] += fit.weights[i] * pulls[i, k]
        for j in range(i if i < last else 0, last):
            for k in range(PARAMETERS):
                white[j, k] += fit.root[j, i] * pulls[i, k]
    half = 0.5 / fit.squares * last
    for k in range(PARAMETERS):
        score[k] -= half * along[k]
        mean = along[k] / fit.squares
        for j in range(k + 1):
            total = -mean * along[j]
            for i in range(last):
                total += white[i, k] * white[i, j]
            information[k, j] = information[j, k] = half * total
    pairs = PARAMETERS * (PARAMETERS + 1) // 2
    return int(flops + 2 + PARAMETERS * (2 * count + last * (count + 2) + 3) + pairs * (2 + 2 * last))


@kernel
def _differentiate(fit: Fit, model: Model, pulls: Floats, traces: Floats) -> int:
    """For the slope Γ′ of the variogram by each parameter, give Γ′Pz and half the trace of PΓ′."""
    carried, count, slope = fit.carried, len(fit.weights), np.empty(PARAMETERS)
    for k in range(PARAMETERS):
        traces[k] = 0.0
    for j in range(count):
        for i in range(j + 1, count):
            dx, dy = carried[X, i] - carried[X, j], carried[Y, i] - carried[Y, j]
            dt = carried[STEP, i] - carried[STEP, j]
            aged = model.decay * dt * dt
            square = dx * dx + dy * dy + aged
            rise = 1.0 / math.sqrt(1.0 + square)
            drift = -rise * dt
            offset = 0.0 if carried[SENSOR, i] == carried[SENSOR, j] else model.offset
            slope[VX] = drift * (model.xx * dx + model.xy * dy)
            slope[VY] = drift * (model.xy * dx + model.yy * dy)
            slope[LENGTH] = -rise * square - 2.0 * (model.noise + offset)
            slope[NOISE], slope[DECAY], slope[OFFSET] = model.noise, 0.5 * rise * aged, offset
            mine, theirs, shared = fit.weights[i], fit.weights[j], fit.precision[j, i]
            for k in range(PARAMETERS):
                pulls[i, k] += slope[k] * theirs
                pulls[j, k] += slope[k] * mine
                traces[k] += slope[k] * shared
    return count * (count - 1) // 2 * (27 + 6 * PARAMETERS)
