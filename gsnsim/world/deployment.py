"""What every deployment gives a run: where each node is, step by step."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from types import MappingProxyType

from gsnsim.base.arrays import Floats


class Deployment(ABC):
    """The nodes' places. Nodes are numbered from 0."""

    nodes: int
    moving: bool = True
    placed: bool = True
    """Whether the places mean something, and are not only a drawing."""
    labels: Sequence[str] | None = None
    """The nodes' names in the user's file."""
    sink: int | None = None
    """The node that collects, where the deployment has one."""
    roles: Mapping[int, str] = MappingProxyType({})
    """The further nodes that are no ordinary sensors."""
    batteries_j: Mapping[int, float] = MappingProxyType({})
    ranges_m: Floats | None = None
    """Where nodes differ from the scenario's keys. NaN stands for the radio's range."""
    others: "Deployment | None" = None
    """If the last node is an added sink, the deployment without it."""
    remarks: tuple[str, ...] = ()

    @abstractmethod
    def positions(self) -> Iterator[Floats]:
        """A C-ordered (nodes, 2) array for each step, without end; NaN for a node that is absent.

        Every call starts the same movement again, and an array is never changed once it is given.
        """


class Fixed(Deployment):
    """Nodes that stand still."""

    moving = False

    def __init__(self, xy: Floats, *, labels: Sequence[str] | None = None, sink: int | None = None) -> None:
        self.xy, self.nodes, self.labels, self.sink = xy.astype(float, order="C"), len(xy), labels, sink

    def positions(self) -> Iterator[Floats]:
        return repeat(self.xy)
