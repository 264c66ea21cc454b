"""The flops of one operation in a kernel, from its types. The convention is that of `counting/costs.py`."""

import builtins
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

from gsnsim.engine.counting.costs import FREE, math_flops
from gsnsim.engine.counting.origins import is_random
from gsnsim.engine.records import as_array

Formula = Callable[[int, int, int], int]
"""Flops from the size of the result, the size of the first argument, and the length of its last axis."""

_ARITHMETIC = {
    getattr(operator, prefix + name)
    for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
    for prefix in ("", "i")
} | {pow}
_FREE_BUILTINS = (
    "abs bool enumerate float int isinstance len list max min print range round set slice sorted zip"
)
_FREE_NUMPY = (
    "all any argmax argmin argsort array asarray ascontiguousarray clip concatenate copy count_nonzero empty "
    "empty_like eye flatnonzero full full_like identity max min nanmax nanmin nonzero ones ones_like ravel "
    "reshape roll round searchsorted sort transpose unique where zeros zeros_like"
)
_FREE_METHODS = "append astype clear extend fill flatten insert item pop reverse view"
_FREE_CALLS = {
    as_array,
    *(getattr(builtins, name) for name in _FREE_BUILTINS.split()),
    *(getattr(np, name) for name in _FREE_NUMPY.split()),
    *_FREE_METHODS.split(),
}


def _reduction(result: int, size: int, n: int) -> int:
    return max(size - result, 0)


def _product(result: int, size: int, n: int) -> int:
    return result * max(2 * n - 1, 0)


def _solution(result: int, size: int, n: int) -> int:
    return n * (n - 1) * (4 * n + 1) // 6 + result * (2 * n - 1)


_FORMULAS: dict[Any, Formula] = {
    sum: lambda result, size, n: size,
    operator.matmul: _product,
    np.dot: _product,
    np.sum: _reduction,
    np.prod: _reduction,
    np.mean: lambda result, size, n: max(size, result),
    np.outer: lambda result, size, n: result,
    np.linalg.norm: lambda result, size, n: 2 * size,
    np.linalg.solve: _solution,
    np.linalg.inv: _solution,
    np.linalg.det: lambda result, size, n: n * (n - 1) * (4 * n + 1) // 6 + n - 1,
}


def _element(kind: Any) -> Any:
    kind = kind.type if isinstance(kind, types.Optional) else kind
    return kind.dtype if isinstance(kind, types.Array) else kind


def _is_float(kind: Any) -> bool:
    return isinstance(_element(kind), types.Float)


def _is_opaque(kind: Any) -> bool:
    """A complex number, or a function of the user's that a library would call."""
    passed = getattr(kind, "typing_key", None) if isinstance(kind, types.Function) else None
    return isinstance(_element(kind), types.Complex | types.Dispatcher) or hasattr(passed, "is_kernel")


def price(function: Any, arguments: Sequence[Any], result: Any) -> int | Formula | None:
    """The flops for each number of the result, or a formula for the whole call, or None if unknown.

    `function` is a Python function or operator, or the name of a method.
    """
    if any(map(_is_opaque, (*arguments, result))):
        return None
    if isinstance(function, str) and function not in _FREE_CALLS:
        function = getattr(np, function, None)
    home, name = getattr(function, "__module__", None), getattr(function, "__name__", "")
    if function in _FREE_CALLS or is_random(function):
        return 0
    if function in _ARITHMETIC:
        return int(_is_float(result))
    if function is divmod:
        return 2 * any(map(_is_float, arguments))
    if function in _FORMULAS:
        if not (arguments and isinstance(arguments[0], types.Array)):
            return None
        return _FORMULAS[function] if _is_float(result) else 0
    if home == math.__name__:
        return math_flops(name, tuple(arguments)) if _is_float(result) else 0
    if isinstance(function, np.ufunc) and function.nout == 1 and not function.signature:
        return (4 if name == "hypot" else 1) if _is_float(result) and name not in FREE else 0
    return 0 if home == "_operator" else None  # comparisons, logic and signs
