"""Making someone's code count: its libraries, constants and literals are swapped, then restored."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from gsnsim.engine.counting.libraries import counting_type, stand_in
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.counting.numbers import lifted
from gsnsim.engine.counting.origins import is_own, is_own_module
from gsnsim.engine.counting.rewriting import WATCHER, rewritten, source_of
from gsnsim.engine.counting.watcher import Watcher

_ABSENT = object()


Float = counting_type(float, lifted)


class Swaps:
    """Changes to modules and functions, which hold within `applied`."""

    def __init__(self) -> None:
        self._changes: list[tuple[Callable[[Any], None], Any, Any]] = []
        self._seen: set[int] = set()
        self._packages: set[str] = set()
        self._watcher = Watcher(self._packages)
        self.sourceless = False
        """Whether some function could not be rewritten, so that the count may be too low."""

    @classmethod
    def of_code(cls, roots: Iterable[Any]) -> "Swaps":
        """For these classes and functions, and for all that their modules import, short of libraries."""
        swaps, roots = cls(), list(roots)
        swaps._packages |= {root.__module__.partition(".")[0] for root in roots}
        for root in roots:
            swaps._visit(root)
        return swaps

    @contextmanager
    def applied(self) -> Iterator[None]:
        for put, _, new in self._changes:
            put(new)
        METER.running, METER.unseen = True, None
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            METER.running = False
            for put, old, _ in self._changes:
                put(old)

    def _is_new(self, thing: Any) -> bool:
        new = id(thing) not in self._seen
        self._seen.add(id(thing))
        return new

    def _visit(self, thing: Any) -> None:
        if isinstance(thing, FunctionType):
            self._visit_function(thing)
        elif isinstance(thing, ModuleType):
            self._visit_module(vars(thing))
        elif type(thing) in (list, tuple, dict) and self._is_new(thing):
            for entry in filter(callable, thing.values() if isinstance(thing, dict) else thing):
                self._visit(entry)
        elif isinstance(thing, staticmethod | classmethod):
            self._visit(thing.__func__)
        elif isinstance(thing, property | cached_property):
            self._visit(thing.fget if isinstance(thing, property) else thing.func)
        elif (
            isinstance(thing, type)
            and self._is_new(thing)
            and is_own_module(thing.__module__, self._packages)
        ):
            for member in (*thing.__bases__, *vars(thing).values()):
                self._visit(member)

    def _visit_function(self, function: FunctionType) -> None:
        if not self._is_new(function):
            return
        self._visit(getattr(function, "__wrapped__", None))
        if is_own(function.__globals__, self._packages):
            code, defaults = function.__code__, function.__defaults__
            source = source_of(function)
            self.sourceless |= not source and not code.co_name.startswith("__")  # as dataclasses make
            watched = self._with_counting_literals(rewritten(code, source))
            self._changes.append((partial(setattr, function, "__code__"), code, watched))
            self._changes.append((partial(setattr, function, "__defaults__"), defaults, _constant(defaults)))
            self._visit_module(function.__globals__)
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # not yet assigned
                    self._visit(cell.cell_contents)

    def _with_counting_literals(self, code: CodeType) -> CodeType:
        def counting(value: Any) -> Any:
            if isinstance(value, CodeType):
                return self._with_counting_literals(value)
            return self._watcher if isinstance(value, str) and value == WATCHER else _constant(value)

        return code.replace(co_consts=tuple(map(counting, code.co_consts)))

    def _visit_module(self, namespace: dict[str, Any]) -> None:
        if not self._is_new(namespace) or not is_own(namespace, self._packages):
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


def _constant(value: Any) -> Any:
    """Lists and the like stay as they are, since a change to a copy would be lost."""
    if type(value) is tuple:
        return tuple(map(_constant, value))
    return lifted(value) if isinstance(value, float | tuple | np.ndarray) else value
