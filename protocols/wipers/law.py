"""A car's W-R law as a Kalman filter whose errors can be compared with another car's.

The law is log reading = a + b · log rain + c · log speed ratio. Its error is held as a short vector for each
coefficient, whose products are the covariances. Every update mixes the vectors as it mixes the errors, so
the product of two cars' vectors shows how much error they share, however it came to them.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

START = (0.0, 1.0, 1.0)
FLEET_SD = (1.0, 0.25, 0.4)
"""The error in a, b and c that all cars start with."""
OWN_SD = (0.02, 0.05)
"""How much cars differ in b and c."""
LEAST_EXPONENT = 0.2
OUTLIER = 9.0
"""An innovation of over three standard deviations moves the law no more than one of three."""


class Law:
    """`errors` is (coefficient, entry). Its first three entries are the same in all cars at the start."""

    def __init__(self, gain_sd: float, size: int, random: np.random.Generator) -> None:
        self._random, self._own = random, size - len(START)
        self.coefficients = np.array(START)
        self.errors = np.zeros((len(START), size))
        for row, own_sd in enumerate((gain_sd, *OWN_SD)):
            self.errors[row] = self._fresh(own_sd)
            self.errors[row, row] = FLEET_SD[row]

    @property
    def exponent(self) -> float:
        return max(self.coefficients[1], LEAST_EXPONENT)

    def invert(self, log_reading: float, log_ratio: float) -> tuple[float, Floats, int]:
        """Log rain; the error of the law's log reading there, above that of b; and the flops."""
        (a, _, c), (in_a, in_b, in_c) = self.coefficients, self.errors
        log_rain = (log_reading - a - c * log_ratio) / self.exponent
        return log_rain, np.array([in_a + log_rain * in_b + log_ratio * in_c, in_b]), 4 + 4 * len(in_a)

    def learn(self, innovation: float, apart: Floats, noise: float) -> int:
        """Update the law and give the flops. `innovation` is the excess of a source, in log reading.

        `apart` is this law's error less the source's, so what the two share cannot move the law.
        """
        unshared = float(apart @ apart)
        variance = unshared + noise
        variance = max(variance, abs(innovation) * math.sqrt(variance / OUTLIER))
        gain = self.errors @ apart / variance
        self.coefficients = self.coefficients - gain * innovation
        mixed = apart + self._fresh(math.sqrt(variance - unshared))
        self.errors = self.errors - gain[:, None] * mixed
        return 15 * len(apart) + 13

    def _fresh(self, sd: float) -> Floats:
        """A vector of this length, nearly at right angles to all others: an error that nobody shares."""
        step, vector = sd / math.sqrt(self._own), np.zeros(self._own + len(START))
        vector[len(START) :] = np.where(self._random.random(self._own) < 0.5, -step, step)
        return vector
