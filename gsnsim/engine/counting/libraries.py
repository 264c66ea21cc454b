"""Stand-ins for `math` and NumPy, which would otherwise turn a counting number into a plain one."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import islice
from types import BuiltinFunctionType, ModuleType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import MEANS, PRICED, math_flops, ufunc_flops
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.counting.origins import is_random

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
            value = counting_type(np.float64, self._lift)
        elif callable(value) and not isinstance(value, type):
            value = StandIn(value, self._lift)
        vars(self)[name] = value = self._lift(value)
        return value

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        function, owner = self._original, getattr(self._original, "__self__", None)
        name = getattr(function, "__name__", type(function).__name__)
        ufunc = function if isinstance(function, np.ufunc) else owner if isinstance(owner, np.ufunc) else None
        if name in MEANS and arguments and np.asarray(arguments[0]).dtype.kind in "biu":
            arguments = np.asarray(arguments[0], float), *arguments[1:]  # as NumPy adds them
        if ufunc or self._dispatches():
            arguments = tuple(self._lift(_as_operand(argument)) for argument in arguments)
            if "weights" in options:
                options["weights"] = self._lift(_as_operand(options["weights"]))
        before = METER.flops
        result = function(*arguments, **options)
        if function is ufunc and METER.flops == before:  # such as the root of an integer
            METER.flops += ufunc_flops(name, "__call__", list(arguments), result)
        priced = ufunc or name in PRICED or is_random(function)
        if isinstance(result, np.ndarray | np.generic) and result.dtype.kind == "c":
            METER.unseen = "complex arithmetic"
        if not priced and holds_float((result, *arguments)):
            METER.unseen = f"the work of NumPy's {name}"
        return self._lift(result)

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
def counting_type(kind: type, lift: Lift) -> type:
    """Serves for `float` or one of NumPy's as a dtype and in `isinstance`, but what it converts counts."""

    class Alike(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, kind)

        def __call__(cls, *arguments: Any) -> Any:
            return lift(kind(*arguments))

    return Alike(kind.__name__, (kind,), {"dtype": np.dtype(float)} if kind is float else {})


def holds_float(value: Any) -> bool:
    """Whether a value is or contains floats, as far as a look at its first entries shows."""
    if isinstance(value, dict):
        value = value.values()
    elif not isinstance(value, list | tuple):
        return isinstance(value, float | complex) or getattr(getattr(value, "dtype", 0), "kind", 0) in (
            "f",
            "c",
        )
    return any(map(holds_float, islice(value, 16)))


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
