"""The compiled engine: round-based protocols in lock step, over flat neighbour arrays, on all cores."""

import time
from typing import Any

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.draws import uniform
from gsnsim.base.jit import in_parts, unowned
from gsnsim.engine.failures import failure
from gsnsim.engine.kernels import Kernel, NodeView, compiled_around, refusal
from gsnsim.engine.ledger import RECEIVED, SENT, Ledger
from gsnsim.engine.messages import HEADER_BYTES, NUMBER_BYTES
from gsnsim.engine.radio.model import Radio
from gsnsim.engine.rounds import Round, RoundProtocol
from gsnsim.engine.stage import Engine, Stage

KERNEL: Kernel
WIDTH: int
SIZE: int
"""The sizes of the messages heard and sent. As constants they let the compiler unroll the copies."""
integer: Any = np.int64
index32: Any = np.uint32
"""Numba checks a signed index for being negative at each use; an unsigned one is free."""
THREAD_WORTH_S = 1e-4
"""The least work for which waking a thread pays."""


def _sweep(
    start: int, stop: int, at: Ints, inbox: Floats, senders: Ints,
    step: int, time_s: float, xy: Floats, values: Floats, alive: Bools,
    first: Ints, ids: Ints, loss: float, key: int, numbers: Ints,
    constants: Any, memory: Floats, table: Floats, published: Floats,
    mail: Floats, lengths: Ints, heard_account: Ints, out: Floats, out_lengths: Ints, sent_account: Ints,
    flops: Ints,
) -> tuple[int, int, int, int, int]:  # fmt: skip
    """One round of some nodes: gather each one's mail, call the kernel, keep the ledger."""
    width, size = WIDTH, SIZE  # noqa: F821
    inbox, senders = unowned(inbox), unowned(senders)  # the caller keeps all these alive
    memory, table, published, out = unowned(memory), unowned(table), unowned(published), unowned(out)
    sent = sent_bytes = received = received_bytes = work = 0
    for node in range(np.uint64(start), np.uint64(stop)):
        out_lengths[node] = 0
        if not alive[node]:
            continue
        at[0] = node
        low, high = np.uint64(first[node]), np.uint64(first[node + np.uint64(1)])
        count = heard = 0
        if width:
            for link in range(low, high):
                sender = index32(ids[link])
                length = lengths[sender]
                if length == 0 or (loss > 0 and uniform(key, step, sender, node, numbers[sender]) < loss):
                    continue
                row = np.uint64(count)
                senders[row] = sender
                for column in range(width):
                    inbox[row, column] = mail[sender, column]
                count += 1
                heard += HEADER_BYTES + NUMBER_BYTES * length
            heard_account[RECEIVED, node] += count
            heard_account[RECEIVED + 1, node] += heard
            received += count
            received_bytes += heard
        outbox = out[node]
        for column in range(size):
            outbox[column] = 0.0
        view = NodeView(
            integer(node), step, time_s, xy[node, 0], xy[node, 1], values[node], constants[0],
            memory[node], table[low:high], published[node], inbox[:count], senders[:count], outbox,
        )  # fmt: skip
        result = KERNEL(view)  # noqa: F821
        length, done = integer(result[0]), integer(result[1])
        flops[node] += done
        work += done
        if length:
            if not 0 < length <= size:
                raise ValueError("the kernel sent more numbers than its round's size")
            for column in range(length, size):
                outbox[column] = np.nan
            out_lengths[node] = length
            sent_account[SENT, node] += 1
            sent_account[SENT + 1, node] += HEADER_BYTES + NUMBER_BYTES * length
            sent += 1
            sent_bytes += HEADER_BYTES + NUMBER_BYTES * length
    return sent, sent_bytes, received, received_bytes, work


def _scratch(size: int, kind: type) -> Any:
    """Zeros that share no cache line with another thread's: NumPy hands out small arrays side by side."""
    return np.zeros(size + 32, kind)[16:-16]


