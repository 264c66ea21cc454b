"""Frames in the air: who is busy, what collides, who pays, and what the duty cycle allows."""

import math
from typing import NamedTuple

from gsnsim.engine.ledger import Ledger
from gsnsim.engine.radio.model import Radio

DUTY_PERIOD_S = 3600.0
"""The longest time over which a node may save up its air time."""
ROUNDING_S = 1e-7
"""Times that differ by less are the same: the agenda rounds them."""


class Frame(NamedTuple):
    """One transmission."""

    start_s: float
    end_s: float
    reached: list[int]
    listening: list[int]
    """Those of `reached` that were alive and awake at its start."""


class Medium:
    """One frequency for all. Frames that overlap at a node, its own among them, are all lost there."""

    def __init__(self, radio: Radio, ledger: Ledger) -> None:
        self._ledger, self._overhears = ledger, radio.real
        backoff, nodes = radio.chip.backoff, ledger.nodes
        self._blind_s = backoff.turnaround_s if backoff else 0.0
        self._gap_s = backoff.turnaround_s + backoff.sense_s if backoff else 0.0
        self.busy_until_s = [-math.inf] * nodes
        self._busy_from_s, self._clashed_at_s, self._paid_until_s = ([-math.inf] * nodes for _ in range(3))

    def carry(self, sender: int, frame: Frame, step: int) -> None:
        """Put a frame on the air. A real radio receives for as long as any frame reaches it."""
        start_s, end_s, busy_until_s = frame.start_s, frame.end_s, self.busy_until_s
        for node in (sender, *frame.reached):
            if busy_until_s[node] > start_s + ROUNDING_S:
                self._clashed_at_s[node] = start_s
            elif busy_until_s[node] + self._gap_s <= start_s + ROUNDING_S:
                self._busy_from_s[node] = start_s
            if busy_until_s[node] < end_s:
                busy_until_s[node] = end_s
        if self._overhears:
            if (cut_short_s := min(self._paid_until_s[sender], end_s) - start_s) > 0:
                self._ledger.receiving_s.add(sender, step, -cut_short_s)
            self._paid_until_s[sender] = max(self._paid_until_s[sender], end_s)
            for node in frame.listening:
                self.listen(node, start_s, end_s, step)

    def listen(self, node: int, start_s: float, end_s: float, step: int) -> None:
        """Have a node's receiver on, and book the time for which it was not on already."""
        if (more_s := end_s - max(start_s, self._paid_until_s[node])) > 0:
            self._ledger.receiving_s.add(node, step, more_s)
            self._paid_until_s[node] = end_s

    def stop_listening(self, node: int, from_s: float, step: int) -> None:
        """Switch a node's receiver off, and take back what was booked for later."""
        if (less_s := self._paid_until_s[node] - from_s) > 0:
            self._ledger.receiving_s.add(node, step, -less_s)
            self._paid_until_s[node] = from_s

    def booked_until_s(self, node: int) -> float:
        return self._paid_until_s[node]

    def sensed_busy(self, node: int, now_s: float) -> bool:
        """Whether a node that would start a frame now has noticed another."""
        noticed = self._busy_from_s[node] < now_s - self._blind_s - ROUNDING_S
        return noticed and self.busy_until_s[node] + self._gap_s > now_s + ROUNDING_S

    def collided(self, node: int, frame: Frame) -> bool:
        """Whether a frame that has just ended was overlapped at a node."""
        return self._clashed_at_s[node] >= frame.start_s


class DutyCycle:
    """A node may use its share of a step at any time within the step. Beyond that it waits off each frame."""

    def __init__(self, share: float, nodes: int, interval_s: float) -> None:
        self._share, self._period_s = share, min(interval_s, DUTY_PERIOD_S)
        self._used_until_s = [0.0] * nodes
        """The time by which each node will have earned the air time that it has had."""

    def allows_at(self, node: int, airtime_s: float, now_s: float) -> float:
        """The earliest time for a frame."""
        used_until_s = self._used_until_s[node]
        if used_until_s <= now_s:
            return now_s
        begin_s = self._begin_s(used_until_s)
        fits = used_until_s + airtime_s / self._share <= begin_s + self._period_s
        if not fits:
            return used_until_s
        return now_s if begin_s <= now_s + ROUNDING_S else begin_s + 10 * ROUNDING_S  # within the new step

    def use(self, node: int, airtime_s: float, now_s: float) -> None:
        earned_from_s = max(self._used_until_s[node], self._begin_s(now_s))
        self._used_until_s[node] = earned_from_s + airtime_s / self._share

    def _begin_s(self, time_s: float) -> float:
        return math.floor(time_s / self._period_s + 1e-9) * self._period_s
