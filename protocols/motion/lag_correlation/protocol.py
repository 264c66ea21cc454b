"""Motion from the delays between neighbours' series."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import MOTION, NodeView, Plan, Restriction, Round, RoundProtocol, kernel

from ..kalman import Numbers
from ..sensing import WATCH, age, trusted
from .links import DX, DY, HEAD, HEARD_AT, ID, PAIRS, correlate, find_peak, link_size, measure_peak, push
from .velocity import BELIEF, FIT, LINKS, add_link, settle

# A node's memory: its fit, the watch on its sensor, these numbers, its own changes, room to work, its links.
NEWEST, PREVIOUS, TYPICAL, CHANGE, SERIES = range(FIT + WATCH, FIT + WATCH + 5)

MOST_LINKS, LEAST_PAIRS, LEAST_MEMORY_STEPS = 12, 6, 20
SPIKE = 3.0
"""A sample is a spike if it stands this many typical changes apart from the one before and the one after."""
SMOOTHING = 0.7
POOLING = 0.85
"""How the belief fades. It lasts just long enough to travel a few hops: the links hold the long memory."""
FADED = 0.1
"""A belief that rests on less than this many links is given up."""


@kernel
def tell(node: NodeView) -> tuple[int, int]:
    """Broadcast the position and the smoothed change up to the last sample but one, which is no spike."""
    memory, change, flops = node.memory, math.nan, 0
    before, value = memory[PREVIOUS], memory[NEWEST]
    after = memory[NEWEST] = node.value if trusted(memory[FIT:], node.value) else math.nan
    if not (math.isnan(before) or math.isnan(value) or math.isnan(after)):
        if min(abs(value - before), abs(value - after)) > SPIKE * (memory[TYPICAL] + abs(after - before)):
            value = (before + after) / 2
            flops += 2
        rise = value - before
        memory[TYPICAL] += 0.1 * (abs(rise) - memory[TYPICAL])
        change = memory[CHANGE] = SMOOTHING * memory[CHANGE] + rise
        flops += 11
    memory[PREVIOUS] = value
    push(memory[SERIES : SERIES + int(node.constants.longest) + 1], change)
    node.outbox[0], node.outbox[1], node.outbox[2] = node.x_m, node.y_m, change
    return (0 if math.isnan(change) else 3), flops


@kernel
def link_up(node: NodeView, links: Numbers, slot: int) -> tuple[bool, int]:
    """Give a slot to the new sender that is farthest from the node and from its links, if there is one."""
    best, widest, best_x, best_y, flops = -1, 1e-12, 0.0, 0.0, 0
    for row in range(len(node.inbox)):
        known = False
        for other in range(MOST_LINKS):
            known = known or links[other, ID] == node.senders[row]
        if known:
            continue
        dx = (node.inbox[row, 0] - node.x_m) / node.constants.range_m
        dy = (node.inbox[row, 1] - node.y_m) / node.constants.range_m
        gap = dx * dx + dy * dy
        flops += 7
        for other in range(MOST_LINKS):
            if other != slot and links[other, ID] >= 0:
                gap = min(gap, (dx - links[other, DX]) ** 2 + (dy - links[other, DY]) ** 2)
                flops += 5
        if gap > widest:
            best, widest, best_x, best_y = row, gap, dx, dy
    if best >= 0:
        link, sums = links[slot], HEAD + int(node.constants.longest) + 1
        for i in range(len(link)):
            link[i] = math.nan if HEAD <= i < sums else 0.0
        link[ID], link[HEARD_AT], link[DX], link[DY] = node.senders[best], node.step, best_x, best_y
    return best >= 0, flops


@kernel
def follow(node: NodeView, link: Numbers, own: Numbers, likeness: Numbers) -> int:
    """Take in a neighbour's change, and add the link's delay to the belief."""
    change, sums = math.nan, HEAD + len(own)
    for row in range(len(node.inbox)):
        if node.senders[row] == link[ID]:
            change, link[HEARD_AT] = node.inbox[row, 2], node.step
    theirs, products, squares = link[HEAD:sums], link[sums : sums + len(likeness)], link[-len(likeness) :]
    push(theirs, change)
    flops = correlate(own, theirs, products, squares, node.constants.keep)
    if math.isnan(change) or math.isnan(own[0]):
        return flops
    pairs = link[PAIRS] = int(link[PAIRS]) + 1
    if pairs < LEAST_PAIRS:
        return flops
    reach = min(len(own) - 1, pairs // 2)  # a longer lag rests on too few pairs
    best, finding = find_peak(products, squares, likeness, reach)
    if best < 0:
        return flops + finding
    delay, slip, weight, measuring = measure_peak(likeness, best, reach)
    if weight > 0:
        flops += add_link(node.memory, link[DX], link[DY], delay, slip, weight)
    return flops + finding + measuring


@kernel
def compare(node: NodeView) -> tuple[int, int]:
    """Replace the links that have fallen silent, measure each link's delay, and broadcast the belief."""
    memory, longest = node.memory, int(node.constants.longest)
    work, first = SERIES + longest + 1, SERIES + 3 * longest + 2
    links, flops, seeking = memory[first:].reshape(MOST_LINKS, -1), 0, True
    for slot in range(MOST_LINKS):
        if seeking and (links[slot, ID] < 0 or node.step - int(links[slot, HEARD_AT]) > 2 * longest):
            seeking, choosing = link_up(node, links, slot)
            flops += choosing
        if links[slot, ID] >= 0:
            flops += follow(node, links[slot], memory[SERIES:work], memory[work:first])
    for i in range(BELIEF):
        node.outbox[i] = memory[i]
    return (BELIEF if memory[LINKS] > FADED else 0), flops


