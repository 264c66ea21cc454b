"""A grid search for the right basin of the likelihood, for a field that outruns the links in one step.

Each cell of a grid of velocities gathers the pairs of samples, one step apart, that this velocity would
carry onto each other. At the true velocity their mean squared difference is least.
"""

import math
from typing import Any

import numpy as np

from gsnsim import kernel

from .model import SENSOR, VALUE, X, Y
from .samples import column, since

CELL, REACH = 0.5, 7
"""A cell's width in ranges a step, and how many cells the grid reaches from zero. Set by trial."""
SIDE = 2 * REACH + 1
CELLS = SIDE * SIDE
FORGETTING = 0.97
"""The forgetting factor of the grid's sums, for each step. Set by trial."""
ACCEPTED = 0.25
"""The largest mean square of a winning cell, relative to that of the whole grid. Set by trial."""

GRID = {"step": 0, "pairs": np.zeros(CELLS), "squares": np.zeros(CELLS)}


@kernel
def gather_pairs(grid: Any, ring: Any, step: int) -> None:
    """Add the pairs of this step's samples with other sensors' samples of the step before."""
    forgetting = math.pow(FORGETTING, step - grid.step)
    grid.step = step
    for cell in range(CELLS):
        grid.pairs[cell] *= forgetting
        grid.squares[cell] *= forgetting
    table, fresh, recent = ring.table, since(ring, step), since(ring, step - 1)
    for age in range(fresh):
        for older in range(fresh, recent):
            new, old = column(ring, age), column(ring, older)
            east = math.floor((table[X, new] - table[X, old]) / CELL + 0.5)
            north = math.floor((table[Y, new] - table[Y, old]) / CELL + 0.5)
            change = table[VALUE, new] - table[VALUE, old]
            inside = abs(east) <= REACH and abs(north) <= REACH
            if inside and table[SENSOR, new] != table[SENSOR, old] and not math.isnan(change):
                cell = (east + REACH) * SIDE + north + REACH
                grid.pairs[cell] += 1.0
                grid.squares[cell] += change * change


@kernel
def better_velocity(grid: Any, vx: float, vy: float) -> tuple[float, float]:
    """An accepted velocity with under half the mean square of any near (vx, vy). NaN if there is none."""
    pairs = squares = 0.0
    for cell in range(CELLS):
        pairs, squares = pairs + grid.pairs[cell], squares + grid.squares[cell]
    if not squares > 0:
        return math.nan, math.nan
    mean, east, north = squares / pairs, vx / CELL, vy / CELL
    best_x, best_y, best, near = math.nan, math.nan, ACCEPTED * mean, mean
    for cell in range(CELLS):
        if grid.pairs[cell] > 0:
            # One more pair at the mean keeps a cell with few pairs from winning by luck.
            square = (grid.squares[cell] + mean) / (grid.pairs[cell] + 1.0)
            x, y = cell // SIDE - REACH, cell % SIDE - REACH
            if max(abs(x - east), abs(y - north)) < 2:
                near = min(near, square)
            elif square < best:
                best_x, best_y, best = float(x), float(y), square
    if not best < 0.5 * near:
        return math.nan, math.nan
    return CELL * best_x, CELL * best_y
