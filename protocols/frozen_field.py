"""The most accurate motion protocol: the likelihood of a random field that moves, pooled by consensus."""

import math

import numpy as np

from gsnsim import MOTION, NodeView, Plan, Round, RoundProtocol, kernel

from .frozen_belief import PAIRS, SIZE, START, add_evidence, settle
from .frozen_likelihood import weigh
from .frozen_model import PARAMETERS, ROWS, SENSOR, STEP, VALUE, Floats, X, Y, unfold
from .frozen_window import choose

KEPT, TAKEN, WINDOW = 160, 8, 20
STORED, FITS, BELIEF = range(3)
POOLED = BELIEF + SIZE
SAMPLES = POOLED + SIZE


@kernel
def tell(node: NodeView) -> tuple[int, int]:
    """Broadcast the sample and where it was taken."""
    node.outbox[0], node.outbox[1], node.outbox[2] = node.x_m, node.y_m, node.value
    return (3 if math.isfinite(node.value) else 0), 0


@kernel
def store(node: NodeView, samples: Floats, sensor: int, x_m: float, y_m: float, value: float) -> int:
    """Put a sample in place of the oldest, and give its column."""
    column = int(node.memory[STORED]) % KEPT
    samples[X, column], samples[Y, column] = x_m / node.constants.range_m, y_m / node.constants.range_m
    samples[STEP, column], samples[SENSOR, column], samples[VALUE, column] = node.step, sensor, value
    node.memory[STORED] += 1
    return column


@kernel
def fit(node: NodeView) -> tuple[int, int]:
    """Store the samples of neighbours all around, weigh the best window, and broadcast the belief."""
    memory, inbox, heard = node.memory, node.inbox, len(node.inbox)
    samples = memory[SAMPLES:].reshape(ROWS, KEPT)
    gap, x, y, flops = np.full(heard, math.inf), node.x_m, node.y_m, 0
    for _ in range(min(heard, TAKEN)):
        for i in range(heard):
            gap[i] = min(gap[i], (inbox[i, 0] - x) ** 2 + (inbox[i, 1] - y) ** 2)
        far = np.argmax(gap)
        x, y, gap[far] = inbox[far, 0], inbox[far, 1], -1.0
        store(node, samples, node.senders[far], x, y, inbox[far, 2])
        flops += 5 * heard + 2
    score, information, keep = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS)), 0.98
    belief, weight = memory[BELIEF:POOLED], 0.0
    if math.isfinite(node.value):
        target = store(node, samples, node.id, node.x_m, node.y_m, node.value)
        model, unfolding = unfold(belief[PAIRS:])
        window, choosing = choose(samples, min(int(memory[STORED]), KEPT), target, model, WINDOW)
        useful, weighing = weigh(window, belief[PAIRS:], score, information)
        flops += unfolding + choosing + weighing
        if useful and heard:
            memory[FITS] += 1
            keep *= (memory[FITS] + 1) / (memory[FITS] + 6)
            weight = min(heard + 1, 12) / (window.shape[1] - 1)
    flops += add_evidence(belief, keep, weight, score, information, node.outbox)
    for i in range(SIZE):
        memory[POOLED + i] = node.outbox[i]
    return (SIZE if node.outbox[0] > 0 else 0), flops


@kernel
def merge(node: NodeView) -> tuple[int, int]:
    """Average the beliefs heard with the node's own, and publish the velocity."""
    pooled, heard = node.memory[POOLED:SAMPLES], len(node.inbox)
    for row in range(heard):
        for i in range(SIZE):
            pooled[i] += node.inbox[row, i]
    for i in range(SIZE):
        pooled[i] /= heard + 1
    flops = SIZE * (heard + 1)
    if pooled[0] > 0:
        flops += settle(node.memory[BELIEF:POOLED], pooled, node.constants.speed_mps, node.published)
    return 0, flops


class FrozenField(RoundProtocol):
    """The most accurate: each node fits a moving random field to its neighbourhood's recent samples."""

    publishes = MOTION

    def plan(self) -> Plan:
        memory = np.zeros(SAMPLES + ROWS * KEPT)
        memory[BELIEF + PAIRS : POOLED] = START
        range_m = self.network.range_m
        return Plan(
            memory=memory,
            constants={"range_m": range_m, "speed_mps": range_m / self.network.interval_s},
            rounds=[Round(tell, "Sample", 3), Round(fit, "Belief", SIZE), Round(merge)],
        )
