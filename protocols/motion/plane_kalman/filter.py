"""A Kalman filter in information form, with a forgetting factor, for constraints with noisy gradients.

Velocities are in metres a step. An empirical constant has no derivation: it was tuned on other seeds than
those of docs/accuracy.md.
"""

from gsnsim import kernel

from ..kalman import Numbers, Record, publish_motion
from ..sensing import inflate

SUMS = (
    *("xx", "xy", "yy"),  # the information matrix Y = Σw·ggᵀ
    *("xt", "yt", "tt"),  # b = Σw·g·gt, and Σw·gt²
    *("cxx", "cxy", "cyy", "ctt"),  # N = Σw·C: what sensor noise of variance 1 adds to those
    "drift",  # Σ uᵀPu, see `adapt_forgetting`
)
"""The part of a filter that is linear in the constraints, so that neighbours can average it."""
FILTER = {
    "sums": SUMS,
    **dict.fromkeys(("vx", "vy", "noise_variance"), 0.0),
    **dict.fromkeys(("ux", "uy", "innovation_squares", "extra_forgetting"), 0.0),  # of `adapt_forgetting`
}

OUTLIER = 3.0
"""A constraint whose squared residual is this many times its variance gets half its weight. Empirical."""
SINGULAR = 1e-6
"""One direction is unobserved if det Y is under this share of its squared trace: a condition of 10⁶."""
MAX_NOISE_SHARE = 0.6
"""At most this share of Y is put down to noise. Below 1, so that the rest stays definite; else empirical."""
REVIEW_STEPS = 4
"""The noise variance and the published covariance change slowly. To save flops they are found this often."""
INNOVATION_FORGETTING = 0.93
"""The forgetting factor of the innovations' sum: about 14 steps. Empirical."""
FIRST_INNOVATION = 0.2
"""The weight of the first innovation, which is the step from rest and no change of the motion. Empirical."""
FORGETTING_GAIN = 0.14 * (1 - INNOVATION_FORGETTING)
"""If all recent innovations point one way, the forgetting factor falls by 0.14. Empirical."""

# The published covariance's terms: for the drift, and relative errors for the model, the noise, the way
# covered in a step and Y's condition. These were chosen so that the 95% region holds on noisy fields.
DRIFT_SHARE, MODEL_ERROR, NOISE_ERROR, STRIDE_ERROR, APERTURE_ERROR = 0.045, 0.009, 0.28, 0.003, 1e-4


@kernel
def add_constraint(f: Record, c: Record) -> float:
    """The measurement update. Gives the weight w that the constraint got."""
    gx, gy, gt, sums = c.gx, c.gy, c.gt, f.sums
    # 1/w = tr C · (1 + r² / (OUTLIER·σ²·s)): Cauchy's weight, for the residual r = g·v + gt of variance σ²·s
    inverse_weight = c.cxx + c.cyy
    if f.noise_variance > 0:
        vx, vy = f.vx, f.vy
        residual = gx * vx + gy * vy + gt
        s = vx * (c.cxx * vx + 2 * c.cxy * vy) + c.cyy * vy * vy + c.ctt
        inverse_weight *= 1 + residual * residual / (OUTLIER * f.noise_variance * s)
    weight = 1 / inverse_weight
    wx, wy = weight * gx, weight * gy
    # Y = Y + w·ggᵀ
    sums.xx += wx * gx
    sums.xy += wx * gy
    sums.yy += wy * gy
    # b = b + w·g·gt
    sums.xt += wx * gt
    sums.yt += wy * gt
    sums.tt += weight * gt * gt
    # N = N + w·C
    sums.cxx += weight * c.cxx
    sums.cxy += weight * c.cxy
    sums.cyy += weight * c.cyy
    sums.ctt += weight * c.ctt
    return float(weight)


