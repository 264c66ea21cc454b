"""Mobile nodes find the edge of a plume or a shower, and patrol it."""

import math
from typing import Annotated

from pydantic import Field

from gsnsim import Message, NodeId, Protocol, Sample, State, Truth

from .scoring import edge_distances


class Edge(Message):
    """The sender has just crossed the edge here."""

    x_m: float
    y_m: float


class EdgeFollowing(Protocol):
    """Weave along a contour of the field: turn one way inside it and the other way outside."""

    SEARCHING = State(initial=True)
    FOLLOWING = State()

    publishes = ("following",)
    complexity = {"messages_sent": "<= n", "bytes_sent": "<= 33 * n", "flops": "<= 12 * n"}

    threshold: Annotated[float, Field(description="The edge is where the field has this value.")] = 0.5
    speed_mps: Annotated[float, Field(gt=0, description="The speed that a node asks for.")] = 10.0
    turn_rad: Annotated[float, Field(gt=0, le=math.pi, description="A follower's turn at each step.")] = 0.8
    patience: Annotated[int, Field(ge=1, description="Steps without a crossing until a new course.")] = 16
    reversal: Annotated[float, Field(ge=0, le=1, description="The chance of turning back at a crossing.")] = (
        0.05
    )

    @SEARCHING.spontaneously
    def start(self) -> None:
        self.inside: bool | None = None
        self.heading = self.crossed = 0.0
        self.called = self.left = False
        self.search()

    @(SEARCHING | FOLLOWING).whenever(Sample)
    def sense(self, sample: Sample) -> None:
        inside = self.inside if math.isnan(sample.value) else sample.value > self.threshold
        self.waited += 1
        if self.inside is not None and inside != self.inside:
            self.cross(Edge(*self.position))
        self.inside = inside
        if self.waited > self.patience:
            self.search()
        elif self.state is self.FOLLOWING:
            self.count_flops(1)
            self.head(self.heading + (self.turn_rad if inside == self.left else -self.turn_rad))

    @SEARCHING.receiving(Edge)
    def approach(self, edge: Edge, sender: NodeId) -> None:
        """Make for the first crossing that is heard of."""
        if not self.called:
            x_m, y_m = self.position
            self.called, self.waited = True, 0
            self.count_flops(3)
            self.head(math.atan2(edge.y_m - y_m, edge.x_m - x_m))

    def cross(self, edge: Edge) -> None:
        """The edge runs about midway between the headings at its last two crossings."""
        heading = self.heading
        if self.state is self.FOLLOWING:
            self.count_flops(2)
            self.heading = (heading + self.crossed) / 2
            if self.random.random() < self.reversal:
                self.count_flops(2)
                self.left, self.heading, heading = not self.left, self.heading + math.pi, heading + math.pi
        self.crossed, self.waited = heading, 0
        self.broadcast(edge)
        self.publish(following=True)
        self.become(self.FOLLOWING)

    def search(self) -> None:
        """Go straight in a random direction."""
        self.called, self.waited, self.left = False, 0, bool(self.random.random() < 0.5)
        self.count_flops(1)
        self.head(math.tau * self.random.random())
        self.publish(following=False)
        self.become(self.SEARCHING)

    def head(self, heading: float) -> None:
        self.heading = heading
        self.count_flops(4)
        self.steer(self.speed_mps * math.cos(heading), self.speed_mps * math.sin(heading))

    @classmethod
    def score(cls, truth: Truth) -> dict[str, float]:
        return edge_distances(truth, cls.threshold)
