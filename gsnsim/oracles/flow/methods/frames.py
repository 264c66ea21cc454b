"""The input (`Frames`) and the result (`Flow`) of every flow method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats

FORGETTING_FACTOR = 0.8
"""The weight of a pair of frames against the one after it. Set by trial."""
LONGEST_GAP = 3.1
"""The longest gap to follow motion across, in usual steps: two missing frames, with slack. A judgement."""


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


class Pair(NamedTuple):
    later: int
    """The number of its second frame."""
    length: float
    """Its time, as a multiple of the last pair's."""
    weight: float


def recent_pairs(times: Sequence[float]) -> list[Pair]:
    """The pairs of frames since the latest gap, last first."""
    pairs: list[Pair] = []
    for later in range(len(times) - 1, 0, -1):
        length = (times[later] - times[later - 1]) / (times[-1] - times[-2])
        if length > LONGEST_GAP:
            break
        pairs.append(Pair(later, length, FORGETTING_FACTOR ** len(pairs)))
    return pairs
