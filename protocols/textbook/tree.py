"""A shortest-hop tree, by the asynchronous form of Bellman and Ford's method."""

import math
from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Restriction, State, Truth

from .scoring import spreading as scoring_spreading


class Offer(Message):
    hops: int
    parent: NodeId


class Tree(Protocol):
    """Build a tree of shortest paths to the sink, in which each node knows its parent and children.

    Where messages overtake each other a node may change its parent, and no node knows when that is over.
    """

    DETACHED = State(initial=True)
    ATTACHED = State()

    restrictions = (Restriction.SINK, Restriction.FIXED_NODES, Restriction.RELIABLE)
    publishes = ("hops", "parent", "children")
    complexity = {"once_messages_sent": "n", "once_bytes_sent": "33 * n", "messages_sent": "0"}

    hops = math.inf
    parent: NodeId
    """The sink is its own parent."""
    offers: dict[NodeId, Offer]
    """Each neighbour's newest offer, which is the one of fewest hops."""

    @DETACHED.spontaneously
    def start(self) -> None:
        """The sink makes the first offer."""
        self.offers = {}
        self.publish(children=0)
        if self.role == "sink":
            self.attach(self.id, hops=0)

    @DETACHED.receiving(Offer)
    @ATTACHED.receiving(Offer)
    def consider(self, offer: Offer, sender: NodeId) -> None:
        """Take the sender as parent if that shortens the path, and make a new offer."""
        if offer.hops <= self.offers.get(sender, offer).hops:
            self.offers[sender] = offer
        if offer.hops + 1 < self.hops:
            self.attach(sender, offer.hops + 1)
            self.publish(parent=sender)
        self.publish(children=len(self.children))

    def attach(self, parent: NodeId, hops: int) -> None:
        self.parent, self.hops = parent, hops
        self.broadcast(Offer(hops, parent))
        self.publish(hops=hops)
        self.become(self.ATTACHED)

    @property
    def children(self) -> set[NodeId]:
        """The neighbours whose parent this node is, as far as it has heard."""
        return {node for node, offer in self.offers.items() if offer.parent == self.id}

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_spreading.tree(truth)
