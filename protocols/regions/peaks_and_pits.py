"""The local extremes of the samples, flat ones included."""

import math
from array import array
from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Restriction, Sample, State, Truth

from . import scoring


class Height(Message):
    step: int
    value: float


class Slopes(Message):
    """Whether the plateau of this value has a higher neighbour, and whether it has a lower one."""

    step: int
    value: float
    up: bool
    down: bool


class PeaksAndPits(Protocol):
    """Find the nodes that are higher, or lower, than all their neighbours.

    Linked nodes of equal value are judged together. A node without a sample takes no part in that step.
    """

    FLAT = State(initial=True)
    SLOPE = State()
    PEAK = State()
    PIT = State()
    ANY = FLAT | SLOPE | PEAK | PIT

    restrictions = (Restriction.FIXED_NODES, Restriction.RELIABLE, Restriction.KNOWN_NEIGHBOURS)
    publishes = ("peak", "pit", "parent", "peak_step")
    complexity = {"messages_sent": "<= 3 * n", "max_node_messages_sent": "<= 3"}

    @FLAT.spontaneously
    def start(self) -> None:
        """Count the neighbours."""
        self.degree, self.samples = len(self.neighbours), array("d")
        self.heard: dict[int, dict[NodeId, float]] = {}
        self.slopes: dict[int, tuple[bool, bool]] = {}

    @ANY.whenever(Sample)
    def tell(self, sample: Sample) -> None:
        """Broadcast the sample."""
        self.samples.append(sample.value)
        self.broadcast(height := Height(sample.step, sample.value))
        self.compare(height, self.id)

    @ANY.receiving(Height)
    def compare(self, height: Height, sender: NodeId) -> None:
        """Once all neighbours have told a step, see if any is higher or lower, and tell the equal ones."""
        step, heard = height.step, self.heard.setdefault(height.step, {})
        heard[sender] = height.value
        if len(heard) <= self.degree:
            return
        value = self.heard.pop(step).pop(self.id)
        higher = [node for node in sorted(heard) if heard[node] > value]
        up, down = bool(higher), any(other < value for other in heard.values())
        if step > self.published.get("peak_step", -1):
            self.publish(parent=max(higher, key=heard.__getitem__, default=math.nan), peak_step=step)
        self.judge(step, up, down)
        if (up or down) and value in heard.values():
            self.broadcast(Slopes(step, value, up, down))
        self.recall()

    @ANY.receiving(Slopes)
    def share(self, slopes: Slopes, sender: NodeId) -> None:
        """Pass on what is new about this node's plateau."""
        if slopes.step not in self.slopes:
            self.defer(slopes, sender)
        elif slopes.value == self.samples[slopes.step]:
            up, down = self.slopes[slopes.step]
            if slopes.up > up or slopes.down > down:
                self.judge(slopes.step, up or slopes.up, down or slopes.down)
                self.broadcast(Slopes(slopes.step, slopes.value, *self.slopes[slopes.step]))

    def judge(self, step: int, up: bool, down: bool) -> None:
        self.slopes[step] = up, down
        if step == self.published["peak_step"]:
            self.publish(peak=down and not up, pit=up and not down)
            self.become((self.SLOPE if down else self.PIT) if up else (self.PEAK if down else self.FLAT))

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.extremes(truth)
