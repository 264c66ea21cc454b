"""A node's estimate of θ as an information filter, whose information the neighbours average."""

import math
from typing import Any

import numpy as np

from gsnsim import kernel

from ..linear import Floats, invert_root, solve
from .model import DECAY, DRIFT, LENGTH, PARAMETERS, VX, VY

TRIANGLE = PARAMETERS * (PARAMETERS + 1) // 2

# In the order of θ: vx, vy, then the logarithms of ℓ, noise, decay, offset and drift. All set by trial.
START = (0.0, 0.0, math.log(2), math.log(1e-2), math.log(1e-2), math.log(1e-3), math.log(1e-3))
LOW = (-20.0, -20.0, math.log(0.1), math.log(1e-5), math.log(1e-5), math.log(1e-5), math.log(1e-5))
HIGH = (20.0, 20.0, math.log(20), 8.0, 4.0, 25.0, -2.5)
MAX_STEP = (0.1, 0.1, 0.3, 0.5, 0.5, 0.5, 0.5)
"""The trust region of a scoring step. The velocity may move by a fifth of the speed more."""
LOG_DRIFT_LIMIT = math.log(3e-3)
"""The upper bound on log(drift · ℓ²).

On a field that is smooth across a link, drift could explain every difference between sensors, and the speed
would run away. The bound lies above what simulated rain on slow sensors needs.
"""
OSCILLATION = 0.05
"""A change of velocity that reverses the last is halved if over this share of the speed. Set by trial."""
DAMPING = 0.05
"""The Levenberg damping, added to the diagonal of the information matrix. Set by trial."""
PROCESS_NOISE = 0.01
"""The variance that the velocity gains in a step, relative to the decay. Set by trial."""
TREND_STEPS, TREND_GAIN = 5.0, 3.0
"""The velocity's trend is its mean change over this many steps, and process noise of this many times the
trend acts along it. Set by trial."""
RESTART_INFORMATION, RESTART_DECAY = 10.0, -3.0
"""The velocity's information and the log decay after a grid search. Set by trial."""

EVIDENCE = {"matrix": np.zeros(TRIANGLE), "vector": np.zeros(PARAMETERS), "tensor": np.zeros(3)}
"""What neighbours average: the information matrix's upper triangle, the information vector, and the entries
xx, xy and yy of the structure tensor."""
EVIDENCE_SIZE = sum(len(part) for part in EVIDENCE.values())
BELIEF = {
    "theta": np.array(START),
    "information": np.zeros((PARAMETERS, PARAMETERS)),
    "tensor": np.zeros(3),
    "trend": {"x": 0.0, "y": 0.0},
    "last_change": {"x": 0.0, "y": 0.0},
}


@kernel
def predict(belief: Any, forgetting: float, rate: float) -> Floats:
    """The information matrix a step later, after the forgetting factor and the velocity's process noise.

    A wrong velocity looks like decay, so the process noise grows with the decay. `rate` scales it.
    """
    matrix = np.empty((PARAMETERS, PARAMETERS))
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            matrix[i, j] = matrix[j, i] = forgetting * belief.information[i, j]
    for i in range(3):
        belief.tensor[i] *= forgetting
    sd = math.sqrt(rate * PROCESS_NOISE * math.exp(belief.theta[DECAY]))
    _add_process_noise(matrix, sd, 0.0)
    _add_process_noise(matrix, 0.0, sd)
    _add_process_noise(matrix, TREND_GAIN * belief.trend.x, TREND_GAIN * belief.trend.y)
    return matrix


@kernel
def _add_process_noise(matrix: Floats, x: float, y: float) -> None:
    """Add (x, y)(x, y)ᵀ to the velocity's covariance, by the Sherman–Morrison formula."""
    product = np.empty(PARAMETERS)
    for i in range(PARAMETERS):
        product[i] = matrix[i, VX] * x + matrix[i, VY] * y
    total = 1.0 + product[VX] * x + product[VY] * y
    for i in range(PARAMETERS):
        share = product[i] / total
        for j in range(PARAMETERS):
            matrix[i, j] -= share * product[j]


