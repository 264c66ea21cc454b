"""The protocol `early-warning`, which forecasts the rain's arrival from the nodes' own motion estimate."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """In the first release, this package's name was that of `protocol.py`."""
    if name != "EarlyWarning":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(".protocol", __name__), name)
