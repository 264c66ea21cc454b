"""What a protocol may assume about the network that it runs on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property


class Restriction(Enum):
    """An assumption that a protocol declares. A scenario that breaks it is refused before the run."""

    FIXED_NODES = "nodes do not move"
    RELIABLE = "no message, node or sample is lost"
    SYNCHRONOUS = "clocks agree and messages arrive at once"
    UNIT_DISK = "two nodes are linked exactly when they are in range"
    CONNECTED = "the network is connected at the first step"
    SINK = "one node has the role 'sink'"
    KNOWN_NEIGHBOURS = "a node knows its neighbours' ids"


@dataclass(frozen=True)
class Network:
    """What whoever installs the nodes knows, and may build into them."""

    range_m: float
    interval_s: float
    moving: bool = False
    reliable: bool = True
    """Whether no message, node or sample is lost, for as long as the batteries last."""
    dry_value: float | None = None
    """The reading that means "nothing here": 0 for rain, None for a quantity such as temperature."""
    lossless: bool = field(default=True, kw_only=True)
    """The same, except that samples may be missing."""
    _mean: Callable[[], float] = field(default=float, repr=False, compare=False)

    @cached_property
    def mean_value(self) -> float:
        """The field's climate: one mean over the area and the run, from which a threshold can be set."""
        return self._mean()
