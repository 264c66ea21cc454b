"""Where the nodes of one run are, step by step, when their protocol has a say in it."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.world.area import Area
from gsnsim.world.deployment import Deployment, Fixed
from gsnsim.world.mobility.border import Border, Vectors
from gsnsim.world.mobility.models import Model, as_vectors, as_xy


class Mobile(Fixed):
    """Nodes that start at fixed places. Those that are `free` may steer, and a model moves `modelled`."""

    moving = True

    def __init__(
        self, start: Fixed, area: Area, interval_s: float, *,
        max_speed_mps: float, free: Bools, modelled: Ints, model: Callable[[], Model] | None,
    ) -> None:  # fmt: skip
        vars(self).update(vars(start))
        self.area, self.interval_s, self.max_speed_mps = area, interval_s, max_speed_mps
        self.free, self.modelled, self.model = free, modelled, model

    def positions(self) -> Iterator[Floats]:
        """The places of nodes that all live, and never steer."""
        movement = OwnMovement(self)
        while True:
            yield movement.xy
            movement.next_step()


def start_movement(deployment: Deployment) -> "Movement":
    """The movement of a new run."""
    return OwnMovement(deployment) if isinstance(deployment, Mobile) else Movement(deployment)


class Movement:
    """Nodes that keep to their deployment's places, however they steer."""

    xy: Floats
    """The places at the latest step."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment, self._positions = deployment, deployment.positions()
        self._in_vain: set[int] = set()
        self.xy = next(self._positions)

    def begin_step(self, alive: Bools, wiped: Ints) -> None:
        """Hear which nodes live through this step, and which have forgotten their course."""

    def steer(self, node: int, time_s: float, velocity: complex) -> None:
        """Set a node's velocity from a true time within the step on."""
        if velocity:
            self._in_vain.add(node)

    def steered(self, node: int, time_s: float) -> complex:
        """How far a node has steered since the step began."""
        return 0j

    def next_step(self) -> Floats:
        self.xy = next(self._positions)
        return self.xy

    def places_at(self, step: int) -> Floats:
        """The places at any step that has run."""
        return next(islice(self._deployment.positions(), step, None))

    def costs(self) -> dict[str, Floats]:
        """How far each node has gone by its own power up to the latest step, if nodes can."""
        return {}

    def notes(self, range_m: float) -> Iterator[str]:
        if self._in_vain and self._deployment.moving:
            yield f"{self._count()} called steer, but cars and recorded nodes keep to their own ways."
        elif self._in_vain:
            yield f"{self._count()} called steer, but deployment.max_speed_mps is 0, so none moved. Set it."

    def _count(self) -> str:
        return f"{len(self._in_vain):,} of the nodes"


