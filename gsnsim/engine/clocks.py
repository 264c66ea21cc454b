"""The nodes' own clocks."""

from dataclasses import dataclass

from gsnsim.base.arrays import Floats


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
