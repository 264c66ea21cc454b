"""Messages between the action that sends them and the actions that receive them."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.base.draws import uniform
from gsnsim.base.jit import jit
from gsnsim.engine.agenda import Agenda, Turn
from gsnsim.engine.ledger import RECEIVED, SENT, Ledger
from gsnsim.engine.messages import Message, describe, fixed_size
from gsnsim.engine.radio.model import Radio, route
from gsnsim.engine.stage import Stage
from gsnsim.engine.tracing import MessageTrace

SENDER, TO, STEP, NUMBER, TYPE, BYTES = range(6)
MOST_BACKOFFS = 5
"""After this many waits for a busy channel a node sends anyway."""


class Batch(NamedTuple):
    """Messages with a row of `heads` each, and for one that was on a shared channel, who missed it."""

    heads: Ints
    messages: list[Message]
    jammed: Ints | None = None


class Air:
    """Numbers, books, delays and routes messages, and hands each instant's deliveries to `deliver`."""

    stage: Stage
    trace: MessageTrace | None = None

    def __init__(
        self, radio: Radio, agenda: Agenda, ledger: Ledger, deliver: Callable[[Ints, Ints, Batch], None]
    ) -> None:
        self._radio, self._agenda, self._ledger, self._deliver = radio, agenda, ledger, deliver
        self.asleep = np.zeros(ledger.nodes, bool)
        """The nodes whose receivers are off. What they have already sent still goes out."""
        self._types: dict[str, int] = {}
        self._numbers = np.zeros(ledger.nodes, np.int64)
        self._channel = Channel(self, radio, agenda, ledger.nodes) if radio.settings.shared_channel else None

    def begin(self, stage: Stage) -> None:
        """Take up a step's links."""
        self.stage = stage
        self._numbers[:] = 0

    def send(self, outbox: list[Any]) -> None:
        """Send what actions left behind: sender, addressee and message, one after the other."""
        messages = outbox[2::3]
        heads = np.empty((len(messages), 6), np.int64)
        heads[:, SENDER], heads[:, TO], heads[:, STEP] = outbox[::3], outbox[1::3], self.stage.step
        kinds = set(map(type, messages))
        alike = len(kinds) == 1 and fixed_size(*kinds)
        described = map(describe, messages[:1] if alike else messages)
        heads[:, TYPE:] = [(self._types.setdefault(name, len(self._types)), size) for name, size in described]
        _number(heads, self._numbers)
        rows = np.arange(len(heads), dtype=np.int32)
        self._book(SENT, heads[:, SENDER].astype(np.int32), rows, heads)
        self._note("sent", heads[:, TO], rows, Batch(heads, messages))
        if self._channel or self._radio.settings.jitter_s:
            launch = self._channel.queue if self._channel else self.launch
            for row, message in enumerate(messages):
                launch(Batch(heads[row : row + 1], [message]))
        else:
            self.launch(Batch(heads, messages))

    def launch(self, batch: Batch) -> None:
        """Let messages arrive after the radio's delay."""
        settings = self._radio.settings
        delay = settings.delay_s + (settings.jitter_s and settings.jitter_s * self.draw(batch, 0))
        self._agenda.add(self._agenda.now + delay, Turn.DELIVERY, self._arrive, batch)

    def draw(self, batch: Batch, attempt: int) -> float:
        """A uniform draw that belongs to one message."""
        sender, _, step, number = batch.heads[0, :TYPE].tolist()
        return uniform(self._radio.wait_key, step, sender, attempt, number)

    def _arrive(self, batches: list[Batch]) -> None:
        if len(batches) > 1 and not self._channel:
            heads = np.concatenate([batch.heads for batch in batches])
            batches = [Batch(heads, [message for batch in batches for message in batch.messages])]
        for batch in sorted(batches, key=lambda batch: batch.heads[0, SENDER]):
            self._route(_by_sender(batch))

    def _route(self, batch: Batch) -> None:
        links, radio = self.stage.links, self._radio
        receivers, rows = route(
            batch.heads, links.first, links.ids, self.stage.alive, self.asleep,
            radio.settings.loss, radio.loss_key,
        )  # fmt: skip
        if batch.jammed is not None and len(batch.jammed):
            clear = ~np.isin(receivers, batch.jammed)
            self._ledger.collisions += len(clear) - int(clear.sum())
            receivers, rows = receivers[clear], rows[clear]
        self._book(RECEIVED, receivers, rows, batch.heads)
        self._note("received", receivers, rows, batch)
        self._deliver(receivers, rows, batch)

    def _note(self, event: str, receivers: Ints, rows: Ints, batch: Batch) -> None:
        if self.trace:
            senders = batch.heads[rows, SENDER]
            self.trace.add(self._agenda.now, self.stage.step, event, senders, receivers, rows, batch.messages)

    def _book(self, measure: int, nodes: Ints, rows: Ints, heads: Ints) -> None:
        for name, code in self._types.items():
            account = self._ledger.account(name)
            _add(account.by_node, account.by_step, measure, self.stage.step, code, nodes, rows, heads)


