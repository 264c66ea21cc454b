"""The model of `frozen-field`: a random field that moves, and sensors with noise and offsets.

Lengths are in radio ranges and times in steps. Half the expected squared difference of two samples is

    √(1 + (|S (Δx − v Δt)|² + decay Δt²) / ℓ²) − 1 + (noise + offset, if the sensors differ) / ℓ²

times a variance that each window of samples finds for itself. S makes an elongated field rounder.
"""

import math
from typing import NamedTuple

import numpy as np

from gsnsim import kernel

from ..linear import Floats

# The rows of a table of samples, which has a column for each sample.
X, Y, STEP, SENSOR, VALUE = range(5)
ROWS = 5
# The parameters. All but the velocity are logarithms.
VX, VY, LENGTH, NOISE, DECAY, OFFSET = range(6)
PARAMETERS = 6


class Model(NamedTuple):
    """The parameters as the variogram takes them: the entries of S / ℓ, and the last three over ℓ²."""

    vx: float
    vy: float
    xx: float
    xy: float
    yy: float
    noise: float
    decay: float
    offset: float


@kernel
def unfold(theta: Floats, gxx: float, gxy: float, gyy: float) -> tuple[Model, int]:
    """The model for these parameters and these sums of the products of the field's gradients.

    Under the model those sums are in proportion to S², so S is their root, scaled to keep areas. But a few
    nodes see few gradients, so their total is first added in all directions: S stretches by √2 at most.
    """
    even = gxx + gyy + 1e-300
    xx, xy, yy = gxx / even + 1.0, gxy / even, gyy / even + 1.0
    root, shrink = math.sqrt(xx * yy - xy * xy), math.exp(-theta[LENGTH])
    scale, area = shrink / math.sqrt(root * (xx + yy + 2.0 * root)), shrink * shrink
    xx, xy, yy = scale * (xx + root), scale * xy, scale * (yy + root)
    noise, decay = area * math.exp(theta[NOISE]), area * math.exp(theta[DECAY])
    return Model(theta[VX], theta[VY], xx, xy, yy, noise, decay, area * math.exp(theta[OFFSET])), 30


@kernel
def carry(samples: Floats, count: int, model: Model) -> tuple[Floats, int]:
    """The first `count` samples as seen from the moving field, where it is round and ℓ is the unit."""
    carried = np.empty((ROWS, count))
    for i in range(count):
        step = samples[STEP, i] - samples[STEP, 0]
        x, y = samples[X, i] - model.vx * step, samples[Y, i] - model.vy * step
        carried[X, i], carried[Y, i] = model.xx * x + model.xy * y, model.xy * x + model.yy * y
        carried[STEP, i], carried[SENSOR, i], carried[VALUE, i] = step, samples[SENSOR, i], samples[VALUE, i]
    return carried, 11 * count


@kernel
def variogram(carried: Floats, sample: int, model: Model, out: Floats) -> int:
    """The variogram between one sample and each."""
    x, y = carried[X, sample], carried[Y, sample]
    step, sensor = carried[STEP, sample], carried[SENSOR, sample]
    same = model.noise - 1.0
    other = same + model.offset
    for i in range(len(out)):
        dx, dy, dt = carried[X, i] - x, carried[Y, i] - y, carried[STEP, i] - step
        errors = same if carried[SENSOR, i] == sensor else other
        out[i] = math.sqrt(1.0 + dx * dx + dy * dy + model.decay * dt * dt) + errors
    out[sample] = 0.0
    return 2 + 12 * len(out)
