"""Flow as a sum of compactly supported splines, one for each scale (spline paper, §3).

Every cell of the lattice sees the same 6 × 6 basis functions at the same offsets. So the system is put
together cell by cell, from one table of their values and one matrix of the div-curl norm.
"""

from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.control_points import control_points
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.pyramid import finer, on_pyramid
from gsnsim.oracles.flow.methods.solvers import Matrix, solve
from gsnsim.oracles.flow.methods.vector_spline import ALPHA, BETA

CELL_PX = 8
"""The paper's h, in each level's own pixels. A judgement."""
SUPPORT = 3
"""The radius of a basis function, γ / h, as in the paper."""
SPAN = 2 * SUPPORT
SMOOTHNESS = 3e3
"""λ, over the variance of the misfit at the control points. A judgement."""
RIDGE = 1e-3
"""The prior precision of a weight in pixels⁻², so that it fades far from all control points. A judgement."""
CELLS_AT_ONCE = 600
"""How much is held at once, to bound the memory."""


def multiscale_spline(frames: Frames) -> Flow:
    """A sum of div-curl vector splines of compact support, from coarse scales to fine."""
    return on_pyramid(frames, partial(_coarse_to_fine, mass=frames.conserve_mass))


def _coarse_to_fine(levels: list[Level], shift: Floats, *, mass: bool) -> Flow:
    for level in levels:
        shift = finer(shift, level)
        weights = np.zeros((*(-(-side // CELL_PX) + SPAN - 1 for side in level.shape), 2))
        for _ in range(3 if level is levels[0] else 2):
            constraints = level.constraints(shift, mass=mass)
            step = _step(constraints, control_points(level, constraints).astype(np.float32), weights)
            weights += step
            shift = shift + _field(step, level.shape)
    return Flow(shift)


@cache
def _basis() -> tuple[Floats, Floats, Floats]:
    """For one cell: ψ as (pixels, 36), the divergence as (pixels, 72), and the norm as (72, 72)."""
    pixel_y, pixel_x = np.indices((CELL_PX, CELL_PX)).reshape(2, -1, 1) + 0.5
    node_y, node_x = (np.indices((SPAN, SPAN)).reshape(2, -1) - SUPPORT + 1) * CELL_PX
    radius = SUPPORT * CELL_PX
    x, y = (pixel_x - node_x) / radius, (pixel_y - node_y) / radius
    r = np.minimum(np.hypot(x, y), 1)
    value = (1 - r) ** 6 * (35 * r**2 + 18 * r + 3)
    first = -56 * (1 - r) ** 5 * (5 * r + 1)  # ψ' / r
    second = 1680 * (1 - r) ** 4  # (ψ' / r)' / r
    xx, xy, yy = np.array([first + second * x * x, second * x * y, first + second * y * y]) / radius**2

    def of_both(u: Floats, v: Floats) -> Floats:
        return np.dstack([u, v]).reshape(len(u), -1)

    slopes_of_div = np.vstack([of_both(xx, xy), of_both(xy, yy)])
    slopes_of_curl = np.vstack([of_both(-xy, xx), of_both(-yy, xy)])
    norm = ALPHA * slopes_of_div.T @ slopes_of_div + BETA * slopes_of_curl.T @ slopes_of_curl
    total = value.sum(1).mean()
    return value / total, of_both(first * x, first * y) / (radius * total), norm / total**2


def _field(weights: Floats, shape: tuple[int, int]) -> Floats:
    around = sliding_window_view(weights, (SPAN, SPAN), axis=(0, 1))
    rows, columns = around.shape[:2]
    cells = (around.reshape(-1, SPAN**2) @ _basis()[0].T).reshape(rows, columns, 2, CELL_PX, CELL_PX)
    whole = cells.transpose(0, 3, 1, 4, 2).reshape(rows * CELL_PX, columns * CELL_PX, 2)
    return np.asarray(whole[: shape[0], : shape[1]], np.float32)


def _by_cell(image: Floats) -> Floats:
    """(cell rows, cell columns, pixels, 1), with zeros beyond the image."""
    padded = np.pad(image.astype(float), [(0, -side % CELL_PX) for side in image.shape])
    rows, columns = (side // CELL_PX for side in padded.shape)
    return padded.reshape(rows, CELL_PX, columns, CELL_PX).swapaxes(1, 2).reshape(rows, columns, -1, 1)


def _step(constraints: Constraints, used: Floats, weights: Floats) -> Floats:
    """The change of this level's weights that solves Eq. 22."""
    values, spread, norm = _basis()
    misfit: Floats = used * constraints.misfit
    noise = np.sqrt(np.vdot(misfit, misfit) / max(used.sum(), 1) + 1e-4 * constraints.contrast)
    across, down = (_by_cell(used * constraints.slope[..., axis] / noise) for axis in (0, 1))
    density = None if constraints.density is None else _by_cell(used * constraints.density / noise)
    misfit, (rows, columns) = _by_cell(misfit / noise), across.shape[:2]
    stencil = np.zeros((*weights.shape, 2 * SPAN - 1, 2 * SPAN - 1, 2))
    right = -RIDGE * weights
    around = sliding_window_view(weights, (SPAN, SPAN, 2))[:, :, 0]
    at_once = max(CELLS_AT_ONCE // columns, 1)
    for top in range(0, rows, at_once):
        part = slice(top, min(top + at_once, rows))
        design = np.stack([across[part] * values, down[part] * values], -1).reshape(-1, *spread.shape)
        if density is not None:
            design += density[part].reshape(len(design), -1, 1) * spread
        blocks = design.swapaxes(1, 2) @ design + SMOOTHNESS * norm
        pull = (misfit[part].reshape(len(design), 1, -1) @ design)[:, 0]
        pull -= SMOOTHNESS * around[part].reshape(len(design), -1) @ norm
        blocks, pull = (
            blocks.reshape(-1, columns, *2 * (SPAN, SPAN, 2)),
            pull.reshape(-1, columns, SPAN, SPAN, 2),
        )
        for i, j in np.ndindex(SPAN, SPAN):
            nodes = slice(top + i, part.stop + i), slice(j, columns + j)
            reach = (slice(SPAN - 1 - k, 2 * SPAN - 1 - k) for k in (i, j))
            stencil[*nodes, :, *reach] += blocks[:, :, i, j]
            right[nodes] += pull[:, :, i, j]
    stencil[..., SPAN - 1, SPAN - 1, :] += RIDGE * np.eye(2)
    return solve(_matrix(stencil), right.ravel(), (weights.shape[0], weights.shape[1]), tolerance=1e-3)


def _matrix(stencil: Floats) -> Matrix:
    """Entries that would reach beyond the lattice are zero, and are dropped with the other zeros."""
    from scipy import sparse

    rows, columns = stencil.shape[:2]
    down, across, component = np.indices(stencil.shape[3:], np.int32).reshape(3, -1)
    offsets = 2 * ((down - SPAN + 1) * columns + across - SPAN + 1) + component
    own = np.arange(2 * rows * columns, dtype=np.int32) // 2 * 2
    entries = stencil.reshape(len(own), -1)
    kept = entries != 0
    starts = np.concatenate([[0], np.cumsum(kept.sum(1))]).astype(np.int32)
    return sparse.csr_array(
        (entries[kept], (own[:, None] + offsets)[kept], starts), shape=(len(own), len(own))
    )
