"""The widths that a message's annotations declare, such as `np.float32`, and rounding to them."""

import builtins
import struct
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from itertools import repeat
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, ForwardRef, NamedTuple, Union, get_args, get_origin

import numpy as np
import numpy.typing


class Each(NamedTuple):
    """A collection whose entries have one width. A mapping's entries are its pairs."""

    width: "Width"


Width = np.dtype | Each | list["Width"] | None
"""A dtype holds for every number in a value. A list has the width of each entry of a tuple."""

_PACKED = {2: struct.Struct("<e"), 4: struct.Struct("<f"), 8: struct.Struct("<d")}


class _Names(dict[str, Any]):
    """The names in an annotation that is text. Those imported for type checkers alone may be missing."""

    def __missing__(self, name: str) -> Any:
        known = {"np": np, "numpy": np, "npt": np.typing, "NDArray": np.typing.NDArray}
        for source in (known, vars(builtins), vars(typing)):
            if name in source:
                return source[name]
        return np.sctypeDict.get(name, Any)


def width_of(annotation: Any, names: Mapping[str, Any]) -> Width:
    """What an annotation declares. `names` are those of the place where it stands."""
    if isinstance(annotation, str | ForwardRef):
        text = annotation if isinstance(annotation, str) else annotation.__forward_arg__
        with suppress(Exception):  # text that is no type declares nothing
            return width_of(eval(text, {}, _Names(names)), names)
        return None
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:  # text in the metadata is no type
        arguments = (arguments[0], *(entry for entry in arguments[1:] if isinstance(entry, type)))
    if origin is None:
        return _of_class(annotation, names)
    widths = [
        width_of(argument, names)
        for argument in arguments
        if all(argument is not no for no in (NoneType, ...))
    ]
    declared = [width for width in widths if width is not None]
    if not declared or origin is typing.Literal:
        return None
    if origin in (Union, UnionType):
        return declared[0] if len(widths) == 1 else None
    if origin in (np.ndarray, np.typing.NDArray):  # an array of 8-byte numbers says nothing new
        return declared[-1] if getattr(declared[-1], "itemsize", 8) < 8 else None
    if origin in (Annotated, np.dtype):
        return declared[-1]
    if origin is tuple and ... not in arguments:
        return widths
    return Each(widths if len(widths) > 1 else widths[0])


def _of_class(kind: Any, names: Mapping[str, Any]) -> Width:
    if hasattr(kind, "__supertype__") or hasattr(kind, "__value__"):  # of NewType, or the type statement
        return width_of(getattr(kind, "__supertype__", None) or kind.__value__, names)
    if not isinstance(kind, type):
        return None
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        annotations = getattr(kind, "__annotations__", {})
        widths = [width_of(annotations.get(name), names) for name in kind._fields]
        return widths if any(width is not None for width in widths) else None
    narrow = kind in (np.float16, np.float32) or (
        issubclass(kind, np.integer) and kind in np.sctypeDict.values()
    )
    return np.dtype(kind) if narrow and kind is not np.timedelta64 else None


def parts(width: Width, count: int) -> Iterable[Width]:
    """The width of each of a collection's `count` entries."""
    if not isinstance(width, list):
        return repeat(width.width if isinstance(width, Each) else width, count)
    if len(width) != count:
        raise ValueError(f"it has {count} entries, but {len(width)} are declared")
    return width


@cache
def rounding(dtype: np.dtype) -> Callable[[Any], float | int]:
    """Gives the nearest number of this width, as one of Python's, whose arithmetic cannot wrap."""
    packed = _PACKED.get(dtype.itemsize)
    low, high = limits(dtype)

    def nearest(value: Any) -> float | int:
        if not isinstance(value, float | int | Real | np.bool_):
            raise ValueError(f"{value!r} is no number")
        try:
            if packed and dtype.kind == "f":
                return packed.unpack(packed.pack(value))[0]  # type: ignore[no-any-return]
            whole: Any = int(value) if isinstance(value, np.bool_) else round(value)
            if low <= whole <= high:
                return int(whole)
        except (OverflowError, ValueError, struct.error):
            pass
        raise ValueError(misfit(value, dtype))

    return nearest


def limits(dtype: np.dtype) -> tuple[float, float]:
    """The least and the greatest finite number of a width."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return np.iinfo(dtype).min, np.iinfo(dtype).max


def misfit(value: Any, dtype: np.dtype) -> str:
    """Why a number cannot be sent."""
    low, high = limits(dtype)
    return f"{value} does not fit np.{dtype}, which holds {low:.10g} to {high:.10g}"


def rounded_array(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A copy of an array in another width."""
    values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"an array of {values.dtype} holds no real numbers")
    nearest = np.rint(values) if values.dtype.kind == "f" and dtype.kind != "f" else values
    checked = nearest[np.isfinite(nearest)] if dtype.kind == "f" else nearest
    for extreme in (checked.min(), checked.max()) if checked.size else ():
        rounding(dtype)(extreme.item())
    return np.asarray(nearest).astype(dtype)
