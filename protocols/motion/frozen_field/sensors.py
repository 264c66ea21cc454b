"""What real sensors add to the field: stuck readings, offsets far above the signal, and gains."""

import math
from typing import Any

import numpy as np

from gsnsim import NodeView, kernel

from ..linear import Floats
from .likelihood import innovations
from .model import SENSOR, VALUE, Model, variogram

OFFSET_EXCESS = 100.0
"""How many times its predicted value the variance between sensors must be, to be put down to offsets.

At 10, simulated smooth fields without any offsets got worse.
"""
LARGEST_OFFSET = 1e8
"""Above this offset / ℓ², rounding would swamp the rest of the variogram."""
KNEE = 0.2
"""The log scale is log(1 + z / c), with c this share of the mean wet reading.

On simulated rain, 0.5 was worse for cars with gains, and 0.03 for slow sensors.
"""
KNEE_STEPS = 5.0
"""Among dry readings, c is at least this many times the smallest wet one.

A log would magnify the rounding of buckets and wiper classes. The first value tried on simulated classes.
"""
SCALE_FORGETTING = 0.9
"""The forgetting factor of the log-likelihood ratio of the two scales: about ten windows. Not tuned."""

SENSOR_STATE = {"reading": math.nan, "neighbours_sum": 0.0, "repeats": 0, "most_repeats": 0}


@kernel
def is_stuck(sensor: Any, value: float) -> bool:
    """Whether the sensor has held its reading for twice as long as ever before."""
    if value != sensor.reading:
        sensor.most_repeats, sensor.repeats = max(sensor.most_repeats, sensor.repeats), 0
    return bool(sensor.repeats > 2 * sensor.most_repeats)


@kernel
def count_repeats(node: NodeView) -> None:
    """Count a repeated reading, unless it is dry or the neighbours' readings stood still too."""
    sensor, total = node.memory.sensor, 0.0
    for row in range(len(node.inbox)):
        total += node.inbox[row].value
    if (
        node.value == sensor.reading
        and node.value != node.constants.dry_value
        and total != sensor.neighbours_sum
    ):
        sensor.repeats += 1
    sensor.neighbours_sum = total
    if math.isfinite(node.value):
        sensor.reading = node.value


@kernel
def split_variance(moved: Floats, model: Model) -> tuple[float, float]:
    """The mean squared difference within a window's sensors, and the offset that its moments call for.

    That is the model's own, unless the sensors differ far more than it predicts. Scoring alone would take
    dozens of steps to get there, and meanwhile read the offsets as a field that stands still.
    """
    count = moved.shape[1]
    gamma, same, other = np.empty(count), 0, 0
    within = within_gamma = between = between_gamma = 0.0
    for i in range(1, count):
        variogram(moved, i, model, gamma[: i + 1])
        for j in range(i):
            difference = moved[VALUE, i] - moved[VALUE, j]
            if moved[SENSOR, i] == moved[SENSOR, j]:
                within, within_gamma, same = (
                    within + difference * difference,
                    within_gamma + gamma[j],
                    same + 1,
                )
            else:
                between, between_gamma = between + difference * difference, between_gamma + gamma[j]
                other += 1
    if not within > 0:
        return 0.0, model.offset
    observed = between / within * within_gamma
    if same < 3 or not observed > OFFSET_EXCESS * between_gamma:
        return within / same, model.offset
    return within / same, min(model.offset + (observed - between_gamma) / other, LARGEST_OFFSET)


@kernel
def log_knee(values: Floats, dry_value: float) -> float:
    """The distance from `dry_value` at which the log scale bends. 0 if all values are dry, or none can be."""
    if math.isnan(dry_value):
        return 0.0
    total, least, wet, dry = 0.0, math.inf, 0, 0
    for value in values:
        if value == dry_value:
            dry += 1
        elif not math.isnan(value):
            excess = abs(value - dry_value)
            total, least, wet = total + excess, min(least, excess), wet + 1
    if not wet:
        return 0.0
    return max(KNEE * total / wet, KNEE_STEPS * least if dry else 0.0)


@kernel
def on_likelier_scale(
    memory: Any, root: Floats, values: Floats, dry_value: float, knee: float
) -> tuple[Floats, float]:
    """The innovations of the readings or of their logarithms, whichever recent windows make more likely.

    A log scale turns a sensor's gain into an offset and makes rain less skewed, but it also turns an offset
    into a gain. So the data choose, as in a Box–Cox analysis: by the likelihood with its Jacobian.
    """
    white, squares = innovations(root, values)
    if not (knee > 0 and squares > 0):
        return white, squares
    count = len(values)
    logs, log_jacobian = np.empty(count), 0.0
    for i in range(count):
        excess = values[i] - dry_value
        log = math.log1p(abs(excess) / knee)
        logs[i], log_jacobian = math.copysign(knee * log, excess), log_jacobian - log
    log_white, log_squares = innovations(root, logs)
    if not log_squares > 0:
        return white, squares
    ratio = (count - 1) * (log_jacobian / count - 0.5 * math.log(log_squares / squares))
    memory.log_scale_ratio = SCALE_FORGETTING * memory.log_scale_ratio + ratio
    return (log_white, log_squares) if memory.log_scale_ratio > 0 else (white, squares)
