"""A fleet's W-R laws, and the rain that they give."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.wipers.methods.classes import Classes

Kind = Literal["linear", "power", "classes"]
NEW_CAR = -1


@dataclass(frozen=True)
class Noise:
    """The variance of the rain about a law that gives `rain`: scale · (rain + offset) ^ power."""

    scale: float
    offset: float
    power: float

    def variance(self, rain: Floats) -> Floats:
        return self.scale * (rain + self.offset) ** self.power


@dataclass(frozen=True)
class Laws:
    """A row of a, b and k for each car, and a last row for a car that was never seen.

    With w = reading / (1 + k · speed), the rain is a + b·w, or a·w^b, or a times the level of the class.
    """

    kind: Kind
    coefficients: Floats
    gain_sd: Floats
    """How uncertain each row's law is, as a share of the rain."""
    rest: float
    """The rain while wipers rest."""
    usual_speed_mps: float
    """It stands in for a missing speed."""
    noise: Noise
    classes: Classes | None = None
    levels: Floats | None = None

    def rain(self, car: Ints, reading: Floats, speed_mps: Floats) -> Floats:
        """The mean rain, which is never negative. It is NaN where the reading is."""
        a, b, k = self.coefficients[car].T
        if self.classes is not None and self.levels is not None:
            index = self.classes.index(reading, speed_mps)
            rain = a * np.interp(index, np.arange(len(self.levels) + 1), np.r_[0, self.levels])
            return np.asarray(rain + self.rest * np.maximum(1 - index, 0))
        corrected = self.corrected(reading, speed_mps, k)
        rain = a + b * corrected if self.kind == "linear" else a * corrected**b
        return np.where(reading == 0, self.rest, np.maximum(rain, 0))

    def corrected(self, reading: Floats, speed_mps: Floats, k: Floats) -> Floats:
        """What a standing car would read."""
        return reading / (1 + k * np.where(np.isnan(speed_mps), self.usual_speed_mps, speed_mps))

    def spread(self, car: Ints, rain: Floats, inflation: float = 1.0) -> Floats:
        """The standard deviation of the error. `inflation` widens the part that the car's gain adds."""
        return np.asarray(np.sqrt(self.noise.variance(rain) + (inflation * self.gain_sd[car] * rain) ** 2))
