"""How well the data support a fit: tests against chance, and the jackknife."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.fft import irfft, rfft

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.correlogram.methods.model import Linearised, feasible, newton_step
from gsnsim.oracles.correlogram.methods.pairs import Correlogram

DISTRICTS, PERIODS = 16, 8
"""The jackknife leaves out one of so many parts of the network, or of the time. Judgements."""


def over_shifted_series(data: Correlogram, model: Floats) -> float:
    """How well the lopsided part of the correlogram, which motion causes, matches the model's.

    It is in standard deviations of the match of series shifted in time at random. By Bartlett's formula
    that variance follows from the spectra, so none needs to be drawn.
    """
    template = (model - model[:, ::-1]) * data.weights[:, None].astype(np.float32)
    steps, length = data.series.shape[1], data.circular.shape[1]
    power = np.abs(rfft(data.circular) * rfft(template, length)) ** 2
    variance = irfft(power.sum(0, dtype=float), length)[0] / steps
    return float((template * data.values).sum() / np.sqrt(variance + 1e-300))


def over_shuffled_places(data: Correlogram, slowness: Floats) -> tuple[float, float]:
    """The share of the pairs' leads and lags that their places explain, and the chance of as much by luck.

    The share is how much of the correlations' rise from lag 0 to their peaks is gained at the model's lags.
    It is like the R² of a plane through the sensors' arrival times, and is tested as that would be.
    """
    values, reach = data.values.astype(float), data.lags[-1]
    rows, peak = np.arange(len(values)), np.clip(values.argmax(1), 1, 2 * reach - 1)

    def at(column: Floats) -> Floats:
        """On the parabola through the three nearest lags."""
        middle = np.clip(np.round(column).astype(int), 1, 2 * reach - 1)
        (before, here, after), x = (values[rows, middle + i] for i in (-1, 0, 1)), column - middle
        return np.asarray(here + x * (after - before) / 2 + x**2 * (after - 2 * here + before) / 2)

    expected = data.offsets @ slowness
    reached = at(reach + np.clip(expected, -reach, reach))
    highest = np.max([reached, values.max(1), *(at(peak + x) for x in np.linspace(-0.5, 0.5, 6))], axis=0)
    weights = data.weights * np.maximum(highest, 0) ** 2 * (np.abs(expected) <= reach)
    rise = weights * (highest - values[:, reach])
    share = float(np.clip(weights @ (reached - values[:, reach]) / (rise.sum() + 1e-300), 0, 1))
    by_sensor = np.bincount(data.pairs.ravel(), np.repeat(rise, 2))
    sensors = by_sensor.sum() ** 2 / (by_sensor @ by_sensor + 1e-300)
    return share, float((1 - share) ** (max(sensors - 3, 0) / 2))


def jackknife(
    data: Correlogram, parameters: Floats, statistic: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The covariance of a statistic of the parameters, from parts of the network and from parts of the time.

    Each fit without a part is one Newton step from the whole fit.
    """
    problem = Linearised.at(parameters, data)
    information, scores = problem.information(), problem.scores(data.values - problem.model)
    whole = newton_step(information.sum(0), scores.sum(0))  # not zero where a bound holds a parameter

    def covariance(steps: Sequence[Floats]) -> Floats:
        values = np.array([statistic(feasible(parameters + step)) for step in steps])
        return np.cov(values.T, bias=True) * (len(steps) - 1)

    district = _districts(data.xy, DISTRICTS)[data.pairs]
    kept = [(district != one).all(1) for one in np.unique(district)]
    over_places = [newton_step(information[rest].sum(0), scores[rest].sum(0)) - whole for rest in kept]

    periods = data.by_period(PERIODS)
    shares = np.maximum((periods * problem.model * problem.weights).sum((1, 2)), 0)
    shares /= shares.sum() + 1e-30
    surplus = [problem.scores(one - share * data.values) for one, share in zip(periods, shares, strict=True)]
    over_time = [-newton_step(information.sum(0), one.sum(0)) * PERIODS / (PERIODS - 1) for one in surplus]
    return covariance(over_places), covariance(over_time)


def _districts(xy: Floats, count: int) -> Ints:
    """A label for each sensor, from halving the network along its longer side again and again."""
    parts = [np.arange(len(xy))]
    while len(parts) < min(count, len(xy)):
        part = parts.pop(int(np.argmax([len(part) for part in parts])))
        parts += np.array_split(part[np.argsort(xy[part, np.ptp(xy[part], axis=0).argmax()])], 2)
    labels = np.empty(len(xy), np.int64)
    for label, part in enumerate(parts):
        labels[part] = label
    return labels
