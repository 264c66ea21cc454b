"""Fixed rain gauges among the cars."""

from collections.abc import Iterator

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.world.roads.cars import Cars

GAUGE = "gauge"


class CarsAndGauges(Cars):
    """The cars keep their numbers and their ways, and the gauges follow them as the last nodes."""

    def __init__(self, cars: Cars, gauges: Floats) -> None:
        self._cars, self._gauges = cars, gauges
        self.streets, self.nodes, self.moving = cars.streets, cars.nodes + len(gauges), cars.moving
        self.roles = dict.fromkeys(range(cars.nodes, self.nodes), GAUGE)

    def positions(self) -> Iterator[Floats]:
        return (np.vstack([xy, self._gauges]) for xy in self._cars.positions())
