"""What a protocol may assume about the network that it runs on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum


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
    _first_mean: Callable[[], float] = field(default=float, repr=False, compare=False, kw_only=True)
    _kernel_key: int = field(default=0, repr=False, compare=False, kw_only=True)
    """Seeds what kernels draw."""

    @property
    def first_mean(self) -> float:
        """The mean of the nodes' first readings, taken as they are installed. NaN until there are any."""
        return self._first_mean()

    @property
    def mean_value(self) -> float:
        """The true field's mean over the area and the whole run. A run whose nodes read it gets a note."""
        return self._mean()
