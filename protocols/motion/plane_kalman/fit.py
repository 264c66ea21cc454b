"""From the samples around a node to one constraint on the motion: gx·vx + gy·vy + change = 0.

Lengths are in metres and times in steps. Each function gives its flops last.
"""

from gsnsim import kernel

from ..kalman import Numbers

# The moments of one round of samples: their centre, and their sums of products about it.
COUNT, X, Y, Z, XX, XY, YY, XZ, YZ, OWN, STEP, MOMENTS = range(12)
# A constraint, and the covariance that sensor noise of variance 1 gives it.
GX, GY, CHANGE, NXX, NXY, NYY, NCC, CONSTRAINT = range(8)
# A site is what one node keeps: its smoothed constraint, the constraints' slow mean and two rounds' moments.
LEVEL = CONSTRAINT
NOW = LEVEL + 3
BEFORE = NOW + MOMENTS
SITE = BEFORE + MOMENTS

Slope = tuple[float, float, float, float, float, int]
"""A gradient, the three entries of its covariance under noise of variance 1, and the flops."""

FLAT = 1e-4
"""Samples lie on one line if their scatter's determinant is under this share of its squared trace."""
NARROW, BENDABLE = 0.05, 6
"""Under this share, this many samples are fitted with a parabola too."""
OWN_SHARE = 0.4
"""Curvature blurs a neighbourhood's mean more than its gradient. This much of the own change evens it out."""
TRAVEL_DOUBT = 0.25
"""Travel brings errors of curvature into the change. On a narrow road they would pass for noise across it."""
SMOOTHING = 0.6
"""The share of its last constraint that a node adds to the next: a sum of true constraints is true."""
LEVELLING = 0.01
"""How fast the constraints' slow mean follows them. That mean is taken off: it holds the sensors' offsets."""

# Successive constraints share a round, whose noise adds up in the gradient and cancels in the change.
SMOOTHING_SQUARED = SMOOTHING**2
TRAVEL_NOISE = 1 / (1 + SMOOTHING)
CHANGE_NOISE = (1 - SMOOTHING) / (1 + SMOOTHING)
FIXED_NOISE = 2 * CHANGE_NOISE * OWN_SHARE**2
FIXED_MEAN_NOISE = CHANGE_NOISE * (1 - OWN_SHARE**2)


@kernel
def take_moments(m: Numbers, x: float, y: float, value: float, others: Numbers) -> int:
    """The moments of one sample together with the rows x, y, value of `others`."""
    sx = sy = sz = xx = xy = yy = xz = yz = 0.0
    for row in range(len(others)):
        dx, dy, dz = others[row, 0] - x, others[row, 1] - y, others[row, 2] - value
        sx, sy, sz = sx + dx, sy + dy, sz + dz
        xx, xy, yy, xz, yz = xx + dx * dx, xy + dx * dy, yy + dy * dy, xz + dx * dz, yz + dy * dz
    count = len(others) + 1
    mx, my, mz = sx / count, sy / count, sz / count
    m[COUNT], m[X], m[Y], m[Z], m[OWN] = count, x + mx, y + my, value + mz, value
    m[XX], m[XY], m[YY], m[XZ], m[YZ] = xx - mx * sx, xy - mx * sy, yy - my * sy, xz - mx * sz, yz - my * sz
    if count < BENDABLE:
        return 16 * count
    trace = m[XX] + m[YY]
    narrow = m[XX] * m[YY] - m[XY] * m[XY] < NARROW * trace * trace
    return 16 * count + 6 + (unbend(m, x, y, value, others) if narrow else 0)


@kernel
def unbend(m: Numbers, x: float, y: float, value: float, others: Numbers) -> int:
    """Fit a parabola along a narrow neighbourhood, and take it out of the moments.

    On a curved road the field's curvature along it would otherwise read as a steep gradient across it.
    """
    ax, ay = (m[XX], m[XY]) if m[XX] > m[YY] else (m[XY], m[YY])
    count, sq, qq, qx, qy, qz = len(others) + 1, 0.0, 0.0, 0.0, 0.0, 0.0
    for row in range(count):
        px, py, pz = (others[row, 0], others[row, 1], others[row, 2]) if row < len(others) else (x, y, value)
        dx, dy = px - m[X], py - m[Y]
        along = ax * dx + ay * dy
        q = along * along
        sq, qq, qx, qy, qz = sq + q, qq + q * q, qx + q * dx, qy + q * dy, qz + q * (pz - m[Z])
    mean = sq / count
    spread = qq - mean * sq
    if not spread > FLAT * qq:
        return 16 * count + 4
    bx, by, bz = qx / spread, qy / spread, qz / spread
    m[X], m[Y], m[Z] = m[X] - bx * mean, m[Y] - by * mean, m[Z] - bz * mean
    m[XX], m[XY], m[YY] = m[XX] - bx * qx, m[XY] - bx * qy, m[YY] - by * qy
    m[XZ], m[YZ] = m[XZ] - bx * qz, m[YZ] - by * qz
    return 16 * count + 23


