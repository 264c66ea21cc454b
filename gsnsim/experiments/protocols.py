"""Finding a protocol by its listed name, or in someone's file."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.engine.protocol import Protocol

DEFAULT_PROTOCOL = "gradient-kalman"


@cache
def listed() -> dict[str, EntryPoint]:
    """The protocols that installed packages offer in the entry-point group `gsnsim.protocols`."""
    return {
        point.name: point for point in sorted(entry_points(group="gsnsim.protocols"), key=lambda p: p.name)
    }


def find_protocol(kind: Any, folder: Path) -> tuple[str, type[Protocol]]:
    """The class for a listed name, a "my_file.py:MyProtocol" or a class, and the name to store it under."""
    if isinstance(kind, str) and user_code.is_reference(kind):
        name = str(folder / Path(kind).expanduser())
        found = user_code.load(name)
    elif isinstance(kind, str):
        name, found = kind, lookup(listed(), kind, "protocol").load()
    else:
        name, found = user_code.reference_to(kind), kind
        place = f"{getattr(kind, '__module__', '')}:{getattr(kind, '__name__', '')}"
        name = next((point.name for point in listed().values() if point.value == place), name)
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise InputError(f"protocol.kind: {name} is not a subclass of gsnsim.Protocol.")
    return name, found
