"""The model of `frozen-field`: a random field that moves, and sensors with noise and offsets.

Lengths are in radio ranges and times in steps. Half the expected squared difference of two samples is

    √(1 + |S (Δx − v Δt)|² / ℓ² + decay Δt² / ℓ²) − 1 + (noise + offset [two sensors]) / ℓ²

times a variance that each window of samples finds for itself. S stretches and keeps areas.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsnsim import kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# The rows of a table of samples, which has a column for each sample.
X, Y, STEP, SENSOR, VALUE = range(5)
ROWS = 5
# The parameters. LENGTH, NOISE, DECAY and OFFSET are logarithms. PLUS stretches along the axes, CROSS between.
VX, VY, LENGTH, NOISE, DECAY, OFFSET, PLUS, CROSS = range(8)
PARAMETERS = 8


class Model(NamedTuple):
    """The parameters in the form that the variogram takes, with lengths in units of ℓ."""

    vx: float
    vy: float
    xx: float
    xy: float
    yy: float
    decay: float
    noise: float
    offset: float


@kernel
def unfold(theta: Floats) -> tuple[Model, int]:
    """The model that the parameters stand for."""
    shrink = math.exp(-theta[LENGTH])
    area, plus, cross = shrink * shrink, theta[PLUS], theta[CROSS]
    mean = math.sqrt(1.0 + plus * plus + cross * cross)
    xx, xy, yy = shrink * (mean + plus), shrink * cross, shrink * (mean - plus)
    decay, noise = area * math.exp(theta[DECAY]), area * math.exp(theta[NOISE])
    return Model(theta[VX], theta[VY], xx, xy, yy, decay, noise, area * math.exp(theta[OFFSET])), 18


@kernel
def carry(samples: Floats, count: int, model: Model) -> tuple[Floats, int]:
    """The samples as seen from the moving field, in which the variogram is the same in all directions."""
    carried = np.empty((ROWS, count))
    for i in range(count):
        age = samples[STEP, i] - samples[STEP, 0]
        x, y = samples[X, i] - model.vx * age, samples[Y, i] - model.vy * age
        carried[X, i], carried[Y, i] = model.xx * x + model.xy * y, model.xy * x + model.yy * y
        carried[STEP, i], carried[SENSOR, i], carried[VALUE, i] = age, samples[SENSOR, i], samples[VALUE, i]
    return carried, 11 * count


@kernel
def variogram(carried: Floats, sample: int, model: Model, out: Floats) -> int:
    """The variogram between one sample and each of the first `len(out)`."""
    x, y, step, sensor = (
        carried[X, sample],
        carried[Y, sample],
        carried[STEP, sample],
        carried[SENSOR, sample],
    )
    same = model.noise - 1.0
    other = same + model.offset
    for i in range(len(out)):
        dx, dy, dt = carried[X, i] - x, carried[Y, i] - y, carried[STEP, i] - step
        errors = same if carried[SENSOR, i] == sensor else other
        out[i] = math.sqrt(1.0 + dx * dx + dy * dy + model.decay * dt * dt) + errors
    if sample < len(out):
        out[sample] = 0.0
    return 2 + 12 * len(out)
