"""The code that a protocol's nodes run: its actions or kernels, and all that they call."""

import ast
import inspect
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from gsnsim.engine.parameters import configured
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.restrictions import Network
from gsnsim.engine.rounds import Plan, RoundProtocol
from gsnsim.simulation.report.listing.source import Source

EXAMPLE_NETWORK = Network(range_m=500.0, interval_s=60.0)
"""A plan needs a network to be laid out for. This one has a scenario's default range and interval."""


class Program:
    """It follows calls through the protocol's own files, and stops at gsnsim and at libraries."""

    def __init__(self, protocol: type[Protocol]) -> None:
        self.protocol = protocol
        self.classes = [base for base in protocol.__mro__[:-1] if base not in RoundProtocol.__mro__]
        self.source, self.called = cache(Source), cache(self._called)
        self.plan: Plan | None = None
        if issubclass(protocol, RoundProtocol):
            self.plan = configured(protocol, {}, EXAMPLE_NETWORK, None)._planned()  # type: ignore[attr-defined]
        self.rounds = [*self.plan.setup, *self.plan.rounds] if self.plan else []
        built_in = vars(RoundProtocol).values()
        self.table = {
            state: {event: action for event, action in actions.items() if action not in built_in}
            for state, actions in protocol._table.items()
        }
        self.initialiser = protocol.__init__ if self._is_own(protocol.__init__) else None

    @cached_property
    def functions(self) -> list[Any]:
        """Each function that can run, before those that it is the first to call."""
        actions = [action for actions in self.table.values() for action in actions.values()]
        first = [self.initialiser] if self.initialiser else []
        return self.reached(*first, *(turn.kernel for turn in self.rounds), *actions)

    def reached(self, *functions: Any) -> list[Any]:
        """These functions and all that they lead to."""
        found: dict[Any, None] = {}
        waiting = list(functions[::-1])
        while waiting:
            if (function := waiting.pop()) not in found:
                found[function] = None
                waiting += self.called(function)[::-1]
        return list(found)

    def _called(self, function: Any) -> list[Any]:
        """The protocol's own functions, methods and properties that `function` names."""
        named = (
            _function_in(member) for _, thing in self.mentions(function) for member in self._parts(thing)
        )
        return [other for other in named if self._is_own(other) and not is_lambda(other)]

    def _parts(self, thing: Any) -> list[Any]:
        """A class of helpers, such as a filter, brings all its methods."""
        if not isinstance(thing, type) or issubclass(thing, Protocol):
            return [thing]
        methods = filter(self._is_own, map(_function_in, vars(thing).values()))
        return [method for method in methods if self.source(method).found]  # not those that a dataclass adds

    def mentions(self, function: Any) -> Iterator[tuple[ast.expr, Any]]:
        """What each global name, attribute of a module or of the class, and `super().name` stands for."""
        plain = inspect.unwrap(function)
        code = getattr(plain, "__code__", None)
        local = {*code.co_varnames, *code.co_cellvars} if code else set()
        names = {
            name: value for name, value in getattr(plain, "__globals__", {}).items() if name not in local
        }
        for node in self.source(function).nodes:
            match node:
                case ast.Name(name) if name in names:
                    yield node, names[name]
                case ast.Attribute(ast.Name("self" | "cls"), name) if self.owner(function):
                    yield node, inspect.getattr_static(self.protocol, name, None)
                case ast.Attribute(ast.Name(owner), name) if owner in names:
                    yield node, inspect.getattr_static(names[owner], name, None)
                case ast.Attribute(ast.Call(ast.Name("super")), name) if home := self.owner(function):
                    above = self.classes[self.classes.index(home) + 1 :]
                    yield node, next((vars(base)[name] for base in above if name in vars(base)), None)

    def owner(self, function: Any) -> type | None:
        """The one of the protocol's classes that defines a method."""
        owners = (
            base for base in self.classes if any(_function_in(m) is function for m in vars(base).values())
        )
        return next(owners, None)

    def name_of(self, function: Any) -> str:
        """With its class or module, where another function has the same name."""
        name = str(function.__name__)
        if not self.owner(function) and "self" in inspect.signature(function).parameters:
            return ".".join(function.__qualname__.split(".")[-2:])
        if all(other is function or other.__name__ != name for other in self.functions):
            return name
        owner = self.owner(function)
        return f"{owner.__name__ if owner else function.__module__.rpartition('.')[2]}.{name}"

    def _is_own(self, function: Any) -> bool:
        if not inspect.isfunction(function):
            return False
        module, plain = f"{function.__module__}.", inspect.unwrap(function)
        if module.startswith("gsnsim."):
            return module.startswith("gsnsim.protocols.")
        packages = tuple(f"{base.__module__.partition('.')[0]}." for base in self.classes)
        file = Path(getattr(plain, "__code__", function.__code__).co_filename)
        installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
        standard = module.partition(".")[0] in sys.stdlib_module_names
        return module.startswith(packages) or not (installed or standard)


def is_lambda(thing: Any) -> bool:
    """One has no name to be a procedure under, so it is listed with the constants."""
    return inspect.isfunction(thing) and thing.__name__ == "<lambda>"


def _function_in(member: Any) -> Any:
    """The function behind a property, a static or class method, or one that Numba compiles."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    return inspect.getattr_static(member, "py_func", member)
