"""The nodes' batteries, and when they run out."""

from collections.abc import Mapping

import numpy as np

from gsnsim.base.arrays import Bools, Floats

NEVER = np.iinfo(np.int32).max
ROUNDING = 1e-12
"""A battery with less than this share left is empty, so that one of exactly k steps' energy lasts k steps."""


class Batteries:
    """A node finishes the step in which its battery runs out, and then stops for good."""

    def __init__(
        self, nodes: int, default_j: float | None, own_j: Mapping[int, float], sinks: list[int]
    ) -> None:
        self.capacity_j = np.full(nodes, default_j or np.inf)
        """Infinite on mains power, which a sink always has."""
        self.capacity_j[list(own_j)] = list(own_j.values())
        self.capacity_j[sinks] = np.inf
        self.fitted: Bools = np.isfinite(self.capacity_j)
        self.count = int(np.count_nonzero(self.fitted))
        self.dead_from = np.full(nodes, NEVER, np.int32)
        """The first step that each node does not live to see."""
        self.first_death: int | None = None
        """The least of them, once a battery has run out."""

    def drain(self, used_j: Floats, steps_done: int) -> None:
        """Take in each node's energy so far."""
        empty = (used_j >= self.capacity_j * (1 - ROUNDING)) & (self.dead_from == NEVER)
        self.dead_from[empty] = steps_done
        if self.first_death is None and empty.any():
            self.first_death = steps_done
