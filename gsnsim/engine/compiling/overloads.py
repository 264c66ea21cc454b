"""The compiled forms of functions that the engines' loops and kernels call."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, overload_attribute
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_struct_dtype

from gsnsim.engine.kernels import NodeView
from gsnsim.engine.records import WORD, as_array, holds_floats

NO_ANSWER = -(2**31)
"""Stands for the numbers sent if a kernel that may send returns None."""
integer: Any = np.int64
_intrinsic: Callable[[Any], Any] = intrinsic

# Numba names a record in a symbol by a serial number. Code that two processes cached for different fields
# could then share a symbol, and a third process that loads both would call the wrong one.
types.Record.mangling_args = property(  # type: ignore
    lambda record: ("Record", (hashlib.sha256(record.name.encode()).hexdigest()[:16],))
)


def outcome(result: Any, flops: int, size: int) -> tuple[int, int]:
    """How many of `size` numbers a kernel sends, and its flops: its own count if any, else `flops`."""
    if isinstance(result, tuple | list | np.ndarray):
        return int(result[0]), int(result[1])
    if result is None:
        return NO_ANSWER if size else 0, flops
    return (max(size, 1) if result else 0) if isinstance(result, bool | np.bool_) else int(result), flops


@overload(outcome)
def _outcome(result, flops, size):  # type: ignore[no-untyped-def]
    if isinstance(result, types.BaseTuple | types.List | types.Array):
        return lambda result, flops, size: (integer(result[0]), integer(result[1]))
    if isinstance(result, types.NoneType):
        return lambda result, flops, size: (NO_ANSWER if size else 0, flops)
    if isinstance(result, types.Optional):
        return lambda result, flops, size: (
            outcome(None, flops, size) if result is None else outcome(_present(result), flops, size)
        )
    if isinstance(result, types.Boolean):
        return lambda result, flops, size: (max(size, 1) if result else 0, flops)
    return lambda result, flops, size: (integer(result), flops)


@overload_attribute(types.NamedTuple, "random", inline="always")
def _random(view):  # type: ignore[no-untyped-def]
    return (lambda view: np.random) if view.instance_class is NodeView else None


@_intrinsic
def _present(typing_context: Any, optional: Any) -> Any:
    """The value of a variable that might have been None."""
    return optional.type(optional.type), lambda context, builder, signature, arguments: arguments[0]


@_intrinsic
def _floats_of(typing_context: Any, record: Any) -> Any:
    kind, word = types.Array(types.float64, 1, "C"), cgutils.intp_t(WORD)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data, shape = builder.bitcast(arguments[0], array.data.type), [cgutils.intp_t(record.size // WORD)]
        populate_array(array, data=data, shape=shape, strides=[word], itemsize=word, meminfo=None)
        return array._getvalue()

    return kind(record), generate


@overload(as_array, jit_options={"forceinline": True})
def _as_array(record):  # type: ignore[no-untyped-def]
    if not (isinstance(record, types.Record) and holds_floats(as_struct_dtype(record))):
        raise TypingError("as_array takes one record that holds floats alone.")
    return lambda record: _floats_of(record)
