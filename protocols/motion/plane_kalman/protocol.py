"""The cheap repair that the thesis's §7.3.6 asks for."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Round, RoundProtocol, kernel

from ..sensing import WATCH, age, dry_level, trusted
from .filter import BELIEF, FILTER, FXX, HASTE, add_constraint, settle
from .fit import SITE, fit_plane

# A node's memory: its filter, its site, the watch on its sensor, and these numbers.
SENSOR = FILTER + SITE
SENSING, FITTED, MERGED_AT, MEMORY = range(SENSOR + WATCH, SENSOR + WATCH + 4)
ESTIMATE = len(MOTION)


@kernel
def tell(node: NodeView) -> tuple[int, int]:
    """Broadcast the sample and where it was taken, unless it is missing, dry or stuck."""
    sensing = trusted(node.memory[SENSOR:], node.value) and node.value > node.constants.dry_value
    node.memory[SENSING] = sensing
    node.outbox[0], node.outbox[1], node.outbox[2] = node.x_m, node.y_m, node.value
    return (3 if sensing else 0), 0


@kernel
def fit(node: NodeView) -> tuple[int, int]:
    """Fit the plane and add its constraint to the belief. Broadcast the belief and the last estimate."""
    memory, site, moving = node.memory, node.memory[FILTER:SENSOR], node.constants.moving > 0
    fitted, flops, missed = False, 0, node.step - int(memory[MERGED_AT]) - 1
    if memory[SENSING] and (moving or len(node.inbox) > 1 or memory[FXX] > 0):
        fitted, flops = fit_plane(site, node.step, node.x_m, node.y_m, node.value, node.inbox, moving)
    memory[FITTED] = fitted
    if memory[SENSING] and memory[FXX] > 0 and missed > 0:
        fade = node.constants.keep**missed
        for i in range(BELIEF):
            memory[i] *= fade
        memory[MERGED_AT] = node.step - 1
        flops += 1 + BELIEF
    if fitted:
        flops += add_constraint(memory, site)[1]
    if not (memory[SENSING] and memory[FXX] > 0):
        return 0, flops
    for i in range(BELIEF):
        node.outbox[i] = memory[i]
    for i in range(ESTIMATE):
        node.outbox[BELIEF + i] = node.published[i]
    return BELIEF + ESTIMATE, flops


@kernel
def merge(node: NodeView) -> tuple[int, int]:
    """Average the beliefs heard with the node's own, fade the result and publish its velocity."""
    memory, heard, c = node.memory, len(node.inbox), node.constants
    if not (memory[SENSING] and memory[FXX] > 0 and (heard > 0 or memory[FITTED] > 0)):
        return 0, adopt(node)
    share = (c.keep - memory[HASTE]) / (heard + 1)
    for i in range(BELIEF):
        total = memory[i]
        for row in range(heard):
            total += node.inbox[row, i]
        memory[i] = share * total
    memory[MERGED_AT] = node.step
    return 0, 2 + BELIEF * (heard + 1) + settle(memory, node.step, c.range_m, c.interval_s, node.published)


@kernel
def adopt(node: NodeView) -> int:
    """With nothing to add, publish the surest estimate heard, or else let the own one age."""
    best, least = -1, math.inf
    for row in range(len(node.inbox)):
        doubt = max(node.inbox[row, BELIEF + 2], node.inbox[row, BELIEF + 3])
        if doubt < least:
            best, least = row, doubt
    if best < 0:
        return age(node.published)
    for i in range(ESTIMATE):
        node.published[i] = node.inbox[best, BELIEF + i]
    return 0


class PlaneKalman(RoundProtocol):
    """Cheap, and right on moving nodes: one plane in space and time, and a filter shared by consensus."""

    memory_steps: Annotated[float, Field(ge=4)] = 50.0

    publishes = MOTION
    complexity = {
        "messages_sent": "2 * n",
        "bytes_sent": "186 * n",
        "flops": "n * (27 * d + 238)",
        "max_node_messages_sent": "2",
        "max_node_flops": "<= 43 * d + 380",
    }

    def plan(self) -> Plan:
        return Plan(
            memory=np.zeros(MEMORY),
            constants={
                "keep": 1 - 1 / self.memory_steps,
                "moving": self.network.moving,
                "range_m": self.network.range_m,
                "interval_s": self.network.interval_s,
                "dry_value": dry_level(self.network.dry_value),
            },
            rounds=[Round(tell, "Sample", 3), Round(fit, "Belief", BELIEF + ESTIMATE), Round(merge)],
        )
