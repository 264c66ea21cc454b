"""What a window of samples says about the parameters: the slope and curvature of its likelihood.

The likelihood is that of the differences from the window's first sample, with the variance profiled out.
So it does not depend on the field's offset or scale.
"""

import math

import numpy as np

from gsnsim import kernel

from .frozen_model import (
    CROSS,
    DECAY,
    LENGTH,
    NOISE,
    OFFSET,
    PARAMETERS,
    PLUS,
    SENSOR,
    STEP,
    VALUE,
    VX,
    VY,
    Floats,
    Model,
    X,
    Y,
    carry,
    unfold,
    variogram,
)
from .linear import invert_root

FEWEST = 5
"""A window of fewer samples says nothing."""


@kernel
def weigh(window: Floats, theta: Floats, score: Floats, information: Floats) -> tuple[bool, int]:
    """Fill in the score and the average information (Gilmour et al. 1995) of a table of samples.

    Gives False, and fills in nothing, if the samples are too few or all equal.
    """
    count = window.shape[1]
    if count < FEWEST:
        return False, 0
    model, flops = unfold(theta)
    carried, carrying = carry(window, count, model)
    root, definite, whitening = _whiten(carried, model)
    flops += carrying + whitening
    if not definite:
        return False, flops
    weights, precision, squares, fitting = _fit(root, carried[VALUE])
    flops += fitting
    if not 0 < squares < math.inf:
        return False, flops
    pulls = np.zeros((count, PARAMETERS))
    flops += _differentiate(carried, theta, model, weights, precision, pulls, score)
    return True, flops + _gather(root, weights, pulls, squares, score, information)


@kernel
def _whiten(carried: Floats, model: Model) -> tuple[Floats, bool, int]:
    """Rows that turn the values into independent differences of equal variance. The last column is spare."""
    count = carried.shape[1]
    last = count - 1
    root, base = np.empty((last, count)), np.empty(count)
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
    return root, definite, flops + inverting + last * count // 2


@kernel
def _fit(root: Floats, values: Floats) -> tuple[Floats, Floats, float, int]:
    """The values' precision matrix P, the weights Pz and the sum of squares zᵀPz."""
    last, count = root.shape
    weights, precision, squares = np.zeros(count), np.zeros((count, count)), 0.0
    for k in range(last):
        white = 0.0
        for j in range(k + 1):
            white += root[k, j] * (values[j] - values[last])
            for i in range(count):
                precision[j, i] += root[k, j] * root[k, i]
        for i in range(count):
            weights[i] += white * root[k, i]
        squares += white * white
    return weights, precision, squares, last * count // 2 * (3 + 2 * count) + last * (2 * count + 2)


@kernel
def _differentiate(
    carried: Floats,
    theta: Floats,
    model: Model,
    weights: Floats,
    precision: Floats,
    pulls: Floats,
    traces: Floats,
) -> int:
    """For the slope Γ' of the variogram by each parameter, give Γ' times the weights and half of tr(PΓ')."""
    count, plus, cross = len(weights), theta[PLUS], theta[CROSS]
    mean = math.sqrt(1.0 + plus * plus + cross * cross)
    slope = np.empty(PARAMETERS)
    for k in range(PARAMETERS):
        traces[k] = 0.0
    for j in range(count):
        for i in range(j + 1, count):
            dx, dy = carried[X, i] - carried[X, j], carried[Y, i] - carried[Y, j]
            dt = carried[STEP, i] - carried[STEP, j]
            xx, yy, tt = dx * dx, dy * dy, model.decay * dt * dt
            square = xx + yy + tt
            rise = 1.0 / math.sqrt(1.0 + square)
            offset = 0.0 if carried[SENSOR, i] == carried[SENSOR, j] else model.offset
            axes, diagonals = xx - yy, 2.0 * dx * dy
            turn, stretch = plus * diagonals - cross * axes, rise / mean
            slope[VX] = -rise * dt * (model.xx * dx + model.xy * dy)
            slope[VY] = -rise * dt * (model.xy * dx + model.yy * dy)
            slope[LENGTH] = -rise * square - 2.0 * (model.noise + offset)
            slope[NOISE], slope[DECAY], slope[OFFSET] = model.noise, 0.5 * rise * tt, offset
            slope[PLUS], slope[CROSS] = stretch * (axes - cross * turn), stretch * (diagonals + plus * turn)
            for k in range(PARAMETERS):
                pulls[i, k] += slope[k] * weights[j]
                pulls[j, k] += slope[k] * weights[i]
                traces[k] += slope[k] * precision[j, i]
    return 5 + count * (count - 1) // 2 * (45 + 6 * PARAMETERS)


@kernel
def _gather(
    root: Floats, weights: Floats, pulls: Floats, squares: float, score: Floats, information: Floats
) -> int:
    """Finish the score, which comes as the traces, and the information."""
    last, count = root.shape
    along, white = np.zeros(PARAMETERS), np.zeros((last, PARAMETERS))
    for i in range(count):
        for k in range(PARAMETERS):
            along[k] += weights[i] * pulls[i, k]
        for j in range(i if i < last else 0, last):
            for k in range(PARAMETERS):
                white[j, k] += root[j, i] * pulls[i, k]
    half = 0.5 * last / squares
    for k in range(PARAMETERS):
        score[k] -= half * along[k]
        for j in range(k + 1):
            total = -along[k] * along[j] / squares
            for i in range(last):
                total += white[i, k] * white[i, j]
            information[k, j] = information[j, k] = half * total
    pairs = PARAMETERS * (PARAMETERS + 1) // 2
    return 2 + PARAMETERS * (2 * count + last * (count + 2) + 2) + pairs * (3 + 2 * last)
