"""The flow that forecasts best: one smooth, steady motion that fits the last few frames.

Much of what changes between two frames is growth, decay and noise, which does not last. So several pairs
share one flow, each region counts by how well motion explains it, and the finest detail, which dies first
and need not move with its surroundings, is left out.
"""

from functools import partial

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.frames import Flow, Frames, Pair, recent_pairs
from gsnsim.oracles.flow.methods.level import Level
from gsnsim.oracles.flow.methods.markov import roughness
from gsnsim.oracles.flow.methods.pyramid import on_pyramid
from gsnsim.oracles.flow.methods.sampling import blur, enlarge, halve
from gsnsim.oracles.flow.methods.solvers import point_blocks, solve

LATTICE_DEPTH = 3
"""The flow has a vector for every 2³ pixels. Set by trial."""
FINEST_DEPTH = 2
SMALL_PX = 128
CLEAN_PX = 0.3
"""Levels finer than `FINEST_DEPTH` are used only while a side is under `SMALL_PX`, or while motion explains
the frames to within this distance, so that their detail does last. All three were set by trial."""
STIFFNESS = 25.0
"""The precision of the difference between neighbouring vectors. Set by trial."""
LEAST_MISFIT = (1e-3, 0.05)
"""Bounds in squared pixels on the floor of a region's residual variance, which is half the frame's mean. It
keeps a region that fits by chance from taking all the weight. Set by trial."""
RIDGE = 1e-3
"""Damping of a step, which keeps the system regular where there is no texture. A judgement."""


def auto(frames: Frames) -> Flow:
    """What forecasts best: a smooth, robust fit of one motion to the last four frames."""
    return on_pyramid(frames, partial(_coarse_to_fine, pairs=recent_pairs(frames.times)))


def _coarse_to_fine(levels: list[Level], start: Floats, *, pairs: list[Pair]) -> Flow:
    """`lattice` holds the motion in the finest level's pixels."""
    lattice, depth, residual_px = start * 2 ** levels[0].depth, levels[0].depth, 0.0
    for level in levels:
        if level.depth < FINEST_DEPTH and min(level.shape) >= SMALL_PX and residual_px > CLEAN_PX:
            break
        halvings, scale = max(LATTICE_DEPTH - level.depth, 0), 2**level.depth
        shape = tuple(-(-side // 2**halvings) for side in level.shape)
        lattice = enlarge(lattice, shape, 2.0 ** (depth - level.depth - halvings)) / scale
        for _ in range(4 if level is levels[0] else 2):
            lattice, residual = _gauss_newton_step(lattice, level, halvings, pairs)
        lattice, depth, residual_px = scale * lattice, level.depth + halvings, scale * residual
    return Flow(enlarge(lattice, levels[-1].shape, 2**depth))


def _gauss_newton_step(
    lattice: Floats, level: Level, halvings: int, pairs: list[Pair]
) -> tuple[Floats, float]:
    """One Gauss–Newton step, and the last pair's misfit before it as a distance."""
    shape = lattice.shape[0], lattice.shape[1]
    shift, prior = enlarge(lattice, level.shape, 2**halvings), STIFFNESS * roughness(shape)
    equations, residuals = zip(*(_pooled(level, shift, pair, halvings) for pair in pairs), strict=True)
    sums = np.tensordot([pair.weight for pair in pairs], equations, 1)
    matrix = point_blocks(sums[..., :3] + np.array([RIDGE, 0, RIDGE])) + prior
    step = solve(matrix, sums[..., 3:].ravel() - prior @ lattice.ravel(), shape)
    return np.asarray(lattice + step, np.float32), residuals[0]


def _pooled(level: Level, shift: Floats, pair: Pair, halvings: int) -> tuple[Floats, float]:
    """The normal equations of the pixels around each lattice point, over the variance of their misfit."""
    constraints = level.constraints(shift * pair.length, pair=(pair.later - 1, pair.later))
    x, y = (constraints.slope[..., axis] * pair.length for axis in (0, 1))
    misfit = constraints.misfit
    products = x * x, x * y, y * y, x * misfit, y * misfit, misfit * misfit
    means = np.dstack([halve(constraints.weight * product, halvings) for product in products]).astype(float)
    overall = float(means[..., 5].sum() / (means[..., [0, 2]].sum() + 1e-20))
    variance = blur(means[..., 5], 1.0) + np.clip(overall / 2, *LEAST_MISFIT) * constraints.contrast
    return 4**halvings * means[..., :5] / variance[..., None], overall**0.5
