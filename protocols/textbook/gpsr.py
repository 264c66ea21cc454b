"""Greedy perimeter stateless routing (Karp and Kung, 2000).

The rule for changing faces is left out. In a Gabriel graph or a connected part of one, the first face always
has a node that is nearer to a reachable target (Frey and Stojmenović, 2006).
"""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from gsnsim import Message, NodeId, Protocol, Restriction, State, Truth

from .gabriel import Gabriel, Planarised
from .scoring import spreading as scoring_spreading
from .spots import next_anticlockwise, spot_of, squared


class Greedy(Message):
    source: NodeId
    hops: int


class Perimeter(Message):
    source: NodeId
    hops: int
    stuck_at: tuple[int, int]
    first_link: tuple[NodeId, NodeId]


class Gpsr(Protocol):
    """Route a packet from each source to the sink by position: greedily, and round the face of a void."""

    WAITING = State(initial=True)
    ROUTING = State()

    runs_on = Gabriel
    restrictions = (Restriction.SINK, Restriction.FIXED_NODES)
    publishes = ("parent", "forwarded", "detoured", "delivered", "dropped")
    complexity = {"once_messages_sent": "O(n * sqrt(n / d))", "messages_sent": "0"}

    source_share: Annotated[float, Field(ge=0, le=1, description="The chance that a node is a source.")] = 1.0

    @WAITING.spontaneously
    def start(self) -> None:
        """Draw whether to be a source, and look up the sink."""
        self.is_source = self.role != "sink" and self.random.random() < self.source_share
        self.sink, position = self.sink_address
        self.target = spot_of(position)
        self.count_flops(2)
        self.delivered: dict[NodeId, int] = {}
        self.dropped: list[NodeId] = []
        self.publish(forwarded=0, detoured=0, delivered=0, dropped=0)

    @WAITING.receiving(Greedy)
    @WAITING.receiving(Perimeter)
    def hold(self, packet: Greedy | Perimeter, sender: NodeId) -> None:
        """Keep it until this node knows its planar links."""
        self.defer(packet, sender)

    @WAITING.whenever(Planarised)
    def begin(self, event: Planarised) -> None:
        """Find the nearest to the sink among this node and its neighbours. A source sends its packet."""
        spots = {**self.below.heard, self.id: self.below.spot}
        self.nearest = min(spots, key=lambda n: (squared(spots[n], self.target), n != self.sink, n))
        self.become(self.ROUTING)
        if self.is_source:
            self.approach(Greedy(self.id, 0), self.id)

    @ROUTING.receiving(Greedy)
    def approach(self, packet: Greedy | Perimeter, sender: NodeId) -> None:
        """Pass it to the neighbour nearest the sink. If this node is nearer, start round the void."""
        if self.id == self.sink:
            self.delivered[packet.source] = packet.hops
            self.publish(delivered=len(self.delivered))
        elif self.nearest != self.id:
            self.forward(self.nearest, Greedy(packet.source, packet.hops + 1))
        elif (to := next_anticlockwise(self.below.spot, self.target, self.below.links)) is not None:
            self.forward(to, Perimeter(packet.source, packet.hops + 1, self.below.spot, (self.id, to)))
        else:
            self.drop(packet)

    @ROUTING.receiving(Perimeter)
    def skirt(self, packet: Perimeter, sender: NodeId) -> None:
        """Follow the face until nearer than where it got stuck. After a full circuit, drop it."""
        here, links = self.below.spot, self.below.links
        to = next_anticlockwise(here, links[sender], links)
        if squared(here, self.target) < squared(packet.stuck_at, self.target):
            self.approach(packet, sender)
        elif to is None or packet.first_link == (self.id, to):
            self.drop(packet)
        else:
            self.forward(to, Perimeter(packet.source, packet.hops + 1, packet.stuck_at, packet.first_link))

    def forward(self, to: NodeId, packet: Greedy | Perimeter) -> None:
        self.send(to, packet)
        detoured = self.published["detoured"] + isinstance(packet, Perimeter)
        self.publish(parent=to, forwarded=self.published["forwarded"] + 1, detoured=detoured)

    def drop(self, packet: Greedy | Perimeter) -> None:
        self.dropped.append(packet.source)
        self.publish(dropped=len(self.dropped))

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_spreading.routes(truth)
