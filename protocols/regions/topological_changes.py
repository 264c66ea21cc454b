"""How regions change from one step to the next, by the nodes that they have in common."""

from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, State, Truth

from . import scoring
from .labels import Labelled, Regions


class Overlap(Message):
    """The regions that a subtree's nodes are in at the other of `step - 1` and `step`."""

    step: int
    old: bool
    """Whether the subtree is of the earlier step."""
    regions: frozenset[NodeId]


class TopologicalChanges(Protocol):
    """Report at a region's leader when the region appears, vanishes, splits or is formed by a merger.

    A region of one step continues in each region of the next with which it shares a node.
    """

    OUTSIDE = State(initial=True)
    INSIDE = State()
    APPEARED = State()
    VANISHED = State()
    MERGED = State()
    SPLIT = State()
    ANY = OUTSIDE | INSIDE | APPEARED | VANISHED | MERGED | SPLIT

    runs_on = Regions
    publishes = ("appeared", "vanished", "merged", "split")
    complexity = {"messages_sent": "O(n * log(n))"}

    @OUTSIDE.spontaneously
    def start(self) -> None:
        """Begin with no change seen."""
        self.labelled: set[int] = set()
        self.parts: dict[tuple[int, bool], dict[NodeId, frozenset[NodeId]]] = {}
        self.changes: list[tuple[int, str]] = []
        self.publish(**dict.fromkeys(self.publishes, 0))

    @ANY.whenever(Labelled)
    def compare(self, event: Labelled) -> None:
        """With the labels of two steps in a row, tell each of the two regions about the other."""
        self.labelled.add(event.step)
        self.become(self.INSIDE if self.region_at(event.step) else self.OUTSIDE)
        for step in (event.step, event.step + 1):
            if self.labelled >= {step - 1, step}:
                before, after = self.region_at(step - 1), self.region_at(step)
                if before:
                    self.collect(Overlap(step, True, after), self.id)
                if after:
                    self.collect(Overlap(step, False, before), self.id)

    @ANY.receiving(Overlap)
    def collect(self, overlap: Overlap, sender: NodeId) -> None:
        """Once this node and its children have reported, tell the parent. The leader names the change."""
        step, old = overlap.step, overlap.old
        parts, patch = self.parts.setdefault((step, old), {}), self.below.patches[step - old]
        parts[sender] = overlap.regions
        if self.id not in parts or len(parts) <= len(patch.children):
            return
        # Two labels tell as much as all of them would.
        regions = frozenset(sorted(frozenset().union(*self.parts.pop((step, old)).values()))[:2])
        if patch.parent != self.id:
            self.send(patch.parent, Overlap(step, old, regions))
        elif not regions:
            self.become(self.VANISHED if old else self.APPEARED)
            self.report(step)
        elif len(regions) > 1:
            self.become(self.SPLIT if old else self.MERGED)
            self.report(step)

    def region_at(self, step: int) -> frozenset[NodeId]:
        patch = self.below.patches[step]
        return frozenset([patch.region] if patch.sides.get(self.id) else [])

    def report(self, step: int) -> None:
        name = self.state.name.lower()
        self.changes.append((step, name))
        self.publish(**{name: self.published[name] + 1})

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.changes(truth)
