"""Sensors' series, made comparable whatever their offsets, gains and gaps."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from gsnsim.base.arrays import Floats

SMOOTHING_STEPS, BASELINE_STEPS = 2.0, (8.0, 12.0)
"""Time constants of one low-pass and two high-pass filters."""
COMPRESSION = 0.6
"""The power that anomalies are raised to, so that a few peaks do not decide the correlation.

This and the time constants were chosen on simulated rain and on the real recordings together.
"""
SWING = 0.3
"""A rise or fall counts from this share of the series' range. A judgement."""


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


def oscillates(values: Floats, delays: Floats) -> bool:
    """Whether the sensors' mean series, with their delays in steps taken out, swings three times or more.

    A front rises or falls once, and a band does each once. A wave goes on.
    """
    series, steps = bridged(values), np.arange(len(values))
    lively = np.flatnonzero(np.ptp(series, axis=0) > 0)
    series = (series[:, lively] - series[:, lively].mean(0)) / series[:, lively].std(0)
    delays = delays[lively] - np.median(delays[lively])
    beam = np.mean(
        [np.interp(steps + delay, steps, one) for one, delay in zip(series.T, delays, strict=True)], 0
    )
    beam = uniform_filter1d(beam, 3, mode="nearest")
    least, low, high, swings = SWING * np.ptp(beam), beam[0], beam[0], [0]
    for value in beam:
        low, high = min(low, value), max(high, value)
        if swings[-1] != 1 and value - low > least:
            swings, high = [*swings, 1], value
        elif swings[-1] != -1 and high - value > least:
            swings, low = [*swings, -1], value
        if len(swings) > 3:
            return True
    return False
