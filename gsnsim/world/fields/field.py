"""What every field gives a run."""

from abc import ABC, abstractmethod

import numpy as np

from gsnsim.base.arrays import Floats


class Field(ABC):
    """A scalar in the run's metres and in seconds from its start."""

    name: str = "value"
    unit: str = ""
    dry_value: float | None = None
    """The value that means "nothing here": 0 for rain, None for a quantity such as temperature."""
    start: np.datetime64 | None = None
    """The first step in UTC, for a field that was recorded."""
    begin_s: float = 0.0
    """The first time at which the field is known."""
    end_s: float = float("inf")
    """The last time at which the field is known."""
    stepwise: bool = False
    """Whether it is known only at the run's own nodes and steps."""
    notes: tuple[str, ...] = ()
    """What was assumed or set aside in reading it."""

    @abstractmethod
    def values(self, xy: Floats, time_s: float) -> Floats:
        """The field at (n, 2) points. NaN where it is unknown or a point is NaN."""

    @abstractmethod
    def velocity(self, xy: Floats, time_s: float) -> Floats:
        """The true or reference motion at the points, as (n, 2) east and north in m/s. NaN if unknown."""
