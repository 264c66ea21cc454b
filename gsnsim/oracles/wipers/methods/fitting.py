"""A non-linear mixed model, fitted by Gauss-Newton: each car's law is shrunk towards the fleet's.

Autocorrelation lowers the weight of a trip and does not whiten it. Whitening would fit the changes from
minute to minute, which are mostly the reading's noise, and flatten the law.
"""

from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.wipers.methods.forms import CAR_PRIOR_SD, Curve, Form, Steps
from gsnsim.oracles.wipers.methods.laws import Laws, Noise
from gsnsim.oracles.wipers.methods.samples import Samples, autocorrelation, effective_weights

MOST_STEPS, TOLERANCE, LONGEST_STEP = 40, 1e-3, 0.7
"""The limit on iterations, the step at which they end, and the cap on a step. Judgements."""
NOISE_OFFSET = 0.1
"""The offset of the variance function, over the mean rain. It caps the weight of faint rain. A judgement."""
POWERS = np.linspace(0, 2, 5)
"""The exponents tried for the variance function, from constant to proportional errors."""
LONE_GAIN_SD = 0.5
"""The standard deviation of log gain between cars, assumed if there is only one. A judgement."""


@dataclass(frozen=True)
class Fit:
    """The laws, and the autocorrelation of their errors."""

    laws: Laws
    autocorrelation: float


def fit(samples: Samples, form: Form, cars: int) -> Fit:
    """The laws of cars 0 to `cars` − 1, in time linear in the samples. Some wipers must move in rain.

    A car whose wipers never move may have a dead sensor, so it takes no part and gets the fleet's law.
    """
    moving = samples[samples.reading > 0]
    seen = np.bincount(moving.car, minlength=cars) > 0
    resting = samples.rain[(samples.reading == 0) & seen[samples.car]]
    unit = float(moving.rain.mean())
    shape = Steps(form.classes, moving) if form.classes else Curve(form, moving)
    mixed = _MixedModel(shape, replace(moving, rain=moving.rain / unit), cars)
    mixed.solve()
    own, gain_sd = mixed.with_new_car(seen)
    own[0] += np.log(unit)
    coefficients, levels = shape.plain(mixed.fleet, own)
    at_zero = max(coefficients[-1, 0], 0.0) if form.kind == "linear" else 0.0
    scale, offset, power = mixed.noise.scale, mixed.noise.offset, mixed.noise.power
    noise = Noise(scale * unit ** (2 - power), offset * unit, power)
    rest = float(resting.mean() if len(resting) else at_zero)
    laws = Laws(form.kind, coefficients, gain_sd, rest, shape.usual_speed_mps, noise, form.classes, levels)
    return Fit(laws, mixed.correlation)


