"""Leader election by extinction: of all the floods, only the best candidate's is not stopped."""

from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Restriction, State, Truth

from .scoring import spreading as scoring_spreading


class Ballot(Message):
    ticket: float
    node: NodeId


class LeaderElection(Protocol):
    """Agree on one leader in each connected part: the node that draws the highest ticket.

    With ids for tickets, ids that rise across the area would have a node change its mind up to n times.
    With random ones it does so about ln n times.
    """

    CANDIDATE = State(initial=True)
    FOLLOWER = State()

    restrictions = (Restriction.FIXED_NODES, Restriction.RELIABLE)
    publishes = ("leader", "parent")
    complexity = {"once_messages_sent": "O(n * log(n))", "messages_sent": "0"}

    @CANDIDATE.spontaneously
    def stand(self) -> None:
        """Draw a ticket and announce it."""
        self.ticket = self.random.random()
        self.support(Ballot(self.ticket, self.id))

    @CANDIDATE.receiving(Ballot)
    @FOLLOWER.receiving(Ballot)
    def compare(self, ballot: Ballot, sender: NodeId) -> None:
        """Follow a better candidate than the best so far, and pass its ballot on."""
        if (ballot.ticket, ballot.node) > (self.best.ticket, self.best.node):
            self.support(ballot)
            self.publish(parent=sender)
            self.become(self.FOLLOWER)

    def support(self, ballot: Ballot) -> None:
        self.best = ballot
        self.broadcast(ballot)
        self.publish(leader=ballot.node)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_spreading.leaders(truth)
