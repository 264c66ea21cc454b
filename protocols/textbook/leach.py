"""Low-energy adaptive clustering hierarchy (Heinzelman, Chandrakasan and Balakrishnan, 2000)."""

import math
from typing import Annotated

from pydantic import Field

from gsnsim import Message, NodeId, Sample, State, Timer

from .direct_transmission import DirectTransmission, Report

SENSOR = DirectTransmission.SENSOR


class Advertisement(Message):
    pass


class Listened(Timer):
    """The heads have had their time to advertise."""


class Gathered(Timer):
    """The members have had their time to report."""


class Leach(DirectTransmission):
    """Nodes take turns as cluster heads, which fuse their members' reports into one for the sink.

    A step is one round, in thirds: heads advertise, members report, heads report.
    """

    HEAD = State()

    head_share: Annotated[float, Field(ge=1e-6, le=1)] = 0.05
    """P, the share of heads. Each node is one once in 1 / P rounds, rounded to a whole number."""

    complexity = {"messages_sent": "O(n)", "max_node_messages_sent": "<= 2", "flops": "O(n)"}

    def start(self) -> None:
        """Find the distance to the sink and the length of an epoch."""
        super().start()
        self.epoch_rounds, self.third_s = round(1 / self.head_share), self.network.interval_s / 3
        self.count_flops(2)
        self.served_in = -1  # the last epoch in which this node was a head
        self.head: NodeId | None = None
        self.strongest_dbm = -math.inf

    def sense(self, sample: Sample) -> None:
        """One that has not served in this epoch becomes a head with the chance P / (1 − P (r mod 1/P))."""
        self.report = self.report_of(sample)
        epoch, turn = divmod(sample.step, self.epoch_rounds)
        if epoch != self.served_in and self.random.integers(self.epoch_rounds - turn) == 0:
            self.served_in = epoch
            self.become(self.HEAD)
            self.broadcast(Advertisement())
        self.set_timer(self.third_s, Listened())

    @SENSOR.receiving(Advertisement)
    def compare(self, advertisement: Advertisement, sender: NodeId) -> None:
        """Choose the head that is heard best."""
        if (signal_dbm := self.signal_dbm) > self.strongest_dbm:
            self.head, self.strongest_dbm = sender, signal_dbm

    @SENSOR.whenever(Listened)
    def report_to_head(self, listened: Listened) -> None:
        """A node that has heard no head reports to the sink."""
        if self.head is None:
            self.send_to_sink(self.report)
        else:
            self.send(self.head, self.report)
        self.head, self.strongest_dbm = None, -math.inf

    @HEAD.whenever(Listened)
    def wait(self, listened: Listened) -> None:
        self.head, self.strongest_dbm = None, -math.inf
        self.set_timer(self.third_s, Gathered())

    @HEAD.receiving(Report)
    def fuse(self, report: Report, sender: NodeId) -> None:
        own = self.report
        if report.step == own.step:
            self.report = Report(own.step, own.count + report.count, own.total + report.total, own.padding)
            self.count_flops(1)

    @HEAD.whenever(Gathered)
    def forward(self, gathered: Gathered) -> None:
        self.send_to_sink(self.report)
        self.become(self.SENSOR)
