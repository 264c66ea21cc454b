"""Gossip (Haas, Halpern and Li, 2002): flooding that trades reach for messages."""

from typing import Annotated

from pydantic import Field

from .flooding import Flooding


class Gossip(Flooding):
    """Spread one message from the sink: each node repeats it once, or by chance not at all."""

    complexity = {"once_messages_sent": "<= n", "once_messages_received": "<= n * d", "messages_sent": "0"}

    chance: Annotated[float, Field(ge=0, le=1, description="The chance that a node repeats the news.")] = 0.7

    def start(self) -> None:
        """Draw whether to repeat the news. The sink always sends it."""
        self.relays = self.role == "sink" or self.random.random() < self.chance
        self.publish(told=False)
        if self.role == "sink":
            self.learn(hops=0)
