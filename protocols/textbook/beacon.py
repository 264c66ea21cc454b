"""The smallest protocol that uses the radio."""

from gsnsim import Message, NodeId, Protocol, RoundEnd, Sample, State


class Reading(Message):
    value: float


class Beacon(Protocol):
    """Broadcast one sample a step, and count the messages heard."""

    RUNNING = State(initial=True)

    publishes = ("heard",)
    complexity = {"messages_sent": "n", "bytes_sent": "25 * n", "flops": "0"}

    @RUNNING.spontaneously
    def start(self) -> None:
        self.heard = 0

    @RUNNING.whenever(Sample)
    def announce(self, sample: Sample) -> None:
        self.broadcast(Reading(sample.value))

    @RUNNING.receiving(Reading)
    def count(self, reading: Reading, sender: NodeId) -> None:
        self.heard += 1

    @RUNNING.whenever(RoundEnd)
    def report(self, end: RoundEnd) -> None:
        self.publish(heard=self.heard)
