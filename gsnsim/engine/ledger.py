"""The cost of a run: totals by node and type, and by step and type."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats, Ints

MEASURES = ("messages_sent", "bytes_sent", "messages_received", "bytes_received")
SENT, RECEIVED = 0, 2
"""The rows of the counts; each is followed by its bytes."""


@dataclass(frozen=True)
class Account:
    """One message type's `MEASURES`, as (measure, node) and (measure, step)."""

    by_node: Ints
    by_step: Ints


class Tally:
    """One amount, by node and by step."""

    def __init__(self, nodes: int, steps: int) -> None:
        self.by_node: Floats = np.zeros(nodes)
        self.by_step: Floats = np.zeros(steps)

    def add(self, nodes: int | Ints, step: int, amounts: float | Floats) -> None:
        """Book one amount for each of `nodes`, or the same for all."""
        if isinstance(nodes, np.ndarray):
            np.add.at(self.by_node, nodes, amounts)
            self.by_step[step] += amounts.sum() if isinstance(amounts, np.ndarray) else amounts * len(nodes)
        else:
            self.by_node[nodes] += amounts
            self.by_step[step] += amounts


class Ledger:
    """A broadcast is one message sent, and one received for each neighbour that it reaches."""

    def __init__(self, nodes: int, steps: int) -> None:
        self.nodes, self.steps = nodes, steps
        self.accounts: dict[str, Account] = {}
        self.flops_by_node = np.zeros(nodes, np.int64)
        self.flops_by_step = np.zeros(steps, np.int64)
        self.asleep_s = Tally(nodes, steps)
        """The time that live nodes slept."""
        self.sending_s, self.receiving_s = Tally(nodes, steps), Tally(nodes, steps)
        """Air time, where messages go as frames. That of whole messages follows from their bytes."""
        self.busy_asleep_s = Tally(nodes, steps)
        """The part of those two for which nodes slept: what they sent before still leaves."""
        self.extra_sending_s = Tally(nodes, steps)
        """Air time at the usual current that makes up for other ranges: negative for shorter ones."""
        self.amplified_s_m2 = Tally(nodes, steps)
        """Air time times range squared, for the first-order model."""
        self.frames = self.collisions = self.unicasts = self.unicasts_lost = 0
        self.dropped: Counter[str] = Counter()
        """The messages that their senders gave up, by reason."""
        self.held = self.queued = self.capped = 0
        """The messages that the duty cycle delayed, that wait now, and whose range was out of reach."""
        self.longest_wait_s = 0.0
        self.uncounted: str | None = None
        """If the flops are unknown, why. The counts above then hold only a part of them."""

    def account(self, name: str) -> Account:
        """The account of a message type, opened on first use."""
        if name not in self.accounts:
            shape = len(MEASURES)
            self.accounts[name] = Account(
                np.zeros((shape, self.nodes), np.int64), np.zeros((shape, self.steps), np.int64)
            )
        return self.accounts[name]

    def total(self, measure: int) -> int:
        """One row of the accounts, over all types and steps."""
        return sum(int(account.by_step[measure].sum()) for account in self.accounts.values())

    def used(self) -> dict[str, Account]:
        """The accounts of the types that were sent, in order of name."""
        return {name: account for name, account in sorted(self.accounts.items()) if account.by_step.any()}

    def by_node(self) -> dict[str, Ints]:
        """Each measure over all types, and flops, for each node."""
        total = sum(
            (a.by_node for a in self.accounts.values()), np.zeros((len(MEASURES), self.nodes), np.int64)
        )
        return {**dict(zip(MEASURES, total, strict=True)), "flops": self._if_counted(self.flops_by_node)}

    def by_step(self) -> dict[str, Ints]:
        """Each measure over all types, and flops, for each step."""
        total = sum(
            (a.by_step for a in self.accounts.values()), np.zeros((len(MEASURES), self.steps), np.int64)
        )
        return {**dict(zip(MEASURES, total, strict=True)), "flops": self._if_counted(self.flops_by_step)}

    def _if_counted(self, flops: Ints) -> Ints:
        """Unknown flops are left out of the energy whole, and not in part."""
        return np.zeros_like(flops) if self.uncounted else flops
