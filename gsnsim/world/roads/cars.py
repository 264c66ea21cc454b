"""Cars on streets."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.jit import in_parts
from gsnsim.base.seeds import stream, stream_key
from gsnsim.world.deployment import Deployment
from gsnsim.world.roads.driving import drive
from gsnsim.world.roads.lanes import Lanes
from gsnsim.world.roads.routes import routing_table
from gsnsim.world.roads.streets import Streets

MOST_TURNS_A_STEP = 100_000
LARGE_FLEET = 10_000
"""From this size, cars are numbered by street, for locality in memory. A judgement."""


class Cars(Deployment):
    """Cars that start evenly over the length of the streets and drive for ever.

    `streets` come from `clip`. A `speed_mps` of None is each street's own speed.
    """

    def __init__(
        self,
        streets: Streets,
        nodes: int,
        *,
        speed_mps: float | None,
        shortest: bool = False,
        seed: int,
        interval_s: float,
    ) -> None:
        self.streets, self.nodes, self.moving = streets, nodes, speed_mps != 0
        self._lanes = Lanes.on(streets, timed=speed_mps is None)
        self._budget = float(interval_s if speed_mps is None else speed_mps * interval_s)
        if self._budget > MOST_TURNS_A_STEP * self._lanes.records["cost"].mean():
            raise InputError(
                f"A car would pass more than {MOST_TURNS_A_STEP:,} junctions in one step."
                " Lower interval_s or deployment.speed_mps."
            )
        self._key = stream_key(seed, "mobility")
        self._place(stream(seed, "deployment"))
        self._routing_table: Ints = np.empty((0, 0), np.int16)
        self._goal: Ints = np.empty(0, np.int64)
        if shortest and self.moving:
            rng = stream(seed, "mobility")
            self._routing_table = routing_table(streets, self._lanes, rng)
            self._goal = rng.integers(len(self._routing_table), size=nodes)

    def _place(self, rng: np.random.Generator) -> None:
        street = self.streets.draw(self.nodes, rng)
        if self.nodes >= LARGE_FLEET:
            street.sort()  # cars with near numbers then read near memory
        both = self._lanes.of_street[street]
        lane = both[np.arange(self.nodes), rng.integers(2, size=self.nodes)]
        self._lane = np.where(lane < 0, both.max(axis=1), lane).astype(np.uint32)
        self._spent = rng.random(self.nodes) * self._lanes.records["cost"][self._lane]

    def positions(self) -> Iterator[Floats]:
        roads = self._lanes.records, self._lanes.track, self._routing_table
        fleet = self._lane.copy(), self._spent.copy(), self._goal.copy()
        for step in count():
            xy = np.empty((self.nodes, 2))
            in_parts(drive, self.nodes, *roads, fleet, self._budget if step else 0.0, self._key, step, xy)
            yield xy