@kernel
def estimate(f: Record, step: int, range_m: float, interval_s: float, published: Numbers) -> None:
    """Solve for the velocity, and publish it if both directions have been observed."""
    sums = f.sums
    determinant, trace = sums.xx * sums.yy - sums.xy * sums.xy, sums.xx + sums.yy
    if not determinant > SINGULAR * trace * trace:
        inflate(published)
        return
    # Y′ = Y − σ²·N: noise in the gradients adds to Y, and would bias the speed towards 0
    noise_bound = determinant / (sums.xx * sums.cyy + sums.yy * sums.cxx - 2 * sums.xy * sums.cxy)
    noise = min(f.noise_variance, MAX_NOISE_SHARE * noise_bound)
    xx, xy, yy = sums.xx - noise * sums.cxx, sums.xy - noise * sums.cxy, sums.yy - noise * sums.cyy
    # P = Y′⁻¹
    determinant = xx * yy - xy * xy
    pxx, pxy, pyy = yy / determinant, -xy / determinant, xx / determinant
    # The innovation in information form, e = −b − Y′v
    ex, ey = -sums.xt - xx * f.vx - xy * f.vy, -sums.yt - xy * f.vx - yy * f.vy
    # v = v + Pe
    dx, dy = pxx * ex + pxy * ey, pxy * ex + pyy * ey
    f.vx += dx
    f.vy += dy
    adapt_forgetting(f, ex, ey, dx, dy, pxx, pxy, pyy)
    vx_mps, vy_mps = f.vx / interval_s, f.vy / interval_s
    if step % REVIEW_STEPS and f.noise_variance > 0 and published[2] > 0:
        published[0], published[1] = vx_mps, vy_mps
        return
    # The published covariance is P, scaled by the drift and a relative error.
    noise_share, squared_speed = min(f.noise_variance / noise_bound, 1.0), f.vx * f.vx + f.vy * f.vy
    error = MODEL_ERROR + NOISE_ERROR * noise_share**3 + STRIDE_ERROR * squared_speed / range_m / range_m
    error += APERTURE_ERROR * trace * (pxx + pyy)
    scale = (DRIFT_SHARE * sums.drift + error * error * squared_speed * trace) / interval_s / interval_s
    estimate_noise(f)
    publish_motion(published, vx_mps, vy_mps, scale * pxx, scale * pxy, scale * pyy)


@kernel
def adapt_forgetting(
    f: Record, ex: float, ey: float, dx: float, dy: float, pxx: float, pxy: float, pyy: float
) -> None:
    """Forget faster while the innovations e, each of which moved the velocity by d = Pe, point one way."""
    if f.innovation_squares == 0:
        ex, ey = FIRST_INNOVATION * ex, FIRST_INNOVATION * ey
        dx, dy = FIRST_INNOVATION * dx, FIRST_INNOVATION * dy
    # u = λu + e
    ux, uy = INNOVATION_FORGETTING * f.ux + ex, INNOVATION_FORGETTING * f.uy + ey
    # q = λq + eᵀPe
    squares = INNOVATION_FORGETTING * f.innovation_squares + ex * dx + ey * dy
    # uᵀPu is about q / 2 if the innovations are white, and q / (1 − λ) if they are all alike.
    drift = ux * (pxx * ux + 2 * pxy * uy) + pyy * uy * uy
    f.ux, f.uy, f.innovation_squares = ux, uy, squares
    f.sums.drift += drift
    if squares > 0:
        f.extra_forgetting = min(FORGETTING_GAIN * drift / squares, 0.5)


@kernel
def estimate_noise(f: Record) -> None:
    """The sensors' noise variance σ² that explains the residuals: Σw·r² over Σw·s."""
    vx, vy, sums = f.vx, f.vy, f.sums
    xx, xy, yy = vx * vx, 2 * vx * vy, vy * vy
    squares = sums.xx * xx + sums.xy * xy + sums.yy * yy + 2 * (sums.xt * vx + sums.yt * vy) + sums.tt
    f.noise_variance = max(squares, 0.0) / (sums.cxx * xx + sums.cxy * xy + sums.cyy * yy + sums.ctt)