@kernel
def slope(xx: float, xy: float, yy: float, xz: float, yz: float) -> Slope:
    """Solve the normal equations. All is 0 if the samples lie on one line."""
    determinant, trace = xx * yy - xy * xy, xx + yy
    if not (determinant > FLAT * trace * trace and trace > 0):
        return 0.0, 0.0, 0.0, 0.0, 0.0, 6
    cxx, cxy, cyy = yy / determinant, -xy / determinant, xx / determinant
    return cxx * xz + cxy * yz, cxy * xz + cyy * yz, cxx, cxy, cyy, 15


@kernel
def mean_slope(a: Numbers, b: Numbers) -> Slope:
    """The gradient halfway between two rounds: the mean of their own if both have many samples."""
    if min(a[COUNT], b[COUNT]) < BENDABLE:
        gx, gy, xx, xy, yy, flops = slope(
            a[XX] + b[XX], a[XY] + b[XY], a[YY] + b[YY], a[XZ] + b[XZ], a[YZ] + b[YZ]
        )
        return gx, gy, xx, xy, yy, flops + 5
    p, q = slope(a[XX], a[XY], a[YY], a[XZ], a[YZ]), slope(b[XX], b[XY], b[YY], b[XZ], b[YZ])
    flops = p[5] + q[5]
    if p[2] == 0 or q[2] == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, flops
    gx, gy = (p[0] + q[0]) / 2, (p[1] + q[1]) / 2
    return gx, gy, (p[2] + q[2]) / 4, (p[3] + q[3]) / 4, (p[4] + q[4]) / 4, flops + 10


@kernel
def fit_plane(
    site: Numbers, step: int, x: float, y: float, value: float, others: Numbers, moving: bool
) -> tuple[bool, int]:
    """Fit one plane through this round's samples and the last round's. False if they do not span one."""
    now, before = site[NOW:BEFORE], site[BEFORE:SITE]
    for i in range(MOMENTS):
        before[i] = now[i]
    flops, now[STEP] = take_moments(now, x, y, value, others), step
    if before[COUNT] == 0 or before[STEP] != step - 1 or int(now[COUNT]) + int(before[COUNT]) < 4:
        return False, flops
    gx, gy, cxx, cxy, cyy, sloping = mean_slope(now, before)
    flops += sloping
    if cxx == 0:
        return False, flops
    change, means, noise = now[Z] - before[Z], 1 / now[COUNT] + 1 / before[COUNT], 0.0
    flops += 4
    if now[X] != before[X] or now[Y] != before[Y]:  # the centre's own travel is no change of the field
        dx, dy = now[X] - before[X], now[Y] - before[Y]
        change -= gx * dx + gy * dy
        noise = TRAVEL_NOISE * (dx * (cxx * dx + 2 * cxy * dy) + cyy * dy * dy)
        noise += TRAVEL_DOUBT * (cxx + cyy) * (dx * dx + dy * dy)
        flops += 22
    if moving:
        noise += CHANGE_NOISE * means
        flops += 2
    else:
        change += OWN_SHARE * (value - before[OWN] - change)
        noise += FIXED_MEAN_NOISE * means + FIXED_NOISE
        gx, gy, change = gx - site[LEVEL], gy - site[LEVEL + 1], change - site[LEVEL + 2]
        site[LEVEL] += LEVELLING * gx
        site[LEVEL + 1] += LEVELLING * gy
        site[LEVEL + 2] += LEVELLING * change
        flops += 16
    return True, flops + smooth(site, gx, gy, change, cxx, cxy, cyy, noise)


@kernel
def smooth(
    c: Numbers, gx: float, gy: float, change: float, nxx: float, nxy: float, nyy: float, ncc: float
) -> int:
    """Add a new constraint to the faded old one, weighted by how well its samples span the plane."""
    weight = 1 / (nxx + nyy)
    c[GX], c[GY] = SMOOTHING * c[GX] + weight * gx, SMOOTHING * c[GY] + weight * gy
    c[CHANGE] = SMOOTHING * c[CHANGE] + weight * change
    square, fade = weight * weight, SMOOTHING_SQUARED
    c[NXX], c[NXY] = fade * c[NXX] + square * nxx, fade * c[NXY] + square * nxy
    c[NYY], c[NCC] = fade * c[NYY] + square * nyy, fade * c[NCC] + square * ncc
    return 24
