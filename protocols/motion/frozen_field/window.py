"""Greedy choice of the few remembered samples that best predict the newest one."""

import math

import numpy as np

from gsnsim import kernel

from ..linear import Floats
from .model import ROWS, VALUE, Model, to_moving_frame, variogram


@kernel
def choose(samples: Floats, count: int, target: int, model: Model, size: int) -> Floats:
    """A table of up to `size` of the first `count` samples, which ends with the sample `target`.

    Each one taken is that which most lowers the target's kriging variance, given those before it. So the
    window reaches upstream as far back in time as the field needs to arrive, and skips what is redundant.
    Samples whose value is NaN are left out. The cost is O(count · size²).
    """
    moved = to_moving_frame(samples, count, model)
    factor, chosen = np.empty((size, count)), np.empty(size, np.int64)
    variance, covariance, base = np.empty(count), np.empty(count), np.empty(count)
    chosen[0] = _start(moved, target, model, base, variance, covariance)
    taken = int(chosen[0] != target)
    while 0 < taken < size - 1:
        row = factor[taken]
        for i in range(count):
            row[i] = covariance[i] * covariance[i] / variance[i]
        best, gain = -1, 0.0
        for i in range(count):
            if row[i] > gain:
                best, gain = i, row[i]
        if best < 0:
            break
        variogram(moved, best, model, row)
        _condition(factor, taken, best, target, base, variance, covariance)
        chosen[taken] = best
        taken += 1
    chosen[taken] = target
    window = np.empty((ROWS, taken + 1))
    for field in range(ROWS):
        for i in range(taken + 1):
            window[field, i] = samples[field, chosen[i]]
    return window


@kernel
def _start(
    moved: Floats, target: int, model: Model, base: Floats, variance: Floats, covariance: Floats
) -> int:
    """The mean is unknown, so all is in differences from the sample most like the target. Give that one.

    `covariance` is each difference's with the target's. An infinite variance excludes a sample.
    """
    variogram(moved, target, model, covariance)
    first, least = target, math.inf
    for i in range(len(base)):
        if covariance[i] < least and i != target and not math.isnan(moved[VALUE, i]):
            first, least = i, covariance[i]
    variogram(moved, first, model, base)
    for i in range(len(base)):
        variance[i], covariance[i] = 2.0 * base[i], base[i] + base[target] - covariance[i]
        if i in (first, target) or math.isnan(moved[VALUE, i]):
            variance[i] = math.inf
    return first


@kernel
def _condition(
    factor: Floats, k: int, pivot: int, target: int, base: Floats, variance: Floats, covariance: Floats
) -> None:
    """One step of a pivoted Cholesky factorisation. Row `k` of `factor` comes as the pivot's variogram."""
    row, count, own = factor[k], len(base), base[pivot]
    for i in range(count):
        row[i] = base[i] + own - row[i]
    for earlier in range(1, k):
        share = factor[earlier, pivot]
        for i in range(count):
            row[i] -= share * factor[earlier, i]
    scale = 1.0 / math.sqrt(variance[pivot])
    weight = row[target] * scale
    for i in range(count):
        row[i] *= scale
        variance[i] -= row[i] * row[i]
        covariance[i] -= row[i] * weight
    variance[pivot] = math.inf
