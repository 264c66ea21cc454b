"""The posterior of a flow, with smoothness and noise integrated out as INLA does.

Both precisions have Gamma(1, `RATE`) priors. Given their ratio, which is the smoothness, the flow and the
noise integrate out exactly. That leaves one dimension, which a grid around its mode covers.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.markov import Model
from gsnsim.oracles.flow.methods.solvers import Cholesky

RATE = 5e-5
"""The rate of the vague Gamma priors. A judgement: the dust paper has 0.1, on images of another scale."""
PIXELS_PER_SAMPLE = 2.0
"""Smoothing and resampling give neighbours much the same noise, so this many pixels count as one. A
judgement."""
SMOOTHNESS_RANGE = (1e-2, 1e5)
"""The range searched, in squared gradients of a typical feature. A judgement."""
GRID_STEP_SD = 1.5
"""The step of the grid in log smoothness, in posterior standard deviations. A judgement."""
GRID_DEPTH = 4.0
"""The grid ends where the log density has fallen by this much."""
MOST_GRID_STEPS = 6
"""The grid also ends after so many steps to each side. Both limits are judgements."""


@dataclass(frozen=True)
class Posterior:
    mean: Floats
    covariance: Floats
    """Each vector's marginal one, as in `Flow`."""
    precision: float
    """The expected precision of the difference between neighbouring vectors."""
    smoothness: float


@dataclass(frozen=True)
class _Conditional:
    """The posterior at one smoothness."""

    smoothness: float
    log_density: float
    mean: Floats
    noise_variance: float
    factor: Cholesky


def _conditional(model: Model, log_smoothness: float) -> _Conditional:
    smoothness = math.exp(log_smoothness)
    matrix, right = model.system(smoothness)
    factor = Cholesky(matrix, model.shape)
    step = factor.solve(right)
    mean, left = model.shift.ravel() + step, model.misfit - model.design @ step
    squares = left @ left + smoothness * (mean @ (model.prior @ mean))
    shape, rate = len(left) / (2 * PIXELS_PER_SAMPLE) + 1, RATE * (1 + smoothness) + squares / 2
    log_density = len(mean) / 2 * log_smoothness - factor.log_determinant / 2 - shape * math.log(rate)
    return _Conditional(
        smoothness, log_density, mean.reshape(model.shift.shape), rate / max(shape - 1, 0.5), factor
    )


def _grid(model: Model) -> list[_Conditional]:
    from scipy.optimize import minimize_scalar

    low, high = (math.log(bound * model.contrast) for bound in SMOOTHNESS_RANGE)
    # Only the densities are kept, since each factor takes megabytes.
    density = cache(lambda place: _conditional(model, place).log_density)
    search = minimize_scalar(lambda at: -density(at), bounds=(low, high), options={"xatol": 0.1})
    mode = float(search.x)
    left, top, right = (density(mode + offset) for offset in (-0.3, 0.0, 0.3))
    step = GRID_STEP_SD / math.sqrt(max((2 * top - left - right) / 0.3**2, 1.0))
    points = [_conditional(model, mode)]
    for sign in (-1, 1):
        for place in mode + sign * step * np.arange(1, MOST_GRID_STEPS + 1):
            if (
                not low <= place <= high
                or (point := _conditional(model, place)).log_density < top - GRID_DEPTH
            ):
                break
            points.append(point)
    return points


def integrate(model: Model) -> Posterior:
    """The mean and covariance of the mixture over the grid."""
    points = _grid(model)
    weights = np.exp(np.array([point.log_density for point in points]) - points[0].log_density)
    weights /= weights.sum()
    mean = np.tensordot(weights, [point.mean for point in points], 1)
    covariance = np.zeros((*model.shape, 3))
    for weight, point in zip(weights, points, strict=True):
        apart = point.mean - mean
        between = apart[..., [0, 0, 1]] * apart[..., [0, 1, 1]]
        covariance += weight * (point.noise_variance * point.factor.marginals() + between)
    precision = weights @ [point.smoothness / point.noise_variance for point in points]
    smoothness = weights @ [point.smoothness for point in points]
    return Posterior(
        mean.astype(np.float32), covariance.astype(np.float32), float(precision), float(smoothness)
    )
