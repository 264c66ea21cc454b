"""From the samples around a node to one gradient constraint on the motion: gx·vx + gy·vy + gt = 0.

Lengths are in metres and times in steps. An empirical constant has no derivation: it was tuned on other
seeds than those of docs/accuracy.md.
"""

from gsnsim import kernel

from ..kalman import Record

SAMPLE = ("x_m", "y_m", "z")
MOMENTS = {
    "step": 0,
    "own_z": 0.0,
    "count": 0.0,
    **dict.fromkeys(("x", "y", "z"), 0.0),  # the means
    **dict.fromkeys(("xx", "xy", "yy", "xz", "yz"), 0.0),  # the sums of products about them
}
"""Of one round of samples."""
CONSTRAINT = ("gx", "gy", "gt", "cxx", "cxy", "cyy", "ctt")
"""The gradient in space and time, and the covariance that sensor noise of variance 1 gives it."""
SITE = {"constraint": CONSTRAINT, "bias": ("gx", "gy", "gt"), "now": MOMENTS, "before": MOMENTS}
"""What is kept for one node: its smoothed constraint, the constraints' slow mean and two rounds' moments."""

Gradient = tuple[float, float, float, float, float]
"""gx, gy, and the upper triangle of their covariance under noise of variance 1."""

COLLINEAR = 1e-4
"""Samples lie on one line if their scatter's determinant is under this share of its squared trace.

That is a strip a hundred times as long as wide.
"""
NARROW = 0.05
"""Under this share, a strip about four times as long as wide, a parabola is fitted too. Empirical."""
PARABOLA_SAMPLES = 6
"""The least samples for that fit: two more than its four coefficients."""
OWN_WEIGHT = 0.4
"""The weight in gt of the node's own change. Curvature blurs a mean more than a gradient. Empirical."""
TRAVEL_VARIANCE = 0.25
"""Scales the variance that curvature adds to gt when the samples' centre moves. Empirical.

On a narrow road that error would otherwise pass for noise across it.
"""
SMOOTHING = 0.6
"""The share of its last constraint that a node adds to the next, as a sum of true ones is true. Empirical."""
BIAS_GAIN = 0.01
"""The gain of the constraints' running mean, which holds the sensors' offsets: about 100 steps. Empirical."""

# Successive constraints share a round, whose noise adds up in the gradient and cancels in gt.
SMOOTHING_SQUARED = SMOOTHING**2
TRAVEL_NOISE = 1 / (1 + SMOOTHING)
CHANGE_NOISE = (1 - SMOOTHING) / (1 + SMOOTHING)
FIXED_NOISE = 2 * CHANGE_NOISE * OWN_WEIGHT**2
FIXED_MEAN_NOISE = CHANGE_NOISE * (1 - OWN_WEIGHT**2)


@kernel
def take_moments(m: Record, x: float, y: float, z: float, others: Record) -> None:
    """The moments of one sample together with the `SAMPLE`s in `others`."""
    sx = sy = sz = xx = xy = yy = xz = yz = 0.0
    for row in range(len(others)):
        dx, dy, dz = others[row].x_m - x, others[row].y_m - y, others[row].z - z
        sx, sy, sz = sx + dx, sy + dy, sz + dz
        xx, xy, yy, xz, yz = xx + dx * dx, xy + dx * dy, yy + dy * dy, xz + dx * dz, yz + dy * dz
    count = len(others) + 1
    mx, my, mz = sx / count, sy / count, sz / count
    m.count, m.x, m.y, m.z, m.own_z = count, x + mx, y + my, z + mz, z
    m.xx, m.xy, m.yy, m.xz, m.yz = xx - mx * sx, xy - mx * sy, yy - my * sy, xz - mx * sz, yz - my * sz
    if count >= PARABOLA_SAMPLES:
        trace = m.xx + m.yy
        if m.xx * m.yy - m.xy * m.xy < NARROW * trace * trace:
            remove_curvature(m, x, y, z, others)


