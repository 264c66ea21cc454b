"""Making someone's code count: its libraries, constants and literals are swapped, then restored."""

import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from gsnsim.engine.counting.libraries import stand_in
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.counting.numbers import Counted, lifted

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_ABSENT = object()


class _LikeFloat(type):
    def __call__(cls, value: Any = 0.0) -> Counted:
        return Counted(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


class Float(float, metaclass=_LikeFloat):
    """Serves for `float` as a conversion, in `isinstance` and as a dtype."""

    dtype = np.dtype(float)


class Swaps:
    """Changes to modules and functions, which hold within `applied`."""

    def __init__(self) -> None:
        self._changes: list[tuple[Callable[[Any], None], Any, Any]] = []
        self._seen: set[int] = set()
        self._packages: set[str] = set()

    @classmethod
    def of_code(cls, roots: Iterable[Any]) -> "Swaps":
        """For these classes and functions, and for all that their modules import, short of libraries."""
        swaps, roots = cls(), list(roots)
        swaps._packages = {root.__module__.partition(".")[0] for root in roots}
        for root in roots:
            swaps._visit(root)
        return swaps

    @contextmanager
    def applied(self) -> Iterator[None]:
        for put, _, new in self._changes:
            put(new)
        METER.running = True
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            METER.running = False
            for put, old, _ in self._changes:
                put(old)

    def _is_own(self, namespace: dict[str, Any]) -> bool:
        """Whether a module belongs to the protocol, and not to gsnsim itself or a library."""
        name, file = str(namespace.get("__name__")), namespace.get("__file__")
        package = name.partition(".")[0]
        if package == "gsnsim":
            return name.startswith("gsnsim.protocols.")
        if package in sys.stdlib_module_names:
            return False
        return package in self._packages or bool(file and not _is_installed(Path(file)))

    def _is_new(self, thing: Any) -> bool:
        new = id(thing) not in self._seen
        self._seen.add(id(thing))
        return new

    def _visit(self, thing: Any) -> None:
        if isinstance(thing, FunctionType):
            self._visit_function(thing)
        elif isinstance(thing, ModuleType):
            self._visit_module(vars(thing))
        elif isinstance(thing, staticmethod | classmethod):
            self._visit(thing.__func__)
        elif isinstance(thing, property | cached_property):
            self._visit(thing.fget if isinstance(thing, property) else thing.func)
        elif isinstance(thing, type) and self._is_new(thing):
            home = sys.modules.get(thing.__module__)
            if home is None or self._is_own(vars(home)):
                for member in (*thing.__bases__, *vars(thing).values()):
                    self._visit(member)

    def _visit_function(self, function: FunctionType) -> None:
        if not self._is_new(function):
            return
        self._visit(getattr(function, "__wrapped__", None))
        if self._is_own(function.__globals__):
            code, defaults = function.__code__, function.__defaults__
            self._changes.append(
                (partial(setattr, function, "__code__"), code, _with_counting_literals(code))
            )
            self._changes.append((partial(setattr, function, "__defaults__"), defaults, _constant(defaults)))
            self._visit_module(function.__globals__)

    def _visit_module(self, namespace: dict[str, Any]) -> None:
        if not self._is_new(namespace) or not self._is_own(namespace):
            return
        if "float" not in namespace:
            self._swap_name(namespace, "float", Float)
        for name, value in list(namespace.items()):
            # A function compiled with Numba runs as the Python that it was made from.
            source = value.py_func if isinstance(value, Dispatcher) else value
            other = stand_in(source, lifted) or _constant(source)
            if other is not value and not name.startswith("__"):
                self._swap_name(namespace, name, other)
            self._visit(source)

    def _swap_name(self, namespace: dict[str, Any], name: str, new: Any) -> None:
        def put(value: Any) -> None:
            if value is _ABSENT:
                del namespace[name]
            else:
                namespace[name] = value

        self._changes.append((put, namespace.get(name, _ABSENT), new))


def _is_installed(file: Path) -> bool:
    """An environment may also see the packages of another."""
    return any(map(file.is_relative_to, _INSTALLED)) or bool(
        {"site-packages", "dist-packages"} & set(file.parts)
    )


def _constant(value: Any) -> Any:
    """Lists and the like stay as they are, since a change to a copy would be lost."""
    if type(value) is tuple:
        return tuple(map(_constant, value))
    return lifted(value) if isinstance(value, float | tuple | np.ndarray) else value


def _with_counting_literals(code: CodeType) -> CodeType:
    constants = (
        _with_counting_literals(c) if isinstance(c, CodeType) else _constant(c) for c in code.co_consts
    )
    return code.replace(co_consts=tuple(constants))
