"""The spline of some observations under one penalty."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.base.errors import InputError
from gsnsim.oracles.smoothing.methods import spectral
from gsnsim.oracles.smoothing.methods.banded import Banded, band_width
from gsnsim.oracles.smoothing.methods.multigrid import Multigrid
from gsnsim.oracles.smoothing.methods.penalty import Lattice, Penalty
from gsnsim.oracles.smoothing.methods.system import System
from gsnsim.oracles.solvers import Operator, Solution, conjugate_gradients

SOLVERS: dict[str, Callable[[System], Operator]] = {
    "direct": Banded,
    "multigrid": Multigrid,
    "spectral": spectral.Spectral,
}
MAX_ITERATIONS = 1000
LAST_STEP = 1e-4
"""A solve ends only once its last step is below this share of the solution. A judgement."""
NARROW = 200
"""Up to this bandwidth, the direct solver is taken. A judgement of speed."""
MAX_BAND_ENTRIES = 100_000_000
"""The largest band to store: 800 MB."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Values about their mean, and float32 weights. Both are 0 in gaps and outside the mask."""

    lattice: Lattice
    values: Floats
    weights: Floats

    @cached_property
    def seen(self) -> Bools:
        return self.weights > 0

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))

    def without(self, cells: Bools) -> "Observations":
        return replace(self, values=self.values * ~cells, weights=self.weights * ~cells)


class Spline:
    """Solves with W + Q for any right-hand side."""

    def __init__(
        self, data: Observations, penalty: Penalty, solver: str = "auto", iteration_share: float = 1
    ) -> None:
        """`iteration_share` is the share of `MAX_ITERATIONS` after which a solve gives up."""
        self.data, self._most = data, math.ceil(iteration_share * MAX_ITERATIONS)
        system = System.of(data.lattice, penalty, data.weights)
        self.reached = data.lattice.reached(data.weights > 0, across_time=system.in_time)
        unconstrained = ~self.reached if data.lattice.inside is None else ~self.reached & data.lattice.inside
        # Cells that no observation reaches would make the matrix singular, so they are pinned to zero.
        self.system = (
            replace(system, weights=system.weights + unconstrained) if unconstrained.any() else system
        )
        if solver == "direct" and not fits_in_band(system):
            raise InputError("the grid is too large for the direct solver. Leave out --solver.")
        self.solver = _quickest(self.system) if solver == "auto" else solver

    @cached_property
    def _precondition(self) -> Operator:
        return SOLVERS[self.solver](self.system)

    def clone(self) -> "Spline":
        """The same spline with its own working arrays, for another thread."""
        other = copy(self)
        vars(other).pop("_precondition", None)
        other.system = replace(self.system, scratch=np.empty_like(self.system.scratch))
        return other

    def solve(self, b: Floats, start: Floats | None = None, tolerance: float = 1e-6) -> Solution:
        """(W + Q)⁻¹·b, to a relative residual of `tolerance`. `b` is overwritten."""
        return conjugate_gradients(
            self.system.apply,
            self._precondition,
            b,
            start,
            tolerance=tolerance,
            last_step=math.inf if self.solver == "direct" else max(tolerance, LAST_STEP),
            max_iterations=self._most,
        )

    def fit(self, start: Floats | None = None, tolerance: float = 1e-6) -> Solution:
        """The spline itself."""
        return self.solve(np.multiply(self.data.weights, self.data.values, dtype=float), start, tolerance)

    def exact_variances(self) -> Floats:
        """The diagonal of (W + Q)⁻¹."""
        banded = self._precondition if self.solver == "direct" else None
        return (banded if isinstance(banded, Banded) else Banded(self.system)).inverse_diagonal()


def fits_in_band(system: System) -> bool:
    """Whether the band of the matrix is small enough to store."""
    return system.weights.size * max(band_width(system), 16) <= MAX_BAND_ENTRIES


def _quickest(system: System) -> str:
    if band_width(system) <= NARROW and fits_in_band(system):
        return "direct"
    return "spectral" if spectral.suits(system) else "multigrid"
