"""Look-ups in name tables, which refuse an unknown name with the choices."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

from gsnsim.base.errors import InputError

T = TypeVar("T")

MOST_CHOICES_SHOWN = 30


def hint(name: str, choices: Iterable[str]) -> str:
    """The nearest match to `name`, if there is one, and the choices."""
    names = sorted(choices)
    if not names:
        return "There is none to choose from."
    nearest = get_close_matches(name, names, n=1) or get_close_matches(name.lower(), names, n=1)
    listed = ", ".join(names[:MOST_CHOICES_SHOWN]) + (", …" if len(names) > MOST_CHOICES_SHOWN else "")
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"The choices are: {listed}."


def lookup(table: Mapping[str, T], name: str, what: str) -> T:
    """The entry of `table` under `name`; `what` is the family's noun, such as "protocol"."""
    if name not in table:
        raise InputError(f"Unknown {what} '{name}'. {hint(name, table)}")
    return table[name]
