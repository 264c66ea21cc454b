"""Aggregation in the network, as in TAG (Madden and others, 2002)."""

import math
from array import array
from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Sample, State, Truth

from .scoring import spreading as scoring_spreading
from .tree import Tree


class Summary(Message):
    step: int
    count: int = 0
    total: float = 0.0
    least: float = math.inf
    most: float = -math.inf


class Aggregation(Protocol):
    """Bring each step's count, mean, minimum and maximum to the sink, with one message a node.

    A sample that is taken before the tree has settled may be left out. None is counted twice.
    """

    RUNNING = State(initial=True)

    runs_on = Tree
    publishes = ("subtree_step", "subtree_count", "subtree_mean", "subtree_min", "subtree_max")
    complexity = {"messages_sent": "n - 1", "max_node_messages_sent": "1", "once_messages_sent": "n"}

    @RUNNING.spontaneously
    def start(self) -> None:
        """Begin with nothing collected."""
        self.parts: dict[int, dict[NodeId, Summary]] = {}
        self.samples = array("d")  # for the scorer alone

    @RUNNING.whenever(Sample)
    def contribute(self, sample: Sample) -> None:
        """Collect this node's own sample."""
        value, step = sample.value, sample.step
        self.samples.append(value)
        if "hops" in self.published:
            own = Summary(step) if math.isnan(value) else Summary(step, 1, value, value, value)
            self.collect(own, self.id)

    @RUNNING.receiving(Summary)
    def collect(self, part: Summary, sender: NodeId) -> None:
        """Once this node and all its children have reported a step, send one summary to the parent."""
        parts = self.parts.setdefault(part.step, {})
        parts[sender] = part
        if parts.keys() >= {self.id, *self.below.children}:
            whole = merged(part.step, list(self.parts.pop(part.step).values()))
            self.count_flops(len(parts))
            if self.role != "sink":
                self.send(self.below.parent, whole)
            if whole.step > self.published.get("subtree_step", -1):
                self.report(whole)

    def report(self, whole: Summary) -> None:
        figures = (whole.total / whole.count, whole.least, whole.most) if whole.count else (math.nan,) * 3
        self.count_flops(bool(whole.count))
        self.publish(**dict(zip(self.publishes, (whole.step, whole.count, *figures), strict=True)))

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_spreading.aggregate(truth)


def merged(step: int, parts: list[Summary]) -> Summary:
    count, total = sum(part.count for part in parts), sum(part.total for part in parts)
    return Summary(step, count, total, min(part.least for part in parts), max(part.most for part in parts))
