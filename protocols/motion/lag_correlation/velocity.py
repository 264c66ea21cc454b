"""From links' delays and slips to a velocity. Lengths are in radio ranges and times in steps.

Over an offset d the delay is s·d, and the slip is dᵀBd plus a constant from noise. The slowness s fixes
only v·s = 1. A frozen pattern does not slip along its own motion, so B gives the direction.
Each function gives its flops last.
"""

from typing import Any

from gsnsim import kernel

from ..kalman import Numbers, publish_motion
from ..linear import invert_root, solve

TERMS = 4
"""The slip is fitted to dx² + dy², dx² − dy², 2·dx·dy and 1."""
# The belief, which can be averaged: the normal equations of the delays, then those of the slips.
XX, XY, YY, XT, YT, TT, WEIGHT, LINKS, SLIPS, RIGHT = range(10)
NORMAL = RIGHT + TERMS
BELIEF = NORMAL + TERMS * (TERMS + 1) // 2
# The rest of a fit: the slowness, the expected squared miss of a delay, the mean velocity, and room to work.
SX, SY, MISS, MEAN_X, MEAN_Y, VECTOR = range(BELIEF, BELIEF + 6)
MATRIX = VECTOR + TERMS
FIT = MATRIX + TERMS * TERMS

OUTLIER = 2.0
"""A delay whose squared miss is this many times the expected one gets half its weight."""
ONE_LINE, STILL = 1e-4, 1e-8
RIDGE, NOISE_RIDGE = 0.01, 1.03
"""Where links are too few to tell, the pattern is taken as round and the sensors as free of noise."""
LEAST_MISS, SLIP_DOUBT, LEAST_SLIP_DOUBT = 0.01, 0.2, 6e-4
# From the misses to the published covariance, in units of the squared speed.
DELAY_SHARE, LEAST_VARIANCE, SLIDE_SHARE, SLIDE_VARIANCE = 0.1, 4e-4, 0.1, 0.04


@kernel
def add_link(f: Numbers, dx: float, dy: float, delay: float, slip: float, weight: float) -> int:
    """Add one link's delay and slip to the belief."""
    xx, xy, yy, flops = dx * dx, dx * dy, dy * dy, 58
    if f[MISS] > 0:
        miss = f[SX] * dx + f[SY] * dy - delay
        weight /= 1 + miss * miss / (OUTLIER * f[MISS])
        flops += 9
    late = weight * delay
    f[XX] += weight * xx
    f[XY] += weight * xy
    f[YY] += weight * yy
    f[XT] += late * dx
    f[YT] += late * dy
    f[TT] += late * delay
    f[WEIGHT] += weight
    f[LINKS] += 1
    terms, entry = f[VECTOR:MATRIX], NORMAL
    terms[0], terms[1], terms[2], terms[3] = xx + yy, xx - yy, 2 * xy, 1.0
    weight /= terms[0] + 0.05  # a long link's slip is the less certain
    f[SLIPS] += weight * slip * slip
    for i in range(TERMS):
        term = weight * terms[i]
        f[RIGHT + i] += term * slip
        for j in range(i, TERMS):
            f[entry] += term * terms[j]
            entry += 1
    return flops


@kernel
def find_slide(f: Any, square: float) -> tuple[float, float, int]:
    """The velocity's part across the slowness, as a share of its part along it, and that share's variance."""
    matrix, terms, entry = f[MATRIX:FIT].reshape(TERMS, TERMS), f[VECTOR:MATRIX], NORMAL
    for i in range(TERMS):
        terms[i] = f[RIGHT + i]
        for j in range(i, TERMS):
            matrix[i, j] = f[entry]
            entry += 1
    ridge = RIDGE * matrix[0, 0]
    matrix[1, 1] += ridge
    matrix[2, 2] += ridge
    matrix[3, 3] *= NOISE_RIDGE
    definite, flops = invert_root(matrix, TERMS)
    if not definite:
        return 0.0, 100.0, flops + 4
    flops += solve(matrix, terms, TERMS)
    left = f[SLIPS]
    for i in range(TERMS):
        left -= terms[i] * f[RIGHT + i]
    cos, sin = (f[SX] * f[SX] - f[SY] * f[SY]) / square, 2 * f[SX] * f[SY] / square
    across, mixed = max(terms[0] - terms[1] * cos - terms[2] * sin, 0.0), terms[2] * cos - terms[1] * sin
    doubt = SLIP_DOUBT * abs(left) / f[NORMAL] + LEAST_SLIP_DOUBT * square * square
    seen = across * across
    slide = -mixed * across / (seen + doubt)
    variance = SLIDE_SHARE * doubt / (seen + 1e-3 * doubt) + SLIDE_VARIANCE * slide * slide
    return slide, variance, flops + 42


@kernel
def settle(
    f: Numbers, speed_mps: float, keep: float, isotropic: bool, published: Numbers
) -> tuple[bool, int]:
    """Solve the belief and publish the velocity. False if the links lie on one line or show no delay."""
    determinant, trace = f[XX] * f[YY] - f[XY] * f[XY], f[XX] + f[YY]
    if not determinant > ONE_LINE * trace * trace:
        return False, 6
    sx, sy = (f[YY] * f[XT] - f[XY] * f[YT]) / determinant, (f[XX] * f[YT] - f[XY] * f[XT]) / determinant
    square, misses = sx * sx + sy * sy, abs(f[TT] - sx * f[XT] - sy * f[YT])
    f[SX], f[SY], f[MISS] = sx, sy, (misses + LEAST_MISS * square * trace) / f[WEIGHT]
    if not square > STILL:
        return False, 25
    slide, sideways, flops = find_slide(f, square)
    ux, uy = speed_mps * sx / square, speed_mps * sy / square
    vx, vy = ux, uy
    if not isotropic:
        vx, vy = ux - slide * uy, uy + slide * ux
        flops += 4
    along = (DELAY_SHARE * misses * trace / (determinant * square) + LEAST_VARIANCE) * (1 + 2 / f[LINKS])
    sideways += along
    # An estimate that has moved away from its own mean trails the truth by about as much.
    if f[MEAN_X] == 0 and f[MEAN_Y] == 0:
        f[MEAN_X], f[MEAN_Y] = vx, vy
    dx, dy = keep * (vx - f[MEAN_X]), keep * (vy - f[MEAN_Y])
    f[MEAN_X], f[MEAN_Y], moved = vx - dx, vy - dy, (dx * dx + dy * dy) / 2
    xx, yy = along * vx * vx + sideways * uy * uy + moved, along * vy * vy + sideways * ux * ux + moved
    return True, flops + 65 + publish_motion(published, vx, vy, xx, along * vx * vy - sideways * ux * uy, yy)
