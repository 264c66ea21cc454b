"""Warnings that travel ahead of the rain, along the motion that the nodes themselves estimate."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from gsnsim import MOTION, Message, NodeId, Protocol, RoundEnd, Sample, State, Truth

from ..motion.frozen_field.protocol import FrozenField
from ..regions.threshold import Threshold, level
from . import scoring

TRACK_ERROR = 0.2
"""A forecast's expected error of position, as a share of the distance along the track. A judgement."""


class Onset(Message):
    """When and where the rain began, and how it moves."""

    source: NodeId
    time_s: float
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float


class Forecast(NamedTuple):
    position_error_m: float
    arrival_s: float
    overdue_s: float


class EarlyWarning(Protocol):
    """Tell the nodes downstream when the rain will reach them, from the nodes' own estimates of its motion.

    A node that the rain has reached warns once, and the nodes near its track pass the warning on.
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
    aside_m: Annotated[
        Annotated[float, Field(gt=0)] | None,
        Field(description="How far beside the track nodes are warned. By default it is the radio's range."),
    ] = None
    most_doubt: Annotated[
        Annotated[float, Field(gt=0)] | None,
        Field(description="Wait while the velocity's uncertainty is over this share of the speed."),
    ] = None

    @DRY.spontaneously
    def start(self) -> None:
        """Begin with no warning."""
        self.last = Sample(math.nan, math.nan, -1)
        self.unsent: tuple[float, float, float] | None = None
        self.forecasts: list[Forecast] = []
        self.heard: dict[NodeId, float] = {}

    @(DRY | WARNED).whenever(Sample)
    def watch(self, sample: Sample) -> None:
        """If the rain has come, note when, between the last two samples. If not, drop what is overdue."""
        if sample.value > (threshold := level(self, self.threshold)):
            onset_s = sample.time_s
            if sample.step == self.last.step + 1 and not math.isnan(self.last.value):
                share = (sample.value - threshold) / (sample.value - self.last.value)
                onset_s -= share * self.network.interval_s
                self.count_flops(5)
            self.unsent, self.forecasts = (onset_s, *self.position), []
            self.become(self.WET)
        else:
            self.forecasts = [forecast for forecast in self.forecasts if forecast.overdue_s >= self.time_s]
            self.expect()
        self.last = sample

    @WET.whenever(Sample)
    def wait(self, sample: Sample) -> None:
        """Withdraw the warning, and wait for the rain to end."""
        self.publish(arrival_s=math.nan, warned_s=math.nan)
        if sample.value <= level(self, self.threshold):
            self.become(self.DRY)
        self.last = sample

    @WET.whenever(RoundEnd)
    def warn(self, end: RoundEnd) -> None:
        """Send the onset downstream, as soon as the motion is known well enough."""
        if not self.unsent:
            return
        vx, vy, *sd = (self.published.get(name, math.nan) for name in MOTION[:4])
        speed = math.hypot(vx, vy)
        uncertain = self.most_doubt is not None and math.hypot(*sd) > self.most_doubt * speed
        self.count_flops(4 if self.most_doubt is None else 4 + 2 * len(sd) + 1)
        if 0 < speed < math.inf and not uncertain:
            self.broadcast(Onset(self.id, *self.unsent, vx, vy))
            self.unsent = None

    @ANY.receiving(Onset)
    def heed(self, onset: Onset, sender: NodeId) -> None:
        """Downstream and near its track, pass it on once. If dry, work out when the rain will be here."""
        if onset.time_s <= self.heard.get(onset.source, -math.inf) or onset.source == self.id:
            return
        self.heard[onset.source] = onset.time_s
        (x_m, y_m), speed = self.position, math.hypot(onset.vx_mps, onset.vy_mps)
        along = ((x_m - onset.x_m) * onset.vx_mps + (y_m - onset.y_m) * onset.vy_mps) / speed
        aside = abs((x_m - onset.x_m) * onset.vy_mps - (y_m - onset.y_m) * onset.vx_mps) / speed
        arrival_s, most_m = onset.time_s + along / speed, self.aside_m or self.network.range_m
        soon = arrival_s <= self.time_s + self.horizon_s
        self.count_flops(19)
        if soon and along > 0 and aside <= max(most_m, self.network.range_m):
            self.broadcast(onset)
            if aside <= most_m and arrival_s > self.time_s and self.state is not self.WET:
                position_error_m = math.hypot(aside, TRACK_ERROR * along)
                overdue_s = arrival_s + 2 * position_error_m / speed + self.network.interval_s
                self.forecasts.append(Forecast(position_error_m, arrival_s, overdue_s))
                self.count_flops(9)
                self.expect()

    def expect(self) -> None:
        """Publish the forecast of least error, and since when this node has been warned."""
        if self.forecasts:
            since_s = self.published["warned_s"] if self.state is self.WARNED else self.time_s
            self.publish(arrival_s=min(self.forecasts).arrival_s, warned_s=since_s)
            self.become(self.WARNED)
        else:
            self.publish(arrival_s=math.nan, warned_s=math.nan)
            self.become(self.DRY)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.warnings(truth)
