"""What rewritten code calls. It counts what the counting numbers miss, and notes what nothing can count."""

from collections.abc import Callable
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import MEANS
from gsnsim.engine.counting.libraries import StandIn, holds_float, stand_in
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.counting.numbers import Counted, Element, lifted
from gsnsim.engine.counting.origins import home_of, is_library

_SETTLED = frozenset({int, Counted, Element, bool, str, list, tuple, set, frozenset})


class Watcher:
    """`packages` are the protocol's own, even if they are installed as libraries are."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._harmless: set[Any] = set()

    def result(self, value: Any) -> Any:
        """Of an operator. A plain float was not counted: it came from integers, or from plain floats."""
        if type(value) in _SETTLED:
            return value
        if type(value) in (float, np.ndarray) or isinstance(value, np.generic):
            kind = np.asarray(value).dtype.kind
            if kind == "f":
                METER.flops += np.size(value)
                return lifted(value)
            if kind == "c":
                METER.unseen = "complex arithmetic"
        elif isinstance(value, complex):
            METER.unseen = "complex arithmetic"
        elif holds_float(value) and is_library(home_of(type(value)), self._packages):
            METER.unseen = f"arithmetic on a {type(value).__name__}"
        return value

    def operand(self, value: Any) -> Any:
        """Of an operator whose result does not tell its cost."""
        return lifted(value) if isinstance(value, float | np.floating | np.ndarray) else value

    def divisor(self, value: Any) -> Any:
        """Of `/=`, which makes a float of two integers."""
        return Counted(value) if type(value) is int and abs(value) <= 2**53 else self.operand(value)

    def callee(self, function: Any) -> Any:
        """What to call in place of `function`."""
        kind = type(function)
        if kind is StandIn:
            return function
        if kind is MethodType or kind is FunctionType:
            key = getattr(function, "__module__", None)
        elif kind is BuiltinMethodType and isinstance(owner := function.__self__, np.ndarray):
            if function.__name__ in MEANS and owner.dtype.kind in "biu":
                owner = owner.astype(float)
            return getattr(lifted(owner), function.__name__)
        elif function is sum:
            return _sum
        else:
            key = home_of(function)
        if key in self._harmless:
            return function
        if other := stand_in(function, lifted):
            return other
        if is_library(home_of(function), self._packages):
            return partial(_in_library, function)
        if not str(key).startswith(("math", "numpy")):
            self._harmless.add(key)
        return function


def _sum(terms: Any, /, start: Any = 0) -> Any:
    return sum((lifted(term) if isinstance(term, float | np.ndarray) else term for term in terms), start)


def _in_library(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    result = function(*arguments, **options)
    if holds_float((result, *arguments, *options.values())):
        name = getattr(function, "__name__", type(function).__name__)
        METER.unseen = f"the work of {home_of(function).partition('.')[0]}'s {name}"
    return result
