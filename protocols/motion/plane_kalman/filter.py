"""A Kalman filter in information form, with fading memory, for constraints whose gradient is noisy too.

Velocities are in metres a step. Each function gives its flops last.
"""

from gsnsim import kernel

from ..kalman import Numbers, publish_motion
from ..sensing import age
from .fit import CHANGE, GX, GY, NCC, NXX, NXY, NYY

# The belief, which can be averaged: weighted sums of the constraints' products, of the part that noise of
# variance 1 adds to those (F), and of the squared drift.
XX, XY, YY, XC, YC, CC, FXX, FXY, FYY, FCC, SCATTER, BELIEF = range(12)
# The rest of a filter: the velocity, the noise's variance, fading sums of the surprises and of their
# squares, and how much faster than usual the belief fades.
VX, VY, NOISE, UX, UY, SQUARES, HASTE, FILTER = range(BELIEF, BELIEF + 8)

OUTLIER = 3.0
"""A constraint whose squared miss is this many times the expected one gets half its weight."""
ONE_DIRECTION = 1e-6
"""The information's determinant is under this share of its squared trace if one direction is unseen."""
MOST_NOISE = 0.6
"""No more than this share of the information is put down to noise, so that what is left stays definite."""
REVIEW_STEPS = 4
"""The noise and the uncertainty change slowly, so they are worked out only this often."""
RECENT = 0.93
"""How a surprise fades in the drift."""
FIRST = 0.2
"""The step from rest to the first estimate is no real surprise. This share stands for its doubt."""
QUICKENING = 0.14 * (1 - RECENT)
"""If all recent surprises point one way, the belief fades by 0.14 a step more."""

# From the drift, the noise, the way covered in a step and the field's likeness to stripes to the
# published covariance. These were chosen so that the 95% region holds on noisy fields.
SCATTER_SHARE, MODEL_ERROR, NOISE_ERROR, STRIDE_ERROR, STRIPE_ERROR = 0.045, 0.009, 0.28, 0.003, 1e-4


@kernel
def add_constraint(f: Numbers, c: Numbers) -> tuple[float, int]:
    """Add a constraint to the belief, and give the weight that it got."""
    gx, gy, change, spread, flops = c[GX], c[GY], c[CHANGE], c[NXX] + c[NYY], 25
    if f[NOISE] > 0:
        vx, vy = f[VX], f[VY]
        miss = gx * vx + gy * vy + change
        variance = vx * (c[NXX] * vx + 2 * c[NXY] * vy) + c[NYY] * vy * vy + c[NCC]
        spread *= 1 + miss * miss / (OUTLIER * f[NOISE] * variance)
        flops += 19
    weight = 1 / spread
    wx, wy = weight * gx, weight * gy
    f[XX] += wx * gx
    f[XY] += wx * gy
    f[YY] += wy * gy
    f[XC] += wx * change
    f[YC] += wy * change
    f[CC] += weight * change * change
    for i in range(4):
        f[FXX + i] += weight * c[NXX + i]
    return weight, flops


@kernel
def settle(f: Numbers, step: int, range_m: float, interval_s: float, published: Numbers) -> int:
    """Solve the belief for the velocity, and publish it if both directions have been seen."""
    determinant, trace = f[XX] * f[YY] - f[XY] * f[XY], f[XX] + f[YY]
    if not determinant > ONE_DIRECTION * trace * trace:
        return 6 + age(published)
    # Noise in the gradients adds to their products, which would make the motion seem slow.
    most = determinant / (f[XX] * f[FYY] + f[YY] * f[FXX] - 2 * f[XY] * f[FXY])
    noise = min(f[NOISE], MOST_NOISE * most)
    xx, xy, yy = f[XX] - noise * f[FXX], f[XY] - noise * f[FXY], f[YY] - noise * f[FYY]
    determinant = xx * yy - xy * xy
    pxx, pxy, pyy = yy / determinant, -xy / determinant, xx / determinant
    ex, ey = -f[XC] - xx * f[VX] - xy * f[VY], -f[YC] - xy * f[VX] - yy * f[VY]
    dx, dy = pxx * ex + pxy * ey, pxy * ex + pyy * ey
    f[VX] += dx
    f[VY] += dy
    flops = 42 + note_surprise(f, ex, ey, dx, dy, pxx, pxy, pyy)
    vx, vy = f[VX] / interval_s, f[VY] / interval_s
    if step % REVIEW_STEPS and f[NOISE] > 0 and published[2] > 0:
        published[0], published[1] = vx, vy
        return flops + 2
    noisy, square = min(f[NOISE] / most, 1.0), f[VX] * f[VX] + f[VY] * f[VY]
    error = MODEL_ERROR + NOISE_ERROR * noisy**3 + STRIDE_ERROR * square / range_m / range_m
    error += STRIPE_ERROR * trace * (pxx + pyy)
    scale = (SCATTER_SHARE * f[SCATTER] + error * error * square * trace) / interval_s / interval_s
    flops += 27 + find_noise(f)
    return flops + publish_motion(published, vx, vy, scale * pxx, scale * pxy, scale * pyy)


@kernel
def note_surprise(
    f: Numbers, ex: float, ey: float, dx: float, dy: float, pxx: float, pxy: float, pyy: float
) -> int:
    """Add a surprise e, which moved the velocity by d = P·e, to the drift. A steady drift shortens memory."""
    flops = 18
    if f[SQUARES] == 0:
        ex, ey, dx, dy = FIRST * ex, FIRST * ey, FIRST * dx, FIRST * dy
        flops += 4
    ux, uy = RECENT * f[UX] + ex, RECENT * f[UY] + ey
    drift = ux * (pxx * ux + 2 * pxy * uy) + pyy * uy * uy
    f[UX], f[UY], f[SQUARES] = ux, uy, RECENT * f[SQUARES] + ex * dx + ey * dy
    f[SCATTER] += drift
    if not f[SQUARES] > 0:
        return flops
    f[HASTE] = min(QUICKENING * drift / f[SQUARES], 0.5)
    return flops + 2


@kernel
def find_noise(f: Numbers) -> int:
    """The noise variance that explains by how much the constraints miss the velocity."""
    vx, vy = f[VX], f[VY]
    xx, xy, yy = vx * vx, 2 * vx * vy, vy * vy
    misses = f[XX] * xx + f[XY] * xy + f[YY] * yy + 2 * (f[XC] * vx + f[YC] * vy) + f[CC]
    f[NOISE] = max(misses, 0.0) / (f[FXX] * xx + f[FXY] * xy + f[FYY] * yy + f[FCC])
    return 22
