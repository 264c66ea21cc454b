"""A search for the right basin of the likelihood, for a field that outruns the links in one step.

Each cell of a grid of velocities gathers the pairs of samples, one step apart, that this velocity would
carry onto each other. Where the field moves so, their values agree.
"""

import math

from gsnsim import kernel

from ..linear import Floats
from .model import SENSOR, VALUE, X, Y
from .samples import column, since, table

CELL, REACH = 0.5, 7
"""A cell's width in ranges a step, and how many cells the grid reaches from zero."""
SIDE = 2 * REACH + 1
CELLS = SIDE * SIDE
# The grid holds the step of its last use, then each cell's count of pairs, then their squared differences.
USED, PAIRS, SQUARES = 0, 1, 1 + CELLS
SIZE = 1 + 2 * CELLS

KEEP = 0.97
"""The share of the grid's sums that lasts for a step."""
CONVINCING = 0.25
"""The mean square of a cell that convinces is under this share of the whole grid's."""


@kernel
def gather_pairs(grid: Floats, ring: Floats, step: int) -> int:
    """Add the pairs of this step's samples with other sensors' samples of the step before."""
    keep = math.pow(KEEP, step - int(grid[USED]))
    grid[USED] = step
    for i in range(PAIRS, SIZE):
        grid[i] *= keep
    samples, fresh, recent, flops = table(ring)[0], since(ring, step), since(ring, step - 1), 1 + 2 * CELLS
    for age in range(fresh):
        for older in range(fresh, recent):
            new, old = column(ring, age), column(ring, older)
            east = math.floor((samples[X, new] - samples[X, old]) / CELL + 0.5)
            north = math.floor((samples[Y, new] - samples[Y, old]) / CELL + 0.5)
            change = samples[VALUE, new] - samples[VALUE, old]
            flops += 7
            inside = abs(east) <= REACH and abs(north) <= REACH
            if inside and samples[SENSOR, new] != samples[SENSOR, old] and not math.isnan(change):
                cell = (east + REACH) * SIDE + north + REACH
                grid[PAIRS + cell] += 1.0
                grid[SQUARES + cell] += change * change
                flops += 3
    return flops


@kernel
def better_velocity(grid: Floats, vx: float, vy: float) -> tuple[float, float, int]:
    """A velocity whose pairs agree twice as well as any near (vx, vy), and convince. NaN if there is none."""
    pairs = squares = 0.0
    for cell in range(CELLS):
        pairs, squares = pairs + grid[PAIRS + cell], squares + grid[SQUARES + cell]
    if not squares > 0:
        return math.nan, math.nan, 2 * CELLS
    mean, flops = squares / pairs, 2 * CELLS + 5
    east, north = vx / CELL, vy / CELL
    best_x, best_y, best, near = math.nan, math.nan, CONVINCING * mean, mean
    for cell in range(CELLS):
        if grid[PAIRS + cell] > 0:
            # One more pair at the mean keeps a cell with few pairs from winning by luck.
            square = (grid[SQUARES + cell] + mean) / (grid[PAIRS + cell] + 1.0)
            x, y = cell // SIDE - REACH, cell % SIDE - REACH
            flops += 5
            if max(abs(x - east), abs(y - north)) < 2:
                near = min(near, square)
            elif square < best:
                best_x, best_y, best = float(x), float(y), square
    if not best < 0.5 * near:
        return math.nan, math.nan, flops
    return CELL * best_x, CELL * best_y, flops + 2
