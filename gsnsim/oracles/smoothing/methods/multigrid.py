"""A multigrid V-cycle: a preconditioner that the width of the gaps hardly slows down.

Only space is coarsened. Each pixel's time series is relaxed as a whole, so any time scale is served.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.smoothing.methods.kernels import relax, resample
from gsnsim.oracles.smoothing.methods.system import System

Taps = tuple[Ints, Floats]
SWEEPS = {1: 2, 2: 3, 3: 5}
"""Smoothing sweeps by order: a higher one has a wider range of eigenvalues to damp. Judgements."""


@dataclass(frozen=True)
class _Level:
    system: System
    pivots: Floats
    ties: Floats
    coarsen: tuple[Taps, Taps]
    refine: tuple[Taps, Taps]
    coarse_b: Floats
    coarse_x: Floats


class Multigrid:
    """Calling it writes an approximation of A⁻¹·b, which is symmetric and positive definite in b."""

    def __init__(self, system: System) -> None:
        self._work, self._line = np.empty(system.weights.size), np.empty(system.shape[3])
        self._gains = _chebyshev_gains(SWEEPS[system.order], 0.8 / 4**system.order)
        self._levels: list[_Level] = []
        while True:
            level, coarse = self._level(system)
            self._levels.append(level)
            if system.shape[2:] == (1, 1):
                break
            system = coarse

    def __call__(self, b: Floats, out: Floats) -> None:
        self._cycle(0, b.ravel(), out.ravel())

    def _cycle(self, depth: int, b: Floats, x: Floats) -> None:
        level, work = self._levels[depth], self._work[: len(b)]
        system, last = level.system, depth == len(self._levels) - 1
        blocks = (level.pivots, level.ties, system.area.ravel(), system.shape)
        x.fill(0)
        work.fill(0)
        for gain in [1.0] if last else self._gains:
            relax(x, b, work, *blocks, gain)
            system.apply(x, work)
        if last:
            return
        np.subtract(b, work, out=work)
        level.coarse_b.fill(0)
        self._resample(level.coarse_b, work, system, level.coarsen)
        self._cycle(depth + 1, level.coarse_b, level.coarse_x)
        self._resample(x, level.coarse_x, self._levels[depth + 1].system, level.refine)
        for gain in self._gains:
            system.apply(x, work)
            relax(x, b, work, *blocks, gain)

    def _resample(self, out: Floats, source: Floats, of: System, taps: tuple[Taps, Taps]) -> None:
        resample(out, source, of.shape[3], of.shape[2], *taps, self._line)

    def _level(self, system: System) -> tuple[_Level, System]:
        """Only the axes that are tied most strongly are halved, until both are tied alike."""
        fine, ties = np.array(system.shape[2:]), system.tensor[:2]
        sizes = np.where(ties >= ties.max() / 2.5, (fine + 1) // 2, fine)
        stiff = system.order > 2 and bool(20 * system.terms[1, 0] < system.terms[3, 0] * ties.max() ** 2)
        down, across = (_taps(int(fine[k]), int(sizes[k]), system.cyclic[k + 1], stiff) for k in (0, 1))
        coarsen, refine = (down[0], across[0]), (down[1], across[1])

        def averaged(images: Floats) -> Floats:
            work, mean = self._work[: images.size], np.zeros((*images.shape[:-2], *sizes))
            work[:] = images.ravel()
            self._resample(mean.ravel(), work, system, coarsen)
            return mean

        ratio = sizes / fine * (sizes > 1)
        along = ties * ratio**2
        mixed = np.clip(system.tensor[2] * ratio.prod(), -0.9 * along.min(), 0.9 * along.min())
        whole = bool(system.area.min() == 1)
        coarse = replace(
            system,
            weights=averaged(system.weights).astype(np.float32),
            area=np.ones((1, sizes[1])) if whole else averaged(system.area),
            tensor=np.append(along, mixed),
        )
        b, x = np.empty((2, coarse.weights.size))
        return _Level(system, *_blocks(system), coarsen, refine, b, x), coarse


def _blocks(system: System) -> tuple[Floats, Floats]:
    """The factored D ≥ W + Q that has G's largest eigenvalue in G's place, and no link across time's seam."""
    largest = 4 * (system.tensor[:2].sum() - abs(system.tensor[2]))
    alone, tied = largest ** np.arange(len(system.terms)) @ system.terms
    ties = tied * system.time_links
    own = np.full(len(ties), alone)
    own[[0, -1]] += 2 * ties[-1]
    ties[-1] = 0
    pivots = np.empty(system.shape, np.float32)
    for series in range(system.shape[0]):
        carried: Any = 0.0
        for frame, tie in enumerate(ties):
            # The pivot less its tie to the next frame: a sum of positive parts, so nothing cancels.
            rest = system.weights[series, frame] + own[frame] * system.area + carried
            link = tie * system.area
            inverse = np.divide(1, rest + link, out=np.zeros_like(rest), where=rest + link > 1e-30)
            pivots[series, frame] = inverse
            carried = link * rest * inverse if tie else 0.0
    return pivots.ravel(), ties


def _chebyshev_gains(count: int, lowest: float) -> list[float]:
    """The steps that together damp the eigenvalues from `lowest` to 1 best."""
    roots = lowest + (1 - lowest) * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return [1 / float(root) for root in roots]


@lru_cache(maxsize=128)
def _taps(fine: int, coarse: int, cyclic: bool, stiff: bool) -> tuple[Taps, Taps]:
    """Linear interpolation between two even divisions of an axis, after its transpose as a mean.

    A `stiff` penalty, of order 3 with little tension, finds its kinks too rough and would take three times
    the iterations. There they are rounded off with the weights ¼, ½, ¼.
    """
    from scipy import sparse

    place = (np.arange(fine) + 0.5) * coarse / fine - 0.5
    left = np.floor(place).astype(int)
    ends = np.r_[left, left + 1]
    ends = ends % coarse if cyclic else ends.clip(0, coarse - 1)
    shares = np.r_[left + 1 - place, place - left]
    refine = sparse.csr_array((shares, (np.tile(np.arange(fine), 2), ends)), shape=(fine, coarse))
    if stiff and fine > max(coarse, 2):
        beside = np.arange(fine) + np.array([[-1], [1]])
        before, after = beside % fine if cyclic else beside.clip(0, fine - 1)
        refine = (refine[before] + 2 * refine + refine[after]) / 4
    refine.eliminate_zeros()
    return _padded((refine.T * (coarse / fine)).tocsr()), _padded(refine)


def _padded(matrix: Any) -> Taps:
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max()) < counts[:, None]
    cells, shares = np.zeros(used.shape, np.uint32), np.zeros(used.shape)
    cells[used], shares[used] = matrix.indices, matrix.data
    return np.ascontiguousarray(cells.T), np.ascontiguousarray(shares.T)
