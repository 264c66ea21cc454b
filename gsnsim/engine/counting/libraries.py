"""Stand-ins for `math` and NumPy, which would otherwise turn a counting number into a plain one."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import BuiltinFunctionType, ModuleType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import math_flops
from gsnsim.engine.counting.meter import METER

Lift = Callable[[Any], Any]
"""Makes the floats in a value count."""
_NUMPY_NAMES = {"pow": "power", "acos": "arccos", "asin": "arcsin", "acosh": "arccosh", "atanh": "arctanh"}


class StandIn:
    """A module, a ufunc or a random generator, whose functions give counting numbers."""

    def __init__(self, original: Any, lift: Lift) -> None:
        self._original, self._lift = original, lift

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._original, name)
        if isinstance(value, ModuleType):
            value = StandIn(value, self._lift)
        elif self._original is math and callable(value):
            value = _math_function(value, self._lift)
        elif value is np.float64:
            value = _counting_float64(self._lift)
        elif callable(value) and not isinstance(value, type):
            value = StandIn(value, self._lift)
        vars(self)[name] = value = self._lift(value)
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        owner = getattr(self._original, "__self__", None)
        if isinstance(self._original, np.ufunc) or isinstance(owner, np.ufunc) or self._dispatches():
            arguments = tuple(self._lift(_as_operand(argument)) for argument in arguments)
        return self._lift(self._original(*arguments, **options))

    def _dispatches(self) -> bool:
        """Whether it computes with arrays, as `np.mean` does, and does not merely make or shuffle one."""
        return type(self._original) is type(np.mean)


def stand_in(value: Any, lift: Lift) -> Any:
    """What takes the place of `math`, NumPy or one of their functions. None for anything else."""
    if isinstance(value, ModuleType):
        return StandIn(value, lift) if value.__name__.partition(".")[0] in ("math", "numpy") else None
    if isinstance(value, BuiltinFunctionType) and value.__self__ is math:
        return _math_function(value, lift)
    if isinstance(value, type | StandIn) or not callable(value):
        return None
    home = str(getattr(value, "__module__", "")).partition(".")[0]
    return StandIn(value, lift) if isinstance(value, np.ufunc) or home == "numpy" else None


@cache
def _counting_float64(lift: Lift) -> type:
    """Still a dtype and a class to test against, but what it converts goes on counting."""

    class Alike(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, np.float64)

        def __call__(cls, *arguments: Any) -> Any:
            return lift(np.float64(*arguments))

    return Alike("float64", (np.float64,), {})


def _as_operand(value: Any) -> Any:
    """NumPy would make a plain array of a list of numbers."""
    leaf = value
    while type(leaf) in (list, tuple) and leaf:
        leaf = next((entry for entry in leaf if isinstance(entry, float)), leaf[0])
    if leaf is not value and isinstance(leaf, float):
        with suppress(ValueError):  # rows of unequal length, as np.concatenate takes
            return np.array(value)
    return value


@cache
def _math_function(function: Any, lift: Lift) -> Callable[..., Any]:
    name = function.__name__

    def call(*arguments: Any, **options: Any) -> Any:
        if name in ("fsum", "prod", "dist"):
            arguments = tuple([float(x) if isinstance(x, float) else x for x in row] for row in arguments)
        try:
            result = function(*arguments, **options)
        except (ValueError, OverflowError):
            if not METER.in_kernel:
                raise
            twin = getattr(np, _NUMPY_NAMES.get(name, name), None)
            result = float(twin(*map(float, arguments))) if twin else math.inf
        if type(result) is float:
            METER.flops += math_flops(name, arguments)
        return lift(result)

    return call
