"""The model of `frozen-field`: a random field that moves, and sensors with noise and offsets.

Lengths are in radio ranges and times in steps. Half the expected squared difference of two samples is

    √(1 + (|Δx − v Δt|² + decay Δt²) / ℓ²) − 1 + (noise + offset, if the sensors differ) / ℓ²

times a variance that each window of samples finds for itself.
"""

import math
from typing import NamedTuple

import numpy as np

from gsnsim import kernel

from .linear import Floats

# The rows of a table of samples, which has a column for each sample.
X, Y, STEP, SENSOR, VALUE = range(5)
ROWS = 5
# The parameters. All but the velocity are logarithms.
VX, VY, LENGTH, NOISE, DECAY, OFFSET = range(6)
PARAMETERS = 6


class Model(NamedTuple):
    """The parameters as the variogram takes them: `shrink` is 1 / ℓ, and the last three are over ℓ²."""

    vx: float
    vy: float
    shrink: float
    noise: float
    decay: float
    offset: float


@kernel
def unfold(theta: Floats) -> tuple[Model, int]:
    """The model that the parameters stand for."""
    shrink = math.exp(-theta[LENGTH])
    area = shrink * shrink
    noise, decay = area * math.exp(theta[NOISE]), area * math.exp(theta[DECAY])
    return Model(theta[VX], theta[VY], shrink, noise, decay, area * math.exp(theta[OFFSET])), 8


@kernel
def carry(samples: Floats, count: int, model: Model) -> tuple[Floats, int]:
    """The first `count` samples as seen from the moving field, with places in units of ℓ."""
    carried = np.empty((ROWS, count))
    for i in range(count):
        step = samples[STEP, i] - samples[STEP, 0]
        carried[X, i] = model.shrink * (samples[X, i] - model.vx * step)
        carried[Y, i] = model.shrink * (samples[Y, i] - model.vy * step)
        carried[STEP, i], carried[SENSOR, i], carried[VALUE, i] = step, samples[SENSOR, i], samples[VALUE, i]
    return carried, 7 * count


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
