"""Messages on their way, as rows of an array."""

from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.engine.messages import Message

SENDER, TO, STEP, NUMBER, TYPE, BYTES = range(6)


class Batch(NamedTuple):
    """Messages with a row of `heads` each."""

    heads: Ints
    messages: list[Message]
    ranges_m: Floats | None = None
    """The ranges that their senders chose; NaN for none."""
    jammed: Ints | None = None
    """For one message that was on a shared channel, the nodes at which it collided."""
    receivers: list[list[int]] | None = None
    """For messages that went as frames, the nodes that got each whole."""

    def single(self, row: int) -> "Batch":
        """One of the messages that have just been sent."""
        if self.ranges_m is None or np.isnan(self.ranges_m[row]):
            return Batch(self.heads[row : row + 1], [self.messages[row]])
        return Batch(self.heads[row : row + 1], [self.messages[row]], self.ranges_m[row : row + 1])

    def by_sender(self) -> "Batch":
        """The same messages in order of sender."""
        senders = self.heads[:, SENDER]
        if len(senders) == 1 or (senders[1:] >= senders[:-1]).all():
            return self
        order = np.argsort(senders, kind="stable")
        return Batch(
            self.heads[order],
            [self.messages[row] for row in order],
            None if self.ranges_m is None else self.ranges_m[order],
            receivers=self.receivers and [self.receivers[row] for row in order],
        )


def joined(batches: list[Batch]) -> Batch:
    """One batch of several, none of which is jammed."""
    ranges_m = None
    if any(batch.ranges_m is not None for batch in batches):
        ranges_m = np.concatenate(
            [np.full(len(one.heads), np.nan) if one.ranges_m is None else one.ranges_m for one in batches]
        )
    return Batch(
        np.concatenate([batch.heads for batch in batches]),
        [message for batch in batches for message in batch.messages],
        ranges_m,
        receivers=batches[0].receivers and [nodes for batch in batches for nodes in batch.receivers or ()],
    )
