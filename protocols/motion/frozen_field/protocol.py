"""The most accurate motion protocol: the likelihood of a random field that moves, pooled by consensus."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Round, RoundProtocol, kernel

from ..linear import Floats
from . import belief as beliefs
from . import samples, search
from .belief import GXX, GXY, GYY, MEAN, SHARED
from .likelihood import fit_window, gradient, outlier, weigh
from .model import DECAY, LENGTH, PARAMETERS, SENSOR, STEP, VALUE, VX, VY, unfold
from .window import choose

# A node's memory: these numbers, its belief, its last message, the search's grid and the ring of samples.
READING, REPEATS, LONGEST, AROUND, USABLE, FITS, IDLE, USUAL, BELIEF = range(9)
POOLED = BELIEF + beliefs.SIZE
GRID = POOLED + SHARED
RING = GRID + search.SIZE

MOST_HEARD = 11
"""More neighbours than this add no weight to a window: they see the same field."""
WARM_UP = 5.0
"""Early windows are weighed far from the answer, so the n-th keeps n / (n + this) of what came before."""
SLOWEST_PACE = 0.05
"""A belief ages as the field stirs, but at least at this share of the usual pace."""
CAUTION = 0.1
"""The weight in each window of a Cauchy prior on the velocity, whose scale is a range a step."""
LOST = -0.5
"""A node searches while log(decay / ℓ²) is above this: the field then seems all new at each step."""


@kernel
def tell(node: NodeView) -> tuple[int, int]:
    """Broadcast the sample and its place, unless the sensor seems stuck.

    It does when it has held a reading for twice as long as ever before, while others' readings changed.
    """
    memory = node.memory
    memory[USABLE] = 0.0
    if not math.isfinite(node.value):
        return 0, 0
    if node.value != memory[READING]:
        memory[LONGEST], memory[REPEATS] = max(memory[LONGEST], memory[REPEATS]), 0.0
    if int(memory[REPEATS]) > 2 * int(memory[LONGEST]):
        return 0, 0
    memory[USABLE] = 1.0
    node.outbox[0], node.outbox[1] = node.x_m / node.constants.range_m, node.y_m / node.constants.range_m
    node.outbox[2] = node.value
    return 3, 2


@kernel
def assess(node: NodeView) -> tuple[int, int]:
    """Store the samples heard, add their evidence to the belief, and broadcast it with some of them."""
    memory, c = node.memory, node.constants
    belief, ring = memory[BELIEF:POOLED], memory[RING:]
    x, y = node.x_m / c.range_m, node.y_m / c.range_m
    still_dry = node.value == c.dry_value and memory[READING] == c.dry_value
    flops = 2 + _count_repeats(node) + samples.store_neighbours(ring, node, x, y)
    score, information = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
    weight = stir = 0.0
    if memory[USABLE]:
        samples.store(ring, node.step, float(node.id), x, y, node.value)
        if len(node.inbox) and not still_dry:
            weight, stir, weighing = _weigh_newest(node, score, information)
            flops += weighing
    memory[IDLE] = 0 if weight else int(memory[IDLE]) + 1

    pace = min(max(stir, SLOWEST_PACE), 1.0) if weight else SLOWEST_PACE
    keep = 1.0 - pace / c.memory_steps
    if weight:
        memory[FITS] += 1.0
        keep *= memory[FITS] / (memory[FITS] + WARM_UP)
        flops += 4
    predicted, predicting = beliefs.predict(belief, keep, pace)
    flops += (
        2 + predicting + beliefs.write(belief, predicted, weight, score, information, memory[POOLED:GRID])
    )
    if memory[IDLE] > c.memory_steps:
        return 0, flops
    for i in range(SHARED):
        node.outbox[i] = memory[POOLED + i]
    return SHARED + samples.relay(ring, node, node.outbox[SHARED:]), flops


@kernel
def _count_repeats(node: NodeView) -> int:
    memory, around = node.memory, 0.0
    for row in range(len(node.inbox)):
        around += node.inbox[row, 2]
    if node.value == memory[READING] and node.value != node.constants.dry_value and around != memory[AROUND]:
        memory[REPEATS] = int(memory[REPEATS]) + 1
    memory[AROUND] = around
    if math.isfinite(node.value):
        memory[READING] = node.value
    return len(node.inbox)


@kernel
def _weigh_newest(node: NodeView, score: Floats, information: Floats) -> tuple[float, float, int]:
    """Fill in the evidence of the window around the node's own sample. Give its weight and `_stir`."""
    belief, ring = node.memory[BELIEF:POOLED], node.memory[RING:]
    table, count = samples.table(ring)
    model, unfolding = unfold(belief[MEAN:], belief[GXX], belief[GXY], belief[GYY])
    window, choosing = choose(table, count, samples.column(ring, 0), model, int(node.constants.window))
    fit, fitting = fit_window(window, model)
    flops = unfolding + choosing + fitting
    if not fit.squares:
        return 0.0, 0.0, flops
    spike, judging = outlier(fit)
    if spike >= 0:
        samples.strike(ring, window[STEP, spike], window[SENSOR, spike])
        return 0.0, 0.0, flops + judging
    flops += judging + weigh(fit, model, score, information)
    caution = CAUTION / (1.0 + model.vx * model.vx + model.vy * model.vy)
    score[VX] -= caution * model.vx
    score[VY] -= caution * model.vy

    # A sample is in about `size` windows, and the average will divide by the nodes heard.
    size, wet = window.shape[1], 0
    for i in range(size):
        wet += window[VALUE, i] != node.constants.dry_value
    stir, stirring = _stir(node, window[VALUE])
    weight = stir * (wet * wet * (min(len(node.inbox), MOST_HEARD) + 1)) / (size * size * (size - 1))
    gx, gy, sloping = gradient(fit, model)
    return weight, stir, flops + 11 + stirring + sloping + beliefs.add_gradient(belief, weight, gx, gy)


