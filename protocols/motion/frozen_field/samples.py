"""The samples that a node remembers, in a ring buffer, and those that it relays."""

import math
from typing import Any

import numpy as np

from gsnsim import NodeView, kernel

from .model import ROWS, SENSOR, STEP, VALUE, X, Y

KEPT = 160
"""The length of the ring: about 18 steps of a node with many neighbours. Set by trial."""
NEIGHBOURS = 8
"""The most samples of other nodes that a node stores in a step. Set by trial."""

RING = {"stored": 0, "table": np.zeros((ROWS, KEPT))}
RELAYED = {"sensor": 0.0, "x": 0.0, "y": 0.0, "value": 0.0}


@kernel
def count(ring: Any) -> int:
    """How many columns of the table are in use."""
    return min(int(ring.stored), KEPT)


@kernel
def column(ring: Any, age: int) -> int:
    """Where the sample is that was stored `age` samples before the last."""
    return int(ring.stored - 1 - age) % KEPT


@kernel
def since(ring: Any, step: int) -> int:
    """How many samples are of this step or later."""
    found = 0
    while found < count(ring) and ring.table[STEP, column(ring, found)] >= step:
        found += 1
    return found


@kernel
def store(ring: Any, step: int, sensor: float, x: float, y: float, value: float) -> None:
    """Put a sample in place of the oldest."""
    ring.stored += 1
    table, at = ring.table, column(ring, 0)
    table[X, at], table[Y, at], table[VALUE, at] = x, y, value
    table[STEP, at], table[SENSOR, at] = step, sensor


@kernel
def discard(ring: Any, step: float, sensor: float) -> None:
    """Mark a sample as missing."""
    table = ring.table
    for i in range(count(ring)):
        if table[STEP, i] == step and table[SENSOR, i] == sensor:
            table[VALUE, i] = math.nan


@kernel
def store_neighbours(ring: Any, node: NodeView, x: float, y: float) -> None:
    """Store samples from all around the place (x, y), by farthest-point sampling of those heard."""
    inbox, heard = node.inbox, len(node.inbox)
    gaps = np.full(heard, math.inf)
    for _ in range(min(heard, NEIGHBOURS)):
        far = 0
        for i in range(heard):
            dx, dy = inbox[i].x - x, inbox[i].y - y
            gaps[i] = min(gaps[i], dx * dx + dy * dy)
            if gaps[i] > gaps[far]:
                far = i
        x, y, gaps[far] = inbox[far].x, inbox[far].y, -1.0
        store(ring, node.step, float(node.senders[far]), x, y, inbox[far].value)


@kernel
def relay(ring: Any, node: NodeView) -> int:
    """Put neighbours' samples of this step in the outbox, unless they are plenty. Give how many."""
    if len(node.inbox) >= NEIGHBOURS:
        return 0
    table, written = ring.table, 0
    for age in range(since(ring, node.step) - 1, -1, -1):
        at = column(ring, age)
        if (
            written < node.constants.relayed
            and table[SENSOR, at] != node.id
            and not math.isnan(table[VALUE, at])
        ):
            sample = node.outbox.relayed[written]
            sample.sensor, sample.value = table[SENSOR, at], table[VALUE, at]
            sample.x, sample.y = table[X, at], table[Y, at]
            written += 1
    return written


@kernel
def store_relayed(ring: Any, node: NodeView) -> None:
    """Fill this step's room in the ring with the samples from two hops away."""
    fresh = since(ring, node.step)
    for slot in range(int(node.constants.relayed)):
        for row in range(len(node.inbox)):
            if fresh > NEIGHBOURS:
                return
            sample = node.inbox[row].relayed[slot]
            new = not math.isnan(sample.sensor)
            for age in range(fresh):
                new = new and ring.table[SENSOR, column(ring, age)] != sample.sensor
            if new:
                store(ring, node.step, sample.sensor, sample.x, sample.y, sample.value)
                fresh += 1
