"""The nodes' own clocks, and times that are sums of delays."""

import math
from dataclasses import dataclass

from gsnsim.base.arrays import Floats

TICKS_PER_S = 63_000_000
"""Microseconds, and sevenths and ninths of a second, are whole ticks. Floats resolve them for 2 years."""
TICK_TOLERANCE = 2.0**-50
"""The relative error of one sum: at least four units in a float's last place."""
STEP_TOLERANCE = 2.0**-42
"""The relative error that 2,000 sums can gather, for delays such as 1/17 s that are no whole ticks."""


def without_rounding(time_s: float, interval_s: float, scale_s: float = 0.0) -> float:
    """The start of a step, or else the tick, that a time misses by rounding alone. Any other time stays.

    So errors do not add up, and ten delays of 0.1 s end at 1 s. `scale_s` is the size of further terms
    that went into the time.
    """
    if not time_s < 1e15:
        return time_s
    size_s = time_s + scale_s
    step_s = math.floor(time_s / interval_s + 0.5) * interval_s
    if abs(time_s - step_s) <= size_s * STEP_TOLERANCE:
        return step_s
    tick_s = math.floor(time_s * TICKS_PER_S + 0.5) / TICKS_PER_S
    return tick_s if abs(time_s - tick_s) <= size_s * TICK_TOLERANCE else time_s


@dataclass(frozen=True)
class Clocks:
    """Each clock starts late by its offset, and each of its seconds lasts `stretch` true ones.

    Only differences between clocks matter, so true time is that of a clock that none is ahead of.
    """

    offset_s: Floats
    stretch: Floats

    def reading(self, node: int, true_s: float) -> float:
        """What a node's clock shows."""
        return float((true_s - self.offset_s[node]) / self.stretch[node])

    def true_time(self, node: int, reading_s: float) -> float:
        """When a node's clock shows this."""
        return float(self.offset_s[node] + reading_s * self.stretch[node])

    def after(self, node: int, true_s: float, delay_s: float, interval_s: float) -> float:
        """When a node's clock has gone on by a delay. That may be the very time of one of its samples."""
        if not delay_s:
            return true_s
        reading_s = without_rounding(self.reading(node, true_s) + float(delay_s), interval_s, 3 * true_s)
        return max(self.true_time(node, reading_s), true_s)