@kernel
def update(
    belief: Any, predicted: Floats, weight: float, score: Floats, information: Floats, out: Any
) -> None:
    """Write the prediction plus a window's weighted evidence to `out`, in information form."""
    entry = 0
    for i in range(PARAMETERS):
        out.vector[i] = weight * score[i]
        for j in range(PARAMETERS):
            total = predicted[i, j] + weight * information[i, j]
            out.vector[i] += total * belief.theta[j]
            if j >= i:
                out.matrix[entry] = total
                entry += 1
    for i in range(3):
        out.tensor[i] = belief.tensor[i]


@kernel
def scoring_step(belief: Any, pooled: Any) -> tuple[Floats, bool]:
    """Take a damped scoring step on the pooled evidence. Give the covariance's root, and if there is one."""
    theta, root, target, entry = belief.theta, np.empty((PARAMETERS, PARAMETERS)), np.empty(PARAMETERS), 0
    for i in range(PARAMETERS):
        for j in range(i, PARAMETERS):
            root[i, j] = pooled.matrix[entry]
            entry += 1
        root[i, i] += DAMPING
        target[i] = pooled.vector[i] + DAMPING * theta[i]
    if not invert_root(root, PARAMETERS):
        return root, False
    solve(root, target, PARAMETERS)
    vx, vy, entry = theta[VX], theta[VY], 0
    speed = math.sqrt(vx * vx + vy * vy)
    for i in range(PARAMETERS):
        most = MAX_STEP[i] + 0.2 * speed if i <= VY else MAX_STEP[i]
        theta[i] = min(max(target[i], theta[i] - most, LOW[i]), theta[i] + most, HIGH[i])
        for j in range(i, PARAMETERS):
            belief.information[i, j] = pooled.matrix[entry]
            entry += 1
    theta[DRIFT] = min(theta[DRIFT], LOG_DRIFT_LIMIT - 2.0 * theta[LENGTH])
    for i in range(3):
        belief.tensor[i] = pooled.tensor[i]
    _damp_oscillation(belief, vx, vy, speed)
    return root, True


@kernel
def _damp_oscillation(belief: Any, vx: float, vy: float, speed: float) -> None:
    """Note the change from the velocity (vx, vy). On clean data, scoring alone would overshoot for ever."""
    theta, last, trend = belief.theta, belief.last_change, belief.trend
    dx, dy = theta[VX] - vx, theta[VY] - vy
    onward, length = dx * last.x + dy * last.y, math.sqrt(dx * dx + dy * dy)
    share = 0.5 if length > OSCILLATION * speed and onward < 0 else 1.0
    last.x, last.y = share * dx, share * dy
    theta[VX], theta[VY] = vx + last.x, vy + last.y
    trend.x += (last.x - trend.x) / TREND_STEPS
    trend.y += (last.y - trend.y) / TREND_STEPS


@kernel
def forget(belief: Any) -> None:
    """Keep only θ, as the place to start from."""
    for i in range(PARAMETERS):
        for j in range(PARAMETERS):
            belief.information[i, j] = 0.0
    belief.tensor[0] = belief.tensor[1] = belief.tensor[2] = 0.0
    belief.trend.x = belief.trend.y = belief.last_change.x = belief.last_change.y = 0.0


@kernel
def restart(belief: Any, vx: float, vy: float) -> None:
    """Move to a velocity that the grid search found, firmly enough to lead neighbours that have none."""
    forget(belief)
    belief.theta[VX], belief.theta[VY], belief.theta[DECAY] = vx, vy, RESTART_DECAY
    belief.information[VX, VX] = belief.information[VY, VY] = RESTART_INFORMATION
    belief.information[DECAY, DECAY] = 1.0
