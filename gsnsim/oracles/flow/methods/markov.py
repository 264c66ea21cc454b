"""The flow as a Gaussian Markov random field, seen through its constraints (dust paper, §3.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.level import Constraints
from gsnsim.oracles.flow.methods.solvers import Matrix, solve

RIDGE = 1e-7
"""Damping of a step, over the contrast. It fixes a direction that no constraint sees. A judgement."""


def roughness(shape: tuple[int, int]) -> Matrix:
    """Q of Eq. 10 for both components: wᵀQw is the sum of squared differences between neighbours."""
    from scipy import sparse

    across, down = np.ones((2, *shape, 2))
    across[:, -1] = down[-1] = 0
    own = (across + np.roll(across, 1, 1) + down + np.roll(down, 1, 0)).ravel()
    line = 2 * shape[1]
    beside, below = -across.ravel()[:-2], -down.ravel()[:-line]
    along_rows = sparse.diags_array([beside, own, beside], offsets=[-2, 0, 2])
    return (along_rows + sparse.diags_array([below, below], offsets=[-line, line])).tocsr()


def observation(constraints: Constraints) -> Matrix:
    """The matrix that takes a flow to slope·w + density·div w at each pixel."""
    from scipy import sparse

    shape = constraints.change.shape
    index = np.arange(0, 2 * constraints.change.size, 2, dtype=np.int32).reshape(shape)
    columns, entries = [index, index + 1], [constraints.slope[..., 0], constraints.slope[..., 1]]
    if constraints.density is not None:
        for component, axis in enumerate((1, 0)):
            along = np.arange(shape[axis])
            before, after = np.maximum(along - 1, 0), np.minimum(along + 1, along[-1])
            share = constraints.density / np.expand_dims(after - before, 1 - axis)
            columns += [index.take(before, axis) + component, index.take(after, axis) + component]
            entries += [-share, share]
    starts = np.arange(0, (index.size + 1) * len(columns), len(columns), dtype=np.int32)
    parts = np.dstack(entries).astype(float).ravel(), np.dstack(columns).ravel(), starts
    return sparse.csr_array(parts, shape=(index.size, 2 * index.size))


@dataclass(frozen=True)
class Model:
    """Minimises |misfit − design·step|² + smoothness·wᵀQw, where w = shift + step."""

    shift: Floats
    design: Matrix
    misfit: Floats
    contrast: float

    @classmethod
    def of(cls, constraints: Constraints, weight: Floats | float = 1.0) -> "Model":
        """The weighted model. Pixels that are flat in both frames are left out, of the noise too."""
        contrast = constraints.contrast
        weight = constraints.weight * weight
        active = constraints.squared_gradient + constraints.change**2 > 1e-4 * contrast
        used = np.flatnonzero(active & (weight > 1e-6))
        root, design = np.sqrt(weight.ravel()[used]), observation(constraints)[used]
        design.data *= np.repeat(root, np.diff(design.indptr))
        return cls(constraints.shift, design, root * constraints.misfit.ravel()[used], contrast)

    @property
    def shape(self) -> tuple[int, int]:
        return self.shift.shape[0], self.shift.shape[1]

    @cached_property
    def prior(self) -> Matrix:
        return roughness(self.shape)

    @cached_property
    def _information(self) -> Matrix:
        from scipy import sparse

        ridge = sparse.eye_array(self.shift.size, format="csr") * (RIDGE * self.contrast)
        return self.design.T.tocsr() @ self.design + ridge

    def system(self, smoothness: float) -> tuple[Matrix, Floats]:
        """The normal equations of the step."""
        right = self.design.T @ self.misfit - smoothness * (self.prior @ self.shift.ravel())
        return self._information + smoothness * self.prior, right

    def best(self, smoothness: float) -> Floats:
        """The flow that minimises it."""
        return np.asarray(self.shift + solve(*self.system(smoothness), self.shape), np.float32)
