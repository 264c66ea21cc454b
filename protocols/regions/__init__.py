"""Protocols on the regions where the field exceeds a threshold."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """In the first release, this package's name was that of `labels.py`."""
    if name not in ("Regions", "Labelled"):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(".labels", __name__), name)