@kernel
def remove_curvature(m: Record, x: float, y: float, z: float, others: Record) -> None:
    """Regress on q, the squared distance along a narrow neighbourhood, and keep the residuals' moments.

    On a curved road the field's curvature along it would otherwise read as a steep gradient across it.
    """
    ax, ay = (m.xx, m.xy) if m.xx > m.yy else (m.xy, m.yy)
    count, sq, qq, qx, qy, qz = len(others) + 1, 0.0, 0.0, 0.0, 0.0, 0.0
    for row in range(count):
        px, py, pz = (others[row].x_m, others[row].y_m, others[row].z) if row < len(others) else (x, y, z)
        dx, dy = px - m.x, py - m.y
        along = ax * dx + ay * dy
        q = along * along
        sq, qq, qx, qy, qz = sq + q, qq + q * q, qx + q * dx, qy + q * dy, qz + q * (pz - m.z)
    mean = sq / count
    scatter = qq - mean * sq
    if scatter > COLLINEAR * qq:
        bx, by, bz = qx / scatter, qy / scatter, qz / scatter
        m.x, m.y, m.z = m.x - bx * mean, m.y - by * mean, m.z - bz * mean
        m.xx, m.xy, m.yy = m.xx - bx * qx, m.xy - bx * qy, m.yy - by * qy
        m.xz, m.yz = m.xz - bx * qz, m.yz - by * qz


@kernel
def gradient(xx: float, xy: float, yy: float, xz: float, yz: float) -> Gradient:
    """Solve the normal equations. All is 0 if the samples lie on one line."""
    determinant, trace = xx * yy - xy * xy, xx + yy
    if not (determinant > COLLINEAR * trace * trace and trace > 0):
        return 0.0, 0.0, 0.0, 0.0, 0.0
    cxx, cxy, cyy = yy / determinant, -xy / determinant, xx / determinant
    return cxx * xz + cxy * yz, cxy * xz + cyy * yz, cxx, cxy, cyy


@kernel
def mean_gradient(a: Record, b: Record) -> Gradient:
    """The gradient halfway between two rounds: the mean of their own if both have many samples."""
    if min(a.count, b.count) < PARABOLA_SAMPLES:
        return gradient(a.xx + b.xx, a.xy + b.xy, a.yy + b.yy, a.xz + b.xz, a.yz + b.yz)
    p, q = gradient(a.xx, a.xy, a.yy, a.xz, a.yz), gradient(b.xx, b.xy, b.yy, b.xz, b.yz)
    if p[2] == 0 or q[2] == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    return (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 4, (p[3] + q[3]) / 4, (p[4] + q[4]) / 4


@kernel
def fit_plane(site: Record, step: int, x: float, y: float, z: float, others: Record, moving: bool) -> bool:
    """Fit one plane through this round's samples and the last round's. False if they do not span one."""
    site.before = site.now
    now, before, bias = site.now, site.before, site.bias
    take_moments(now, x, y, z, others)
    now.step = step
    if before.count == 0 or before.step != step - 1 or int(now.count) + int(before.count) < 4:
        return False
    gx, gy, cxx, cxy, cyy = mean_gradient(now, before)
    if cxx == 0:
        return False
    gt, variance_of_means, ctt = now.z - before.z, 1 / now.count + 1 / before.count, 0.0
    if now.x != before.x or now.y != before.y:  # the centre's own travel is no change of the field
        dx, dy = now.x - before.x, now.y - before.y
        gt -= gx * dx + gy * dy
        ctt = TRAVEL_NOISE * (dx * (cxx * dx + 2 * cxy * dy) + cyy * dy * dy)
        ctt += TRAVEL_VARIANCE * (cxx + cyy) * (dx * dx + dy * dy)
    if moving:
        ctt += CHANGE_NOISE * variance_of_means
    else:
        gt += OWN_WEIGHT * (z - before.own_z - gt)
        ctt += FIXED_MEAN_NOISE * variance_of_means + FIXED_NOISE
        gx, gy, gt = gx - bias.gx, gy - bias.gy, gt - bias.gt
        bias.gx += BIAS_GAIN * gx
        bias.gy += BIAS_GAIN * gy
        bias.gt += BIAS_GAIN * gt
    smooth(site.constraint, gx, gy, gt, cxx, cxy, cyy, ctt)
    return True


@kernel
def smooth(
    c: Record, gx: float, gy: float, gt: float, cxx: float, cxy: float, cyy: float, ctt: float
) -> None:
    """Exponential smoothing of the constraint, each new one weighted by its gradient's inverse variance."""
    weight = 1 / (cxx + cyy)
    c.gx, c.gy = SMOOTHING * c.gx + weight * gx, SMOOTHING * c.gy + weight * gy
    c.gt = SMOOTHING * c.gt + weight * gt
    old, new = SMOOTHING_SQUARED, weight * weight
    c.cxx, c.cxy = old * c.cxx + new * cxx, old * c.cxy + new * cxy
    c.cyy, c.ctt = old * c.cyy + new * cyy, old * c.ctt + new * ctt
