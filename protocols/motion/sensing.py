"""Which of its own samples a node passes on, and what it publishes while it has no new data."""

import math

from gsnsim import kernel

from .kalman import Numbers, Record

SENSOR = {"last": 0.0, "repeats": 0}
"""What `trusted` keeps of a sensor."""
STUCK = 2
"""After this many repeats of a reading the sensor is stuck or the field is flat. One repeat may be chance."""
INFLATION = 1.03
"""The growth in a step of the standard deviation of an estimate without new data. Empirical."""
MAX_SD_MPS = 1e6
"""Inflation stops here, far above any real speed, so that it never overflows."""


@kernel
def trusted(sensor: Record, value: float) -> bool:
    """Note a sample. False if it is missing or the sensor seems stuck."""
    sensor.repeats = sensor.repeats + 1 if value == sensor.last else 0
    sensor.last = value
    return bool(abs(value) < math.inf and sensor.repeats < STUCK)


def dry_level(dry_value: float | None) -> float:
    """The reading up to which the field is dry."""
    return -math.inf if dry_value is None else dry_value


@kernel
def inflate(published: Numbers) -> None:
    """Keep the published estimate, if there is one, with larger standard deviations."""
    if published[2] < MAX_SD_MPS:
        published[2] *= INFLATION
        published[3] *= INFLATION
