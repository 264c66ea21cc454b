"""A float and an array that count the operations done on them."""

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import MappingProxyType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import ROUTINES, ufunc_flops
from gsnsim.engine.counting.libraries import stand_in
from gsnsim.engine.counting.meter import METER, Tally
from gsnsim.engine.messages import Message


def _apply_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    bare, out = list(map(plain, inputs)), options.get("out")
    result = getattr(ufunc, method)(*bare, **{key: plain(value) for key, value in options.items()})
    METER.flops += ufunc_flops(ufunc.__name__, method, bare, result)
    if method == "accumulate" and result.size:
        METER.flops -= ufunc_flops(ufunc.__name__, method, bare, result.take(0, options.get("axis", 0)))
    return out[0] if out and len(out) == 1 else lifted(result)


class Counted(float):
    """A float that counts its own operations, as does every number computed from it.

    >>> with Counted.tally() as tally:
    ...     length = (Counted(3) ** 2 + 16) ** 0.5
    >>> length, tally.flops
    (5.0, 3)
    """

    __slots__ = ()
    __array_ufunc__ = _apply_ufunc

    @staticmethod
    def tally() -> AbstractContextManager[Tally]:
        """Count a block, with the calls of `math` and NumPy that its module makes."""
        return _tallied(sys._getframe(1).f_globals)

    def __neg__(self) -> "Counted":
        return type(self)(float.__neg__(self))

    def __pos__(self) -> "Counted":
        return self

    def __abs__(self) -> "Counted":
        return type(self)(float.__abs__(self))

    def __round__(self, digits: Any = None) -> Any:
        return lifted(float.__round__(self, digits))

    def __divmod__(self, other: float) -> tuple[float, float]:
        return self // other, self % other

    def __rdivmod__(self, other: float) -> tuple[float, float]:
        return other // self, other % self


class Element(Counted):
    """A number out of an array. Like NumPy's own, it gives inf or NaN where a float raises an error."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        # NumPy turns whatever has a dtype back into one of its own numbers.
        if name == "dtype" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.array(float(self)).view(CountedArray), name)


@contextmanager
def _tallied(namespace: dict[str, Any]) -> Iterator[Tally]:
    tally = Tally()
    swapped = {name: other for name, value in namespace.items() if (other := stand_in(value, lifted))}
    originals = {name: namespace[name] for name in swapped}
    namespace.update(swapped)
    try:
        with np.errstate(all="ignore"):
            yield tally
    finally:
        namespace.update(originals)
        tally._end = METER.flops


def _counting(kind: type[Counted], name: str, *, reflected: bool) -> Callable[[float, Any], Any]:
    exact = getattr(float, f"__r{name}__" if reflected else f"__{name}__")

    def operate(self: float, other: Any) -> Any:
        try:
            result = kind(exact(self, other))
        except (ArithmeticError, TypeError):
            if not isinstance(other, int | float):
                return NotImplemented
            result = unusual(self, other)
        METER.flops += 1
        return result

    def unusual(self: float, other: float) -> Any:
        """Division by zero, an overflow, or the root of a negative number."""
        if kind is Counted and not METER.in_kernel and not isinstance(other, np.floating):
            return exact(self, other)
        operands = np.float64(self), np.float64(other)
        return kind(getattr(operator, name)(*(operands[::-1] if reflected else operands)))

    return operate


for _kind in (Counted, Element):
    for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
        setattr(_kind, f"__{_name}__", _counting(_kind, _name, reflected=False))
        setattr(_kind, f"__r{_name}__", _counting(_kind, _name, reflected=True))

_entry: Any = np.ndarray.__getitem__


class CountedArray(np.ndarray):
    """A view of an array of floats, whose entries and whose arithmetic count."""

    __array_ufunc__ = _apply_ufunc

    def __getitem__(self, key: Any) -> Any:
        value = _entry(self, key)
        return Element(value) if type(value) is np.float64 or type(value) is np.float32 else value

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in ROUTINES or not arguments:
            return lifted(super().__array_function__(function, types, arguments, options))
        bare = plain(tuple(arguments))
        result = function(*bare, **{key: plain(value) for key, value in options.items()})
        if np.asarray(result).dtype.kind == "f":
            METER.flops += int(ROUTINES[function](result, *bare))
        return lifted(result)

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other, out)

    def item(self, *index: Any) -> Any:
        return lifted(super().item(*index))

    def tolist(self) -> Any:
        return lifted(super().tolist())


def lifted(value: Any) -> Any:
    """`value` with each float in it made to count. Arrays share their memory; collections are copies."""
    kind = type(value)
    if kind is float:
        return Counted(value)
    if isinstance(value, np.floating):
        return Element(value)
    if kind is np.ndarray:
        return value.view(CountedArray) if value.dtype.kind == "f" else value
    if kind in (tuple, list, set, frozenset):
        return kind(map(lifted, value))
    if kind in (dict, MappingProxyType):
        return kind({key: lifted(entry) for key, entry in value.items()})
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(lifted, value))
    if isinstance(value, Message):
        copy = object.__new__(kind)
        vars(copy).update(lifted(vars(value)))
        return copy
    return value


def plain(value: Any) -> Any:
    """A number, an array or a tuple of them, as it would be had nothing counted."""
    if isinstance(value, Counted):
        return np.float64(value) if isinstance(value, Element) else float(value)
    if isinstance(value, CountedArray):
        return value.view(np.ndarray)
    return tuple(map(plain, value)) if type(value) is tuple else value
