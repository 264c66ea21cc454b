"""Warnings that travel ahead of the rain, along the motion that the nodes themselves estimate."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from gsnsim import Message, NodeId, Protocol, RoundEnd, Sample, State, Truth

from . import scoring_warnings
from .frozen_field import FrozenField
from .threshold import Threshold, level

MOST_DOUBT = 0.3
"""A node does not warn while the standard deviation of its velocity exceeds this share of its speed."""
DRIFT = 0.2
"""The share of the way by which a forecast is expected to go astray."""


class Onset(Message):
    """When and where the rain began, and how it moves."""

    source: NodeId
    time_s: float
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float


class EarlyWarning(Protocol):
    """Tell the nodes downstream when the rain will reach them, from the node's own motion estimate.

    A node that the rain has reached warns once. Dry nodes near its track pass the warning on.
    """

    DRY = State(initial=True)
    WARNED = State()
    WET = State()
    ANY = DRY | WARNED | WET

    runs_on = FrozenField
    publishes = ("arrival_s", "warned_s")
    complexity = {"messages_sent": "O(n * d)"}

    threshold: Threshold = None
    horizon_s: Annotated[float, Field(gt=0, description="How far ahead a warning reaches.")] = 900.0
    width: Annotated[
        float, Field(gt=0, le=2, description="The width of the track that is warned, in radio ranges.")
    ] = 1.0

    @DRY.spontaneously
    def start(self) -> None:
        """Begin with no warning."""
        self.last = Sample(math.nan, math.nan, -1)
        self.onset_s: float | None = None
        self.relayed: dict[NodeId, float] = {}
        self.withdraw()

    @ANY.whenever(Sample)
    def sense(self, sample: Sample) -> None:
        """Note when the rain began, between the last two samples. Withdraw a warning that is overdue."""
        threshold, last = level(self, self.threshold), self.last
        if self.time_s > self.overdue_s or (self.state is self.WET and sample.value <= threshold):
            self.withdraw()
        if sample.value > threshold and self.state is not self.WET:
            share = (sample.value - threshold) / (sample.value - last.value)
            recent = sample.step == last.step + 1 and not math.isnan(share)
            self.onset_s = sample.time_s - (share * self.network.interval_s if recent else 0)
            self.wet_at = self.position
            self.become(self.WET)
        elif sample.value <= threshold or self.state is not self.WET:
            self.become(self.WARNED if self.overdue_s < math.inf else self.DRY)
        self.last = sample

    @WET.whenever(RoundEnd)
    def warn(self, end: RoundEnd) -> None:
        """Send the onset downstream, as soon as the motion is known well enough."""
        names = "vx_mps", "vy_mps", "vx_sd_mps", "vy_sd_mps"
        vx, vy, *sd = (self.published.get(name, math.nan) for name in names)
        speed = math.hypot(vx, vy)
        if self.onset_s is not None and 0 < speed < math.inf and not math.hypot(*sd) > MOST_DOUBT * speed:
            self.broadcast(Onset(self.id, self.onset_s, *self.wet_at, vx, vy))
            self.onset_s = None

    @(DRY | WARNED).receiving(Onset)
    def heed(self, onset: Onset, sender: NodeId) -> None:
        """Within a radio range of the track, pass it on once. On the track, keep the surest forecast."""
        if onset.time_s <= self.relayed.get(onset.source, -math.inf):
            return
        self.relayed[onset.source] = onset.time_s
        (x_m, y_m), speed = self.position, math.hypot(onset.vx_mps, onset.vy_mps)
        along = ((x_m - onset.x_m) * onset.vx_mps + (y_m - onset.y_m) * onset.vy_mps) / speed
        across = abs((x_m - onset.x_m) * onset.vy_mps - (y_m - onset.y_m) * onset.vx_mps) / speed
        arrival_s, doubt_m = onset.time_s + along / speed, math.hypot(across, DRIFT * along)
        if along <= 0 or across > self.network.range_m or arrival_s > self.time_s + self.horizon_s:
            return
        self.broadcast(onset)
        if (
            across <= self.width * self.network.range_m / 2
            and arrival_s > self.time_s
            and doubt_m < self.doubt_m
        ):
            self.doubt_m, self.overdue_s = doubt_m, arrival_s + 2 * doubt_m / speed + self.network.interval_s
            first = self.state is self.DRY
            self.publish(arrival_s=arrival_s, warned_s=self.time_s if first else self.published["warned_s"])
            self.become(self.WARNED)

    def withdraw(self) -> None:
        self.doubt_m = self.overdue_s = math.inf
        self.publish(arrival_s=math.nan, warned_s=math.nan)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_warnings.warnings(truth)
