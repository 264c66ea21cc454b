"""Briggs's full correlation analysis: one Gaussian over offset and lag, fitted to all pairs at once.

Two sensors an offset d apart correlate at the lag τ by exp(−k − dᵀBd − c (τ − s·d)²). The slowness s gives
the lag of the peak, B how the peak falls with distance, c its width, and k the sensors' own noise. The
parameters are (sx, sy, Bxx, Bxy, Byy, log c, k).
"""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.correlogram.methods.pairs import Correlogram

PEAK_POWER = 8
"""The first slowness comes from the pairs' peak lags, weighted by this power of the peaks."""
NOISE_FLOOR = 0.05
"""A cell's weight is 1 / (1 + this − model²)², since a correlation r has the variance (1 − r²)² / n."""
DECAY_GAIN = 1.6
"""The Gaussian understates how much of the pattern's change is decay."""
STRAIGHT = 0.03
"""Below this roundness the velocity shrinks towards the one across the pattern's crests.

These four were chosen on simulated rain and waves and on the real recordings together.
"""
ITERATIONS, RIDGE = 20, 1e-4


def predict(parameters: Floats, offsets: Floats, lags: Floats) -> tuple[Floats, Floats]:
    """The model (pairs, lags), and each cell's lag after its pair's peak."""
    x, y = offsets.T
    height = parameters[6] + parameters[2:5] @ [x * x, 2 * x * y, y * y]
    late = (lags - (offsets @ parameters[:2])[:, None]).astype(np.float32)
    exponent = np.maximum(height, 0).astype(np.float32)[:, None] + float(np.exp(parameters[5])) * late**2
    return np.exp(-np.minimum(exponent, 20)), late


@dataclass(frozen=True)
class Linearised:
    """The weighted least-squares problem about some parameters."""

    model: Floats
    weights: Floats
    basis: Floats
    """(pairs, 3, lags): the model times 1, the lag after the peak, and its square."""
    factors: Floats
    """(pairs, 7, 3), by which the basis gives the Jacobian."""

    @classmethod
    def at(cls, parameters: Floats, data: Correlogram) -> "Linearised":
        model, late = predict(parameters, data.offsets, data.lags.astype(float))
        weights = (data.weights / data.weights.sum()).astype(np.float32)[:, None]
        (x, y), c = data.offsets.T, np.exp(parameters[5])
        factors = np.zeros((len(x), 7, 3))
        factors[:, :2, 1] = 2 * c * data.offsets
        factors[:, 2:5, 0] = -np.column_stack([x * x, 2 * x * y, y * y])
        factors[:, 5, 2], factors[:, 6, 0] = -c, -1
        basis = np.stack([model, model * late, model * late**2], axis=1)
        return cls(model, weights / (1 + NOISE_FLOOR - model**2) ** 2, basis, factors)

    def information(self) -> Floats:
        """JᵀWJ of each pair."""
        moments = (self.basis * self.weights[:, None]) @ self.basis.transpose(0, 2, 1)
        return self.factors @ moments @ self.factors.transpose(0, 2, 1)

    def scores(self, residuals: Floats) -> Floats:
        """JᵀWr of each pair."""
        return (self.factors @ (self.basis @ (self.weights * residuals)[..., None]))[..., 0]


def newton_step(information: Floats, score: Floats, damping: float = RIDGE) -> Floats:
    """The change of the parameters. What the pairs do not determine stays as it is."""
    ridge = damping * np.diag(information) + 1e-9 * np.trace(information) + 1e-30
    return np.asarray(np.linalg.solve(information + np.diag(ridge), score))


def fit(data: Correlogram) -> Floats:
    """The parameters, by Gauss-Newton steps of limited length with the weights renewed at each."""
    parameters, values = _first_guess(data), data.values
    for iteration in range(ITERATIONS):
        problem = Linearised.at(parameters, data)
        step = newton_step(problem.information().sum(0), problem.scores(values - problem.model).sum(0), 0.01)
        width, bend = np.exp(-parameters[5] / 2), 0.3 * (1 + parameters[2] + parameters[4])
        limit = np.array([0.7 * width, 0.7 * width, bend, bend, bend, 0.5, 0.3])
        step = np.clip(step, -limit, limit) * (1 if iteration < ITERATIONS // 2 else 0.5)
        before, parameters = parameters, feasible(parameters + step)
        if np.abs((parameters - before) / limit).max() < 0.003:
            break
    return parameters


def feasible(parameters: Floats) -> Floats:
    """The nearest parameters with which no correlation grows with distance or exceeds 1."""
    sx, sy, xx, xy, yy, log_c, k = parameters
    sizes, axes = np.linalg.eigh([[xx, xy], [xy, yy]])
    (xx, xy), (_, yy) = axes * np.clip(sizes, 0, 100) @ axes.T
    return np.array([sx, sy, xx, xy, yy, np.clip(log_c, -9, 1), np.clip(k, 0, 4)])


def _first_guess(data: Correlogram) -> Floats:
    values, offsets = data.values, data.offsets
    peaks = np.maximum(values.max(1).astype(float), 1e-3)
    weighted = offsets.T * data.weights * peaks**PEAK_POWER
    normal = weighted @ offsets
    slowness = np.linalg.lstsq(normal, weighted @ data.lags[values.argmax(1)], rcond=1e-4)[0]
    # The width at which the mean autocorrelation has halved.
    series = data.series
    own = [np.vdot(series[:, lag:], series[:, :-lag]) / len(series) for lag in range(1, data.lags[-1] + 1)]
    half = np.interp(-0.5, -np.minimum.accumulate([1, *own]), np.arange(len(own) + 1))
    return np.array([*slowness, 0.5, 0, 0.5, np.log(np.log(2) / half**2), 0.2])


@dataclass(frozen=True)
class Pattern:
    """What the parameters say of the field, in radii and steps."""

    slowness: Floats
    roundness: float
    """The squared ratio of the pattern's length along the slowness to that across: 0 for a straight front."""
    skew: float
    decay: float

    @classmethod
    def of(cls, parameters: Floats) -> "Pattern":
        sx, sy, xx, xy, yy, log_c, _ = parameters
        turn = np.array([[sx, sy], [-sy, sx]])
        shape = turn @ [[xx, xy], [xy, yy]] @ turn.T / (np.exp(log_c) * (sx**2 + sy**2) ** 2 + 1e-30)
        return cls(np.array([sx, sy]), shape[1, 1], shape[0, 1], shape[0, 0])

    @property
    def resolved(self) -> float:
        """The share of the motion along the crests that the pattern shows."""
        return self.roundness**2 / (self.roundness**2 + STRAIGHT**2)

    @property
    def crest_velocity(self) -> Floats:
        """The velocity of the crests, square to themselves."""
        return self.slowness / (float(self.slowness @ self.slowness) + 1e-30)

    @property
    def velocity(self) -> Floats:
        """v = (ssᵀ + B/c)⁻¹ s, in the frame of the slowness."""
        drift = self.skew * self.roundness / (self.roundness**2 + STRAIGHT**2)
        east, north = self.crest_velocity
        slowing = 1 + DECAY_GAIN * max(self.decay - self.skew * drift, 0)
        return np.array([(east + drift * north) / slowing, (north - drift * east) / slowing])
