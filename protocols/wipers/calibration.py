"""The idea of the thesis's §5.2: cars calibrate their wipers on the gauges and the cars that they pass."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from gsnsim import Message, NodeId, Protocol, RoundEnd, Sample, State, Truth

from .law import Floats, Law

CONTRAST, CONTRAST_WEIGHT = 0.1, 2.0
"""The variance of log readings at places a radio range apart, before a car has seen any, and its weight."""
MEMORY = 0.98


class GaugeRain(Message):
    x_m: float
    y_m: float
    log_rain: float


class CarRain(Message):
    x_m: float
    y_m: float
    log_rain: float
    errors: np.ndarray
    """Two vectors: the error of the law at this rain, and that of its exponent."""


class Source(NamedTuple):
    """All that a car heard in a step, as one."""

    log_rain: float
    errors: Floats
    noise: float
    remoteness: float
    """Times the contrast, it is the variance of log readings between here and there."""


class WiperCalibration(Protocol):
    """Each car learns its W-R law with a Kalman filter, from the gauges and the cars that it passes."""

    CAR = State(initial=True)
    GAUGE = State()

    gain_sd: Annotated[float, Field(gt=0, le=5)] = 0.4
    """How much cars are thought to differ in log gain."""
    noise: Annotated[float, Field(ge=0.01, le=5)] = 0.2
    """A reading's noise, as a share of it. A car raises it if its innovations show more."""
    speed_factor_s_per_m: Annotated[float, Field(ge=0, le=100)] = 0.1
    """The first guess at k in the speed ratio 1 + k · speed."""
    error_size: Annotated[int, Field(ge=8, le=1000)] = 24
    """The numbers in an error vector. More give a truer uncertainty and longer messages."""

    publishes = ("rain_mm_h", "rain_sd_mm_h", "law_sd", "speed_mps")
    complexity = {"messages_sent": "<= n", "bytes_sent": "<= n * (41 + 8 * error_size)", "flops": "O(n * d)"}

    @CAR.spontaneously
    def start(self) -> None:
        """A car begins with the fleet's first guess at the law."""
        if self.role == "gauge":
            self.become(self.GAUGE)
            return
        self.law = Law(self.gain_sd, self.error_size, self.random)
        self.variance = self.least_variance = math.log1p(self.noise * self.noise)
        self.place, self.step = self.position, -1
        self.own: CarRain | None = None
        self.heard: list[GaugeRain | CarRain] = []
        self.contrast, self.contrast_weight = CONTRAST, CONTRAST_WEIGHT
        self.variance_weight = CONTRAST_WEIGHT
        self.count_flops(8)

    @GAUGE.whenever(Sample)
    def announce(self, sample: Sample) -> None:
        """Tell the cars in range the true rain."""
        self.publish(rain_mm_h=max(sample.value, 0.0), rain_sd_mm_h=0.0)
        if sample.value > 0:
            self.broadcast(GaugeRain(*self.position, math.log(sample.value)))
            self.count_flops(1)

    @CAR.whenever(Sample)
    def convert(self, sample: Sample) -> None:
        """Publish the rain by the law as it stands, and tell the neighbours."""
        speed_mps, self.own = self._speed_mps(sample.step), None
        if not (sample.value > 0 and speed_mps >= 0):
            rain = 0.0 if sample.value <= 0 else math.nan
            self.publish(rain_mm_h=rain, rain_sd_mm_h=rain, speed_mps=speed_mps)
            return
        log_ratio = math.log1p(self.speed_factor_s_per_m * speed_mps)
        log_rain, errors, flops = self.law.invert(math.log(sample.value), log_ratio)
        square = self.law.exponent**2
        law_variance, noise = errors[0] @ errors[0] / square, self.variance / square
        rain = math.exp(min(log_rain - noise / 2, 100.0))
        spread = rain * math.sqrt(law_variance + noise)
        self.publish(rain_mm_h=rain, rain_sd_mm_h=spread, law_sd=math.sqrt(law_variance), speed_mps=speed_mps)
        self.own = CarRain(*self.place, log_rain, errors.astype(np.float32))
        self.broadcast(self.own)
        self.count_flops(flops + 2 * self.error_size + 12)

    @CAR.receiving(GaugeRain)
    @CAR.receiving(CarRain)
    def keep(self, rain: GaugeRain | CarRain, sender: NodeId) -> None:
        self.heard.append(rain)

    @CAR.whenever(RoundEnd)
    def learn(self, end: RoundEnd) -> None:
        """One update for one reading: from the gauges heard, or else from the cars."""
        heard, self.heard = self.heard, []
        if self.own is None or not heard:
            return
        own, source = self.own, self._pooled([rain for rain in heard if isinstance(rain, GaugeRain)] or heard)
        gap, mismatch = source.log_rain - own.log_rain, self.contrast * source.remoteness
        innovation, noise = self.law.exponent * gap, self.variance + source.noise + mismatch
        apart = own.errors[0] - source.errors[0]
        expected = apart @ apart + noise
        # Both errors are taken at the best guess of the rain. At the noisy readings, exponents would drift.
        shift = gap * (own.errors[0] @ apart + self.variance + mismatch / 2) / expected
        apart = apart + shift * own.errors[1] + (gap - shift) * source.errors[1]
        self._learn_variances(innovation, expected, mismatch, self.variance + source.noise)
        self.count_flops(9 * self.error_size + 11 + self.law.learn(innovation, apart, noise))

    def _speed_mps(self, step: int) -> float:
        """From the last place. It is unknown after a step that the node missed."""
        before, self.place, follows, self.step = self.place, self.position, step == self.step + 1, step
        self.count_flops(7 if follows else 0)
        return math.dist(before, self.place) / self.network.interval_s if follows else math.nan

    def _pooled(self, heard: list[GaugeRain | CarRain]) -> Source:
        """A mean in which the near and the sure weigh more."""
        total = log_rain = noise = remoteness = 0.0
        errors, reach = np.zeros((2, self.error_size)), self.network.range_m**2
        for rain in heard:
            far = ((rain.x_m - self.place[0]) ** 2 + (rain.y_m - self.place[1]) ** 2) / reach
            if isinstance(rain, CarRain):
                weight = 1 / (self.variance + self.contrast * far + rain.errors[0] @ rain.errors[0])
                errors, noise = errors + weight * rain.errors, noise + weight * weight * self.variance
                self.count_flops(6 * self.error_size + 6)
            else:
                weight = 1 / (0.01 + far)
                self.count_flops(2)
            total, log_rain = total + weight, log_rain + weight * rain.log_rain
            remoteness += weight * weight * far
        self.count_flops(12 * len(heard) + 2 * self.error_size + 5)
        square = total * total
        return Source(log_rain / total, errors / total, noise / square, remoteness / square)

    def _learn_variances(self, innovation: float, expected: float, mismatch: float, noise: float) -> None:
        """What the laws' errors leave of an innovation comes from noise, and from rain that differs by place.

        Each variance takes a step of Fisher scoring in its logarithm, by its share of the expected variance.
        Only the second grows with distance, which tells them apart. The noise comes out about a tenth too
        low, so it never goes below the stated one.
        """
        excess = min(innovation**2 / expected, 16.0) - 1
        self.contrast, self.contrast_weight = _scored(
            self.contrast, self.contrast_weight, mismatch / expected, excess
        )
        variance, self.variance_weight = _scored(
            self.variance, self.variance_weight, noise / expected, excess
        )
        self.variance = max(variance, self.least_variance)
        self.count_flops(21)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        from .reference import scores

        return scores(truth, cls.network.range_m, cls.gain_sd, cls.noise, cls.speed_factor_s_per_m)


def _scored(variance: float, weight: float, leverage: float, excess: float) -> tuple[float, float]:
    """A variance and the weight of its evidence, after one more innovation."""
    weight = MEMORY * weight + leverage * leverage + 0.04
    return variance * math.exp(min(excess * leverage / weight, 1.0)), weight
