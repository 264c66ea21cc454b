"""Flooding: the simplest way to reach every node."""

from collections.abc import Mapping

from gsnsim import Message, NodeId, Protocol, Restriction, State, Truth

from .scoring import spreading as scoring_spreading


class News(Message):
    hops: int


class Flooding(Protocol):
    """Spread one message from the sink: each node repeats it once."""

    IDLE = State(initial=True)
    TOLD = State()

    restrictions = (Restriction.SINK,)
    publishes = ("told", "told_s", "hops", "parent")
    complexity = {"once_messages_sent": "n", "once_messages_received": "n * d", "messages_sent": "0"}

    relays = True

    @IDLE.spontaneously
    def start(self) -> None:
        """The sink sends the news."""
        self.publish(told=False)
        if self.role == "sink":
            self.learn(hops=0)

    @IDLE.receiving(News)
    def hear(self, news: News, sender: NodeId) -> None:
        """Pass the news on. Later copies are ignored."""
        self.publish(parent=sender)
        self.learn(news.hops + 1)

    def learn(self, hops: int) -> None:
        if self.relays:
            self.broadcast(News(hops))
        self.publish(told=True, told_s=self.time_s, hops=hops)
        self.become(self.TOLD)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_spreading.spread(truth)
