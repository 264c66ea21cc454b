"""The flop convention, for the functions of `math` and NumPy.

Each + − × ÷ // % and each root, power, logarithm and trigonometric function that gives a float is 1.
Comparing, rounding, signs, minima and maxima are 0, as are random draws and all integer arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

FREE = frozenset(
    {
        "absolute",
        "ceil",
        "clip",
        "conjugate",
        "copysign",
        "fabs",
        "floor",
        "fmax",
        "fmin",
        "frexp",
        "heaviside",
    }
    | {"maximum", "minimum", "modf", "negative", "nextafter", "positive", "rint", "sign", "trunc", "ulp"}
)
_FREE_ROUTINES = """
    all allclose any append arange argmax argmin argpartition argsort argwhere array array_equal asarray
    ascontiguousarray astype atleast_1d atleast_2d block broadcast_to column_stack concatenate copy copyto
    count_nonzero delete diag diagonal digitize empty empty_like equal expand_dims eye fill fill_diagonal
    flatnonzero flatten flip frombuffer fromiter full full_like greater hstack identity insert isclose
    isfinite isin isinf isnan item less logical_and logical_not logical_or max meshgrid min moveaxis
    nan_to_num nanargmax nanargmin nanmax nanmin ndim nonzero ones ones_like pad partition ravel repeat
    reshape roll round searchsorted shape size sort split squeeze stack swapaxes take tile tobytes tolist
    transpose tril triu unique view vstack where zeros zeros_like
"""
FREE_ROUTINES = frozenset(_FREE_ROUTINES.split())
"""The functions and methods of NumPy and `math` that only make, move, compare or search numbers."""
MEANS = frozenset({"mean", "std", "var", "average", "median", "nanmean"})
_OF_UFUNCS = MEANS | {"sum", "prod", "cumsum", "cumprod", "nansum", "diff", "ptp", "trace"}
"""The routines that NumPy builds from ufuncs, which count."""
_PRODUCTS = ("matmul", "vecdot", "matvec", "vecmat")


def math_flops(name: str, arguments: tuple[Any, ...]) -> int:
    """The cost of a function of `math` that gave a float."""
    match name:
        case "hypot":
            return 2 * len(arguments)
        case "dist":
            return 3 * len(arguments[0])
        case "fsum" | "prod":
            return max(len(arguments[0]) - 1, 0)
    return int(name not in FREE)


def ufunc_flops(name: str, method: str, inputs: list[Any], result: Any) -> int:
    """The cost of one method of a NumPy ufunc."""
    if method == "at":
        result = inputs[0][inputs[1]]
    result = np.asarray(result[0] if isinstance(result, tuple) else result)
    if name in FREE or result.dtype.kind != "f":
        return 0
    if name in _PRODUCTS:
        return _product(result, *inputs)
    each = 4 if name == "hypot" else 1
    if method in ("reduce", "reduceat"):
        return each * max(int(np.size(inputs[0])) - int(result.size), 0)
    return each * int(result.size)


def _product(result: Any, left: Any, *_: Any) -> int:
    terms = np.shape(left)[-1] if np.ndim(left) else 1
    return int(np.size(result)) * max(2 * terms - 1, 0)


def _elimination(matrix: Any, columns: int) -> int:
    """Gaussian elimination of each matrix in a stack, and substitution for `columns` right sides in all."""
    n = int(np.shape(matrix)[-1])
    stack = int(np.size(matrix)) // max(n * n, 1)
    return stack * n * (n - 1) * (4 * n + 1) // 6 + columns * (2 * n * n - n)


def _solution(result: Any, matrix: Any, *_: Any) -> int:
    return _elimination(matrix, int(np.size(result)) // max(int(np.shape(matrix)[-1]), 1))


def _determinant(result: Any, matrix: Any) -> int:
    return _elimination(matrix, 0) + int(np.size(result)) * (int(np.shape(matrix)[-1]) - 1)


ROUTINES: dict[Any, Callable[..., int]] = {
    np.dot: _product,
    np.inner: _product,
    np.vdot: lambda result, left, *_: max(2 * np.size(left) - 1, 0),
    np.outer: lambda result, *_: np.size(result),
    np.round: lambda *_: 0,
    np.linalg.norm: lambda result, vector, *_: 2 * np.size(vector),
    np.linalg.solve: _solution,
    np.linalg.inv: _solution,
    np.linalg.det: _determinant,
}
"""The textbook's counts for routines that NumPy does not build from ufuncs, from the result and arguments."""
PRICED = FREE | FREE_ROUTINES | _OF_UFUNCS | {routine.__name__ for routine in ROUTINES}
"""The names of all of NumPy's routines whose flops are known, beside the ufuncs."""
