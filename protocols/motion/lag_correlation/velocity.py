"""Least-squares velocity from the time lags measured on a node's links.

Over an offset d the lag is s·d, and the decorrelation is dᵀBd plus a constant from noise. The slowness s
gives only the apparent velocity s / |s|². A frozen pattern does not decorrelate along its own motion, so B
gives the true direction.

Lengths are in radio ranges and times in steps. An empirical constant has no derivation: it was tuned on
other seeds than those of docs/accuracy.md.
"""

import numpy as np

from gsnsim import kernel

from ..kalman import Numbers, Record, publish_motion
from ..linear import invert_root, solve

TERMS = 4
"""The decorrelation is regressed on dx² + dy², dx² − dy², 2·dx·dy and 1."""
SUMS = {
    # The normal equations of the lags t, with Σw and the number of links.
    **dict.fromkeys(("xx", "xy", "yy", "xt", "yt", "tt", "weight", "links"), 0.0),
    # Those of the decorrelations: the sum of squares, the right side, and the matrix's upper triangle.
    "squares": 0.0,
    "right": np.zeros(TERMS),
    "normal": np.zeros(TERMS * (TERMS + 1) // 2),
}
"""The part of a fit that is linear in the links, so that neighbours can average it."""
FIT = {
    "sums": SUMS,
    **dict.fromkeys(("sx", "sy", "residual_variance", "mean_vx", "mean_vy"), 0.0),
    "vector": np.zeros(TERMS),  # workspace
    "matrix": np.zeros((TERMS, TERMS)),
}

OUTLIER = 2.0
"""A lag whose squared residual is this many times its variance gets half its weight. Empirical."""
COLLINEAR = 1e-4
"""Links lie on one line if det Σddᵀ is under this share of its squared trace: a strip of 100 by 1."""
MIN_SQUARED_SLOWNESS = 1e-8
"""Under this the field would cross 10,000 ranges in a step, so the lags show no motion."""
RIDGE, NOISE_RIDGE = 0.01, 1.03
"""Shrink B towards isotropy and the noise's constant towards 0, where links are too few. Empirical."""
SHORT_LINK = 0.05
"""A decorrelation's variance is taken to grow as the link's squared length plus this. Empirical."""
MIN_LAG_VARIANCE = 0.01
"""The floor of the lags' residual variance, relative to a typical squared lag. Empirical."""
B_VARIANCE, MIN_B_VARIANCE = 0.2, 6e-4
"""The variance of B's entries: a share of their residuals' variance, and a floor times |s|⁴. Empirical."""
LAG_SHARE, MIN_VARIANCE, SKEW_SHARE, SKEW_VARIANCE = 0.1, 4e-4, 0.1, 0.04
"""From residuals to the published covariance, relative to the squared speed. Empirical."""


@kernel
def add_link(f: Record, dx: float, dy: float, lag: float, decorrelation: float, weight: float) -> None:
    """Add one link to the normal equations."""
    xx, xy, yy, sums = dx * dx, dx * dy, dy * dy, f.sums
    if f.residual_variance > 0:  # Cauchy's weight
        residual = f.sx * dx + f.sy * dy - lag
        weight /= 1 + residual * residual / (OUTLIER * f.residual_variance)
    weighted_lag = weight * lag
    sums.xx += weight * xx
    sums.xy += weight * xy
    sums.yy += weight * yy
    sums.xt += weighted_lag * dx
    sums.yt += weighted_lag * dy
    sums.tt += weighted_lag * lag
    sums.weight += weight
    sums.links += 1
    terms, entry = f.vector, 0
    terms[0], terms[1], terms[2], terms[3] = xx + yy, xx - yy, 2 * xy, 1.0
    weight /= terms[0] + SHORT_LINK
    sums.squares += weight * decorrelation * decorrelation
    for i in range(TERMS):
        term = weight * terms[i]
        sums.right[i] += term * decorrelation
        for j in range(i, TERMS):
            sums.normal[entry] += term * terms[j]
            entry += 1


@kernel
def find_skew(f: Record, squared_slowness: float) -> tuple[float, float]:
    """The tangent of the angle from the apparent velocity to the true one, and its variance."""
    matrix, b, sums, entry = f.matrix, f.vector, f.sums, 0
    for i in range(TERMS):
        b[i] = sums.right[i]
        for j in range(i, TERMS):
            matrix[i, j] = sums.normal[entry]
            entry += 1
    ridge = RIDGE * matrix[0, 0]
    matrix[1, 1] += ridge
    matrix[2, 2] += ridge
    matrix[3, 3] *= NOISE_RIDGE
    if not invert_root(matrix, TERMS):
        return 0.0, 100.0
    solve(matrix, b, TERMS)
    residual_squares = sums.squares
    for i in range(TERMS):
        residual_squares -= b[i] * sums.right[i]
    # B in axes along and across s, from the cosine and sine of twice the direction of s
    cos, sin = (f.sx * f.sx - f.sy * f.sy) / squared_slowness, 2 * f.sx * f.sy / squared_slowness
    across, mixed = max(b[0] - b[1] * cos - b[2] * sin, 0.0), b[2] * cos - b[1] * sin
    b_variance = B_VARIANCE * abs(residual_squares) / sums.normal[0]
    b_variance += MIN_B_VARIANCE * squared_slowness * squared_slowness
    # −mixed / across, shrunk towards 0 where B is poorly known
    signal = across * across
    skew = -mixed * across / (signal + b_variance)
    return skew, SKEW_SHARE * b_variance / (signal + 1e-3 * b_variance) + SKEW_VARIANCE * skew * skew


@kernel
def estimate(f: Record, speed_mps: float, forgetting: float, isotropic: bool, published: Numbers) -> bool:
    """Solve for the velocity and publish it. False if the links lie on one line or show no lag."""
    sums = f.sums
    determinant, trace = sums.xx * sums.yy - sums.xy * sums.xy, sums.xx + sums.yy
    if not determinant > COLLINEAR * trace * trace:
        return False
    # s = (Σw·ddᵀ)⁻¹ Σw·d·t
    sx = f.sx = (sums.yy * sums.xt - sums.xy * sums.yt) / determinant
    sy = f.sy = (sums.xx * sums.yt - sums.xy * sums.xt) / determinant
    square, residual_squares = sx * sx + sy * sy, abs(sums.tt - sx * sums.xt - sy * sums.yt)
    f.residual_variance = (residual_squares + MIN_LAG_VARIANCE * square * trace) / sums.weight
    if not square > MIN_SQUARED_SLOWNESS:
        return False
    skew, across = find_skew(f, square)
    # The apparent velocity u = s / |s|², and the true one
    ux, uy = speed_mps * sx / square, speed_mps * sy / square
    vx, vy = (ux, uy) if isotropic else (ux - skew * uy, uy + skew * ux)
    # Relative variances along v and across u
    along = LAG_SHARE * residual_squares * trace / (determinant * square) + MIN_VARIANCE
    along *= 1 + 2 / sums.links
    across += along
    # An estimate that has moved away from its own running mean trails the truth by about as much.
    if f.mean_vx == 0 and f.mean_vy == 0:
        f.mean_vx, f.mean_vy = vx, vy
    dx, dy = forgetting * (vx - f.mean_vx), forgetting * (vy - f.mean_vy)
    f.mean_vx, f.mean_vy, drift = vx - dx, vy - dy, (dx * dx + dy * dy) / 2
    xx, yy = along * vx * vx + across * uy * uy + drift, along * vy * vy + across * ux * ux + drift
    publish_motion(published, vx, vy, xx, along * vx * vy - across * ux * uy, yy)
    return True
