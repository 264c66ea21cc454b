"""A node's belief about the parameters: a mean and an information matrix, which neighbours average."""

import math

import numpy as np

from gsnsim import kernel

from .frozen_model import PARAMETERS, VX, VY, Floats
from .linear import inverse_entry, invert_root, solve

PAIRS = PARAMETERS * (PARAMETERS + 1) // 2
SIZE = PAIRS + PARAMETERS
"""A belief is the upper triangle of its information matrix by rows, then its mean."""

START = (0.0, 0.0, math.log(2), math.log(1e-2), math.log(1e-2), math.log(1e-3), 0.0, 0.0)
LOW = (-20.0, -20.0, math.log(0.1), math.log(1e-5), math.log(1e-5), math.log(1e-5), -1.0, -1.0)
HIGH = (20.0, 20.0, math.log(20), 4.0, 4.0, 4.0, 1.0, 1.0)
STRIDE = (0.3, 0.3, 0.3, 0.5, 0.5, 0.5, 0.1, 0.1)
"""The most that a parameter moves in a step."""
PULL = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.3, 0.3)
DAMPING = 0.0125


@kernel
def add_evidence(
    belief: Floats, keep: float, weight: float, score: Floats, information: Floats, out: Floats
) -> int:
    """Write the faded belief plus the weighted evidence as an information matrix and vector."""
    entry = 0
    for i in range(PARAMETERS):
        out[PAIRS + i] = weight * score[i]
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            out[entry] = keep * belief[entry] + weight * information[i, j]
            out[PAIRS + i] += out[entry] * belief[PAIRS + j]
            if j > i:
                out[PAIRS + j] += out[entry] * belief[PAIRS + i]
            entry += 1
    return PARAMETERS + 3 * PAIRS + 2 * PARAMETERS * PARAMETERS


@kernel
def settle(belief: Floats, pooled: Floats, speed_mps: float, published: Floats) -> int:
    """Take a damped scoring step towards the pooled belief, and publish the velocity."""
    matrix, target, entry = np.empty((PARAMETERS, PARAMETERS)), np.empty(PARAMETERS), 0
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            matrix[i, j] = belief[entry] = pooled[entry]
            entry += 1
        damping = DAMPING / (STRIDE[i] * STRIDE[i])
        matrix[i, i] += damping + PULL[i]
        target[i] = pooled[PAIRS + i] + damping * belief[PAIRS + i]
    definite, flops = invert_root(matrix, PARAMETERS)
    if not definite:
        return flops
    flops += solve(matrix, target, PARAMETERS)
    for i in range(PARAMETERS):
        old = belief[PAIRS + i]
        belief[PAIRS + i] = min(max(target[i], old - STRIDE[i], LOW[i]), old + STRIDE[i], HIGH[i])
    sx, sy = (
        math.sqrt(inverse_entry(matrix, PARAMETERS, VX, VX)[0]),
        math.sqrt(inverse_entry(matrix, PARAMETERS, VY, VY)[0]),
    )
    published[0], published[1] = speed_mps * belief[PAIRS + VX], speed_mps * belief[PAIRS + VY]
    published[2], published[3] = speed_mps * sx, speed_mps * sy
    published[4] = inverse_entry(matrix, PARAMETERS, VX, VY)[0] / (sx * sy)
    return flops + 8 * PARAMETERS + 54
