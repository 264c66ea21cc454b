"""The variogram of a random field that moves, as read by sensors with noise, offsets and drift.

Lengths are in radio ranges and times in steps. Half the expected squared difference of two samples is

    γ = √(1 + (|S (Δx − v Δt)|² + decay Δt²) / ℓ²) − 1 + (noise + errors) / ℓ²

    errors = offset + drift                 between two sensors
             drift (1 − 1 / (1 + Δt² / τ²))   within one sensor

times a variance that is estimated in each window of samples. S is the geometric anisotropy.
"""

import math
from typing import NamedTuple

import numpy as np

from gsnsim import kernel

from ..linear import Floats

# The rows of a table of samples, which has a column for each sample.
X, Y, STEP, SENSOR, VALUE = range(5)
ROWS = 5
# The parameter vector θ. All but the velocity are logarithms.
VX, VY, LENGTH, NOISE, DECAY, OFFSET, DRIFT = range(7)
PARAMETERS = 7

DRIFT_LAG = 36.0
"""τ², where τ is the drift's correlation time. Left free, τ came to 6 steps on simulated slow sensors."""
SHRINKAGE_FIXED, SHRINKAGE_MOVING = 1.0, 0.25
"""The shrinkage of the anisotropy, which limits the ratio of its axes to √2 and √5.

A fixed node sees gradients along the same few links. In simulations 0.2 nearly tripled the error of sparse
fixed networks, and took a quarter off that of cars under elongated rain.
"""


class Model(NamedTuple):
    """The parameters as the variogram takes them: the entries of S / ℓ, and the last four over ℓ²."""

    vx: float
    vy: float
    xx: float
    xy: float
    yy: float
    noise: float
    decay: float
    offset: float
    drift: float


@kernel
def model_of(theta: Floats, gxx: float, gxy: float, gyy: float, shrinkage: float) -> Model:
    """The model for the parameters θ and the structure tensor G, the sum of the gradients' outer products.

    Under the model G is proportional to S², so S is its square root, scaled to determinant 1. A few nodes see
    few gradients, so G is first replaced by G + shrinkage · tr(G) · I.
    """
    trace = gxx + gyy + 1e-300
    xx, xy, yy = gxx / trace + shrinkage, gxy / trace, gyy / trace + shrinkage
    root, per_length = math.sqrt(xx * yy - xy * xy), math.exp(-theta[LENGTH])
    scale, per_area = per_length / math.sqrt(root * (xx + yy + 2.0 * root)), per_length * per_length
    return Model(
        theta[VX],
        theta[VY],
        scale * (xx + root),
        scale * xy,
        scale * (yy + root),
        per_area * math.exp(theta[NOISE]),
        per_area * math.exp(theta[DECAY]),
        per_area * math.exp(theta[OFFSET]),
        per_area * math.exp(theta[DRIFT]),
    )


@kernel
def with_offset(m: Model, offset: float) -> Model:
    """The same model with another offset variance."""
    return Model(m.vx, m.vy, m.xx, m.xy, m.yy, m.noise, m.decay, offset, m.drift)


@kernel
def to_moving_frame(samples: Floats, count: int, model: Model) -> Floats:
    """The first `count` samples in Lagrangian coordinates, where the field is isotropic and ℓ is 1."""
    moved = np.empty((ROWS, count))
    for i in range(count):
        step = samples[STEP, i] - samples[STEP, 0]
        x, y = samples[X, i] - model.vx * step, samples[Y, i] - model.vy * step
        moved[X, i], moved[Y, i] = model.xx * x + model.xy * y, model.xy * x + model.yy * y
        moved[STEP, i], moved[SENSOR, i], moved[VALUE, i] = step, samples[SENSOR, i], samples[VALUE, i]
    return moved


@kernel
def variogram(moved: Floats, sample: int, model: Model, out: Floats) -> None:
    """γ between one sample and each of the first `len(out)`, which include it."""
    x, y, step, sensor = moved[X, sample], moved[Y, sample], moved[STEP, sample], moved[SENSOR, sample]
    same = model.noise + model.drift - 1.0
    other, shared = same + model.offset, model.drift * DRIFT_LAG
    for i in range(len(out)):
        dx, dy, dt = moved[X, i] - x, moved[Y, i] - y, moved[STEP, i] - step
        lag = dt * dt
        errors = same - shared / (DRIFT_LAG + lag) if moved[SENSOR, i] == sensor else other
        out[i] = math.sqrt(1.0 + dx * dx + dy * dy + model.decay * lag) + errors
    out[sample] = 0.0
