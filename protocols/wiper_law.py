"""A car's W-R law as a Kalman filter whose errors can be compared with another car's.

The law is log rain = a + b · log reading − c · log speed ratio. Its error is held as a short vector for each
coefficient, whose products are the covariances. Every update mixes the vectors as it mixes the errors, so
the product of two cars' vectors shows how much error they share, however it came to them.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

START = (0.0, 1.0, 1.0)
FLEET_SD = (1.0, 0.2, 0.4)
"""The error in a, b and c that all cars start with."""
OWN_SD = (0.02, 0.05)
"""How much cars differ in b and c."""
OUTLIER = 9.0
"""A surprise of over three standard deviations counts as one of three."""


class Law:
    """`errors` is (coefficient, entry). Its first three entries are the same in all cars at the start."""

    def __init__(self, gain_sd: float, size: int, random: np.random.Generator) -> None:
        self._random, self._own = random, size - len(START)
        self.coefficients = np.array(START)
        self.errors = np.zeros((len(START), size))
        for row, own_sd in enumerate((gain_sd, *OWN_SD)):
            self.errors[row] = self._fresh(own_sd)
            self.errors[row, row] = FLEET_SD[row]

    def evaluate(self, terms: Floats) -> tuple[float, Floats, int]:
        """Log rain, its error vector and the flops, for the terms 1, log reading and −log ratio."""
        return terms @ self.coefficients, terms @ self.errors, 5 + 5 * self.errors.shape[1]

    def learn(self, terms: Floats, surprise: float, other: Floats, noise: float) -> int:
        """Take in that log rain was `surprise` more than the law gave, by a source with the error `other`.

        Only the error that the two do not share moves the law. It gives the flops.
        """
        size, apart = len(other), terms @ self.errors - other
        unshared = apart @ apart
        variance = unshared + noise
        variance = max(variance, abs(surprise) * math.sqrt(variance / OUTLIER))
        gain = self.errors @ apart / variance
        self.coefficients = self.coefficients + gain * surprise
        mixed = apart + self._fresh(math.sqrt(variance - unshared))
        self.errors = self.errors - gain[:, None] * mixed
        return 21 * size + self._own + 13

    def _fresh(self, sd: float) -> Floats:
        """A vector of this length, nearly at right angles to all others: an error that nobody shares."""
        step, vector = sd / math.sqrt(self._own), np.zeros(self._own + len(START))
        vector[len(START) :] = np.where(self._random.random(self._own) < 0.5, -step, step)
        return vector