@kernel
def merge(node: NodeView) -> tuple[int, int]:
    """Average the beliefs heard with the node's own, fade the result and publish its velocity."""
    memory, heard, c = node.memory, len(node.inbox), node.constants
    if heard == 0 and not memory[LINKS] > FADED:
        return 0, age(node.published)
    share = c.pooling / (heard + 1)
    for i in range(BELIEF):
        total = memory[i]
        for row in range(heard):
            total += node.inbox[row, i]
        memory[i] = share * total
    solved, flops = settle(memory, c.speed_mps, c.keep, c.isotropic > 0, node.published)
    return 0, 1 + BELIEF * (heard + 1) + flops + (0 if solved else age(node.published))


class LagCorrelation(RoundProtocol):
    """For fixed nodes: the delays at which neighbours' series agree best."""

    max_lag_steps: Annotated[int, Field(ge=2, le=1000)] = 30
    memory_s: Annotated[float, Field(gt=0)] = 1200.0
    isotropic: bool = False

    restrictions = (Restriction.FIXED_NODES,)
    publishes = MOTION
    complexity = {
        "messages_sent": "2 * n",
        "bytes_sent": "242 * n",
        "flops": "<= n * (min(d, 12) * (20 * max_lag_steps + 105) + 23 * d + 290)",
        "max_node_messages_sent": "2",
    }

    def plan(self) -> Plan:
        longest, network = self.max_lag_steps, self.network
        own = np.zeros(SERIES + 3 * longest + 2)
        own[[NEWEST, PREVIOUS]] = own[SERIES:] = math.nan
        links = np.zeros((MOST_LINKS, link_size(longest)))
        links[:, ID] = -1
        return Plan(
            memory=np.append(own, links),
            constants={
                "longest": longest,
                "keep": 1 - 1 / max(self.memory_s / network.interval_s, LEAST_MEMORY_STEPS),
                "pooling": POOLING,
                "isotropic": self.isotropic,
                "range_m": network.range_m,
                "speed_mps": network.range_m / network.interval_s,
            },
            rounds=[Round(tell, "Change", 3), Round(compare, "Belief", BELIEF), Round(merge)],
        )
