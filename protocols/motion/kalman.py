"""The Kalman filter of the thesis's §6.4 and §9.2, on a flat array.

The array holds the state and the upper triangle of its covariance, velocity first: vx, vy, Pxx, Pxy, Pyy.
With four states there follow the acceleration ax, ay, its covariance with the velocity (x–ax, x–ay, y–ax,
y–ay) and its own three entries.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gsnsim import kernel

Numbers = NDArray[np.floating]
Velocity = tuple[float, float, float, float, float]

VX, VY, XX, XY, YY, AX, AY, XA, XB, YA, YB, AA, AB, BB = range(14)
SIZES = {2: YY + 1, 4: BB + 1}


@kernel
def predict_two(f: Numbers, velocity_noise: float) -> int:
    """Eq. 9.4 with F = I."""
    f[XX] += velocity_noise
    f[YY] += velocity_noise
    return 2


@kernel
def predict_four(f: Numbers, dt: float, velocity_noise: float, acceleration_noise: float) -> int:
    """Eqs. 9.3 and 9.4, without the products by the zeros and ones of F."""
    f[VX] += dt * f[AX]
    f[VY] += dt * f[AY]
    xa, xb, ya, yb = f[XA] + dt * f[AA], f[XB] + dt * f[AB], f[YA] + dt * f[AB], f[YB] + dt * f[BB]
    f[XX] += dt * (f[XA] + xa) + velocity_noise
    f[XY] += dt * (f[YA] + xb)
    f[YY] += dt * (f[YB] + yb) + velocity_noise
    f[XA], f[XB], f[YA], f[YB] = xa, xb, ya, yb
    f[AA] += acceleration_noise
    f[BB] += acceleration_noise
    return 25


@kernel
def load(f: Numbers) -> Velocity:
    return f[VX], f[VY], f[XX], f[XY], f[YY]


@kernel
def store(f: Numbers, velocity: Velocity) -> None:
    f[VX], f[VY], f[XX], f[XY], f[YY] = velocity


@kernel
def update(f: Numbers, four: bool, gx: float, gy: float, change: float, variance: float) -> int:
    """Eqs. 9.5 to 9.8 for the constraint gx·vx + gy·vy + change = 0, whose error has this variance."""
    velocity, flops = updated(load(f), f, four, gx, gy, change, variance)
    store(f, velocity)
    return flops


@kernel
def updated(
    velocity: Velocity, f: Numbers, four: bool, gx: float, gy: float, change: float, variance: float
) -> tuple[Velocity, int]:
    """`update` with the velocity's part outside the array, where a run of updates keeps it in registers."""
    vx, vy, xx, xy, yy = velocity
    px, py = xx * gx + xy * gy, xy * gx + yy * gy
    gain = 1.0 / (abs(px * gx + py * gy) + variance)
    kx, ky = px * gain, py * gain
    miss = gx * vx + gy * vy + change
    velocity = vx - kx * miss, vy - ky * miss, xx - kx * px, xy - kx * py, yy - ky * py
    if not four:
        return velocity, 27
    pa, pb = f[XA] * gx + f[YA] * gy, f[XB] * gx + f[YB] * gy
    ka, kb = pa * gain, pb * gain
    f[AX] -= ka * miss
    f[AY] -= kb * miss
    f[XA] -= kx * pa
    f[XB] -= kx * pb
    f[YA] -= ky * pa
    f[YB] -= ky * pb
    f[AA] -= ka * pa
    f[AB] -= ka * pb
    f[BB] -= kb * pb
    return velocity, 53


@kernel
def publish_motion(published: Numbers, vx: float, vy: float, xx: float, xy: float, yy: float) -> int:
    """Fill the `MOTION` columns from a velocity and its covariance."""
    sx, sy = math.sqrt(max(xx, 1e-100)), math.sqrt(max(yy, 1e-100))
    published[0], published[1], published[2], published[3] = vx, vy, sx, sy
    published[4] = min(max(xy / (sx * sy), -1.0), 1.0)
    return 4
