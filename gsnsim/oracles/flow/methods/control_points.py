"""The splines' control points, chosen by the double threshold (spline paper, §2.2)."""

import numpy as np

from gsnsim.base.arrays import Bools
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.sampling import blur

LEAST_SLOPE = 0.1
"""The threshold on the gradient, as a share of a typical feature's. A judgement."""
LEAST_MOTION_PX = 0.02
"""The threshold on the motion index. A judgement."""
LEAST_MOVING_SHARE = 0.1
"""A scene counts as still if a smaller share of its sloping pixels moves. A judgement."""


def control_points(level: Level, constraints: Constraints) -> Bools:
    """Pixels on a slope whose motion index |Iₜ| / |∇I| shows movement. In a still scene, all on a slope."""
    squared_gradient = constraints.squared_gradient
    weight = constraints.weight
    known = weight > 0.5 * np.vdot(weight, weight) / (weight.sum() + 1e-9)
    sloping = known & (squared_gradient > LEAST_SLOPE**2 * constraints.contrast)
    # Over a few pixels: a single one would be chosen by its noise, and for moving across the contours.
    change = blur(np.square(level.images[-1] - level.images[-2]), 2.0)
    moving = sloping & (change > (LEAST_MOTION_PX / 2**level.depth) ** 2 * blur(squared_gradient, 2.0))
    return np.asarray(moving if moving.sum() >= LEAST_MOVING_SHARE * sloping.sum() else sloping)
