"""Sensors' series, made comparable whatever their offsets, gains and gaps."""

import numpy as np
from scipy.signal import lfilter

from gsnsim.base.arrays import Floats

SMOOTHING_STEPS, BASELINE_STEPS = 2.0, (8.0, 12.0)
"""Time constants of one low-pass and two high-pass filters."""
COMPRESSION = 0.6
"""The power that anomalies are raised to, so that a few peaks do not decide the correlation.

This and the time constants were chosen on simulated rain and on the real recordings together.
"""
TROUGH = -0.4
"""The first minimum of an oscillation's autocorrelation is below this, within a fifth of the series. A judgement."""


def bridged(values: Floats) -> Floats:
    """(steps, sensors) with straight lines across the gaps. A sensor without values is zero."""
    known, steps = np.isfinite(values), np.arange(len(values))
    whole = np.where(known, values, 0.0)
    for i in np.flatnonzero(known.any(0) & ~known.all(0)):
        whole[:, i] = np.interp(steps, steps[known[:, i]], values[known[:, i], i])
    return whole


def block_means(values: Floats, steps: int) -> Floats:
    """The mean of the known values in each run of so many steps."""
    blocks = values[: len(values) // steps * steps].reshape(-1, steps, values.shape[1])
    known = np.isfinite(blocks)
    with np.errstate(invalid="ignore"):
        return np.asarray(blocks.sum(1, where=known) / known.sum(1))


def anomalies(values: Floats, rain: bool) -> Floats:
    """Each series band-passed and compressed, after a square root if it is rain. Zero in gaps."""
    series = bridged(np.sqrt(np.maximum(values, 0)) if rain else values)
    series = _low_pass(series - series[0], SMOOTHING_STEPS)
    for steps in BASELINE_STEPS:
        series -= _low_pass(series, steps)
    return np.where(np.isfinite(values), np.sign(series) * np.abs(series) ** COMPRESSION, 0.0)


def _low_pass(series: Floats, steps: float) -> Floats:
    return np.asarray(lfilter([1 / steps], [1, 1 / steps - 1], series, axis=0))


def oscillates(values: Floats) -> bool:
    """Whether the series swing to and fro about their trends, as under a wave and unlike under a front."""
    series, steps = bridged(values), len(values)
    series -= series.mean(0)
    time = np.arange(steps) - (steps - 1) / 2
    series -= np.outer(time, time @ series / (time @ time))
    power = np.abs(np.fft.rfft(series, 2 * steps, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: steps // 5 + 1, series.any(0)]
    if not covariance.size:
        return False
    correlation = np.median(covariance / covariance[0], axis=1)
    troughs = correlation[:-1][np.diff(correlation) > 0]
    return bool(len(troughs) and troughs[0] < TROUGH)
