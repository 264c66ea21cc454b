"""What the window around a node's newest sample says about θ, and how much that counts."""

import math
from typing import Any

from gsnsim import NodeView, kernel

from ..linear import Floats
from . import samples
from .likelihood import FEWEST, fit_window, gradient, outlier, score_and_information, whitening
from .model import (
    LENGTH,
    OFFSET,
    PARAMETERS,
    SENSOR,
    STEP,
    VALUE,
    VX,
    VY,
    model_of,
    to_moving_frame,
    with_offset,
)
from .sensors import log_knee, on_likelier_scale, split_variance
from .window import choose

MOST_HEARD = 11
"""More neighbours than this add no weight to a window: they see the same field. Set by trial."""
PRIOR_WEIGHT = 0.1
"""The weight in each window of a Cauchy prior on the velocity, of scale one range a step. Set by trial."""
WINDOW_OFFSET = 0.01
"""The largest offset with which a window is chosen. On simulated offsets, 1e-4 did the same.

Under a large offset a sensor's first sample is of no use without a second, so a greedy choice takes neither.
"""
OFFSET_PULL = 2.0
"""The largest score with which a window's moments raise the log offset. Not tuned."""


@kernel
def window_evidence(node: NodeView, score: Floats, information: Floats) -> tuple[float, float]:
    """Fill in the window's score and information. Give its weight, 0 if it has none, and its activity."""
    memory, dry_value = node.memory, node.constants.dry_value
    belief, ring, stored = memory.belief, memory.ring, samples.count(memory.ring)
    tensor = belief.tensor
    model = model_of(belief.theta, tensor[0], tensor[1], tensor[2], node.constants.shrinkage)
    capped = with_offset(model, min(model.offset, WINDOW_OFFSET * math.exp(-2.0 * belief.theta[LENGTH])))
    window = choose(ring.table, stored, samples.column(ring, 0), capped, int(node.constants.window))
    size, wet = window.shape[1], 0
    if size < FEWEST:
        return 0.0, 0.0
    for i in range(size):
        wet += window[VALUE, i] != dry_value
    moved = to_moving_frame(window, size, model)
    variance, offset = split_variance(moved, model)
    if not 1e-200 < variance < 1e200:
        return 0.0, 0.0
    # A dry sensor has no offset, however little it varies.
    raised = offset / model.offset if wet == size else 1.0
    model = with_offset(model, raised * model.offset)

    root, definite = whitening(moved, model)
    if not definite:
        return 0.0, 0.0
    knee = log_knee(ring.table[VALUE, :stored], dry_value)
    white, squares = on_likelier_scale(memory, root, window[VALUE], dry_value, knee)
    if not 1e-200 < squares < 1e200:
        return 0.0, 0.0
    fit = fit_window(moved, root, white, squares)
    spike = outlier(fit)
    if spike >= 0:
        samples.discard(ring, window[STEP, spike], window[SENSOR, spike])
        return 0.0, 0.0
    score_and_information(fit, model, score, information)
    if raised > 1.0:
        _pull_offset(score, information, math.log(raised))
    prior = PRIOR_WEIGHT / (1.0 + model.vx * model.vx + model.vy * model.vy)
    score[VX] -= prior * model.vx
    score[VY] -= prior * model.vy

    # A sample is in about `size` windows, and the average will divide by the nodes heard.
    activity = _activity(memory, variance, node.constants.memory_steps)
    weight = activity * (wet * wet * (min(len(node.inbox), MOST_HEARD) + 1)) / (size * size * (size - 1))
    gx, gy = gradient(fit, model)
    tensor[0] += weight * gx * gx
    tensor[1] += weight * gx * gy
    tensor[2] += weight * gy * gy
    return weight, activity


@kernel
def _pull_offset(score: Floats, information: Floats, log_ratio: float) -> None:
    """The window was fitted with another offset than θ's, so it tells θ only to move towards that one."""
    for k in range(PARAMETERS):
        information[k, OFFSET] = information[OFFSET, k] = 0.0
    score[OFFSET], information[OFFSET, OFFSET] = min(log_ratio, OFFSET_PULL), 1.0


@kernel
def _activity(memory: Any, variance: float, memory_steps: float) -> float:
    """The variance within sensors against its running mean: 0 if there is none, 1 as usual, 2 at most.

    The likelihood has no scale, so without this the sensors' own faint patterns under a clear sky would
    count as much as a cloud.
    """
    memory.mean_variance += (variance - memory.mean_variance) / min(memory.windows + 1.0, 2.0 * memory_steps)
    return float(2.0 * variance / (variance + memory.mean_variance))