class OwnMovement(Movement):
    """It logs deaths and orders, from which `places_at` finds any step again."""

    def __init__(self, mobile: Mobile) -> None:
        self._mobile, self._border, self._in_vain = mobile, Border(mobile.area), set()
        self._model = mobile.model() if mobile.model else None
        self._steers = mobile.free & (mobile.max_speed_mps > 0)
        if self._model and not self._model.passive:
            self._steers[mobile.modelled] = False
        self.xy, self._step, self._travelled_m = mobile.xy, 0, np.zeros(mobile.nodes)
        self._travelled_before_m = self._travelled_m.copy()
        # Each node was at its place at its own time, and has kept its velocity since.
        self._places, self._since_s = as_vectors(mobile.xy), np.zeros(mobile.nodes)
        self._velocities: Vectors = np.zeros(mobile.nodes, complex)
        self._alive = np.ones(mobile.nodes, bool)
        self._orders: list[tuple[int, float, complex]] = []
        self._log: dict[int, tuple[Ints, Vectors]] = {}
        self._logged_alive, self._longest_m = self._alive, 0.0

    def begin_step(self, alive: Bools, wiped: Ints) -> None:
        self._alive = alive.copy()
        for node in np.union1d(np.flatnonzero(~alive & (self._velocities != 0)), wiped).astype(int).tolist():
            self.steer(node, self._step * self._mobile.interval_s, 0j)

    def steer(self, node: int, time_s: float, velocity: complex) -> None:
        if not self._steers[node]:
            super().steer(node, time_s, velocity)
            return
        if (speed := math.hypot(velocity.real, velocity.imag)) > self._mobile.max_speed_mps:
            velocity = velocity / speed * self._mobile.max_speed_mps
        if velocity != self._velocities[node]:
            self._orders.append((node, time_s, velocity))
            self._turn(node, time_s, velocity)

    def steered(self, node: int, time_s: float) -> complex:
        going = self._velocities[node] and time_s > self._since_s[node]
        place = self._reached(slice(node, node + 1), time_s)[0] if going else self._places[node]
        return complex(place) - complex(*self.xy[node])

    def next_step(self) -> Floats:
        changed = np.flatnonzero(self._alive != self._logged_alive)
        if len(changed) or self._orders:
            self._log[self._step] = changed, np.array(self._orders, complex).reshape(-1, 3)
        self._orders, self._logged_alive = [], self._alive
        mobile, began_s = self._mobile, self._step * self._mobile.interval_s
        self._step += 1
        self._go_on(np.flatnonzero(self._velocities), self._step * mobile.interval_s)
        self._since_s[:] = self._step * mobile.interval_s
        if self._model:
            nodes = mobile.modelled
            self._places[nodes], gone_m = self._model.moved(
                self._places[nodes], self._alive[nodes], began_s, mobile.interval_s
            )
            self._travelled_m[nodes] += gone_m
        if not (self._model and self._model.passive):  # drifters keep their neighbours
            self._longest_m = max(self._longest_m, float(np.abs(self._places - as_vectors(self.xy)).max()))
        self.xy, self._travelled_before_m = as_xy(self._places), self._travelled_m.copy()
        return self.xy

    def places_at(self, step: int) -> Floats:
        again = OwnMovement(self._mobile)
        for past in range(step):
            if past in self._log:
                changed, orders = self._log[past]
                again._alive[changed] ^= True
                for node, time_s, velocity in orders.tolist():
                    again._turn(int(node.real), time_s.real, velocity)
            again.next_step()
        return again.xy

    def costs(self) -> dict[str, Floats]:
        return {"travelled_m": self._travelled_before_m} if self._mobile.max_speed_mps else {}

    def notes(self, range_m: float) -> Iterator[str]:
        mobile = self._mobile
        if self._in_vain and not mobile.max_speed_mps:
            yield f"{self._count()} called steer, but deployment.max_speed_mps is 0. Set it."
        elif steering := sum(mobile.free[node] for node in self._in_vain):
            yield f"{steering:,} of the nodes called steer in vain: deployment.mobility moves them."
        elif self._in_vain:
            yield "The sink called steer in vain: that of deployment.sink_m is fixed."
        if self._longest_m > range_m:
            yield (
                f"Nodes go up to {self._longest_m:,.0f} m in a step, which is more than the radio's range. "
                "Links are found once a step, so they can pass one another unheard. Lower interval_s."
            )
        if outside := np.count_nonzero(
            ~self._border.holds(as_vectors(self.xy)) & (self.xy != mobile.xy).any(1)
        ):
            yield f"{outside:,} of the nodes that move are outside the area at the last step."
        if self._model:
            yield from self._model.notes()

    def _turn(self, node: int, time_s: float, velocity: complex) -> None:
        if self._velocities[node] and time_s > self._since_s[node]:
            self._go_on(slice(node, node + 1), time_s)
        self._velocities[node], self._since_s[node] = velocity, time_s

    def _go_on(self, nodes: Ints | slice, time_s: float) -> None:
        places = self._reached(nodes, time_s)
        self._travelled_m[nodes] += np.abs(places - self._places[nodes])
        self._places[nodes] = places

    def _reached(self, nodes: Ints | slice, time_s: float) -> Vectors:
        ways = np.asarray(self._velocities[nodes] * (time_s - self._since_s[nodes]), complex)
        return self._border.moved(self._places[nodes], ways)
