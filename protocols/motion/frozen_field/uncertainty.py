"""The published covariance: the inverse information, plus the errors that the model cannot see."""

import math
from typing import Any

from gsnsim import kernel

from ..kalman import publish_motion
from ..linear import Floats, inverse_entry
from .model import DRIFT, DRIFT_LAG, LENGTH, OFFSET, PARAMETERS, VX, VY

VARIANCE_SHARE = 0.1
"""The information counts one neighbourhood, but consensus draws on more. Found by simulation."""
BIAS_GAIN = 200.0
"""Weak evidence biases the speed low, in proportion to its relative variance. Found by simulation."""
ONE_SIDED = 0.02
"""Gradients show one direction only if det G / tr² G, which is at most 0.25, is below this. Set by trial."""
LARGE_LOG_OFFSET, ONE_SIDED_WITH_OFFSETS = math.log(100.0), 0.05
"""The same threshold where log(offset / ℓ²) is large: levels then say nothing, and gradients are noisy.

Simulated fronts do not need it. It was set with the barometers' record of the Tonga wave at hand.
"""


@kernel
def publish(belief: Any, root: Floats, unit_mps: float, published: Floats) -> None:
    """Publish the velocity and its covariance, given the root of the covariance of θ."""
    vx, vy = belief.theta[VX], belief.theta[VY]
    xx, yy = inverse_entry(root, PARAMETERS, VX, VX), inverse_entry(root, PARAMETERS, VY, VY)
    xy = inverse_entry(root, PARAMETERS, VX, VY)
    square, variance = vx * vx + vy * vy, VARIANCE_SHARE * (xx + yy)
    scale = VARIANCE_SHARE * (1.0 + BIAS_GAIN * variance / (square + variance))
    # Drift stands in for slow sensors only roughly. It leaves a bias of about the speed at which the field
    # would change as fast as the drift does.
    bias = math.exp(belief.theta[DRIFT]) / DRIFT_LAG
    xx, xy, yy = scale * xx + bias, scale * xy, scale * yy + bias

    # The aperture problem. The model's field varies in all directions, so it would read a straight front as
    # moving along its normal, and be sure of that.
    trace = belief.tensor[0] + belief.tensor[2]
    if trace > 0:
        gxx, gxy, gyy = belief.tensor[0] / trace, belief.tensor[1] / trace, belief.tensor[2] / trace
        across = gxx * gyy - gxy * gxy
        offsets_dominate = belief.theta[OFFSET] - 2.0 * belief.theta[LENGTH] > LARGE_LOG_OFFSET
        ratio = across / (ONE_SIDED_WITH_OFFSETS if offsets_dominate else ONE_SIDED)
        unseen = square / (1.0 + ratio * ratio * ratio * ratio)
        xx, xy, yy = xx + unseen * (gyy - across), xy - unseen * gxy, yy + unseen * (gxx - across)
    area = unit_mps * unit_mps
    publish_motion(published, unit_mps * vx, unit_mps * vy, area * xx, area * xy, area * yy)
