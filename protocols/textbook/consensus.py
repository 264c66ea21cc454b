"""Average consensus with Metropolis weights (Xiao, Boyd and Lall, 2005)."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from gsnsim import Message, NodeId, Protocol, Restriction, Sample, State, Truth

from .scoring import consensus as scoring_consensus


class Share(Message):
    round: int
    degree: int
    total: float
    weight: float


class Consensus(Protocol):
    """Bring every node to the mean of all first samples, by averaging with the neighbours in rounds.

    After k rounds a node is within λ^k · |samples − mean| / weight of the mean, where λ is the second
    largest absolute eigenvalue of the averaging matrix. The weight is 1 unless some samples are missing.
    """

    WAITING = State(initial=True)
    AVERAGING = State()

    restrictions = (Restriction.FIXED_NODES, Restriction.RELIABLE, Restriction.KNOWN_NEIGHBOURS)
    publishes = ("average", "rounds_done")
    complexity = {"messages_sent": "rounds * n", "flops": "rounds * n * (6 * d + 1)"}

    rounds: Annotated[int, Field(ge=1, le=100, description="The most rounds of averaging a step.")] = 5

    first = math.nan

    @WAITING.whenever(Sample)
    def start(self, sample: Sample) -> None:
        """Start from the first sample. A node that has none takes part with a weight of 0."""
        self.first, known = sample.value, not math.isnan(sample.value)
        self.own = Share(0, len(self.neighbours), sample.value if known else 0.0, float(known))
        self.heard: dict[int, list[Share]] = {}
        self.allowed = 0
        self.publish(average=sample.value, rounds_done=0)
        self.become(self.AVERAGING)
        self.allow(sample)

    @WAITING.receiving(Share)
    def hold(self, share: Share, sender: NodeId) -> None:
        """Keep it until this node has a sample too."""
        self.defer(share, sender)

    @AVERAGING.whenever(Sample)
    def allow(self, sample: Sample) -> None:
        """Allow this step's rounds, and begin the next one if none is under way."""
        if self.own.round == self.allowed:
            self.broadcast(self.own)
        self.allowed += self.rounds
        self.advance()

    @AVERAGING.receiving(Share)
    def collect(self, share: Share, sender: NodeId) -> None:
        """Once all neighbours' shares of the round are in, move towards them and begin the next."""
        self.heard.setdefault(share.round, []).append(share)
        self.advance()

    def advance(self) -> None:
        while self.own.round < self.allowed and len(self.heard.get(self.own.round, ())) == self.own.degree:
            self.own = own = averaged(self.own, self.heard.pop(self.own.round, []))
            self.publish(average=own.total / own.weight if own.weight else math.nan, rounds_done=own.round)
            self.count_flops(6 * own.degree + bool(own.weight))
            if own.round < self.allowed:
                self.broadcast(own)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_consensus.average(truth)


def averaged(own: Share, others: list[Share]) -> Share:
    total, weight = own.total, own.weight
    for other in others:
        damping = 1 + max(own.degree, other.degree)
        total += (other.total - own.total) / damping
        weight += (other.weight - own.weight) / damping
    return Share(own.round + 1, own.degree, total, weight)
