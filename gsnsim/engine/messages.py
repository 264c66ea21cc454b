"""What can happen to a node: a sample, a message, a timer, the end of a round."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from numbers import Number
from types import MappingProxyType
from typing import Any, NamedTuple, dataclass_transform

import numpy as np

from gsnsim.base.errors import ProtocolError

NodeId = int

HEADER_BYTES = 17
"""What an IEEE 802.15.4 frame with short addresses adds to its payload."""
NUMBER_BYTES = 8
_FIXED_BYTES = {"float": NUMBER_BYTES, "int": NUMBER_BYTES, "NodeId": NUMBER_BYTES, "bool": 1}


class Sample(NamedTuple):
    """The event of a new reading of the node's sensor.

    Attributes
    ----------
    value : float
        The reading, NaN if there is none.
    time_s : float
        Its time by the node's own clock.
    step : int
        The step of the run, from 0.
    """

    value: float
    time_s: float
    step: int


class RoundEnd(NamedTuple):
    """The end of a step: all that its sample set off has arrived, and the next sample is due."""

    step: int


class Start:
    """The event that `State.spontaneously` handles."""


@dataclass_transform(frozen_default=True)
class _Record:
    """A subclass is a frozen dataclass of its annotated fields."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        # The guard below serves instead, so that a subclass may also be decorated as a dataclass.
        for guard in ("__setattr__", "__delattr__"):
            delattr(cls, guard)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")


class Message(_Record):
    """Subclass it and annotate the fields: `class Reading(Message): value: float`.

    Every receiver gets the same object, so it is frozen: lists, sets, dicts and arrays in it arrive as
    read-only copies of what they were when it was sent.
    """


class Timer(_Record):
    """Subclass it for each kind of timeout, pass one to `set_timer`, and handle it with `whenever`."""


class Packet(Message):
    """What a kernel of a round-based protocol broadcasts. Step and round travel in the header."""

    name: str
    step: int
    round: int
    numbers: np.ndarray


def _fixed_size(kind: type) -> int | None:
    """The bytes of every message of this class, if all its fields are plain numbers."""
    if not issubclass(kind, Message):
        raise ProtocolError(
            f"it sent a {kind.__name__}, but a message must be an instance of a Message subclass"
        )
    names = [getattr(field.type, "__name__", str(field.type)) for field in fields(kind)]
    if not all(name in _FIXED_BYTES for name in names):
        return None
    return HEADER_BYTES + sum(_FIXED_BYTES[name] for name in names)


fixed_size: Callable[[type], int | None] = cache(_fixed_size)


def describe(message: Message) -> tuple[str, int]:
    """A message's type in the ledger, and its bytes on the air."""
    if isinstance(message, Packet):
        return message.name, HEADER_BYTES + NUMBER_BYTES * len(message.numbers)
    return type(message).__name__, fixed_size(type(message)) or HEADER_BYTES + _size(message)


def _size(value: Any) -> int:
    if value is None:
        return 0
    if isinstance(value, bool | np.bool_):
        return 1
    if isinstance(value, Number):
        return NUMBER_BYTES
    if isinstance(value, str | bytes):
        return len(value.encode() if isinstance(value, str) else value)
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, Mapping):
        return sum(map(_size, value.items()))
    return sum(map(_size, vars(value).values() if isinstance(value, Message) else value))


def frozen(value: Any) -> Any:
    """A copy of `value` that neither its sender nor a receiver can change."""
    if value is None or isinstance(value, Number | np.bool_ | str | bytes):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        value = value.copy()
        value.flags.writeable = False
        return value
    if isinstance(value, Message):
        copy = object.__new__(type(value))
        vars(copy).update({name: frozen(field) for name, field in vars(value).items()})
        return copy
    if isinstance(value, Mapping):
        return MappingProxyType({key: frozen(entry) for key, entry in value.items()})
    if isinstance(value, set | frozenset):
        return frozenset(value)
    if isinstance(value, list | tuple):
        return getattr(value, "_make", tuple)(map(frozen, value))
    raise ProtocolError(
        f"this {type(value).__name__} cannot be sent; send numbers, text, arrays or collections of them"
    )
