"""Pyramidal Lucas–Kanade flow with a covariance for each vector (thesis §2.5.3).

All three derivatives are noisy, so a constraint's variance is σₜ² + σₓ²u² + σᵧ²v² for the step (u, v) that is
left after warping. Each level's result is the prior of the next, so a blank window keeps the coarser motion.
"""

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.pyramid import NOISE_AREA_PX, finer, on_pyramid
from gsnsim.oracles.flow.methods.sampling import blur, enlarge

WINDOW_PX = 6.0
"""The standard deviation of the Gaussian window. A judgement."""
WARPS = 3
"""The iterations on each level. A judgement."""
FIRST_VARIANCE = 4.0
"""The prior variance on the coarsest level, in squared pixels. A judgement."""
LEVEL_VARIANCE = 0.05
"""The process noise from one level to the next, in squared pixels. A judgement."""
SLOPE_NOISE = 0.1
"""σₓ² / σₜ²: both come from the same pixels, through different filters. A round figure."""
SAMPLES = 4 * np.pi * WINDOW_PX**2 / NOISE_AREA_PX
"""The independent constraints in a window."""
_IDENTITY = np.array([1, 0, 1], np.float32)


def lucas_kanade(frames: Frames) -> Flow:
    """Lucas and Kanade's least squares in a window, with a covariance for each vector."""
    return on_pyramid(frames, _coarse_to_fine)


def _coarse_to_fine(levels: list[Level], shift: Floats) -> Flow:
    covariance = np.broadcast_to(FIRST_VARIANCE * _IDENTITY, (*levels[0].shape, 3))
    for level in levels:
        if level is not levels[0]:
            covariance = 4 * enlarge(covariance, level.shape) + LEVEL_VARIANCE * _IDENTITY
        expected, prior = finer(shift, level), _inverse(covariance)
        shift, moved = expected, np.zeros(level.shape, np.float32)
        for _ in range(WARPS):
            information, right_side = _windowed(level.constraints(shift), moved)
            covariance = _inverse(prior + information)
            before, shift = shift, _times(covariance, _times(prior, expected) + right_side)
            moved = np.square(shift - before).sum(-1)
    return Flow(shift, covariance)


def _windowed(constraints: Constraints, moved: Floats) -> tuple[Floats, Floats]:
    """The normal equations of each window. σₜ² is the misfit there of the pixels that show anything."""
    slope, weight = constraints.slope, constraints.weight
    showing = weight * np.minimum(constraints.squared_gradient / (0.01 * constraints.contrast), 1)
    misfit = _in_window(showing * constraints.change**2) / (_in_window(showing) + 1e-9)
    variance = (misfit + 1e-4 * constraints.contrast) * (1 + SLOPE_NOISE * moved)
    weighted, scale = slope * weight[..., None], (SAMPLES / variance)[..., None]
    information = _in_window(weighted[..., [0, 0, 1]] * slope[..., [0, 1, 1]])
    return scale * information, scale * _in_window(weighted * constraints.target[..., None])


def _in_window(image: Floats) -> Floats:
    return blur(image, WINDOW_PX, zero_outside=True)


def _inverse(blocks: Floats) -> Floats:
    first, mixed, second = np.moveaxis(blocks.astype(float), -1, 0)
    determinant = np.maximum(first * second - mixed**2, 1e-6 * first * second)
    return np.asarray(np.dstack([second, -mixed, first]) / determinant[..., None])


def _times(blocks: Floats, vectors: Floats) -> Floats:
    return np.asarray(blocks[..., :2] * vectors[..., :1] + blocks[..., 1:] * vectors[..., 1:], np.float32)
