"""The forms of a law while it is fitted: parameters near 1 that hardly depend on each other.

They are the log of the rain at the usual reading, the slope there, and the share of the usual reading that
speed causes. Classes have the first, and then the step in log rain from each class to the next.
"""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.wipers.methods.classes import Classes
from gsnsim.oracles.wipers.methods.laws import Kind
from gsnsim.oracles.wipers.methods.samples import Samples

CAR_PRIOR_SD = np.array([0.3, 0.05, 0.03])
"""The prior standard deviation of each parameter between cars, with the weight of one car. Judgements."""


@dataclass(frozen=True)
class Form:
    """`speed_factor` is k in s/m, or None where it is to be fitted."""

    kind: Kind
    speed_factor: float | None = 0.0
    classes: Classes | None = None

    @property
    def complexity(self) -> int:
        """A line and a power law are equally simple. A fitted k adds to that, and classes add more."""
        return 2 if self.classes else int(self.speed_factor is None)


class Curve:
    """A linear or power law over some samples with moving wipers."""

    def __init__(self, form: Form, samples: Samples) -> None:
        self._form, known = form, samples.speed_mps[samples.speed_mps >= 0]
        self.usual_speed_mps = max(float(known.mean()), 0.1) if len(known) else 0.1
        self._usual_reading = float(samples.reading.mean())
        self._reading = samples.reading / self._usual_reading
        self._faster = np.nan_to_num(samples.speed_mps / self.usual_speed_mps - 1)
        self.own = 3 if form.speed_factor is None else 2
        """How many of the parameters each car has for itself."""
        caused = (form.speed_factor or 0.0) * self.usual_speed_mps
        self._share = caused / (1 + caused)
        self.start = np.array([0.0, 1.0, 0.2])[: self.own]
        self.lowest = np.array([-30, 0.05 * (form.kind == "power"), 0])[: self.own]
        self.highest = np.array([30, 5.0, 0.97])[: self.own]

    def evaluate(self, fleet: Floats, cars: Floats) -> tuple[Floats, Floats]:
        """The rain and its derivatives, as (parameter, sample). `cars` is (own parameter, sample)."""
        ratio = 1 + (cars[2] if self.own == 3 else self._share) * self._faster
        gain, slope, x = np.exp(cars[0]), cars[1], self._reading / ratio
        if self._form.kind == "power":
            log_x = np.log(x)
            rain = gain * np.exp(slope * log_x)
            by_slope, by_log_x = rain * log_x, rain * slope
        else:
            rain = gain * (1 + slope * (x - 1))  # cut off at zero, the line would have several best fits
            by_slope, by_log_x = gain * (x - 1), gain * slope * x
        return rain, np.array([rain, by_slope, -by_log_x * self._faster / ratio][: self.own])

    def plain(self, fleet: Floats, cars: Floats) -> tuple[Floats, Floats | None]:
        """Each car's a, b and k, and no levels."""
        gain, slope = np.exp(cars[0]), cars[1]
        share = cars[2] if self.own == 3 else np.full(len(gain), self._share)
        k, unit = share / (1 - share) / self.usual_speed_mps, self._usual_reading * (1 - share)
        if self._form.kind == "power":
            return np.column_stack([gain / unit**slope, slope, k]), None
        return np.column_stack([gain * (1 - slope), gain * slope / unit, k]), None


class Steps:
    """A level of rain for each class, rising from class to class."""

    own = 1

    def __init__(self, classes: Classes, samples: Samples) -> None:
        count, index = len(classes.readings), classes.index(samples.reading, samples.speed_mps)
        self.usual_speed_mps = float(np.median(classes.speeds_mps))
        self._shares = np.maximum(1 - np.abs(index - np.arange(1, count + 1)[:, None]), 0)
        above = np.arange(count)[:, None] > np.arange(count - 1)
        self._steps = above - above[int(self._shares.sum(axis=1).argmax())].astype(float)
        self.start = np.r_[0, np.full(count - 1, 0.7)]
        self.lowest, self.highest = np.r_[-30, np.zeros(count - 1)], np.r_[30, np.full(count - 1, 8.0)]

    def evaluate(self, fleet: Floats, cars: Floats) -> tuple[Floats, Floats]:
        parts = np.exp(cars[0]) * self._shares * np.exp(self._steps @ fleet[1:])[:, None]
        rain = parts.sum(axis=0)
        return rain, np.vstack([rain, self._steps.T @ parts])

    def plain(self, fleet: Floats, cars: Floats) -> tuple[Floats, Floats | None]:
        """Each car's gain against the last, and the last one's levels."""
        gain, none = np.exp(cars[0]), np.zeros(cars.shape[1])
        return np.column_stack([gain / gain[-1], none, none]), gain[-1] * np.exp(self._steps @ fleet[1:])
