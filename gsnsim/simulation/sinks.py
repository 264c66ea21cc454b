"""Keeping a sink that the user has placed out of the sensors' errors and the scores of motion."""

from collections.abc import Iterator
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.simulation.scenario.worlds import World
from gsnsim.world.sensors import Positioning, Sensors
from gsnsim.world.sink import sink_reading

if TYPE_CHECKING:
    from gsnsim.simulation.loop import Run


class Instruments:
    """The nodes' sensors and positioning. The sink of `sink_m` has neither's errors, and shifts no draw."""

    def __init__(self, world: World, sensors: Sensors, positioning: Positioning) -> None:
        self._world, self._sensors, self._positioning = world, sensors, positioning
        self._added = world.deployment.sink if world.deployment.others else None

    def read(self, step: int, xy: Floats) -> Floats:
        if self._added is None:
            return self._sensors.read(step, xy)
        self._place = xy[-1]
        own = self.read_late(self._added, step * self._world.interval_s)
        return np.append(self._sensors.read(step, xy[:-1]), own)

    def read_late(self, node: int, time_s: float) -> float:
        if node == self._added:
            return sink_reading(self._world.field, self._place, time_s)
        return self._sensors.read_late(node, time_s)

    def known(self, xy: Floats) -> Floats:
        if self._added is None:
            return self._positioning.known(xy)
        return np.vstack([self._positioning.known(xy[:-1]), xy[-1]])


def scored_nodes(world: World) -> Bools | None:
    """All but the sinks of `sink_m` and of given roles; None if there are none."""
    nodes = world.deployment
    scored = np.ones(nodes.nodes, bool)
    scored[[node for node, role in nodes.roles.items() if role == "sink"]] = False
    if nodes.others:
        scored[-1] = False
    return None if scored.all() or not scored.any() else scored


def without_sinks(run: "Run") -> "Run":
    """A run whose history has the scored nodes alone."""
    if run.scored is None:
        return run
    view = copy(run)
    view.history = copy(run.history)
    view.history.columns = {name: column[:, run.scored] for name, column in run.history.columns.items()}
    return view


def sink_notes(run: "Run") -> Iterator[str]:
    nodes, sinks = run.world.deployment, run.sinks
    yield from nodes.remarks
    if any(np.isfinite(nodes.batteries_j.get(sink, np.inf)) for sink in sinks):
        yield "The sink is on mains power, so its battery_j in the table does not count."
    if nodes.others and not run.ledger.by_node()["messages_received"][-1] and run.ledger.used():
        distance_m = np.fmin.reduce(np.hypot(*(run.stage.xy[:-1] - run.stage.xy[-1]).T))
        if distance_m > run.scenario.radio.range_m:
            yield (
                f"The sink received nothing, and the nearest node is {distance_m:,.0f} m from it. "
                "Raise the radio's range, or move deployment.sink_m."
            )


def given_columns(run: "Run") -> dict[str, np.ndarray]:
    """For `nodes.csv`: roles and ranges, where the user has set nodes apart."""
    columns = {}
    if run.world.deployment.roles or run.world.deployment.others:
        columns["role"] = np.full(run.nodes, "sensor", object)
        columns["role"][list(run.roles)] = list(run.roles.values())
    if run.radio.ranges is not None:
        columns["range_m"] = run.radio.range_of(np.arange(run.nodes))
    return columns
