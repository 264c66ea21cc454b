"""Labels for the regions and the patches between them, and which lies in which."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from gsnsim import Message, NodeId, Protocol, State, Timer, Truth

from . import scoring
from .boundary import Sides
from .boundary_cycle import BoundaryCycle, Traced


class Label(Message):
    step: int
    region: NodeId
    parent: NodeId


class Within(Message):
    step: int
    container: NodeId
    to: frozenset[NodeId]


class Labelled(Timer):
    """Tells the protocol above that `patches[step]` is final, but for its container."""

    step: int


@dataclass(slots=True)
class Patch:
    """What a node knows of its patch at one step. The parents form a tree whose root is the leader."""

    sides: Sides
    enclosed: frozenset[NodeId]
    unheard: int
    region: NodeId | None = None
    parent: NodeId | None = None
    children: list[NodeId] = field(default_factory=list)
    container: NodeId | None = None


class Regions(Protocol):
    """Give each region, and each patch outside, one label and the label of the patch that surrounds it.

    The label is the id of the node that led the walk round the outline, so each node is labelled just once.
    """

    OUTSIDE = State(initial=True)
    INSIDE = State()
    HOLE = State()
    SURROUNDED = State()
    ANY = OUTSIDE | INSIDE | HOLE | SURROUNDED

    runs_on = BoundaryCycle
    publishes = ("region", "container", "region_step")
    complexity = {"messages_sent": "O(n * log(n))"}

    @OUTSIDE.spontaneously
    def start(self) -> None:
        """Begin with no label."""
        self.patches: dict[int, Patch] = {}

    @ANY.whenever(Traced)
    def begin(self, event: Traced) -> None:
        """The leader of an outline takes its own id as the label."""
        sides = self.below.below.sides[event.step]
        alike = sum(side == sides[self.id] for side in sides.values())
        self.patches[event.step] = Patch(sides, event.enclosed, unheard=alike)
        self.recall()
        if event.leads:
            self.adopt(Label(event.step, self.id, self.id), self.id)
        elif not sides:
            self.notify(Labelled(event.step))

    @ANY.receiving(Label)
    def adopt(self, label: Label, sender: NodeId) -> None:
        """Take and repeat the first label from this side, and tell the neighbours in a hole whose it is."""
        patch = self.patches.get(label.step)
        if patch is None:
            self.defer(label, sender)
        elif sender in patch.sides and patch.sides[sender] == patch.sides[self.id]:
            if patch.region is None:
                patch.region, patch.parent = label.region, sender
                patch.unheard -= sender != self.id
                self.broadcast(Label(label.step, label.region, sender))
                if patch.enclosed:
                    self.broadcast(Within(label.step, label.region, patch.enclosed))
                self.show(label.step)
                self.recall()
            elif label.parent == self.id:
                patch.children.append(sender)
            patch.unheard -= 1
            if not patch.unheard:
                self.notify(Labelled(label.step))

    @ANY.receiving(Within)
    def enclose(self, within: Within, sender: NodeId) -> None:
        """Take the container, and pass it to all planar neighbours but those in this patch's own holes."""
        if self.id not in within.to:
            return
        patch = self.patches.get(within.step)
        if patch is None or patch.region is None:
            self.defer(within, sender)
        elif patch.container is None and patch.region != within.container:
            patch.container = within.container
            others = frozenset(patch.sides) - patch.enclosed - {self.id}
            self.broadcast(Within(within.step, within.container, others))
            self.show(within.step)

    def show(self, step: int) -> None:
        patch = self.patches[step]
        if patch.region is not None and step >= self.published.get("region_step", 0):
            container = math.nan if patch.container is None else patch.container
            self.publish(region=patch.region, container=container, region_step=step)
            if patch.sides[self.id]:
                self.become(self.INSIDE if patch.container is None else self.SURROUNDED)
            else:
                self.become(self.OUTSIDE if patch.container is None else self.HOLE)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.regions(truth)
