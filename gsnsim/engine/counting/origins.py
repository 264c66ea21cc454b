"""Whose code a function is: the protocol's, gsnsim's, Python's or a library's."""

import sys
import sysconfig
from collections.abc import Collection
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, MethodType, ModuleType
from typing import Any

BUNDLED = "gsnsim.protocols."
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_COMPUTING = ("statistics", "_statistics", "cmath", "decimal", "_decimal")
"""The parts of Python that do arithmetic of their own, beside `math`."""


def home_of(thing: Any) -> str:
    """The name of the module that a function, method, class or callable object comes from."""
    if isinstance(thing, ModuleType):
        return thing.__name__
    home = getattr(thing, "__module__", None)
    if home is None and isinstance(thing, BuiltinFunctionType | MethodType):
        owner = thing.__self__
        home = (owner if isinstance(owner, type) else type(owner)).__module__
    return str(home or type(thing).__module__)


def is_random(thing: Any) -> bool:
    """Whether it is `random` or `np.random`, or belongs to one of them."""
    return f"{home_of(thing)}.".startswith(("random.", "_random.", "numpy.random."))


def is_own(namespace: dict[str, Any], packages: Collection[str]) -> bool:
    """Whether a module belongs to a protocol that lies in `packages`, and not to gsnsim or a library."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    package = name.partition(".")[0]
    if package == "gsnsim":
        return name.startswith(BUNDLED)
    if package in sys.stdlib_module_names:
        return False
    return package in packages or bool(file and not _is_installed(file))


def is_own_module(module: str, packages: Collection[str]) -> bool:
    """The same by name. Code that was sent to a worker may have no module there, or another of its name."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return module not in sys.modules or is_own({"__name__": module, "__file__": file}, packages)


def is_library(module: str, packages: Collection[str]) -> bool:
    """Whether a module may do arithmetic that is hidden from counting. `math` and NumPy have prices."""
    package = module.partition(".")[0]
    if package == "gsnsim":
        return not module.startswith((BUNDLED, "gsnsim.engine.", "gsnsim.base."))
    if package in sys.stdlib_module_names:
        return package in _COMPUTING
    return package != "numpy" and not is_own_module(module, packages)


@cache
def _is_installed(file: str) -> bool:
    """An environment may also see the packages of another."""
    path = Path(file)
    return any(map(path.is_relative_to, _INSTALLED)) or bool(
        {"site-packages", "dist-packages"} & set(path.parts)
    )
