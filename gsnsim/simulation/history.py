"""The nodes' values at each step, thinned so that a large run stays small."""

import copy
import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from gsnsim.base.arrays import Floats


class History:
    """Columns over (kept step, node). Every k-th step is kept, counted back from the last."""

    def __init__(self, nodes: int, steps: int, max_samples: int) -> None:
        every = math.ceil(steps / max(max_samples // nodes, 1))
        self.steps: Sequence[int] = range((steps - 1) % every, steps, every)
        self.columns: dict[str, Floats] = {}
        self._nodes = nodes

    def keep(self, step: int, columns: Mapping[str, np.ndarray]) -> None:
        """Store one of `self.steps`. A column that starts late is NaN before."""
        row = self.steps.index(step)
        for name, values in columns.items():
            if name not in self.columns:
                self.columns[name] = np.full((len(self.steps), self._nodes), np.nan, values.dtype)
            self.columns[name][row] = values

    def before(self, step: int) -> "History":
        """A copy of the steps before one, with an empty row for that one."""
        other, rows = copy.copy(self), bisect_left(self.steps, step)
        other.steps, other.columns = [*self.steps[:rows], step], {}
        for name, values in self.columns.items() if rows else ():
            constant = not values.flags.writeable
            last = values[:1] if constant else np.full((1, self._nodes), np.nan, values.dtype)
            other.columns[name] = np.concatenate([values[:rows], last])
        return other

    def keep_constant(self, columns: Mapping[str, np.ndarray]) -> None:
        """Store columns that are the same at every step."""
        for name, values in columns.items():
            self.columns[name] = np.broadcast_to(values, (len(self.steps), self._nodes))
