"""Solvers for the sparse, positive definite systems of flow methods.

The unknowns are two for each point of a grid, in the order of an array of (rows, columns, 2).
"""

import math
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.solvers import conjugate_gradients

Matrix = Any
"""A SciPy sparse array."""

DIRECT_POINTS = 1200
"""Grids of up to so many points are solved by Cholesky. A judgement of cost."""
MOST_ITERATIONS = 60
"""The most iterations of conjugate gradients. A judgement."""
RELAXATION = 1.6
"""The weight of the ℓ1 block Jacobi smoother, which converges below 2. A judgement."""


class Cholesky:
    """The exact factor of a small system. Its cost is the points times the square of the shorter side."""

    def __init__(self, matrix: Matrix, shape: tuple[int, int]) -> None:
        from scipy.linalg import cholesky_banded

        self._shape, self._turned = shape, shape[1] > shape[0]
        place = self._from_band_order(np.arange(matrix.shape[0])).ravel()
        entries = matrix.tocoo()
        rows, columns = place[entries.row], place[entries.col]
        lower = rows >= columns
        depth = (rows - columns)[lower]
        band = np.zeros((depth.max(initial=0) + 1, len(place)), order="F")
        band[depth, columns[lower]] = entries.data[lower]
        self._band = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def _from_band_order(self, values: Any) -> Any:
        if self._turned:
            return values.reshape(*self._shape[::-1], -1).swapaxes(0, 1)
        return values.reshape(*self._shape, -1)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._band[0]).sum())

    def solve(self, right: Floats) -> Floats:
        from scipy.linalg import cho_solve_banded

        if self._turned:
            right = right.reshape(*self._shape, 2).swapaxes(0, 1).ravel()
        solution = cho_solve_banded((self._band, True), right, check_finite=False)
        return np.asarray(self._from_band_order(solution).ravel())

    def marginals(self) -> Floats:
        """Each point's 2 × 2 block of the inverse, as (rows, columns, 3), by Takahashi's recursion."""
        from scipy.linalg.lapack import dtrtri

        depth, count = self._band.shape
        width = depth + depth % 2
        marginals, below = np.empty((count // 2, 3)), np.zeros((0, 0))
        for start in reversed(range(0, count, width)):
            size = min(width, count - start)
            # Written with rows one longer than they are read, each column of the band slides into its place.
            skewed = np.zeros((size, 2 * width + 1))
            skewed[:, :depth] = self._band[:, start : start + size].T
            factor = skewed.ravel()[: size * 2 * width].reshape(size, -1).T
            inverse = dtrtri(factor[:size], lower=True)[0]
            coupling = factor[size : size + len(below)] @ inverse
            below = inverse.T @ inverse + coupling.T @ below @ coupling
            own, beside = np.diagonal(below), np.diagonal(below, 1)
            marginals[start // 2 : (start + size) // 2] = np.column_stack([own[::2], beside[::2], own[1::2]])
        return np.asarray(self._from_band_order(marginals))


class _Multigrid:
    """One V-cycle, on Galerkin's coarse systems."""

    def __init__(self, matrix: Matrix, shape: tuple[int, int]) -> None:
        from scipy import sparse

        self._matrix, self._smoother = matrix, _block_jacobi(matrix)
        down, across = (_linear_interpolation(side) for side in shape)
        self._up = sparse.kron(down, sparse.kron(across, sparse.eye_array(2), "csr"), "csr")
        self._down = self._up.T.tocsr()
        coarse, coarse_shape = self._down @ matrix @ self._up, (down.shape[1], across.shape[1])
        small = coarse.shape[0] <= 2 * DIRECT_POINTS
        self._coarse: Cholesky | _Multigrid = (Cholesky if small else _Multigrid)(coarse, coarse_shape)

    def solve(self, right: Floats) -> Floats:
        guess = self._smoother @ right
        guess += self._up @ self._coarse.solve(self._down @ (right - self._matrix @ guess))
        return np.asarray(guess + self._smoother @ (right - self._matrix @ guess))


def _linear_interpolation(side: int) -> Matrix:
    from scipy import sparse

    fine, coarse = np.arange(side), (side + 1) // 2
    nearest = np.concatenate([fine // 2, np.minimum((fine + 1) // 2, coarse - 1)]).astype(np.int32)
    return sparse.csr_array((np.full(2 * side, 0.5), (np.tile(fine, 2).astype(np.int32), nearest)))


def _block_jacobi(matrix: Matrix) -> Matrix:
    """Each point's own block, plus the size of its rows' other entries, which ensures convergence."""
    sums, mixed = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1]), matrix.diagonal(1)[::2]
    first, second = sums[::2] - np.abs(mixed), sums[1::2] - np.abs(mixed)
    return point_blocks(
        np.array([second, -mixed, first]).T * (RELAXATION / (first * second - mixed**2))[:, None]
    )


def point_blocks(blocks: Floats) -> Matrix:
    """The matrix that has a symmetric 2 × 2 block for each point, given as (..., 3)."""
    from scipy import sparse

    entries = blocks.reshape(-1, 3)[:, [0, 1, 1, 2]].astype(float).ravel()
    each = np.arange(len(entries), dtype=np.int32)
    starts = np.arange(0, len(entries) + 1, 2, dtype=np.int32)
    return sparse.csr_array((entries, each // 4 * 2 + each % 2, starts))


def solve(matrix: Matrix, right: Floats, shape: tuple[int, int], *, tolerance: float = 3e-2) -> Floats:
    """Exact on a small grid; else conjugate gradients under multigrid, at a cost linear in the points.

    They end when an iteration changes the solution by less than `tolerance` of it. Callers solve for a
    correction to a good guess and then linearise again, so a step that is cut short still improves on it.
    """
    matrix = matrix.tocsr()
    if shape[0] * shape[1] <= DIRECT_POINTS:
        return Cholesky(matrix, shape).solve(right).reshape(*shape, 2)
    cycle = _Multigrid(matrix, shape)
    solution = conjugate_gradients(
        lambda vector, result: np.copyto(result, matrix @ vector),
        lambda vector, result: np.copyto(result, cycle.solve(vector)),
        right.astype(float),
        tolerance=math.inf,
        last_step=tolerance,
        max_iterations=MOST_ITERATIONS,
    )
    return solution.x.reshape(*shape, 2)
