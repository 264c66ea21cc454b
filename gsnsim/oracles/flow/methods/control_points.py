"""Where the splines trust the conservation equation: the double threshold (spline paper, §2.2)."""

import numpy as np

from gsnsim.base.arrays import Bools
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.sampling import blur

LEAST_SLOPE = 0.1
"""As a share of a typical feature's."""
LEAST_MOTION_PX = 0.02
LEAST_MOVING_SHARE = 0.1


def control_points(level: Level, constraints: Constraints) -> Bools:
    """Pixels on a slope whose motion index |Iₜ| / |∇I| shows movement. In a still scene, all on a slope."""
    steepness = constraints.steepness
    weight = constraints.weight
    known = weight > 0.5 * np.vdot(weight, weight) / (weight.sum() + 1e-9)
    sloping = known & (steepness > LEAST_SLOPE**2 * constraints.contrast)
    # Over a few pixels: a single one would be chosen by its noise, and for moving across the contours.
    change = blur(np.square(level.images[-1] - level.images[-2]), 2.0)
    moving = sloping & (change > (LEAST_MOTION_PX / 2**level.depth) ** 2 * blur(steepness, 2.0))
    return np.asarray(moving if moving.sum() >= LEAST_MOVING_SHARE * sloping.sum() else sloping)
