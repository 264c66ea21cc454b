"""What an engine is given at each step, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.engine.messages import Message
from gsnsim.engine.radio.links import Links


@dataclass(frozen=True)
class Stage:
    """The world at one step. Places and links hold for the whole step."""

    step: int
    time_s: float
    xy: Floats
    values: Floats
    """What the sensors read at `time_s`."""
    alive: Bools
    links: Links
    """Among all nodes that have a place, alive or not."""
    wiped: Ints
    """The nodes that lose their memory at this step."""
    read: Callable[[int, float], float]
    """What one node's sensor reads at another true time within the step, for a clock that is off."""
    known_xy: Floats
    """Where the nodes take themselves to be. Protocols see these places alone."""


class Engine(ABC):
    """Runs one protocol on every node, a step at a time, and keeps the ledger."""

    name: str

    @abstractmethod
    def advance(self, stage: Stage) -> None:
        """Run from this step's samples up to the next step's."""

    @abstractmethod
    def published(self) -> dict[str, Floats]:
        """What the nodes have published, by name. The arrays are good until the next step."""

    def under_way(self) -> list[Message]:
        """The messages that are on the air and have not arrived."""
        return []

    def nodes(self, layer: type[Any]) -> dict[int, Any]:
        """The live nodes' objects of one protocol, if the engine has such."""
        return {}
