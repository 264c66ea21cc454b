"""Duty cycling for a motion protocol: nodes sleep until the rain, or a warning of it, reaches them."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import (
    MOTION,
    InputError,
    Message,
    NodeId,
    Protocol,
    Restriction,
    RoundEnd,
    RoundProtocol,
    Sample,
    State,
    Timer,
    Truth,
)

from .correlogram.protocol import Correlogram

Single = Annotated[float, np.float32]
MAX_WEIGHT = 1e6
"""No estimate counts as better than a thousandth of its speed, so that the sums fit their fields."""


class Status(Message):
    """Whether it rains at the sender, and the weighted sums of the estimates that it knows."""

    wet: bool
    x_m: Single
    y_m: Single
    sums: tuple[Single, ...]
    """The weight, and then each of `MOTION` times it."""


class Window(Timer):
    """All nodes listen from now until the next sample."""


class SleepWhileDry(Protocol):
    """Save a motion protocol's battery: sleep while it is dry, and stay awake when rain is upstream.

    Before every few samples all nodes listen briefly, and tell their neighbours whether they are wet.
    """

    AWAKE = State(initial=True)
    DOZING = State()
    ANY = AWAKE | DOZING

    runs_on = Correlogram
    restrictions = (Restriction.FIXED_NODES,)
    publishes = MOTION
    complexity = {"messages_sent": "O(n)"}

    sleeps: bool = True
    """False keeps every node awake, to compare with."""
    threshold: Annotated[float, Field(ge=0)] = 0.05
    """A sample is wet if it exceeds the field's dry value by more than this."""
    period_steps: Annotated[int, Field(ge=1, le=10**6)] = 4
    """A dozing node listens and samples once in so many steps."""
    listen_share: Annotated[float, Field(gt=0, lt=1)] = 0.125
    """The window as a share of a step. It must hold the radio's back-off, which is up to a tenth."""
    lead_steps: Annotated[float, Field(ge=0)] = 10.0
    """Rain upstream that is due this soon wakes a node."""
    linger_steps: Annotated[int, Field(ge=1)] = 9
    """A node stays awake this long after rain. A warning holds past the next window."""
    average_steps: Annotated[float, Field(gt=1)] = 120.0
    """The time constant of the running mean of the estimates."""

    @AWAKE.spontaneously
    def start(self) -> None:
        """Begin without rain and without a motion."""
        if not isinstance(self.below, RoundProtocol):
            raise InputError("protocol.below must be round-based, such as correlogram or plane-kalman")
        self.awake_until = self.updated = self.step = 0
        self.sums, self.heard = [0.0] * (1 + len(MOTION)), list[tuple[float, ...]]()
        self.wet, self.kept = False, 1 - 1 / self.average_steps
        self.window_s = self.listen_share * self.network.interval_s
        self.lead_s = self.lead_steps * self.network.interval_s
        self.count_flops(4)

    @ANY.whenever(Sample)
    def sense(self, sample: Sample) -> None:
        """If it is wet, stay awake. A dozing node that is dry sleeps until the next window."""
        dry_value, self.step = self.network.dry_value, sample.step
        self.wet = dry_value is None or sample.value > dry_value + self.threshold
        if self.wet or math.isnan(sample.value) or not self.sleeps:
            self.awake_until = sample.step + self.linger_steps
        steps_left = self.period_steps - sample.step % self.period_steps
        wait_s = steps_left * self.network.interval_s - self.window_s
        self.count_flops(2 + (dry_value is not None))
        if steps_left == self.period_steps:
            self.set_timer(wait_s, Window())
        if self.state is self.DOZING and sample.step >= self.awake_until:
            self.sleep(wait_s)

    @ANY.whenever(Window)
    def tell(self, window: Window) -> None:
        """Broadcast the status."""
        self.step += self.period_steps - 1 - self.step % self.period_steps
        self.forget()
        self.broadcast(Status(self.wet, *self.position, tuple(self.sums)))

    @ANY.receiving(Status)
    def heed(self, status: Status, sender: NodeId) -> None:
        """Stay awake if the sender is wet and its rain is due soon, or if it knows no motion."""
        self.heard.append(status.sums)
        if status.wet:
            (x_m, y_m), (weight, east, north, *_) = self.position, status.sums
            # The velocity is (east, north) / weight, and the rain is due after (offset · v) / |v|².
            along = ((x_m - status.x_m) * east + (y_m - status.y_m) * north) * weight
            if 0 <= along <= self.lead_s * (east * east + north * north):
                self.awake_until = max(self.awake_until, self.step + 1 + self.period_steps)
            self.count_flops(6 + 4 * (along >= 0))

    @ANY.whenever(RoundEnd)
    def conclude(self, end: RoundEnd) -> None:
        """Add the step's own estimate, average with the neighbours, and choose the next step's state."""
        self.forget()
        if self.state is self.AWAKE:
            self.add([self.published.get(name, math.nan) for name in MOTION])
        if self.heard:
            self.sums = [
                sum(rest, own) / (1 + len(rest)) for own, *rest in zip(self.sums, *self.heard, strict=True)
            ]
            self.count_flops(len(self.sums) * (len(self.heard) + 1))
            self.heard = []
        weight, *sums = self.sums
        if weight > 0:
            self.publish(**{name: total / weight for name, total in zip(MOTION, sums, strict=True)})
            self.count_flops(len(sums))
        self.become(self.AWAKE if end.step < self.awake_until else self.DOZING)
        self.below.pause(self.state is self.DOZING)

    def add(self, estimate: list[float]) -> None:
        """Its weight is its squared speed over its variance: slow, wrong estimates have small variances."""
        vx, vy, east_sd, north_sd, _ = estimate
        if all(map(math.isfinite, estimate)) and (east_sd or north_sd):
            weight = min((vx * vx + vy * vy) / (east_sd * east_sd + north_sd * north_sd), MAX_WEIGHT)
            self.sums = [
                self.sums[0] + weight,
                *(s + weight * e for s, e in zip(self.sums[1:], estimate, strict=True)),
            ]
            self.count_flops(8 + 2 * len(estimate))

    def forget(self) -> None:
        """Age the sums up to this step."""
        if steps := self.step - self.updated:
            factor, self.updated = self.kept**steps, self.step
            self.sums = [factor * total for total in self.sums]
            self.count_flops(1 + len(self.sums))

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        """The shares of the samples and of the rain that live nodes slept through."""
        history = truth.history
        places = np.stack([history["x_m"], history["y_m"]], axis=-1)
        rain = np.array([truth.field(xy, time_s) for xy, time_s in zip(places, truth.times_s, strict=True)])
        alive = history["alive"].astype(bool)
        missed, total = alive & np.isnan(history["value"]) & np.isfinite(rain), np.nansum(rain[alive])
        return {
            "samples_missed": missed.sum() / alive.sum() if alive.any() else math.nan,
            "rain_missed": np.nansum(rain[missed]) / total if total > 0 else math.nan,
        }
