"""The model of the correlations, and one Gauss–Newton step of its fit.

For a link d, in radio ranges, and a lag τ, in steps, the correlation is

    ρ = exp(−k − dᵀBd − c (τ − s·d)²)

s is the slowness, 1/√c the width of the peak, B the loss of coherence with distance and k the nugget. The
lags are taken evenly about the peak, so the normal equations fall into a block for s and one for the shape.
"""

import math

import numpy as np

from gsnsim import as_array, kernel

from ..linear import Floats, invert_root, solve
from .series import Record, correlation

SHAPE_SIZE = 5
MODEL = {"sx": 0.0, "sy": 0.0, "shape": {"bxx": 0.5, "bxy": 0.0, "byy": 0.5, "log_c": -3.2, "k": 0.2}}
"""The start: no lag, and a broad round peak, from which the fit finds a peak at most lags."""
NORMAL = ("xx", "xy", "yy", "x", "y")
"""The normal equations of two unknowns: the symmetric matrix, and the right-hand side."""
LAG_SUMS = {
    "slowness": NORMAL,
    "peaks": (*NORMAL, "squares", "weight"),
    "weight": 0.0,
    "amount": 0.0,
    "residual": 0.0,
    "residual_weight": 0.0,
}
SHAPE_SUMS = {"matrix": np.zeros(SHAPE_SIZE * (SHAPE_SIZE + 1) // 2), "vector": np.zeros(SHAPE_SIZE)}

HALF_LAGS, LAGS_A_WIDTH = 8, 4.0
"""A link is fitted at 8 lags on each side of its peak, 4 to a width. They reach to where ρ is 2% of it."""
MIN_SPREAD = 0.05
"""A sample correlation's deviation goes as 1 − ρ² (Fisher). This is added for the model's error. By trial."""
PRIOR = 2e-4
"""The weight, relative to the data's, of a prior for a round pattern with a small nugget. By trial."""
DAMPING = 0.01
"""Marquardt's share of the diagonal."""
MAX_LOSS, MAX_NUGGET = 100.0, 2.0
"""Bounds of B's diagonal and of k. Beyond them no correlation is left, and the fit could not come back."""
RESTART_RATIO = 4.0
"""The peaks' own slowness takes over if s misses them by this times their scatter. A judgement."""


@kernel
def add_link(lags: Record, shape: Record, model: Record, own: Record, link: Record, rain: bool) -> float:
    """Add a link's normal equations for the change of `model`. Gives the weight that it added."""
    dx, dy, b = link.dx, link.dy, model.shape
    max_lag, c = len(own.anomaly) - 1, math.exp(b.log_c)
    delay = model.sx * dx + model.sy * dy
    terms = (dx * dx, 2.0 * dx * dy, dy * dy, c, 1.0)  # of the exponent's derivatives by the shape
    loss = b.bxx * terms[0] + b.bxy * terms[1] + b.byy * terms[2] + b.k
    stride = math.ceil(1.0 / (LAGS_A_WIDTH * math.sqrt(c)))
    middle = math.floor(min(max(delay, -max_lag), max_lag) + 0.5)
    reach = min(max_lag, link.age)
    h0 = h2 = h4 = r0 = r1 = r2 = total = 0.0  # moments in t = τ − s·d, of ρ² and of ρ times the residual
    for lag in range(middle - HALF_LAGS * stride, middle + HALF_LAGS * stride + 1, stride):
        if abs(lag) > reach:
            continue
        seen, weight = correlation(link.products, own, link.series, lag, rain)
        weight *= stride
        t = lag - delay
        t2 = t * t
        rho = math.exp(-loss - c * t2)
        spread = 1.0 + MIN_SPREAD - rho * rho
        residual, slope = (seen - rho) / spread, rho / spread
        h, r = weight * slope * slope, weight * slope * residual
        h0, h2, h4 = h0 + h, h2 + h * t2, h4 + h * t2 * t2
        r0, r1, r2 = r0 + r, r1 + r * t, r2 + r * t2
        total += weight
        lags.residual += weight * rho * rho * residual * residual
        lags.residual_weight += weight * rho * rho
    lags.weight += total
    _add_normal(lags.slowness, dx, dy, 4.0 * c * c * h2, 2.0 * c * r1)
    entry = 0
    for i in range(SHAPE_SIZE):  # the derivative by log c, the fourth, has a further t²
        shape.vector[i] -= terms[i] * (r2 if i == 3 else r0)
        for j in range(i, SHAPE_SIZE):
            shape.matrix[entry] += (
                terms[i] * terms[j] * (h4 if i == j == 3 else h2 if i == 3 or j == 3 else h0)
            )
            entry += 1
    return total


@kernel
def add_peak(peaks: Record, own: Record, link: Record) -> None:
    """Add the lag of a link's highest peak to a plain regression on d, in which only high peaks count."""
    products, best = link.products, 0
    for entry in range(len(products)):
        if products[entry] > products[best]:
            best = entry
    height = max(np.float64(products[best]) * own.scale[0] * link.series.scale[0], 0.0)
    weight = height**8 * own.weight[0] * link.series.weight[0]
    lag = best - (len(own.anomaly) - 1)
    _add_normal(peaks, link.dx, link.dy, weight, weight * lag)
    peaks.squares += weight * lag * lag
    peaks.weight += weight


@kernel
def _add_normal(sums: Record, dx: float, dy: float, curvature: float, slope: float) -> None:
    sums.xx += curvature * dx * dx
    sums.xy += curvature * dx * dy
    sums.yy += curvature * dy * dy
    sums.x += slope * dx
    sums.y += slope * dy


@kernel
def make_absolute(lags: Record, shape: Record, model: Record) -> None:
    """Turn equations for the change of `model` into those for the parameters, which nodes can average."""
    normal, theta, entry = lags.slowness, as_array(model.shape), 0
    normal.x += normal.xx * model.sx + normal.xy * model.sy
    normal.y += normal.xy * model.sx + normal.yy * model.sy
    for i in range(SHAPE_SIZE):
        for j in range(i, SHAPE_SIZE):
            shape.vector[i] += shape.matrix[entry] * theta[j]
            if j > i:
                shape.vector[j] += shape.matrix[entry] * theta[i]
            entry += 1


@kernel
def step_slowness(lags: Record, model: Record, covariance: Record) -> bool:
    """Move s towards the solution, by under a peak's width. `covariance` gets the inverse matrix."""
    normal, c = lags.slowness, math.exp(model.shape.log_c)
    prior = 0.1 * PRIOR * lags.weight * c
    xx, yy = (1.0 + DAMPING) * normal.xx + prior, (1.0 + DAMPING) * normal.yy + prior
    determinant = xx * yy - normal.xy * normal.xy
    if not (xx > 0 and determinant > 0):
        return False
    covariance.xx, covariance.xy, covariance.yy = yy / determinant, -normal.xy / determinant, xx / determinant
    x, y = normal.x + DAMPING * normal.xx * model.sx, normal.y + DAMPING * normal.yy * model.sy
    most = 0.7 / math.sqrt(c)
    model.sx = _towards(model.sx, covariance.xx * x + covariance.xy * y, most)
    model.sy = _towards(model.sy, covariance.xy * x + covariance.yy * y, most)
    return True


@kernel
def step_shape(sums: Record, weight: float, b: Record, max_lag: int, root: Floats, target: Floats) -> bool:
    """Move the shape `b` towards the solution, within its bounds. `root` gets the inverse matrix's root."""
    theta, prior, entry = as_array(b), PRIOR * weight, 0
    mean_loss = 0.5 * (b.bxx + b.byy)
    usual = (mean_loss, 0.0, mean_loss, b.log_c, 0.1)
    for i in range(SHAPE_SIZE):
        for j in range(i, SHAPE_SIZE):
            root[i, j] = sums.matrix[entry]
            entry += 1
        target[i] = sums.vector[i] + DAMPING * root[i, i] * theta[i] + prior * usual[i]
        root[i, i] += DAMPING * root[i, i] + prior
    if not invert_root(root, SHAPE_SIZE):
        return False
    solve(root, target, SHAPE_SIZE)
    most = 0.3 + 0.6 * mean_loss
    b.bxx = min(max(_towards(b.bxx, target[0], most), 0.0), MAX_LOSS)
    b.byy = min(max(_towards(b.byy, target[2], most), 0.0), MAX_LOSS)
    b.bxy = _towards(0.0, _towards(b.bxy, target[1], most), math.sqrt(b.bxx * b.byy))
    b.log_c = min(max(_towards(b.log_c, target[3], 0.5), -2.0 * math.log(1.5 * max_lag)), 1.0)
    b.k = min(max(target[4], 0.0), MAX_NUGGET)
    return True


@kernel
def restart_from_peaks(lags: Record, model: Record) -> None:
    """Take the peaks' slowness where it is clear and far away: a wave has a false optimum at every period."""
    peaks, normal = lags.peaks, lags.slowness
    xx, yy = peaks.xx + 1e-3 * peaks.weight, peaks.yy + 1e-3 * peaks.weight
    determinant = xx * yy - peaks.xy * peaks.xy
    if not (xx > 0 and determinant > 0):
        return
    sx, sy = (
        (yy * peaks.x - peaks.xy * peaks.y) / determinant,
        (xx * peaks.y - peaks.xy * peaks.x) / determinant,
    )
    scatter = peaks.squares - sx * peaks.x - sy * peaks.y
    ex, ey = sx - model.sx, sy - model.sy
    distance = peaks.xx * ex * ex + 2.0 * peaks.xy * ex * ey + peaks.yy * ey * ey
    if distance > RESTART_RATIO * scatter and distance * math.exp(model.shape.log_c) > 0.5 * peaks.weight:
        model.sx, model.sy = sx, sy
        normal.x, normal.y = normal.xx * sx + normal.xy * sy, normal.xy * sx + normal.yy * sy


@kernel
def _towards(old: float, new: float, most: float) -> float:
    return min(max(new, old - most), old + most)
