"""Names that `Protocol` gained after a release, and that a user's protocol may already have as its own."""

import dis
from functools import cache, cached_property
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

T = TypeVar("T")


class Added:
    """A method or property that is absent for a protocol with data, a parameter or a method of its name.

    It has no `__set__`, so a node's own attribute comes first. Engines never call or set such a name.
    """

    def __init__(self, member: Any) -> None:
        self.member, self.__doc__ = member, member.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner, self._name = owner, name

    def __get__(self, node: object, kind: type) -> Any:
        member = _meaning(self, kind)
        if member is _UNSET:
            raise AttributeError(f"'{kind.__name__}' object has no attribute '{self._name}'")
        return member.__get__(node, kind) if hasattr(member, "__get__") else member


_UNSET = object()
_WRAPPED = "fget", "fset", "func", "__wrapped__"


@cache
def _meaning(added: Added, kind: type) -> Any:
    """What the name stands for in one protocol."""
    name, bases = added._name, kind.__mro__
    for mixin in bases[bases.index(added._owner) + 1 :]:
        if name in vars(mixin):
            return vars(mixin)[name]
    for base in bases[: bases.index(added._owner)]:
        if name in vars(base):  # reached through super()
            return added.member
    # A node that assigns the name may ask with hasattr whether it has done so yet.
    own = (base for base in bases if base is not added._owner)
    assigns = any(name in vars(base).get("__annotations__", ()) or _assigns(base, name) for base in own)
    return _UNSET if assigns else added.member


def _assigns(kind: type, attribute: str) -> bool:
    """Whether one of a class's functions assigns the attribute."""
    members = list(vars(kind).values())
    for member in members:
        if isinstance(member, property | cached_property | FunctionType):
            members += [inner for name in _WRAPPED if (inner := getattr(member, name, None))]
    codes = [member.__code__ for member in members if isinstance(member, FunctionType)]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    steps = (step for code in codes if attribute in code.co_names for step in dis.get_instructions(code))
    return any(step.opname == "STORE_ATTR" and step.argval == attribute for step in steps)


def hidden_setters(kind: type) -> dict[str, Any]:
    """A mixin's properties that stand behind an added name, where an assignment would pass them by."""
    first = {name: member for base in reversed(kind.__mro__) for name, member in vars(base).items()}
    meanings = {name: _meaning(member, kind) for name, member in first.items() if isinstance(member, Added)}
    return {
        name: member
        for name, member in meanings.items()
        if member is not first[name].member and hasattr(member, "__set__")
    }


def added(member: T) -> T:
    """Mark a method or property of `Protocol` as one that gives way."""
    return cast(T, Added(member))