class Channel:
    """One frequency for all: unslotted CSMA. Two messages that overlap at a receiver are both lost there."""

    def __init__(self, air: Air, radio: Radio, agenda: Agenda, nodes: int) -> None:
        self._air, self._settings, self._agenda = air, radio.settings, agenda
        self._queues: dict[int, deque[Batch]] = {}
        self._busy_until, self._clashed_at = np.zeros(nodes), np.full(nodes, -np.inf)

    def queue(self, batch: Batch) -> None:
        """A node sends one message at a time."""
        sender = int(batch.heads[0, SENDER])
        self._queues.setdefault(sender, deque()).append(batch)
        if len(self._queues[sender]) == 1:
            self._back_off(sender, 1)

    def _back_off(self, sender: int, attempt: int) -> None:
        wait = self._settings.backoff_s * self._air.draw(self._queues[sender][0], attempt)
        self._agenda.add(self._agenda.now + wait, Turn.TRANSMISSION, self._try, (sender, attempt))

    def _try(self, senders: list[tuple[int, int]]) -> None:
        # Nodes that start at the same instant cannot sense one another.
        busy = {sender for sender, _ in senders if self._busy_until[sender] > self._agenda.now}
        for sender, attempt in sorted(senders):
            if not self._air.stage.alive[sender]:
                del self._queues[sender]
            elif self._settings.carrier_sense and sender in busy and attempt <= MOST_BACKOFFS:
                self._back_off(sender, attempt + 1)
            else:
                self._transmit(sender)

    def _transmit(self, sender: int) -> None:
        now = self._agenda.now
        end = now + 8 * int(self._queues[sender][0].heads[0, BYTES]) / self._settings.bitrate_bps
        reached = np.append(self._air.stage.links.of(sender), sender)
        self._clashed_at[reached[self._busy_until[reached] > now]] = now
        self._busy_until[reached] = np.maximum(self._busy_until[reached], end)
        self._agenda.add(end, Turn.AIR_TIME, self._finish, (sender, now, reached))

    def _finish(self, transmissions: list[tuple[int, float, Ints]]) -> None:
        for sender, start, reached in transmissions:
            queue = self._queues[sender]
            self._air.launch(queue.popleft()._replace(jammed=reached[self._clashed_at[reached] >= start]))
            if queue:
                self._back_off(sender, 1)
            else:
                del self._queues[sender]


def _by_sender(batch: Batch) -> Batch:
    senders = batch.heads[:, SENDER]
    if len(senders) == 1 or (senders[1:] >= senders[:-1]).all():
        return batch
    order = np.argsort(senders, kind="stable")
    return Batch(batch.heads[order], [batch.messages[row] for row in order])


@jit
def _number(heads: Ints, numbers: Ints) -> None:
    for row in range(len(heads)):
        heads[row, NUMBER] = numbers[heads[row, SENDER]]
        numbers[heads[row, SENDER]] += 1


@jit
def _add(
    by_node: Ints, by_step: Ints, measure: int, step: int, code: int, nodes: Ints, rows: Ints, heads: Ints
) -> None:
    count = total = 0
    for index in range(len(nodes)):
        if heads[rows[index], TYPE] == code:
            size = heads[rows[index], BYTES]
            by_node[measure, nodes[index]] += 1
            by_node[measure + 1, nodes[index]] += size
            count += 1
            total += size
    by_step[measure, step] += count
    by_step[measure + 1, step] += total
