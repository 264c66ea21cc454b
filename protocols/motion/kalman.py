"""The Kalman filter of the thesis's §6.4 and §9.2, with a constraint g·v + ∂z/∂t = 0 as its measurement.

The state is the velocity v, and with four states also the acceleration a. The covariance has the blocks
P (of v), P_va and P_aa. Of a symmetric block only the upper triangle is kept.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsnsim import kernel

Numbers = NDArray[np.floating]
Record = Any
"""Named fields, as a `Plan` declares them."""
Velocity = tuple[float, float, float, float, float]
"""v and the upper triangle of P."""


def filter_fields(states: int, velocity_variance: float, acceleration_variance: float) -> dict[str, Any]:
    """A filter at its start. With two states the acceleration's arrays are empty."""
    n = states - 2
    velocity = {"vx": 0.0, "vy": 0.0, "pxx": velocity_variance, "pxy": 0.0, "pyy": velocity_variance}
    return velocity | {"a": np.zeros(n), "p_va": np.zeros((n, n)), "p_aa": acceleration_variance * np.eye(n)}


@kernel
def predict_two(f: Record, q_velocity: float) -> None:
    """Eq. 9.4 with F = I."""
    # P = P + Q
    f.pxx += q_velocity
    f.pyy += q_velocity


@kernel
def predict_four(f: Record, dt: float, q_velocity: float, q_acceleration: float) -> None:
    """Eqs. 9.3 and 9.4, without the products by the zeros and ones of F (Eq. 6.16)."""
    p_va, p_aa = f.p_va, f.p_aa
    # v = v + Δt·a
    f.vx += dt * f.a[0]
    f.vy += dt * f.a[1]
    # C = P_va + Δt·P_aa
    cxx, cxy = p_va[0, 0] + dt * p_aa[0, 0], p_va[0, 1] + dt * p_aa[0, 1]
    cyx, cyy = p_va[1, 0] + dt * p_aa[0, 1], p_va[1, 1] + dt * p_aa[1, 1]
    # P = P + Δt·(P_vaᵀ + C) + Q
    f.pxx += dt * (p_va[0, 0] + cxx) + q_velocity
    f.pxy += dt * (p_va[1, 0] + cxy)
    f.pyy += dt * (p_va[1, 1] + cyy) + q_velocity
    # P_va = C
    p_va[0, 0], p_va[0, 1], p_va[1, 0], p_va[1, 1] = cxx, cxy, cyx, cyy
    # P_aa = P_aa + Q
    p_aa[0, 0] += q_acceleration
    p_aa[1, 1] += q_acceleration


@kernel
def load(f: Record) -> Velocity:
    """Take the velocity's part out of the filter, so that a run of updates keeps it in registers."""
    return f.vx, f.vy, f.pxx, f.pxy, f.pyy


@kernel
def store(f: Record, velocity: Velocity) -> None:
    """Put back what `load` took."""
    f.vx, f.vy, f.pxx, f.pxy, f.pyy = velocity


@kernel
def update(velocity: Velocity, f: Record, gx: float, gy: float, dz_dt: float, r: float) -> Velocity:
    """Eqs. 9.5 to 9.8 for one constraint of variance R, with H = [gx gy 0 0] and the measurement −∂z/∂t.

    Gives the new `velocity`, and changes the acceleration's part in `f`.
    """
    vx, vy, pxx, pxy, pyy = velocity
    # PHᵀ
    phx, phy = pxx * gx + pxy * gy, pxy * gx + pyy * gy
    # S = HPHᵀ + R; round-off can leave HPHᵀ below 0
    inverse_s = 1.0 / (abs(phx * gx + phy * gy) + r)
    # The Kalman gain K = PHᵀS⁻¹ (Eq. 9.7)
    kx, ky = phx * inverse_s, phy * inverse_s
    # y = −∂z/∂t − Hv
    innovation = -(gx * vx + gy * vy + dz_dt)
    # v = v + Ky (Eq. 9.5)
    vx, vy = vx + kx * innovation, vy + ky * innovation
    # P = P − K(PHᵀ)ᵀ (Eq. 9.8)
    pxx, pxy, pyy = pxx - kx * phx, pxy - kx * phy, pyy - ky * phy
    if len(f.a):  # the same for the acceleration's rows
        a, p_va, p_aa = f.a, f.p_va, f.p_aa
        ph0, ph1 = p_va[0, 0] * gx + p_va[1, 0] * gy, p_va[0, 1] * gx + p_va[1, 1] * gy
        k0, k1 = ph0 * inverse_s, ph1 * inverse_s
        a[0] += k0 * innovation
        a[1] += k1 * innovation
        p_va[0, 0] -= kx * ph0
        p_va[0, 1] -= kx * ph1
        p_va[1, 0] -= ky * ph0
        p_va[1, 1] -= ky * ph1
        p_aa[0, 0] -= k0 * ph0
        p_aa[0, 1] -= k0 * ph1
        p_aa[1, 1] -= k1 * ph1
    return vx, vy, pxx, pxy, pyy


@kernel
def publish_motion(published: Numbers, vx: float, vy: float, xx: float, xy: float, yy: float) -> None:
    """Fill the `MOTION` columns from a velocity and its covariance."""
    sx, sy = math.sqrt(max(xx, 1e-100)), math.sqrt(max(yy, 1e-100))
    published[0], published[1], published[2], published[3] = vx, vy, sx, sy
    published[4] = min(max(xy / (sx * sy), -1.0), 1.0)
