"""Of all the samples that a node remembers, the few that bear most on its newest one."""

import math

import numpy as np

from gsnsim import kernel

from .frozen_model import ROWS, Floats, Model, carry, variogram


@kernel
def choose(samples: Floats, count: int, target: int, model: Model, size: int) -> tuple[Floats, int]:
    """A table of up to `size` of the first `count` samples, which ends with the sample `target`.

    Each one taken is that which most lowers the target's kriging variance, given those before it. So the
    window reaches upstream as far back in time as the field needs to arrive, and skips what is redundant.
    """
    carried, flops = carry(samples, count, model)
    factor = np.empty((size, count))
    variance, covariance, base = np.empty(count), np.empty(count), np.empty(count)
    chosen = np.empty(size, np.int64)

    # The mean is unknown, so all is in differences from the sample that is most like the target.
    flops += variogram(carried, target, model, covariance)
    covariance[target] = math.inf
    chosen[0] = np.argmin(covariance)
    covariance[target] = 0.0
    flops += variogram(carried, chosen[0], model, base)
    for i in range(count):
        variance[i], covariance[i] = 2.0 * base[i], base[i] + base[target] - covariance[i]
    flops += 3 * count
    variance[chosen[0]] = variance[target] = math.inf

    taken = 1
    while taken < min(size, count) - 1:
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