class CompiledEngine(Engine):
    """Gives the event engine's result where messages arrive at once and clocks agree."""

    name = "compiled"

    def __init__(self, protocol: type[RoundProtocol], radio: Radio, ledger: Ledger) -> None:
        self._protocol, self._radio, self._ledger = protocol, radio, ledger
        self._plan = plan = protocol._planned()
        nodes = ledger.nodes
        self._fresh = np.array(plan.memory, float).ravel()
        self._memory = np.tile(self._fresh, (nodes, 1))
        self._published = np.full((nodes, len(protocol.publishes)), np.nan)
        self._table: Any = None
        widest = max(turn.size for turn in (*plan.setup, *plan.rounds))
        self._mail = [np.zeros(nodes * widest) for _ in range(2)]
        self._lengths = [np.zeros(nodes, np.int32) for _ in range(2)]
        self._numbers = np.zeros(nodes, np.int64)
        self._no_account = np.zeros((4, 0), np.int64)
        self._grains: dict[Round, int] = {}

    def advance(self, stage: Stage) -> None:
        rows = len(stage.links.ids)
        if self._table is None or len(self._table) < rows:
            spare = rows // 8 * self._protocol.network.moving
            self._table = np.zeros((rows + spare, self._plan.table_width))
        elif self._protocol.network.moving:
            self._table[:rows] = 0
        if len(stage.wiped):
            self._memory[stage.wiped], self._published[stage.wiped] = self._fresh, np.nan
            self._table[:rows][np.isin(stage.links.owners(), stage.wiped)] = 0
        lossy = self._radio.settings.loss > 0
        if lossy:
            self._numbers[:] = -1
        rounds = self._protocol._rounds_at(stage.step)
        for index, turn in enumerate(rounds):
            state = "INIT" if index < len(rounds) - len(self._plan.rounds) else "PROCESSING"
            self._run(stage, state, rounds[index - 1], turn)
            self._mail.reverse()
            self._lengths.reverse()
            if lossy:
                self._numbers += self._lengths[0] > 0

    def published(self) -> dict[str, Floats]:
        return dict(zip(self._protocol.publishes, self._published.T, strict=True))

    def _run(self, stage: Stage, state: str, before: Round, turn: Round) -> None:
        """For the first round `before` is the last, which sends nothing."""
        ledger, nodes, links, radio = self._ledger, self._ledger.nodes, stage.links, self._radio
        heard, sent = (ledger.account(name) if name else None for name in (before.sends, turn.sends))
        arguments = (
            stage.step, stage.time_s, stage.known_xy, stage.values, stage.alive,
            links.first, links.ids, radio.settings.loss, radio.loss_key, self._numbers,
            self._plan.record, self._memory, self._table, self._published,
            self._mail[0][: nodes * before.size].reshape(nodes, before.size), self._lengths[0],
            heard.by_node if heard else self._no_account,
            self._mail[1][: nodes * turn.size].reshape(nodes, turn.size), self._lengths[1],
            sent.by_node if sent else self._no_account,
            ledger.flops_by_node,
        )  # fmt: skip
        sweep = compiled_around(_sweep, turn.kernel, WIDTH=before.size, SIZE=turn.size)

        def part(start: int, stop: int) -> tuple[int, ...]:
            rows, began = links.most + 1, time.perf_counter()
            at, senders = _scratch(1, np.int64), _scratch(rows, np.int64)
            inbox = _scratch(rows * before.size, float).reshape(rows, before.size)
            try:
                totals: tuple[int, ...] = sweep(start, stop, at, inbox, senders, *arguments)
            except Exception as error:
                event = f"the kernel {turn.kernel.__name__}"
                failed = failure(self._protocol, int(at[0]), state, event, stage.time_s, error)
                raise refusal(turn.kernel, error) or failed from error
            self._grains[turn] = int(THREAD_WORTH_S * (stop - start) / (time.perf_counter() - began)) + 1
            return totals

        totals = list(map(sum, zip(*in_parts(part, nodes, grain=self._grains.get(turn, nodes)), strict=True)))
        for account, measure in ((sent, SENT), (heard, RECEIVED)):
            if account:
                account.by_step[measure, stage.step] += totals[measure]
                account.by_step[measure + 1, stage.step] += totals[measure + 1]
        ledger.flops_by_step[stage.step] += totals[-1]
