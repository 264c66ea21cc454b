"""Of all the samples that a node remembers, the few that bear most on its newest one."""

import math

import numpy as np

from gsnsim import kernel

from ..linear import Floats
from .model import ROWS, VALUE, Model, carry, variogram


@kernel
def choose(samples: Floats, count: int, target: int, model: Model, size: int) -> tuple[Floats, int]:
    """A table of up to `size` of the first `count` samples, which ends with the sample `target`.

    Each one taken is that which most lowers the target's kriging variance, given those before it. So the
    window reaches upstream as far back in time as the field needs to arrive, and skips what is redundant.
    Samples whose value is NaN are left out. The cost is O(count · size²).
    """
    carried, flops = carry(samples, count, model)
    factor, chosen = np.empty((size, count)), np.empty(size, np.int64)
    variance, covariance, base = np.empty(count), np.empty(count), np.empty(count)
    chosen[0], starting = _start(carried, target, model, base, variance, covariance)
    flops += starting
    taken = int(chosen[0] != target)
    while 0 < taken < size - 1:
        row = factor[taken]
        for i in range(count):
            row[i] = covariance[i] * covariance[i] / variance[i]
        flops += 2 * count
        best, gain = -1, 0.0
        for i in range(count):
            if row[i] > gain:
                best, gain = i, row[i]
        if best < 0:
            break
        flops += variogram(carried, best, model, row)
        flops += _condition(factor, taken, best, target, base, variance, covariance)
        chosen[taken] = best
        taken += 1
    chosen[taken] = target
    window = np.empty((ROWS, taken + 1))
    for field in range(ROWS):
        for i in range(taken + 1):
            window[field, i] = samples[field, chosen[i]]
    return window, flops


@kernel
def _start(
    carried: Floats, target: int, model: Model, base: Floats, variance: Floats, covariance: Floats
) -> tuple[int, int]:
    """The mean is unknown, so all is in differences from the sample most like the target. Give that one.

    `covariance` is each difference's with the target's. A variance is infinite if its sample is not on offer.
    """
    flops = variogram(carried, target, model, covariance)
    first, least = target, math.inf
    for i in range(len(base)):
        if covariance[i] < least and i != target and not math.isnan(carried[VALUE, i]):
            first, least = i, covariance[i]
    flops += variogram(carried, first, model, base)
    for i in range(len(base)):
        variance[i], covariance[i] = 2.0 * base[i], base[i] + base[target] - covariance[i]
        if i in (first, target) or math.isnan(carried[VALUE, i]):
            variance[i] = math.inf
    return first, flops + 3 * len(base)


@kernel
def _condition(
    factor: Floats, k: int, pivot: int, target: int, base: Floats, variance: Floats, covariance: Floats
) -> int:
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
    return 3 + count * (2 * k + 5)
