"""A node's belief about the parameters: a mean and an information matrix, which neighbours average."""

import math

import numpy as np

from gsnsim import kernel

from ..kalman import publish_motion
from ..linear import Floats, inverse_entry, invert_root, solve
from .model import DECAY, PARAMETERS, VX, VY

# A belief is the upper triangle of the information matrix by rows, the mean, the sums of the products of the
# field's gradients, and the velocity's mean and last change in a step. A message has the information
# vector in place of the mean, and no changes.
MEAN = PARAMETERS * (PARAMETERS + 1) // 2
GXX, GXY, GYY, TREND_X, TREND_Y, LAST_X, LAST_Y = range(MEAN + PARAMETERS, MEAN + PARAMETERS + 7)
SHARED, SIZE = GYY + 1, LAST_Y + 1

START = (0.0, 0.0, math.log(2), math.log(1e-2), math.log(1e-2), math.log(1e-3))
LOW = (-20.0, -20.0, math.log(0.1), math.log(1e-5), math.log(1e-5), math.log(1e-5))
HIGH = (20.0, 20.0, math.log(20), 8.0, 4.0, 4.0)
STRIDE = (0.1, 0.1, 0.3, 0.5, 0.5, 0.5)
"""The most that a parameter moves in a step. The velocity may move by a fifth of the speed more."""
SWING = 0.05
"""A change of velocity that turns back on the last is halved if it is over this share of the speed."""
DAMPING = 0.05
"""Information that holds each parameter where it is."""
WANDER = 0.01
"""The variance that the velocity gains in a step, as a share of the decay, which has the same unit."""
TREND_STEPS, TREND_GAIN = 5.0, 3.0
"""Along the velocity's mean change in the last steps, its deviation gains this many times that change."""
VARIANCE_SHARE = 0.1
"""The information counts one neighbourhood, but the consensus draws on more. Found by simulation."""
BIAS_GAIN = 200.0
"""Weak evidence biases the speed low, in step with its relative variance. Found by simulation."""
ONE_SIDED = 0.02
"""Gradients show one direction only if those across it hold under this share of their squares."""
FOUND_INFORMATION, FOUND_DECAY = 10.0, -3.0


@kernel
def predict(belief: Floats, keep: float, pace: float) -> tuple[Floats, int]:
    """The information matrix a step later: faded to the share `keep`, and with a velocity that may change.

    A wrong velocity looks like decay, so the more decay a node sees, the sooner it lets its velocity go.
    """
    matrix, entry = np.empty((PARAMETERS, PARAMETERS)), 0
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            matrix[i, j] = matrix[j, i] = keep * belief[entry]
            entry += 1
    for i in range(GXX, SHARED):
        belief[i] *= keep
    wander = math.sqrt(pace * WANDER * math.exp(belief[MEAN + DECAY]))
    flops = _loosen(matrix, wander, 0.0) + _loosen(matrix, 0.0, wander)
    flops += _loosen(matrix, TREND_GAIN * belief[TREND_X], TREND_GAIN * belief[TREND_Y])
    return matrix, flops + MEAN + 9


@kernel
def _loosen(matrix: Floats, x: float, y: float) -> int:
    """Add (x, y)(x, y)ᵀ to the velocity's covariance, by the Sherman–Morrison formula."""
    pulled = np.empty(PARAMETERS)
    for i in range(PARAMETERS):
        pulled[i] = matrix[i, VX] * x + matrix[i, VY] * y
    total = 1.0 + pulled[VX] * x + pulled[VY] * y
    for i in range(PARAMETERS):
        share = pulled[i] / total
        for j in range(PARAMETERS):
            matrix[i, j] -= share * pulled[j]
    return 4 + PARAMETERS * (4 + 2 * PARAMETERS)


@kernel
def add_gradient(belief: Floats, weight: float, gx: float, gy: float) -> int:
    """Note a direction in which the field varies."""
    belief[GXX] += weight * gx * gx
    belief[GXY] += weight * gx * gy
    belief[GYY] += weight * gy * gy
    return 9


@kernel
def write(
    belief: Floats, predicted: Floats, weight: float, score: Floats, information: Floats, message: Floats
) -> int:
    """Write the predicted belief plus a window's weighted evidence, in the form that can be averaged."""
    entry = 0
    for i in range(PARAMETERS):
        message[MEAN + i] = weight * score[i]
        for j in range(PARAMETERS):
            total = predicted[i, j] + weight * information[i, j]
            message[MEAN + i] += total * belief[MEAN + j]
            if j >= i:
                message[entry] = total
                entry += 1
    for i in range(GXX, SHARED):
        message[i] = belief[i]
    return PARAMETERS * (1 + 4 * PARAMETERS)


