"""Boundary nodes, by comparing each sample with those of the neighbours in a planar graph."""

import math
from array import array
from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Sample, State, Timer, Truth

from ..textbook.gabriel import Gabriel, Planarised
from . import scoring
from .threshold import Threshold, level

Sides = dict[NodeId, bool]
"""Whether each of a node and its planar neighbours is inside. Those that have no side are left out."""


class Side(Message):
    step: int
    known: bool
    inside: bool


class Surveyed(Timer):
    """Tells the protocol above that `sides[step]` is there. Steps may come out of order."""

    step: int


class Boundary(Protocol):
    """Find the nodes that are inside a region and have a planar neighbour outside it.

    A missing sample leaves a node on its side, and until its first sample it has none.
    Nodes on one spot all take the side of the lowest id.
    """

    UNKNOWN = State(initial=True)
    OUTSIDE = State()
    INSIDE = State()
    BOUNDARY = State()
    ANY = UNKNOWN | OUTSIDE | INSIDE | BOUNDARY

    runs_on = Gabriel
    publishes = ("inside", "boundary", "boundary_step")
    complexity = {"messages_sent": "n", "bytes_sent": "27 * n", "once_messages_sent": "n"}

    threshold: Threshold = None

    @UNKNOWN.spontaneously
    def start(self) -> None:
        """Begin with no side."""
        self.held, self.planar = math.nan, False
        self.heard: dict[int, dict[NodeId, Side]] = {}
        self.sides: dict[int, Sides] = {}
        self.samples = array("d")  # for the scorer alone

    @UNKNOWN.whenever(Planarised)
    def begin(self, event: Planarised) -> None:
        """Take up the sides that came before the links were known."""
        self.planar = True
        self.recall()

    @ANY.whenever(Sample)
    def tell(self, sample: Sample) -> None:
        """Broadcast whether the sample exceeds the threshold."""
        self.samples.append(sample.value)
        self.held = self.held if math.isnan(sample.value) else sample.value
        side = Side(sample.step, not math.isnan(self.held), self.held > level(self, self.threshold))
        self.broadcast(side)
        self.note(side, self.id)

    @ANY.receiving(Side)
    def note(self, side: Side, sender: NodeId) -> None:
        """Once this node and all its planar neighbours have told a step, compare their sides."""
        if not self.planar:
            self.defer(side, sender)
        elif sender in self.below.links or sender == self.id:
            heard = self.heard.setdefault(side.step, {})
            heard[sender] = side
            if len(heard) > len(self.below.links):
                self.compare(side.step, self.heard.pop(side.step))

    def compare(self, step: int, heard: dict[NodeId, Side]) -> None:
        here = [self.id, *(node for node, spot in self.below.links.items() if spot == self.below.spot)]
        heard |= dict.fromkeys(here, heard[min(here)])
        sides = {node: side.inside for node, side in heard.items() if side.known and heard[self.id].known}
        self.sides[step] = self.sides[step - 1] if sides == self.sides.get(step - 1) else sides
        if sides and step > self.published.get("boundary_step", -1):
            inside, boundary = sides[self.id], self.on_boundary(step)
            self.publish(inside=inside, boundary=boundary, boundary_step=step)
            self.become(self.BOUNDARY if boundary else self.INSIDE if inside else self.OUTSIDE)
        self.notify(Surveyed(step))

    def on_boundary(self, step: int) -> bool:
        return self.sides[step].get(self.id, False) and not all(self.sides[step].values())

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.boundary(truth)
