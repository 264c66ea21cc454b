"""The compiled loops of the matrix product and of multigrid.

Their arrays are flat and their offsets unsigned, which lets them vectorise.
"""

import numpy as np
from numpy import uint64

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.jit import jit

Sizes = tuple[int, int, int, int]


@jit
def horner_step(
    out: Floats,
    inner: Floats,
    x: Floats,
    shape: Sizes,
    area: Floats,
    links: Floats,
    wraps: tuple[bool, bool],
    time_links: Floats,
    factors: tuple[float, float, float],
    weights: Floats,
) -> None:
    """out = f₀·G·inner / area + f₁·x + f₂·T·x. With `weights`, that times the area, plus weights·x.

    `area` is each cell's share of the inside, for one row or for all. A link is as wide as its lesser cell.
    """
    series, frames, rows, columns = shape
    count, cells, area_rows = uint64(columns), rows * columns, len(area) // columns
    for line in range(series * frames * rows):
        row, frame = line % rows, line // rows % frames
        at, own = uint64(line * columns), uint64(row % area_rows * columns)
        for j in range(count):
            out[at + j] = 0.0
        for link in range(len(links) if factors[0] else 0):
            other, shift, weight = row + int(links[link, 0]), int(links[link, 1]), factors[0] * links[link, 2]
            if not (wraps[0] or 0 <= other < rows):
                continue
            other %= rows
            for seam in range(2 if shift and wraps[1] else 1):
                offset = shift - seam * shift * columns
                first = max(0, -offset)
                a, b = at + uint64(first), uint64((line + other - row) * columns + first + offset)
                c, d = own + uint64(first), uint64(other % area_rows * columns + first + offset)
                for j in range(uint64(columns - abs(offset))):
                    width = area[c + j] if area[c + j] < area[d + j] else area[d + j]
                    out[a + j] += weight * width * (inner[a + j] - inner[b + j])
        if len(weights):
            for j in range(count):
                out[at + j] += (weights[at + j] + factors[1] * area[own + j]) * x[at + j]
        elif area_rows > 1 or rows == 1:
            for j in range(count):
                out[at + j] = out[at + j] / (area[own + j] + 1e-300) + factors[1] * x[at + j]
        elif factors[1]:
            for j in range(count):
                out[at + j] += factors[1] * x[at + j]
        for side in range(2 if factors[2] else 0):
            weight = factors[2] * time_links[frame - side]
            b = uint64(line * columns + ((frame + 1 - 2 * side) % frames - frame) * cells)
            for j in range(count):
                share = area[own + j] if len(weights) else 1.0
                out[at + j] += weight * share * (x[at + j] - x[b + j])


@jit
def relax(
    x: Floats, b: Floats, work: Floats, pivots: Floats, ties: Floats, area: Floats, shape: Sizes, gain: float
) -> None:
    """x += gain·D⁻¹·(b − work), where D is tridiagonal in time. `work` is overwritten.

    `pivots` are the inverse pivots of D, and −`ties`·area its entries from each frame to the next.
    """
    series, frames, rows, columns = shape
    if not ties.any():
        for i in range(uint64(len(x))):
            x[i] += gain * pivots[i] * (b[i] - work[i])
        return
    count, cells = uint64(columns), uint64(rows * columns)
    for line in range(series * rows):
        row = line % rows
        first, own = ((line // rows) * frames * rows + row) * columns, uint64(row * columns % len(area))
        for frame in range(frames):
            at, tie = uint64(first + frame * rows * columns), ties[frame - 1]
            for j in range(count):
                work[at + j] = b[at + j] - work[at + j]
            for j in range(count if frame else uint64(0)):
                work[at + j] += tie * area[own + j] * pivots[at - cells + j] * work[at - cells + j]
        for frame in range(frames - 1, -1, -1):
            at, tie = uint64(first + frame * rows * columns), ties[frame]
            for j in range(count if frame < frames - 1 else uint64(0)):
                work[at + j] += tie * area[own + j] * work[at + cells + j]
            for j in range(count):
                work[at + j] *= pivots[at + j]
                x[at + j] += gain * work[at + j]


@jit
def resample(
    out: Floats,
    source: Floats,
    width: int,
    height: int,
    down: tuple[Ints, Floats],
    across: tuple[Ints, Floats],
    line: Floats,
) -> None:
    """Add each image of `source` to `out`, through a table of (taps, cells) indices and shares for each axis.

    `line` is scratch space for one row of `source`.
    """
    rows, columns = down[0].shape[1], across[0].shape[1]
    for target in range(len(out) // columns):
        image, row = target // rows, target % rows
        for j in range(uint64(width)):
            line[j] = 0.0
        for tap in range(len(down[0])):
            at, share = uint64((image * height + np.int64(down[0][tap, row])) * width), down[1][tap, row]
            for j in range(uint64(width)):
                line[j] += share * source[at + j]
        at = uint64(target * columns)
        for tap in range(len(across[0])):
            for j in range(uint64(columns)):
                out[at + j] += across[1][tap, j] * line[across[0][tap, j]]
