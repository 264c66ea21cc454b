"""`gsnsim show`."""

from pathlib import Path

from gsnsim.engine.protocol import Protocol
from gsnsim.experiments.protocols import find_protocol
from gsnsim.report.listing import listing


def show(protocol: str | type[Protocol]) -> str:
    """The listing of a protocol: a listed name, "my_file.py:MyProtocol" or a class."""
    _, found = find_protocol(protocol, Path.cwd())
    return listing(protocol if isinstance(protocol, str) else found.__name__, found)
