"""Stand-ins for `math`, NumPy and `float`, which would otherwise turn a counting number into a plain one."""

import math
from collections.abc import Callable
from functools import cache
from types import BuiltinFunctionType, ModuleType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import math_flops
from gsnsim.engine.counting.numbers import METER, Counted, lifted, plain

_NUMPY_NAMES = {"pow": "power", "acos": "arccos", "asin": "arcsin", "acosh": "arccosh", "atanh": "arctanh"}


class _LikeFloat(type):
    def __call__(cls, value: Any = 0.0) -> Counted:
        return Counted(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


class Float(float, metaclass=_LikeFloat):
    """Serves for `float` as a conversion, in `isinstance` and as a dtype."""

    dtype = np.dtype(float)


class StandIn:
    """A module, a ufunc or a random generator, whose functions give counting numbers."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._original, name)
        if isinstance(value, ModuleType):
            value = StandIn(value)
        elif self._original is math and callable(value):
            value = _math_function(value)
        elif callable(value) and not isinstance(value, type):
            value = StandIn(value)
        vars(self)[name] = value = lifted(value)
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        owner = getattr(self._original, "__self__", None)
        if isinstance(self._original, np.ufunc) or isinstance(owner, np.ufunc) or self._dispatches():
            arguments = tuple(map(_as_operand, arguments))
        return lifted(self._original(*arguments, **options))

    def _dispatches(self) -> bool:
        """Whether it computes with arrays, as `np.mean` does, and does not merely make or shuffle one."""
        return type(self._original) is type(np.mean)


def stand_in(value: Any) -> Any:
    """What takes the place of `math`, NumPy or one of their functions. None for anything else."""
    if isinstance(value, ModuleType):
        return StandIn(value) if value.__name__.partition(".")[0] in ("math", "numpy") else None
    if isinstance(value, BuiltinFunctionType) and value.__self__ is math:
        return _math_function(value)
    if isinstance(value, type | StandIn) or not callable(value):
        return None
    home = str(getattr(value, "__module__", "")).partition(".")[0]
    return StandIn(value) if isinstance(value, np.ufunc) or home == "numpy" else None


def _as_operand(value: Any) -> Any:
    """NumPy would make a plain array of a list of numbers."""
    leaf = value
    while type(leaf) in (list, tuple) and leaf:
        leaf = next((entry for entry in leaf if isinstance(entry, float)), leaf[0])
    if leaf is not value and isinstance(leaf, float):
        try:
            return lifted(np.array(value))
        except ValueError:  # rows of unequal length, as np.concatenate takes
            return value
    return lifted(value)


@cache
def _math_function(function: Any) -> Callable[..., Any]:
    name = function.__name__

    def call(*arguments: Any, **options: Any) -> Any:
        if name in ("fsum", "prod", "dist"):
            arguments = tuple(plain(tuple(numbers)) for numbers in arguments)
        try:
            result = function(*arguments, **options)
        except (ValueError, OverflowError):
            if not METER.in_kernel:
                raise
            twin = getattr(np, _NUMPY_NAMES.get(name, name), None)
            result = float(twin(*map(float, arguments))) if twin else math.inf
        if type(result) is float:
            METER.flops += math_flops(name, arguments)
        return lifted(result)

    return call
