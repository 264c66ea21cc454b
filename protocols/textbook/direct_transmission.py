"""Every node reports straight to the sink: the baseline of the clustering literature."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import Message, NodeId, Protocol, Restriction, RoundEnd, Sample, State, Truth

from .scoring import collection as scoring_collection

UNPADDED_BITS = 8 * (17 + 4 + 4 + 8)
"""A `Report` with its header and without padding."""


class Report(Message):
    step: Annotated[int, np.uint32]
    count: Annotated[int, np.uint32]
    total: float
    padding: bytes


class DirectTransmission(Protocol):
    """Each node sends each sample to the sink, with just the power that reaches it."""

    SENSOR = State(initial=True)
    SINK = State()

    message_bits: Annotated[int, Field(ge=UNPADDED_BITS, le=8_000_000, multiple_of=8)] = 2000
    """The size of a report with its header."""

    restrictions = (Restriction.SINK, Restriction.FIXED_NODES)
    publishes = ("count", "mean")
    complexity = {"messages_sent": "n - 1", "max_node_messages_sent": "1", "flops": "n"}

    @SENSOR.spontaneously
    def start(self) -> None:
        """Find the distance to the sink."""
        self.sink, place = self.sink_address
        self.sink_distance_m = math.dist(self.position, place)
        self.count_flops(6)
        self.padding = bytes((self.message_bits - UNPADDED_BITS) // 8)
        if self.role == "sink":
            self.collected: dict[int, tuple[int, float]] = {}
            self.become(self.SINK)

    @SENSOR.whenever(Sample)
    def sense(self, sample: Sample) -> None:
        self.send_to_sink(self.report_of(sample))

    @SINK.receiving(Report)
    def collect(self, report: Report, sender: NodeId) -> None:
        count, total = self.collected.get(report.step, (0, 0.0))
        self.collected[report.step] = count + report.count, total + report.total
        self.count_flops(1)

    @SINK.whenever(RoundEnd)
    def conclude(self, end: RoundEnd) -> None:
        """Publish the number of this step's samples that have arrived, and their mean."""
        count, total = self.collected.get(end.step, (0, 0.0))
        self.publish(count=count, mean=total / count if count else math.nan)
        self.count_flops(1 if count else 0)

    def report_of(self, sample: Sample) -> Report:
        if math.isnan(sample.value):
            return Report(sample.step, 0, 0.0, self.padding)
        return Report(sample.step, 1, sample.value, self.padding)

    def send_to_sink(self, report: Report) -> None:
        self.send(self.sink, report, range_m=self.sink_distance_m)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_collection.collection(truth)