class _MixedModel:
    """Fixed effects (the fleet's parameters), random effects (each car's offsets), and their variances."""

    def __init__(self, shape: Curve | Steps, samples: Samples, cars: int) -> None:
        self._shape, self._samples, self._cars = shape, samples, cars
        self.fleet, self._offsets = shape.start.copy(), np.zeros((cars, shape.own))
        self._spread = CAR_PRIOR_SD[: shape.own] ** 2
        self._starts = np.flatnonzero(np.diff(samples.car, prepend=-1))

    def solve(self) -> None:
        samples, powers = self._samples, np.ones(1)
        for iteration in range(MOST_STEPS):
            rain, jacobian = self._shape.evaluate(self.fleet, self._own()[:, samples.car])
            errors, rain = samples.rain - rain, np.maximum(rain, 0)
            self.noise = _fit_noise(errors, rain, powers)
            variance = self.noise.variance(rain)
            self.correlation = autocorrelation(errors / np.sqrt(variance), samples.trip)
            weights = effective_weights(samples.trip, self.correlation) / variance
            # Shorter steps later on end a swing between two states.
            if (
                self._step(jacobian, errors, weights, 1.0 if iteration < 12 else 0.5) < TOLERANCE
                and iteration > 2
            ):
                return
            powers = POWERS if 0 < iteration < 12 else np.array([self.noise.power])

    def with_new_car(self, seen: np.ndarray) -> tuple[Floats, Floats]:
        """Each car's parameters and the SD of its gain. Unseen cars get the mean of the fleet."""
        gain_variance = self._covariance[:, 0, 0]
        mean_gain = np.log(np.mean(np.exp(self._offsets[seen, 0] + gain_variance[seen] / 2)))
        new = self.fleet[: self._shape.own].copy()
        new[0] += mean_gain if seen.sum() > 1 else 0.0
        seen = np.r_[seen, False]
        own = np.where(seen, np.column_stack([self._own(), new]), new[:, None])
        between = self._spread[0] if seen.sum() > 1 else LONE_GAIN_SD**2
        return own, np.sqrt(np.where(seen, np.r_[gain_variance, 0], between))

    def _own(self) -> Floats:
        shape, own = self._shape, self._shape.own
        return np.asarray(
            np.clip(self.fleet[:own] + self._offsets, shape.lowest[:own], shape.highest[:own]).T
        )

    def _by_car(self, terms: Floats) -> Floats:
        sums = np.zeros((self._cars, len(terms)))
        present: Ints = self._samples.car[self._starts]
        sums[present] = np.add.reduceat(terms, self._starts, axis=1).T
        return sums

    def _step(self, jacobian: Floats, errors: Floats, weights: Floats, length: float) -> float:
        """Eliminate the cars, move the fleet, then move the cars. It gives the largest move."""
        shape, own, weighted = self._shape, self._shape.own, jacobian * weights
        cross = np.stack([self._by_car(weighted * slope) for slope in jacobian[:own]], axis=1)
        inverse = np.linalg.inv(cross[:, :, :own] + np.diag(1 / self._spread))
        car_gradient = self._by_car(weighted[:own] * errors) - self._offsets / self._spread
        coupling = inverse @ cross
        # A weak ridge towards the start fixes what the samples leave open, as when all readings are alike.
        ridge = np.r_[0.01, np.ones(len(jacobian) - 1)]
        curvature = weighted @ jacobian.T - np.einsum("cip,ciq->pq", cross, coupling) + np.diag(ridge)
        gradient = (
            weighted @ errors
            - np.einsum("cip,ci->p", coupling, car_gradient)
            + ridge * (shape.start - self.fleet)
        )
        held = np.where(gradient < 0, self.fleet <= shape.lowest, self.fleet >= shape.highest)
        move = np.zeros(len(jacobian))
        move[~held] = np.linalg.lstsq(curvature[np.ix_(~held, ~held)], gradient[~held])[0]
        move *= LONGEST_STEP / max(np.abs(move).max(), LONGEST_STEP)
        move = np.clip(self.fleet + move, shape.lowest, shape.highest) - self.fleet
        moves = np.clip(
            (inverse @ car_gradient[..., None])[..., 0] - coupling @ move, -LONGEST_STEP, LONGEST_STEP
        )
        self.fleet = np.clip(self.fleet + length * move, shape.lowest, shape.highest)
        self._offsets += length * moves
        self._offsets = self._own().T - self.fleet[:own]
        self._covariance = inverse
        # MacKay's update: the offsets' squares over the effective number of cars.
        effective_cars = (1 - np.diagonal(inverse, axis1=1, axis2=2) / self._spread).sum(axis=0)
        self._spread = ((self._offsets**2).sum(axis=0) + CAR_PRIOR_SD[:own] ** 2) / np.maximum(
            effective_cars, 1
        )
        return float(max(np.abs(move).max(), np.sqrt(np.mean(moves**2))))


def _fit_noise(errors: Floats, rain: Floats, powers: Floats) -> Noise:
    logs = np.log(rain + NOISE_OFFSET)
    scales = np.maximum(np.exp(-powers[:, None] * logs) @ errors**2 / len(errors), 1e-8)
    best = int(np.argmin(np.log(scales) + powers * logs.mean()))
    return Noise(float(scales[best]), NOISE_OFFSET, float(powers[best]))
