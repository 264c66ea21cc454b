"""The matrix W + Q: as a matrix-free operator, as a sparse matrix, and as the covariance of draws."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.smoothing.methods.kernels import Sizes, horner_step
from gsnsim.oracles.smoothing.methods.penalty import Lattice, Penalty, links_of

_NO_WEIGHTS = np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class System:
    """One grid's W + Q. The coarse grids of a multigrid cycle are of this kind too."""

    weights: Floats
    """float32, with the shape of the grid."""
    area: Floats
    """Each cell's share of the inside: (rows, columns), or one row of ones."""
    tensor: Floats
    terms: Floats
    time_links: Floats
    cyclic: tuple[bool, bool, bool]
    scratch: Floats
    """At least as long as the grid has cells. Coarse grids share that of the fine one."""

    @classmethod
    def of(cls, lattice: Lattice, penalty: Penalty, weights: Floats) -> "System":
        area = np.ones((1, lattice.shape[3])) if lattice.inside is None else lattice.inside.astype(float, "C")
        weights = np.ascontiguousarray(weights, np.float32)
        tensor, terms = penalty.tensor(lattice), penalty.terms(lattice)
        return cls(weights, area, tensor, terms, lattice.time_links, lattice.cyclic, np.empty(weights.size))

    @property
    def shape(self) -> Sizes:
        series, frames, rows, columns = self.weights.shape
        return series, frames, rows, columns

    @property
    def order(self) -> int:
        return len(self.terms) - 1

    @cached_property
    def in_time(self) -> bool:
        """Whether frames are tied to each other."""
        return bool(self.terms[:, 1].any())

    @cached_property
    def _links(self) -> Floats:
        both_ways = [(s * down, s * across, w) for down, across, w in links_of(self.tensor) for s in (1, -1)]
        return np.array(both_ways, float).reshape(-1, 3)

    def apply(self, x: Floats, out: Floats) -> None:
        """out = (W + Q)·x, by Horner's rule in G."""
        x, buffers = x.ravel(), (out.ravel(), self.scratch[: x.size])
        grid = (self.shape, self.area.ravel(), self._links, self.cyclic[1:], self.time_links)
        inner, factor, top = x, 0.0, self.order
        if not self.in_time:  # the first step would only scale x
            factor, top = self.terms[-1, 0], top - 1
        for power in range(top, -1, -1):
            weights = _NO_WEIGHTS if power else self.weights.ravel()
            alone, tied = self.terms[power]
            horner_step(buffers[power % 2], inner, x, *grid, (factor, alone, tied), weights)
            inner, factor = buffers[power % 2], 1.0

    def diagonal(self) -> Floats:
        """The diagonal, by probing: cells of one colour are too far apart to interact."""
        periods = (1 + self.in_time, self.order + 1, self.order + 1)
        colours = [_colours(*each) for each in zip(self.shape[1:], periods, self.cyclic, strict=True)]
        diagonal, response = np.zeros(self.shape), np.empty(self.shape)
        for coloured_cells in product(*([each == c for c in np.unique(each)] for each in colours)):
            probe_vector = np.zeros(self.shape)
            probe_vector[:, *np.ix_(*coloured_cells)] = 1
            self.apply(probe_vector, response)
            response *= probe_vector
            diagonal += response
        return diagonal

    @cached_property
    def _differences(self) -> tuple[Any, Any]:
        """The sparse D of G = DᵀD, and that of T."""
        _, frames, rows, columns = self.shape
        area = np.broadcast_to(self.area, (rows, columns)).ravel()
        row, column = np.divmod(np.arange(rows * columns), columns)
        ends = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for down, across, weight in links_of(self.tensor):
            r, c = row + down, column + across
            start = np.flatnonzero((self.cyclic[1] | (r < rows)) & (self.cyclic[2] | (c % columns == c)))
            end = (r % rows * columns + c % columns)[start]
            ends.append((start, end, weight * np.minimum(area[start], area[end])))
        start, end, widths = map(np.concatenate, zip(*ends, strict=True))
        frame = np.arange(frames)
        return _incidence(start, end, widths, rows * columns), _incidence(
            frame, (frame + 1) % frames, self.time_links, frames
        )

    def matrix(self) -> Any:
        """W + Q in compressed rows, for a grid whose cells are wholly inside or outside."""
        from scipy import sparse

        space, time = (d.T @ d for d in self._differences)
        power = sparse.diags_array(np.broadcast_to(self.area, self.shape[2:]).ravel())
        alone, tied = (factor * power for factor in self.terms[0])
        for factors in self.terms[1:]:
            power = power @ space
            alone, tied = alone + factors[0] * power, tied + factors[1] * power
        series, frames = self.shape[:2]
        penalty = sparse.kron(sparse.eye_array(series * frames), alone, "csr")
        if self.in_time:
            penalty += sparse.kron(sparse.kron(sparse.eye_array(series), time, "csr"), tied, "csr")
        return (penalty + sparse.diags_array(self.weights.ravel().astype(float))).tocsr()

    def noise(self, random: np.random.Generator) -> Floats:
        """A draw whose covariance is W + Q: white noise through the root of each term."""
        space, _ = self._differences
        total = np.sqrt(self.weights) * random.standard_normal(self.shape)
        for power, (alone, tied) in enumerate(self.terms):
            if not (alone or tied):
                continue
            size = (*self.shape[:2], space.shape[1 - power % 2])
            part = np.sqrt(alone) * random.standard_normal(size) if alone else np.zeros(size)
            if tied:
                change = np.sqrt(tied * self.time_links)[:, None] * random.standard_normal(size)
                part += change - np.roll(change, 1, axis=1)
            part = part.reshape(-1, size[2]).T
            for remaining in range(power, 0, -1):
                part = space.T @ part if remaining % 2 else space @ part
            total += part.T.reshape(self.shape) * self.area
        return np.asarray(total)


def _incidence(start: Ints, end: Ints, weights: Floats, cells: int) -> Any:
    from scipy import sparse

    kept = weights > 0
    root, link = np.sqrt(weights[kept]), np.arange(kept.sum())
    places = (np.r_[link, link], np.r_[start[kept], end[kept]])
    return sparse.csr_array((np.r_[root, -root], places), shape=(len(link), cells))


def _colours(length: int, period: int, cyclic: bool) -> Ints:
    """Cells of one colour lie `period` or more apart, also across the seam."""
    index = np.arange(length)
    return np.where(cyclic & (index >= length - length % period), index + period, index % period)
