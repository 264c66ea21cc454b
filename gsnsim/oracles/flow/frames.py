"""What every flow method takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats


@dataclass(frozen=True)
class Frames:
    """Images of one shape, oldest first, with NaN for missing. The flow is that of the last two."""

    images: Sequence[Floats]
    times: Sequence[float]
    rain: bool
    """Whether the values are amounts from zero up that span orders of magnitude."""
    conserve_mass: bool = False
    precision_weighted: bool = False


@dataclass(frozen=True)
class Flow:
    """The motion from one frame to the next, in pixels. It is NaN where nothing shows it."""

    shift: Floats
    """(rows, columns, 2): along columns, then along rows."""
    covariance: Floats | None = None
    """(rows, columns, 3): the variance along columns, the covariance, and the variance along rows."""

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> "Flow":
        return cls(np.full((*shape, 2), np.nan, np.float32))