@kernel
def settle(belief: Floats, pooled: Floats) -> tuple[Floats, bool, int]:
    """Take a damped scoring step to the averaged messages. Give the root of the covariance, if it has one."""
    root, target, entry = np.empty((PARAMETERS, PARAMETERS)), np.empty(PARAMETERS), 0
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            root[i, j] = pooled[entry]
            entry += 1
        root[i, i] += DAMPING
        target[i] = pooled[MEAN + i] + DAMPING * belief[MEAN + i]
    definite, flops = invert_root(root, PARAMETERS)
    if not definite:
        return root, False, flops + 3 * PARAMETERS
    flops += solve(root, target, PARAMETERS)
    vx, vy = belief[MEAN + VX], belief[MEAN + VY]
    speed = math.sqrt(vx * vx + vy * vy)
    further = 0.2 * speed
    for i in range(PARAMETERS):
        old, stride = belief[MEAN + i], STRIDE[i] + further if i <= VY else STRIDE[i]
        pooled[MEAN + i] = min(max(target[i], old - stride, LOW[i]), old + stride, HIGH[i])
    for i in range(SHARED):
        belief[i] = pooled[i]
    return root, True, flops + 5 * PARAMETERS + 7 + _move(belief, vx, vy, speed)


@kernel
def _move(belief: Floats, vx: float, vy: float, speed: float) -> int:
    """Note the change from the velocity (vx, vy). On clean data, scoring alone would swing to and fro."""
    dx, dy = belief[MEAN + VX] - vx, belief[MEAN + VY] - vy
    onward, length = dx * belief[LAST_X] + dy * belief[LAST_Y], math.sqrt(dx * dx + dy * dy)
    share = 0.5 if length > SWING * speed and onward < 0 else 1.0
    belief[LAST_X], belief[LAST_Y] = share * dx, share * dy
    belief[MEAN + VX], belief[MEAN + VY] = vx + belief[LAST_X], vy + belief[LAST_Y]
    belief[TREND_X] += (belief[LAST_X] - belief[TREND_X]) / TREND_STEPS
    belief[TREND_Y] += (belief[LAST_Y] - belief[TREND_Y]) / TREND_STEPS
    return 20


@kernel
def publish(belief: Floats, root: Floats, unit_mps: float, published: Floats) -> int:
    """Publish the velocity. Along a straight front it is as uncertain as the field is fast.

    The model takes the field to vary in all directions, so by itself it would read the front as moving
    straight ahead, and be sure of that.
    """
    vx, vy = unit_mps * belief[MEAN + VX], unit_mps * belief[MEAN + VY]
    xx, first = inverse_entry(root, PARAMETERS, VX, VX)
    xy, second = inverse_entry(root, PARAMETERS, VX, VY)
    yy, third = inverse_entry(root, PARAMETERS, VY, VY)
    scale, square = VARIANCE_SHARE * unit_mps * unit_mps, vx * vx + vy * vy
    variance = scale * (xx + yy)
    scale *= 1.0 + BIAS_GAIN * variance / (square + variance)
    xx, xy, yy, total = scale * xx, scale * xy, scale * yy, belief[GXX] + belief[GYY]
    flops = first + second + third + 18
    if total > 0:
        gxx, gxy, gyy = belief[GXX] / total, belief[GXY] / total, belief[GYY] / total
        across = gxx * gyy - gxy * gxy
        ratio = across / ONE_SIDED
        unseen = square / (1.0 + ratio * ratio * ratio * ratio)
        xx, xy, yy = xx + unseen * (gyy - across), xy - unseen * gxy, yy + unseen * (gxx - across)
        flops += 20
    return flops + publish_motion(published, vx, vy, xx, xy, yy)


@kernel
def forget(belief: Floats) -> None:
    """Keep only the mean, as the place to start from."""
    for i in range(SIZE):
        if not MEAN <= i < GXX:
            belief[i] = 0.0


@kernel
def restart(belief: Floats, vx: float, vy: float) -> None:
    """Move to a velocity that the search found, firmly enough to lead neighbours that are lost."""
    forget(belief)
    belief[MEAN + VX], belief[MEAN + VY], belief[MEAN + DECAY] = vx, vy, FOUND_DECAY
    belief[_diagonal(VX)] = belief[_diagonal(VY)] = FOUND_INFORMATION
    belief[_diagonal(DECAY)] = 1.0


@kernel
def _diagonal(row: int) -> int:
    return row * PARAMETERS - row * (row - 1) // 2
