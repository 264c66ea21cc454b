"""Whether a protocol's declared flops can be the whole count. It is read from the code, before the run."""

import builtins
import dis
from array import array
from collections import Counter, OrderedDict, deque
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from gsnsim.engine.counting.costs import FREE, FREE_ROUTINES
from gsnsim.engine.counting.origins import BUNDLED, home_of, is_library, is_own, is_own_module, is_random
from gsnsim.engine.messages import Sample
from gsnsim.engine.parameters import layers
from gsnsim.engine.protocol import Protocol

_OPERATORS = frozenset({"+", "-", "*", "/", "//", "%", "**", "@"})
_HOLDERS = (list, set, str, bytes, int, array, deque, Counter, OrderedDict, Sample, np.random.Generator)
_FREE_METHODS = FREE_ROUTINES.union(*map(dir, _HOLDERS))


@dataclass
class _Part:
    """What the actions reach of one class of someone's protocol, with the functions that it calls."""

    declares: bool = False
    arithmetic: list[str] = field(default_factory=list)
    """The places that may do some. Whether `hops + 1` adds floats cannot be seen here."""


def is_bundled(protocol: type[Protocol]) -> bool:
    """Whether it is gsnsim's own in every layer and base class."""
    kinds = (kind for layer in layers(protocol) for kind in layer.__mro__[:-1])
    return all(kind.__module__.startswith("gsnsim.") for kind in kinds)


def undeclared(protocol: type[Protocol]) -> str | None:
    """Why the flops are unknown, if a class that actions reach does arithmetic and never declares any.

    The bundled classes are exempt, since a test compares theirs with the counted ones.
    """
    parts = {} if is_bundled(protocol) else _Reach(protocol).parts
    for layer in layers(protocol):
        declared_above = False
        for kind in filter(parts.__contains__, layer.__mro__):
            part = parts[kind]
            # A base class without actions is a box of tools, whose work its user may declare.
            acts = any(hasattr(member, "events") for member in vars(kind).values())
            if part.arithmetic and not part.declares and (acts or not declared_above):
                where = part.arithmetic[0]
                return f"{kind.__name__} may do arithmetic, as in {where}, and never calls self.count_flops"
            declared_above |= part.declares
    return None


class _Reach:
    """Follows names from the actions on. An attribute may mean a member of any layer."""

    def __init__(self, protocol: type[Protocol]) -> None:
        self.parts: dict[type, _Part] = {}
        self._classes = list(dict.fromkeys(kind for layer in layers(protocol) for kind in layer.__mro__))
        self._packages = {kind.__module__.partition(".")[0] for kind in self._classes}
        self._seen: dict[tuple[int, type | None], Any] = {}
        self._known = set(_FREE_METHODS)
        self._called: list[tuple[_Part, str, str]] = []
        self._member("__init__")
        for kind in self._classes:
            for name, member in vars(kind).items():
                if callable(member) and hasattr(member, "events"):
                    self._member(name)
        for part, name, place in self._called:
            if name not in self._known:
                part.arithmetic.append(place)

    def _member(self, name: str) -> None:
        for kind in self._classes:
            if name in vars(kind):
                self._known.add(name)
                self._follow(vars(kind)[name], kind, f"{kind.__name__}.{name}")

    def _follow(self, thing: Any, owner: type, place: str) -> None:
        if (id(thing), owner) in self._seen:
            return
        self._seen[id(thing), owner] = thing
        if isinstance(thing, FunctionType) and is_own(thing.__globals__, self._packages):
            cells = zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True)
            closed = {name: _content(cell) for name, cell in cells if name != "__class__"}
            self._read(thing.__code__, {**vars(builtins), **thing.__globals__, **closed}, owner)
        elif inner := _held_by(thing):
            for each in inner:
                self._follow(each, owner, place)
        elif self._is_own_class(kind := thing if isinstance(thing, type) else type(thing)):
            for base in filter(self._is_own_class, () if kind in self._classes else kind.__mro__):
                self._known.update(vars(base))
                for name in sorted(vars(base).keys() - {"__repr__", "__annotations__"}):
                    self._follow(vars(base)[name], owner, place)
        elif callable(thing) and self._computes(thing) and not owner.__module__.startswith("gsnsim."):
            self.parts.setdefault(owner, _Part()).arithmetic.append(place)

    def _is_own_class(self, kind: type) -> bool:
        return is_own_module(kind.__module__, self._packages)

    def _computes(self, function: Any) -> bool:
        name, home = getattr(function, "__name__", ""), home_of(function)
        if home.partition(".")[0] in ("math", "numpy") or isinstance(function, np.ufunc):
            free = isinstance(function, type) or is_random(function)
            return not (free or name in FREE | FREE_ROUTINES)
        if home in ("builtins", "_operator"):
            return name.removeprefix("i") in (
                "sum",
                "pow",
                "divmod",
                "add",
                "sub",
                "mul",
                "truediv",
                "matmul",
            )
        return name == "call_kernel" or is_library(home, self._packages)

    def _read(self, code: CodeType, names: dict[str, Any], owner: type) -> None:
        bundled = owner.__module__.startswith(BUNDLED) and str(names["__name__"]).startswith(BUNDLED)
        part = _Part() if bundled else self.parts.setdefault(owner, _Part())
        module = None
        for step in dis.get_instructions(code):
            place = f"line {step.positions and step.positions.lineno} ({code.co_name})"
            attribute, value = step.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"), None
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
                value = names.get(step.argval)
            elif attribute and module:
                value = getattr(module, step.argval, None)
            elif attribute:
                part.declares |= step.argval == "count_flops"
                self._member(step.argval)
                if step.opname == "LOAD_METHOD" or "NULL|self" in step.argrepr:
                    self._called.append((part, step.argval, place))
            elif step.opname == "IMPORT_NAME" or (
                step.opname == "BINARY_OP" and step.argrepr.removesuffix("=") in _OPERATORS
            ):
                part.arithmetic.append(place)
            elif isinstance(step.argval, CodeType):
                self._read(step.argval, names, owner)
            module = value if isinstance(value, ModuleType) else None
            if value is not None and not module:
                self._follow(value, owner, place)


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _held_by(thing: Any) -> list[Any]:
    """The functions behind a wrapper, or in a collection."""
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, cached_property | partial):
        return [thing.func]
    if isinstance(thing, staticmethod | classmethod | MethodType) and not is_library(home_of(thing), ()):
        return [thing.__func__]
    if type(thing) in (list, tuple, dict):
        return list(filter(callable, thing.values() if isinstance(thing, dict) else thing))
    wrapped = getattr(thing, "__dict__", {}).get("__wrapped__")
    return [wrapped] if isinstance(wrapped, FunctionType) and home_of(thing) != "numpy" else []
