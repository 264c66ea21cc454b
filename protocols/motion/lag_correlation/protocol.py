"""Motion from the time lags between neighbours' series.

An empirical constant has no derivation: it was tuned on other seeds than those of docs/accuracy.md.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Restriction, Round, RoundProtocol, kernel

from ..consensus import average
from ..kalman import Record
from ..sensing import SENSOR, inflate, trusted
from .links import correlate, find_peak, link_fields, measure_peak, push
from .velocity import FIT, SUMS, add_link, estimate

MAX_LINKS = 12
"""The most neighbours whose series a node follows. It bounds a node's memory and flops."""
MIN_PAIRS = 6
"""A link gives a lag once it has this many pairs of changes, which reach to lags of ±3. Empirical."""
MIN_MEMORY_STEPS = 20
"""The floor of `memory_s`, in steps, for long intervals. Empirical."""
SPIKE = 3.0
"""A sample this many mean changes apart from the one before and the one after is a spike. Empirical."""
MEAN_GAIN = 0.1
"""The gain of the running mean of the absolute change: about ten steps. Empirical."""
SMOOTHING = 0.7
"""The share of its last smoothed change that a node adds to the next. Empirical."""
CONSENSUS_FORGETTING = 0.85
"""The normal equations' forgetting factor. They last a few hops, as the links hold the memory. Empirical."""
MIN_LINKS = 0.1
"""Normal equations that have decayed to less than this many links are no longer sent. Empirical."""


@kernel
def tell(node: NodeView) -> bool:
    """Broadcast the position and the smoothed change up to the last sample but one, which is no spike."""
    memory, change = node.memory, math.nan
    before, z = memory.previous_z, memory.newest_z
    after = memory.newest_z = node.value if trusted(memory.sensor, node.value) else math.nan
    if not (math.isnan(before) or math.isnan(z) or math.isnan(after)):
        if min(abs(z - before), abs(z - after)) > SPIKE * (memory.mean_change + abs(after - before)):
            z = (before + after) / 2
        dz = z - before
        memory.mean_change += MEAN_GAIN * (abs(dz) - memory.mean_change)
        change = memory.smoothed_change = SMOOTHING * memory.smoothed_change + dz
    memory.previous_z = z
    push(memory.series, change)
    node.outbox.x_m, node.outbox.y_m, node.outbox.change = node.x_m, node.y_m, change
    return not math.isnan(change)


@kernel
def link_up(node: NodeView, slot: int) -> bool:
    """Give a slot to the new sender that is farthest from the node and from its links, if there is one."""
    links, best, widest, best_x, best_y = node.memory.links, -1, 1e-12, 0.0, 0.0
    for row in range(len(node.inbox)):
        known = False
        for other in range(MAX_LINKS):
            known = known or links[other].id == node.senders[row]
        if known:
            continue
        dx = (node.inbox[row].x_m - node.x_m) / node.constants.range_m
        dy = (node.inbox[row].y_m - node.y_m) / node.constants.range_m
        gap = dx * dx + dy * dy
        for other in range(MAX_LINKS):
            if other != slot and links[other].id >= 0:
                gap = min(gap, (dx - links[other].dx) ** 2 + (dy - links[other].dy) ** 2)
        if gap > widest:
            best, widest, best_x, best_y = row, gap, dx, dy
    if best < 0:
        return False
    link = links[slot]
    link.id, link.dx, link.dy, link.heard_at, link.pairs = node.senders[best], best_x, best_y, node.step, 0
    link.series[:], link.products[:], link.squares[:] = math.nan, 0.0, 0.0
    return True


@kernel
def follow(node: NodeView, link: Record) -> None:
    """Take in a neighbour's change, and add the link's lag to the normal equations."""
    memory, change = node.memory, math.nan
    for row in range(len(node.inbox)):
        if node.senders[row] == link.id:
            change, link.heard_at = node.inbox[row].change, node.step
    push(link.series, change)
    correlate(memory.series, link.series, link.products, link.squares, node.constants.forgetting_factor)
    if math.isnan(change) or math.isnan(memory.series[0]):
        return
    link.pairs += 1
    if link.pairs < MIN_PAIRS:
        return
    reach = min(len(memory.series) - 1, link.pairs // 2)  # a longer lag rests on too few pairs
    best = find_peak(link.products, link.squares, memory.half_rho, reach)
    if best >= 0:
        lag, decorrelation, weight = measure_peak(memory.half_rho, best, reach)
        if weight > 0:
            add_link(memory.fit, link.dx, link.dy, lag, decorrelation, weight)


@kernel
def compare(node: NodeView) -> bool:
    """Replace the links that have fallen silent, measure each one's lag, and broadcast the sums."""
    memory, max_lag, seeking = node.memory, len(node.memory.series) - 1, True
    for slot in range(MAX_LINKS):
        link = memory.links[slot]
        if seeking and (link.id < 0 or node.step - link.heard_at > 2 * max_lag):
            seeking = link_up(node, slot)
        if link.id >= 0:
            follow(node, link)
    node.outbox.sums = memory.fit.sums
    return bool(memory.fit.sums.links > MIN_LINKS)


@kernel
def merge(node: NodeView) -> None:
    """Average the sums heard with the node's own, apply the forgetting factor and publish the velocity."""
    fit, c = node.memory.fit, node.constants
    if len(node.inbox) > 0 or fit.sums.links > MIN_LINKS:
        average(fit.sums, node.inbox, CONSENSUS_FORGETTING)
        if estimate(fit, c.speed_mps, c.forgetting_factor, c.isotropic > 0, node.published):
            return
    inflate(node.published)


class LagCorrelation(RoundProtocol):
    """For fixed nodes: the time lags at which neighbours' series correlate best."""

    max_lag_steps: Annotated[int, Field(ge=2, le=1000)] = 30
    """The longest lag. It must exceed the steps that the field needs to cross a link."""
    memory_s: Annotated[float, Field(gt=0)] = 1200.0
    """The time constant of the correlations' forgetting factor."""
    isotropic: bool = False
    """Publish the apparent velocity, as methods that use the lags alone do."""

    restrictions = (Restriction.FIXED_NODES,)
    publishes = MOTION
    complexity = {
        "messages_sent": "2 * n",
        "bytes_sent": "242 * n",
        "flops": "<= n * (min(d, 12) * (20 * max_lag_steps + 105) + 23 * d + 290)",
        "max_node_messages_sent": "2",
    }

    def plan(self) -> Plan:
        max_lag, network = self.max_lag_steps, self.network
        return Plan(
            memory={
                "fit": FIT,
                "sensor": SENSOR,
                "newest_z": math.nan,
                "previous_z": math.nan,
                "mean_change": 0.0,
                "smoothed_change": 0.0,
                "series": np.full(max_lag + 1, math.nan),  # the node's own changes, newest first
                "half_rho": np.zeros(2 * max_lag + 1),  # workspace
                "links": [link_fields(max_lag)] * MAX_LINKS,
            },
            constants={
                "forgetting_factor": 1 - 1 / max(self.memory_s / network.interval_s, MIN_MEMORY_STEPS),
                "isotropic": self.isotropic,
                "range_m": network.range_m,
                "speed_mps": network.range_m / network.interval_s,
            },
            rounds=[
                Round(tell, "Change", fields=("x_m", "y_m", "change")),
                Round(compare, "Belief", fields={"sums": SUMS}),
                Round(merge),
            ],
        )
