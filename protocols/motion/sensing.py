"""Which of its own samples a node passes on, and what it publishes while it learns nothing."""

import math

from gsnsim import kernel

from .kalman import Numbers

LAST, REPEATS, WATCH = range(3)
STUCK = 2
"""A sensor that has repeated a reading this often is stuck, or the field is flat. Neither shows motion."""
AGEING = 1.03
"""An estimate that nothing confirms grows this much more uncertain in a step."""


@kernel
def trusted(watch: Numbers, value: float) -> bool:
    """Note a sample. False if it is missing or the sensor seems stuck."""
    watch[REPEATS] = int(watch[REPEATS]) + 1 if value == watch[LAST] else 0
    watch[LAST] = value
    return bool(abs(value) < math.inf and watch[REPEATS] < STUCK)


def dry_level(dry_value: float | None) -> float:
    """The reading up to which nothing is there."""
    return -math.inf if dry_value is None else dry_value


@kernel
def age(published: Numbers) -> int:
    """Let the published estimate, if there is one, stand with more doubt."""
    if not published[2] < 1e6:
        return 0
    published[2] *= AGEING
    published[3] *= AGEING
    return 2
