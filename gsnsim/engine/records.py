"""Named fields in kernels: a mapping of initial values becomes a NumPy record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import ProtocolError
from gsnsim.base.names import hint
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.counting.numbers import lifted
from gsnsim.engine.widths import rounded_array, width_of

Fields = Mapping[str, Any] | Sequence[str]
"""Names with their initial values. Names alone are floats that start at 0."""
WORD = 8


class _Part(NamedTuple):
    place: str
    words: Ints
    """The word in which each of its numbers lies."""
    width: np.dtype


@dataclass(frozen=True)
class Layout:
    """One row of memory, table or message. Engines store it as floats, whatever fields lie in their bytes."""

    initial: Floats
    dtype: np.dtype | None = None
    """None for a flat array."""
    parts: tuple["_Part", ...] = ()
    """A message's named numbers and arrays."""

    @cached_property
    def sizes(self) -> list[int]:
        """The bytes that the first 0, 1, 2... words of a message take on the air, without any padding."""
        each = np.full(len(self.initial) + 1, 0 if self.parts else WORD)
        for part in self.parts:
            np.add.at(each, part.words + 1, part.width.itemsize)
        return (each.cumsum() - each[0]).tolist()  # type: ignore[no-any-return]

    @cached_property
    def narrow(self) -> list["_Part"]:
        """The parts that a kernel sees as floats of 8 bytes, though they are sent in fewer."""
        return [part for part in self.parts if part.width not in (np.float32, np.float64)]

    def round(self, rows: Floats, lengths: Any) -> None:
        """Round the first `lengths` words of each message to the widths of its fields."""
        for place, words, width in self.narrow:
            row, column = np.nonzero(words < np.reshape(lengths, (-1, 1)))
            try:
                rows[row, words[column]] = rounded_array(rows[row, words[column]], width)
            except ValueError as error:
                raise ProtocolError(f"{place} cannot be sent: {error}.") from None

    def rows(self, count: int) -> Floats:
        """Storage for `count` rows, each with the initial values."""
        return (
            np.tile(self.initial, (count, 1)) if self.initial.any() else np.zeros((count, len(self.initial)))
        )

    def view(self, rows: Floats) -> Any:
        """Stored rows as a kernel sees them."""
        return rows if self.dtype is None else np.ndarray(len(rows), self.dtype, rows)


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
    whole = _initial(fields, place, floats)
    if not whole.nbytes:
        raise ProtocolError(f"{place} holds no number. Leave it out.")
    parts = tuple(_parts(fields, whole.dtype, 0, place)) if floats else ()
    return Layout(np.frombuffer(whole.tobytes()).copy(), whole.dtype, parts)


