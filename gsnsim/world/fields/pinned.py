"""A field that has given, constant values at some nodes."""

from functools import cached_property
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.world.fields.field import Field


class Pinned(Field):
    """`values` is NaN for a node that samples `field`. If none does, a place has its nearest node's value."""

    def __init__(self, xy: Floats, values: Floats, field: Field) -> None:
        self._xy, self._values = xy, values
        self._rest = field if np.isnan(values).any() else None
        if self._rest:
            self.name, self.unit, self.dry_value = field.name, field.unit, field.dry_value
            self.start, self.begin_s, self.end_s = field.start, field.begin_s, field.end_s

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._xy)

    def values(self, xy: Floats, time_s: float) -> Floats:
        if np.array_equal(xy, self._xy):  # in their order, since two may share a place
            values = self._values.copy()
        else:
            distance, nearest = self._tree.query(np.nan_to_num(xy))
            elsewhere = np.isnan(xy[:, 0]) | ((distance > 0) & (self._rest is not None))
            values = np.where(elsewhere, np.nan, self._values[nearest])
        return np.where(np.isnan(values), self._rest.values(xy, time_s), values) if self._rest else values

    def velocity(self, xy: Floats, time_s: float) -> Floats:
        return np.broadcast_to(np.array([np.nan, np.nan]), xy.shape)
