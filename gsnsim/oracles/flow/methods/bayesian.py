"""Bayesian Horn–Schunck and integrated continuity equation flow (dust paper, §3.2, §4.5 and A.2)."""

import math
from functools import partial

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.horn_schunck import refine
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.markov import Model
from gsnsim.oracles.flow.methods.posterior import PIXELS_PER_SAMPLE, SMOOTHNESS_RANGE, Posterior, integrate
from gsnsim.oracles.flow.methods.pyramid import NOISE_AREA_PX, finer, on_pyramid
from gsnsim.oracles.flow.methods.sampling import blur, enlarge

INFERRED_PIXELS = 4000
"""Smoothness and variances come from the finest level that has no more pixels than this. A judgement of
cost."""
PATCH_PX = 4.0
"""The standard deviation of the blur that measures the residuals' spatial correlation. A judgement."""


def bayesian_hs(frames: Frames) -> Flow:
    """Horn–Schunck flow with smoothness and noise integrated out, and a variance for each vector."""
    return on_pyramid(frames, partial(_infer, mass=False, weighted=frames.precision_weighted))


def bayesian_ice(frames: Frames) -> Flow:
    """As bayesian-hs, but it conserves mass, which suits plumes that spread or gather."""
    return on_pyramid(frames, partial(_infer, mass=True, weighted=frames.precision_weighted))


def _infer(levels: list[Level], shift: Floats, *, mass: bool, weighted: bool) -> Flow:
    while math.prod(levels[0].shape) > INFERRED_PIXELS and min(levels[0].shape) > 2:
        levels, shift = [levels[0].halved(), *levels], shift[::2, ::2] / 2
    coarse = [level for level in levels if math.prod(level.shape) <= INFERRED_PIXELS] or levels[:1]
    level = coarse[-1]
    constraints = level.constraints(refine(coarse, shift, mass), mass=mass)
    posterior = integrate(Model.of(constraints))
    shift, precision_weight = posterior.mean, np.ones(level.shape, np.float32)
    if weighted:
        precision_weight = _precision_weight(posterior)
        shift = Model.of(constraints, precision_weight).best(posterior.smoothness)
    for fine in levels[len(coarse) :]:
        precision_weight = enlarge(precision_weight, fine.shape)
        constraints = fine.constraints(finer(shift, fine), mass=mass)
        model = Model.of(constraints)
        # The same prior on the same motion: in pixels half as long, its differences are twice as large.
        precision = posterior.precision / 4 ** (level.depth - fine.depth)
        smoothness = _smoothness(model, precision * _correlation_area(constraints))
        shift = (Model.of(constraints, precision_weight) if weighted else model).best(smoothness)
    # A smooth flow averages over all the pixels that share their noise. A coarser level errs on the safe side
    # without this, since the finer ones then improve on its mean.
    scale = 4**level.depth if level.depth else NOISE_AREA_PX / PIXELS_PER_SAMPLE
    return Flow(shift, scale * enlarge(posterior.covariance, shift.shape, 2**level.depth))


def _precision_weight(posterior: Posterior) -> Floats:
    """The weight of §4.5: the square of both components' summed precisions, scaled to at most 1."""
    precision = 1 / posterior.covariance[..., 0] + 1 / posterior.covariance[..., 2]
    return np.asarray(np.square(precision / precision.max()))


def _correlation_area(constraints: Constraints) -> float:
    """The correlation area of the residuals, over that of white noise.

    Growth and decay come in patches, which lowers the effective number of samples.
    """
    misfit = constraints.weight * constraints.misfit
    broad, white = blur(misfit, PATCH_PX), NOISE_AREA_PX / (NOISE_AREA_PX + 4 * math.pi * PATCH_PX**2)
    return max(float(np.vdot(broad, broad) / (np.vdot(misfit, misfit) + 1e-30)) / white, 1.0)


def _smoothness(model: Model, precision: float) -> float:
    """The flow's precision over the noise's, which differs from level to level."""
    noise_variance = model.misfit @ model.misfit / max(len(model.misfit), 1)
    return float(np.clip(precision * noise_variance, *np.multiply(SMOOTHNESS_RANGE, model.contrast)))
