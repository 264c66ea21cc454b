"""A record of single messages, for debugging a protocol."""

from collections.abc import Collection
from typing import Any

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.engine.messages import Message, Packet, describe

COLUMNS = ("time_s", "step", "event", "type", "sender", "receiver", "bytes", "content")
MOST_ROWS = 1_000_000
LONGEST_CONTENT = 200


class MessageTrace:
    """Rows of `COLUMNS` for the messages that some nodes send or receive; a receiver of -1 is everyone."""

    def __init__(self, nodes: Collection[int] | None, types: Collection[str] | None) -> None:
        self._nodes, self._types = None if nodes is None else list(nodes), types
        self.rows: list[tuple[Any, ...]] = []

    @property
    def full(self) -> bool:
        return len(self.rows) >= MOST_ROWS

    def add(
        self, time_s: float, step: int, event: str, senders: Ints, receivers: Ints, rows: Ints,
        messages: list[Message],
    ) -> None:  # fmt: skip
        """Note that `messages[rows]` were "sent" or "received"."""
        if self.full:
            return
        table = np.column_stack([senders, receivers, rows])
        if self._nodes is not None:
            table = table[np.isin(table[:, :2], self._nodes).any(1)]
        contents: dict[int, str] = {}
        for sender, receiver, row in table.tolist():
            name, size = describe(messages[row])
            if (self._types is None or name in self._types) and not self.full:
                content = contents.get(row) or contents.setdefault(row, _content(messages[row]))
                self.rows.append((time_s, step, event, name, sender, receiver, size, content))


def _content(message: Message) -> str:
    if isinstance(message, Packet):
        return " ".join(f"{number:.6g}" for number in message.numbers[:LONGEST_CONTENT])[:LONGEST_CONTENT]
    return ", ".join(f"{name}={value!r}" for name, value in vars(message).items())[:LONGEST_CONTENT]
