"""The samples that a `frozen-field` node remembers: a ring of columns, after the count of those stored."""

import math

import numpy as np

from gsnsim import NodeView, kernel

from ..linear import Floats
from .model import ROWS, SENSOR, STEP, VALUE, X, Y

KEPT = 160
SIZE = 1 + ROWS * KEPT
NEIGHBOURS = 8
"""The most samples of other nodes that a node stores in a step."""
RELAYED = 4
"""The numbers in a relayed sample: sensor, x, y and value."""


@kernel
def table(ring: Floats) -> tuple[Floats, int]:
    """The table of samples, and how many of its columns are in use."""
    return ring[1:SIZE].reshape(ROWS, KEPT), min(int(ring[0]), KEPT)


@kernel
def column(ring: Floats, age: int) -> int:
    """Where the sample is that was stored `age` samples before the last."""
    return (int(ring[0]) - 1 - age) % KEPT


@kernel
def since(ring: Floats, step: int) -> int:
    """How many samples are of this step or later."""
    found, count = 0, min(int(ring[0]), KEPT)
    while found < count and ring[1 + STEP * KEPT + column(ring, found)] >= step:
        found += 1
    return found


@kernel
def store(ring: Floats, step: int, sensor: float, x: float, y: float, value: float) -> None:
    """Put a sample in place of the oldest."""
    ring[0] = int(ring[0]) + 1
    at = 1 + column(ring, 0)
    ring[at + X * KEPT], ring[at + Y * KEPT], ring[at + VALUE * KEPT] = x, y, value
    ring[at + STEP * KEPT], ring[at + SENSOR * KEPT] = step, sensor


@kernel
def strike(ring: Floats, step: float, sensor: float) -> None:
    """Make sure that a sample is not used again."""
    samples, count = table(ring)
    for i in range(count):
        if samples[STEP, i] == step and samples[SENSOR, i] == sensor:
            samples[VALUE, i] = math.nan


@kernel
def store_neighbours(ring: Floats, node: NodeView, x: float, y: float) -> int:
    """Store samples from all around the place (x, y): each is the farthest from it and from those before."""
    inbox, heard = node.inbox, len(node.inbox)
    gaps = np.full(heard, math.inf)
    for _ in range(min(heard, NEIGHBOURS)):
        far = 0
        for i in range(heard):
            dx, dy = inbox[i, 0] - x, inbox[i, 1] - y
            gaps[i] = min(gaps[i], dx * dx + dy * dy)
            if gaps[i] > gaps[far]:
                far = i
        x, y, gaps[far] = inbox[far, 0], inbox[far, 1], -1.0
        store(ring, node.step, float(node.senders[far]), x, y, inbox[far, 2])
    return 5 * heard * min(heard, NEIGHBOURS)


@kernel
def relay(ring: Floats, node: NodeView, out: Floats) -> int:
    """Write neighbours' samples of this step to `out`, unless they are plenty. Give how many numbers."""
    samples, written = table(ring)[0], 0
    if len(node.inbox) >= NEIGHBOURS:
        return 0
    for age in range(since(ring, node.step) - 1, -1, -1):
        at = column(ring, age)
        if written < len(out) and samples[SENSOR, at] != node.id and not math.isnan(samples[VALUE, at]):
            out[written], out[written + 1] = samples[SENSOR, at], samples[X, at]
            out[written + 2], out[written + 3] = samples[Y, at], samples[VALUE, at]
            written += RELAYED
    return written


@kernel
def store_relayed(ring: Floats, node: NodeView, start: int) -> None:
    """Fill this step's room with the samples from two hops away that the messages hold from `start` on."""
    samples, inbox, fresh = table(ring)[0], node.inbox, since(ring, node.step)
    for at in range(start, inbox.shape[1], RELAYED):
        for row in range(len(inbox) if fresh <= NEIGHBOURS else 0):
            sensor = inbox[row, at]
            new = fresh <= NEIGHBOURS and not math.isnan(sensor)
            for age in range(fresh if new else 0):
                new = new and samples[SENSOR, column(ring, age)] != sensor
            if new:
                store(ring, node.step, sensor, inbox[row, at + 1], inbox[row, at + 2], inbox[row, at + 3])
                fresh += 1
