"""A field that a user's Python function gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.user_code import cause
from gsnsim.world.fields.field import Field


class FunctionField(Field):
    """`function(x_m, y_m, time_s)` takes two arrays and a number. One for plain numbers serves too."""

    def __init__(
        self, function: Callable[..., Any], velocity_mps: tuple[float, float] | None, dry_value: float | None
    ) -> None:
        self._function, self._velocity, self.dry_value = function, velocity_mps or (np.nan, np.nan), dry_value

    def values(self, xy: Floats, time_s: float) -> Floats:
        values, present = np.full(len(xy), np.nan), np.isfinite(xy[:, 0])
        x, y = xy[present].T
        try:
            try:
                values[present] = answer = self._function(x, y, time_s)
            except (TypeError, ValueError):
                values[present] = answer = [self._function(a, b, time_s) for a, b in xy[present].tolist()]
            if answer is None:  # NumPy would store it as NaN
                raise InputError("It returned nothing: add a return.")
        except Exception as error:
            raise InputError(
                f"field.function failed at time {time_s:g} s. It must take x_m, y_m and time_s and give one "
                f"number for each point. {cause(error)}"
            ) from error
        return np.where(np.isfinite(values), values, np.nan)

    def velocity(self, xy: Floats, time_s: float) -> Floats:
        return np.broadcast_to(np.array(self._velocity), xy.shape)
