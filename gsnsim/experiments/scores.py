"""The error measures of the thesis's §7.3.2, and the relative error."""

import math
from collections import deque

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.jit import in_parts, jit

SCORES = ("coverage", "angular_error_deg", "speed_bias_mps", "relative_error")
BLOCK = 512
"""Sums are taken over blocks of this many nodes, so that their rounding does not depend on the threads."""
STILL_MPS = 1e-9


def motion_scores(vx: Floats, vy: Floats, truth: Floats, alive: Bools, neighbours: Ints) -> tuple[float, ...]:
    """The `SCORES` of one step, NaN where there is nothing to average.

    Errors are means over the live nodes with two or more live neighbours. One with no estimate has a
    relative error of 1, and is left out of the other two.
    """
    sums = np.zeros((-(-len(vx) // BLOCK), 8))
    in_parts(_sum_blocks, len(sums), vx, vy, truth, alive, neighbours, sums, grain=64)
    live, covered, angled, angle, biased, bias, judged, relative = sums.sum(0).tolist()
    pairs = (covered, live), (math.degrees(angle), angled), (bias, biased), (relative, judged)
    return tuple(total / count if count else math.nan for total, count in pairs)


@jit
def _sum_blocks(
    start: int, stop: int, vx: Floats, vy: Floats, truth: Floats, alive: Bools, neighbours: Ints, sums: Floats
) -> None:
    for block in range(start, stop):
        live = covered = angled = angle = biased = bias = judged = relative = 0.0
        for node in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(vx)))):
            if not alive[node]:
                continue
            x, y, true_x, true_y = vx[node], vy[node], truth[node, 0], truth[node, 1]
            speed, true_speed = math.sqrt(x * x + y * y), math.sqrt(true_x * true_x + true_y * true_y)
            live += 1
            covered += speed < math.inf
            if neighbours[node] < 2 or not true_speed < math.inf:
                continue
            moving = true_speed > STILL_MPS
            judged += moving
            if not speed < math.inf:
                relative += moving
                continue
            biased += 1
            bias += speed - true_speed
            if moving:
                relative += math.sqrt((x - true_x) ** 2 + (y - true_y) ** 2) / true_speed
                angled += 1
                across, along = abs(x * true_y - y * true_x), x * true_x + y * true_y
                angle += math.atan2(across, along) if speed else math.pi / 2
        sums[block] = live, covered, angled, angle, biased, bias, judged, relative


class TruthWindow:
    """The mean of the true motion that each node has met over its last steps."""

    def __init__(self, steps: int) -> None:
        self._recent: deque[Floats] = deque(maxlen=steps)

    def mean(self, truth: Floats) -> Floats:
        """Take in this step's truth."""
        if self._recent.maxlen == 1:
            return truth
        self._recent.append(truth)
        recent = np.array(self._recent)
        known = np.isfinite(recent).sum(0)
        return np.where(known, np.nansum(recent, 0) / np.maximum(known, 1), np.nan)
