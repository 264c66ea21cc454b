"""Named fields in kernels: a mapping of initial values becomes a NumPy record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import ProtocolError

Fields = Mapping[str, Any] | Sequence[str]
"""Names with their initial values. Names alone are floats that start at 0."""
WORD = 8


@dataclass(frozen=True)
class Layout:
    """One row of memory, table or message. Engines store it as floats, whatever fields lie in their bytes."""

    initial: Floats
    dtype: np.dtype | None = None
    """None for a flat array."""

    def rows(self, count: int) -> Floats:
        """Storage for `count` rows, each with the initial values."""
        return (
            np.tile(self.initial, (count, 1)) if self.initial.any() else np.zeros((count, len(self.initial)))
        )

    def view(self, rows: Floats) -> Any:
        """Stored rows as a kernel sees them."""
        return rows if self.dtype is None else rows.reshape(-1).view(self.dtype)


def is_named(value: Any) -> bool:
    """Whether `value` declares fields, and not numbers."""
    names = isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value)
    return isinstance(value, Mapping) or bool(names)


def named_layout(fields: Fields, place: str, *, floats: bool = False) -> Layout:
    """The layout of `fields`, which errors call `place`. With `floats`, every number is one."""
    if not is_named(fields):
        raise ProtocolError(
            f"{place} takes a mapping from names to initial values, or names, not {fields!r}."
        )
    record = _initial(fields, place, floats)
    if not record.nbytes:
        raise ProtocolError(f"{place} holds no number. Leave it out.")
    return Layout(np.frombuffer(record.tobytes()).copy(), record.dtype)


def _initial(value: Any, place: str, floats: bool) -> np.ndarray:
    """A field's initial value as an array, whose dtype and shape are the field's."""
    if is_named(value):
        return _record(value, place, floats)
    if isinstance(value, list | tuple) and value and all(isinstance(row, Mapping) for row in value):
        rows = [_record(row, place, floats) for row in value]
        if any(row.dtype != rows[0].dtype for row in rows):
            raise ProtocolError(f"The records in {place} must all have the same fields.")
        return np.frombuffer(b"".join(row.tobytes() for row in rows), rows[0].dtype)
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise ProtocolError(
            f"{place} must start as a number, an array or a mapping of fields, not {value!r}."
        )
    if floats or array.dtype.kind == "f" or isinstance(value, list | tuple):
        return array.astype(float)
    return array if array.dtype == bool else array.astype(np.int64)


def _record(fields: Fields, place: str, floats: bool) -> np.ndarray:
    values = fields if isinstance(fields, Mapping) else dict.fromkeys(fields, 0.0)
    if len(values) < len(fields):
        raise ProtocolError(f"{place} names a field twice.")
    for name in values:
        if not isinstance(name, str) or not name.isidentifier() or iskeyword(name):
            raise ProtocolError(f"{place} has the field {name!r}, but a name must be a Python identifier.")
    arrays = {name: _initial(value, f"{place}.{name}", floats) for name, value in values.items()}
    layout = {"names": list(arrays), "formats": [(array.dtype, array.shape) for array in arrays.values()]}
    words = -(-np.dtype(layout, align=True).itemsize // WORD)  # type: ignore[call-overload]
    record: Any = np.zeros((), np.dtype({**layout, "itemsize": words * WORD}, align=True))  # type: ignore[call-overload]
    for name, array in arrays.items():
        record[name] = array
    return record
