"""From the fitted correlations to a velocity and its covariance.

At a given lag the correlation is highest at d = vτ, which gives v = (ssᵀ + B/c)⁻¹ s. With u along the
slowness, n across it and b = B / (c|s|²), that is

    v = (u − slant · n) / (|s| (1 + decay)),   slant = b_un / b_nn,   decay = b_uu − slant · b_un

The slant is the motion along the pattern's long edges, and the decay the share that the pattern's own change
adds to the apparent speed 1/|s|.
"""

import math

from gsnsim import kernel

from ..kalman import publish_motion
from ..linear import Floats
from .series import Record

DECAY_FACTOR = 1.6
"""In a narrow band of a spectrum that falls as k^−p, B shows 1/p of the decay. Rain's p is near 5/3."""
STRAIGHT = 0.03
"""A pattern whose b_nn is under this, six times longer than wide, counts as a straight front. By trial."""
SHRINKAGE = 0.1
"""The share of b_un's variance that shrinks the slant. By trial."""
FRONT_SD = 0.4
"""The deviation of an unseen slant: within 95%, the motion is up to 45° off the front's normal."""
VARIANCE_FACTOR = 1.5
"""Scales the inverse information, which counts one node's links alone. By simulation."""
MODEL_SD = 0.03
"""The model's own error as a share of the speed, which more data do not remove. By simulation."""
LAG_SD = 0.25
"""The same in steps, for a lag between samples rests on the peak's assumed shape. By simulation."""


@kernel
def publish(
    lags: Record, model: Record, covariance: Record, root: Floats, unit_mps: float, published: Floats
) -> bool:
    """Fill the `MOTION` columns, unless the slowness is smaller than its own deviation."""
    b, c = model.shape, math.exp(model.shape.log_c)
    square = model.sx * model.sx + model.sy * model.sy
    if not (square > 0 and lags.residual > 0 and lags.residual_weight > 0 and lags.amount > 0):
        return False
    # Lags within a peak's width are not independent, and the amounts of rain are no part of a sample's size.
    noise = VARIANCE_FACTOR * lags.residual / lags.residual_weight / math.sqrt(c) * lags.weight / lags.amount
    if not noise * (covariance.xx + covariance.yy) < square:
        return False
    slowness, scale = math.sqrt(square), 1.0 / (c * square)
    ux, uy = model.sx / slowness, model.sy / slowness
    b_uu = scale * (b.bxx * ux * ux + 2.0 * b.bxy * ux * uy + b.byy * uy * uy)
    b_nn = scale * (b.bxx + b.byy) - b_uu
    gxx, gxy = -scale * ux * uy, scale * (ux * ux - uy * uy)
    b_un = gxx * (b.bxx - b.byy) + gxy * b.bxy
    b_variance = noise * _variance(root, gxx, gxy, -gxx)

    slant = b_un * b_nn / (b_nn * b_nn + SHRINKAGE * b_variance + STRAIGHT * STRAIGHT)
    stretch = 1.0 + DECAY_FACTOR * max(b_uu - slant * b_un, 0.0)
    speed = unit_mps / (slowness * stretch)
    vx, vy = speed * (ux + slant * uy), speed * (uy - slant * ux)

    along = covariance.xx * ux * ux + 2.0 * covariance.xy * ux * uy + covariance.yy * uy * uy
    across = covariance.xx + covariance.yy - along
    decay_variance = DECAY_FACTOR * DECAY_FACTOR * b_variance / (stretch * stretch)
    unseen = b_variance + STRAIGHT * STRAIGHT * FRONT_SD * FRONT_SD
    slant_variance = unseen / (b_nn * b_nn + unseen / (FRONT_SD * FRONT_SD))
    floor = MODEL_SD * MODEL_SD + LAG_SD * LAG_SD / square
    # An error of the speed lies along v, and one of the direction along n.
    on_v = noise * along / square + min(decay_variance, FRONT_SD * FRONT_SD) + floor
    on_n = speed * speed * (noise * across / square + slant_variance + floor)
    xx, yy = on_v * vx * vx + on_n * uy * uy, on_v * vy * vy + on_n * ux * ux
    publish_motion(published, vx, vy, xx, on_v * vx * vy - on_n * ux * uy, yy)
    return True


@kernel
def _variance(root: Floats, gxx: float, gxy: float, gyy: float) -> float:
    """gᵀH⁻¹g for a combination g of B's entries, from the root of H⁻¹."""
    total = 0.0
    for i in range(len(root)):
        entry = root[i, 0] * gxx + root[i, 1] * gxy + root[i, 2] * gyy
        total += entry * entry
    return total