@kernel
def _stir(node: NodeView, values: Floats) -> tuple[float, int]:
    """How much these values vary against what is usual here: 0 if not at all, 1 as usual, 2 at most.

    The likelihood has no scale, so without this the sensors' own faint patterns under a clear sky would
    count as much as a cloud.
    """
    memory, total, squares = node.memory, 0.0, 0.0
    for i in range(len(values)):
        difference = values[i] - values[0]
        total, squares = total + difference, squares + difference * difference
    mean = total / len(values)
    variance = squares / len(values) - mean * mean
    memory[USUAL] += (variance - memory[USUAL]) / min(memory[FITS] + 1.0, 2.0 * node.constants.memory_steps)
    return 2.0 * variance / (variance + memory[USUAL]), 4 * len(values) + 12


@kernel
def merge(node: NodeView) -> tuple[int, int]:
    """Average the beliefs heard with the node's own, and publish the velocity."""
    memory, inbox, heard = node.memory, node.inbox, len(node.inbox)
    belief, pooled = memory[BELIEF:POOLED], memory[POOLED:GRID]
    if not heard and memory[IDLE] > node.constants.memory_steps:
        beliefs.forget(belief)
        memory[FITS] = 0.0
        for i in range(len(node.published)):
            node.published[i] = math.nan
        return 0, 0
    samples.store_relayed(memory[RING:], node, SHARED)
    for row in range(heard):
        for i in range(SHARED):
            pooled[i] += inbox[row, i]
    for i in range(SHARED):
        pooled[i] /= heard + 1
    root, settled, flops = beliefs.settle(belief, pooled)
    if settled and max(belief[0], belief[PARAMETERS]) > 0:
        flops += beliefs.publish(belief, root, node.constants.unit_mps, node.published)
    if belief[MEAN + DECAY] - 2.0 * belief[MEAN + LENGTH] > LOST and not memory[IDLE]:
        flops += _search(node)
    return 0, flops + SHARED * (heard + 1) + 2


@kernel
def _search(node: NodeView) -> int:
    belief, grid = node.memory[BELIEF:POOLED], node.memory[GRID:RING]
    gathering = search.gather_pairs(grid, node.memory[RING:], node.step)
    vx, vy, comparing = search.better_velocity(grid, belief[MEAN + VX], belief[MEAN + VY])
    if not math.isnan(vx):
        beliefs.restart(belief, vx, vy)
    return gathering + comparing


class FrozenField(RoundProtocol):
    """The most accurate: each node fits a moving random field to the recent samples around it."""

    memory_steps: Annotated[float, Field(ge=2, le=1e9)] = 50.0
    window: Annotated[int, Field(ge=5, le=samples.KEPT)] = 26
    relayed: Annotated[int, Field(ge=0, le=samples.NEIGHBOURS)] = 4

    publishes = MOTION
    complexity = {
        "messages_sent": "<= 2 * n",
        "bytes_sent": "<= n * (298 + 32 * relayed)",
        "flops": "<= n * (2 * window**3 + 240 * window**2 + 3200 * window + 71 * d + 7000)",
        "max_node_messages_sent": "<= 2",
    }

    def plan(self) -> Plan:
        network, memory = self.network, np.zeros(RING + samples.SIZE)
        memory[READING], memory[IDLE] = math.nan, math.ceil(self.memory_steps)
        memory[BELIEF + MEAN : BELIEF + MEAN + PARAMETERS] = beliefs.START
        return Plan(
            memory=memory,
            constants={
                "range_m": network.range_m,
                "unit_mps": network.range_m / network.interval_s,
                "dry_value": math.nan if network.dry_value is None else network.dry_value,
                "memory_steps": self.memory_steps,
                "window": self.window,
            },
            rounds=[
                Round(tell, "Sample", 3),
                Round(assess, "Belief", SHARED + samples.RELAYED * self.relayed),
                Round(merge),
            ],
        )
