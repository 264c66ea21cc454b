"""The Gabriel graph (Gabriel and Sokal, 1969): a planar part of the network that connects the same nodes."""

from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Restriction, State, Timer, Truth

from .scoring import structure as scoring_structure
from .spots import Spot, spot_of, squared


class Position(Message):
    x_m: float
    y_m: float


class Planarised(Timer):
    """Tells the protocol above that `links` is final at this node. Its neighbours may not be ready yet."""


class Gabriel(Protocol):
    """Keep each link that has no other node in or on the circle whose diameter it is.

    Of several nodes on one spot, the lowest id takes the spot's links and the others link to it alone.
    Each link is published once, by its end of higher id, as `link_1`, `link_2` and so on.
    """

    LISTENING = State(initial=True)
    PLANAR = State()

    restrictions = (
        Restriction.FIXED_NODES,
        Restriction.RELIABLE,
        Restriction.UNIT_DISK,
        Restriction.KNOWN_NEIGHBOURS,
    )
    publishes = ("planar_links",)
    complexity = {"once_messages_sent": "n", "once_bytes_sent": "33 * n", "messages_sent": "0"}

    spot: Spot
    heard: dict[NodeId, Spot]
    """Every neighbour."""
    links: dict[NodeId, Spot]
    """The neighbours in the planar graph."""

    @LISTENING.spontaneously
    def announce(self) -> None:
        """Tell the neighbours where this node is."""
        self.spot, self.heard, self.links = spot_of(self.position), {}, {}
        self.expected = len(self.neighbours)
        self.count_flops(2)
        self.broadcast(Position(*self.position))
        self.choose_links()

    @LISTENING.receiving(Position)
    def note(self, position: Position, sender: NodeId) -> None:
        """Note where the sender is, and choose the links once all neighbours are heard."""
        self.heard[sender] = spot_of((position.x_m, position.y_m))
        self.count_flops(2)
        self.choose_links()

    def choose_links(self) -> None:
        if len(self.heard) < self.expected:
            return
        nodes = sorted({**self.heard, self.id: self.spot}.items(), reverse=True)
        owner = {spot: node for node, spot in nodes}
        if owner[self.spot] == self.id:
            kept = {owner[spot] for spot in owner if not self.blocked(spot, owner)}
            kept.update(node for node, spot in nodes if spot == self.spot)
        else:
            kept = {owner[self.spot]}
        self.links = {node: self.heard[node] for node in sorted(kept - {self.id})}
        lower = {f"link_{number}": node for number, node in enumerate(self.links, 1) if node < self.id}
        self.publish(planar_links=len(self.links), **lower)
        self.become(self.PLANAR)
        self.notify(Planarised())

    def blocked(self, end: Spot, spots: Mapping[Spot, NodeId]) -> bool:
        length, others = squared(self.spot, end), spots.keys() - {self.spot, end}
        return any(self.blocks(squared(self.spot, other), squared(other, end), length) for other in others)

    @staticmethod
    def blocks(first: int, second: int, link: int) -> bool:
        """Whether a third node removes a link, from the squares of its distances to the ends."""
        return first + second <= link

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_structure.planar(truth, scoring_structure.in_circle)