def _parts(value: Any, dtype: Any, offset: int, place: str) -> Iterator[_Part]:
    """The numbers and arrays of a field that starts as `value`, and lies at `offset` as `dtype`."""
    base = dtype.base
    if not base.names:
        declared = width_of(value if isinstance(value, type) else np.asarray(value).dtype.type, {})
        width = declared if isinstance(declared, np.dtype) and declared.itemsize < WORD else base
        yield _Part(place, np.arange(offset, offset + dtype.itemsize, base.itemsize) // WORD, width)
        return
    for index, row in enumerate(value if dtype.shape else [value]):
        for name, (inner, start, *_) in base.fields.items():
            first = row[name] if isinstance(row, Mapping) else 0.0
            yield from _parts(first, inner, offset + index * base.itemsize + start, f"{place}.{name}")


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
        array = np.asarray(value(0) if isinstance(value, type) and value in np.sctypeDict.values() else value)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise ProtocolError(
            f"{place} must start as a number, an array or a mapping of fields, not {value!r}."
        )
    if array.dtype == np.float32:
        return array
    if floats or array.dtype.kind == "f" or isinstance(value, list | tuple):
        return array.astype(float)
    if array.dtype == bool and array.ndim:
        raise ProtocolError(f"{place} is an array of booleans, which a record cannot hold. Use integers.")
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
    whole = np.zeros((), np.dtype({**layout, "itemsize": words * WORD}, align=True))  # type: ignore[call-overload]
    for name, array in arrays.items():
        whole[name] = array  # type: ignore[call-overload]
    return whole


class Records:
    """One record or an array of them, for uncompiled code. NumPy's own would hide a field named `mean`."""

    __slots__ = ("__array",)
    __array: np.ndarray

    def __init__(self, array: np.ndarray) -> None:
        object.__setattr__(self, "_Records__array", array)

    def __reduce__(self) -> tuple[Any, ...]:
        return Records, (self.__array,)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.__array

    def __repr__(self) -> str:
        names = self.__array.dtype.names or ()
        return repr([*self] if self.__array.ndim else {name: self[name] for name in names})

    def __len__(self) -> int:
        return len(self.__array)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # NumPy and others probe for these
            raise AttributeError(name)
        if name in ("shape", "size") and name not in (self.__array.dtype.names or ()):
            return getattr(self.__array, name)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        part = self.__part(key)
        if part.dtype.names is not None:
            return Records(part)
        value = part if part.ndim else part[()] if part.dtype.kind == "f" else part.item()
        return lifted(value) if METER.running else value

    def __setitem__(self, key: Any, value: Any) -> None:
        part = self.__part(key)
        if isinstance(key, str) and part.ndim:
            raise TypeError(f"the field '{key}' is an array, so write {key}[:] = ...")
        if part.dtype.kind in "bi" and np.asarray(value).dtype.kind not in "b" + part.dtype.kind:
            raise TypeError(f"the field '{key}' starts as {part.dtype}, and cannot hold {value!r}")
        part[...] = value

    __setattr__ = __setitem__

    def __part(self, key: Any) -> np.ndarray:
        array, names = self.__array, self.__array.dtype.names or ()
        if not isinstance(key, str):
            return array[key, ...] if array.ndim else self.__part(names[key])
        if key not in names:
            raise AttributeError(f"there is no field '{key}'. {hint(key, names)}")
        return array[key]


def is_record(value: Any) -> bool:
    """Whether `value` is one of NumPy's records, or an array of them."""
    return isinstance(value, np.ndarray | np.void) and value.dtype.names is not None


def uncompiled(value: Any) -> Any:
    """An argument of a kernel that runs as Python and counts its flops."""
    return Records(np.asarray(value)) if is_record(value) else lifted(value)


@cache
def holds_floats(dtype: np.dtype) -> bool:
    """Whether every number in a record is a float of 8 bytes."""
    names = dtype.base.names
    return all(holds_floats(dtype.base[name]) for name in names) if names else dtype.base == np.float64


def record(fields: Fields) -> Any:
    """A new record, for an event protocol to keep and to pass to `call_kernel`.

    Parameters
    ----------
    fields : mapping or sequence of str
        Names with their initial values, as in `Plan.memory`.

    Returns
    -------
    record
        Its fields are attributes.
    """
    layout = named_layout(fields, "The record")
    return Records(layout.view(layout.rows(1)).reshape(()))


def as_array(record: Any) -> Floats:
    """View a record as a flat array, in or outside a kernel.

    Parameters
    ----------
    record : record
        One that holds floats alone.

    Returns
    -------
    ndarray
        Its numbers in the order of its fields. A change to them changes the record.

    Examples
    --------
    >>> sums = gsnsim.record({"xx": 1.0, "right": [2, 3]})
    >>> gsnsim.as_array(sums)[:] *= 0.5
    >>> sums.right.tolist()
    [1.0, 1.5]
    """
    whole = np.asarray(record)
    if whole.ndim or not is_record(whole) or not holds_floats(whole.dtype):
        raise TypeError("as_array takes one record that holds floats alone")
    numbers: Floats = whole.reshape(1).view(float)
    return lifted(numbers) if METER.running else numbers
