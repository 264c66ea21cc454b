"""The periods over which `auto` sums its statistics, and their exponential forgetting."""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.scene import Scene

PERIOD_S = 1800.0
"""The usual length of a period. A judgement."""


@dataclass(frozen=True)
class Periods:
    """Runs of `length` steps. Tables over periods have one more row at the front, for "nothing known yet"."""

    length: int
    steps: int
    live: bool

    @classmethod
    def of(cls, scene: Scene, most: int) -> "Periods":
        """Periods of about `PERIOD_S`, or longer ones if there would be over `most`."""
        length = max(round(PERIOD_S / scene.step_s), -(-len(scene.rates) // max(most, 1)), 1)
        return cls(length, len(scene.rates), scene.live)

    @property
    def count(self) -> int:
        return -(-self.steps // self.length)

    def sums(self, series: Floats) -> Floats:
        """Each period's sum along the first axis."""
        return np.add.reduceat(series, np.arange(0, self.steps, self.length))

    def discounted(self, sums: Floats, memory: float) -> Floats:
        """Each period's sums plus the others', fading over `memory` steps. For live use, the past alone."""
        keep, total = float(np.exp(-self.length / memory)), sums.astype(float)
        for period in range(1, len(total)):
            total[period] += keep * total[period - 1]
        if not self.live:
            later = np.zeros_like(total[0])
            for period in range(len(total) - 2, -1, -1):
                later = keep * (later + sums[period + 1])
                total[period] += later
        return total

    def finished(self, steps: Ints) -> Ints:
        """How many periods are over by the end of each step."""
        return (steps + 1) // self.length

    def at(self, table: Floats, steps: Ints) -> Floats:
        """A table's values: between the periods' middles, or for live use the last finished one's."""
        if self.live:
            return table[self.finished(steps)]
        place = np.clip((steps + 0.5) / self.length + 0.5, 1, self.count)
        before = place.astype(int)
        share = (place - before).reshape(-1, *[1] * (table.ndim - 1))
        return np.asarray((1 - share) * table[before] + share * table[np.minimum(before + 1, self.count)])
