"""Means of the gauges around a place and time, with weights that follow the motion and fade with time."""

from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.scene import Query, Scene
from gsnsim.oracles.rain.methods.tiles import chunks, groups, tiles
from gsnsim.oracles.rain.methods.windows import any_in_window, windowed

MOST_GAUGES = 32
"""The nearest gauges that enter a mean. A judgement."""


class Kernel(NamedTuple):
    """The weight exp(−|Δt| / fade_s) / (d² + core_m²)^power, where d is the frozen or the plain distance."""

    frozen: bool
    fade_s: float
    core_m: float
    power: int


KERNELS = (
    Kernel(False, 1200, 2000, 1),
    Kernel(False, 120, 100, 2),
    Kernel(True, 1200, 100, 1),
    Kernel(True, 300, 1000, 1),
    Kernel(True, 600, 1000, 2),
    Kernel(True, 1200, 10, 2),
)
"""The members of the blend, from local and brief to wide and lasting. Set by trial."""


def kernel_means(scene: Scene, channels: list[Floats], query: Query, own: Ints | None = None) -> Floats:
    """Each of `channels`, (steps, gauges), as (steps, places, kernels, channels). NaN without any sample.

    `own` names for each place a gauge that does not count there.
    """
    means = np.full((len(query.steps), len(query.xy), len(KERNELS), len(channels)), np.nan, np.float32)
    for places, near in tiles(scene.xy[query.gauges], query.xy, MOST_GAUGES):
        gauges = query.gauges[near]
        known, wet = np.swapaxes([any_in_window(c, query.steps, scene.lags, gauges) for c in channels], 0, 1)
        means[:, places] = np.where(known.T, 0, np.nan)[:, None, None]
        rainy = np.flatnonzero(wet.any(axis=0))
        for members in groups(query.steps[rainy] // scene.block):
            rows, steps = rainy[members], query.steps[rainy[members]]
            values = np.stack([windowed(c, steps, scene.lags, gauges) for c in channels], axis=1)
            values = values.reshape(len(steps) * len(channels), -1).T
            missing = np.isnan(values)
            values[missing] = 0
            for part in chunks(np.arange(len(places)), len(values) * len(KERNELS)):
                chosen = places[part]
                weights = _weights(scene, int(steps[0]) // scene.block, gauges, query.xy[chosen])
                if own is not None:
                    weights *= np.tile(gauges != own[chosen, None], len(scene.lags))
                weights = weights.reshape(-1, len(values))
                totals = weights @ (1.0 - missing) if missing.any() else weights.sum(axis=1, keepdims=True)
                found = weights @ values / np.where(totals > 0, totals, np.nan)
                found = found.reshape(len(KERNELS), len(chosen), len(steps), len(channels))
                means[rows[:, None], chosen] = found.transpose(2, 1, 0, 3)
    return means


def _weights(scene: Scene, block: int, gauges: Ints, xy: Floats) -> Floats:
    """(kernels, places, samples), with the samples in the order of `windowed`."""
    from scipy.spatial.distance import cdist

    gauge_of, lag_of = np.tile(gauges, len(scene.lags)), np.repeat(scene.lags, len(gauges))
    plain, frozen = (
        cdist(xy, places, "sqeuclidean")
        for places in (scene.xy[gauge_of], scene.advected(block, gauge_of, lag_of))
    )
    weights = np.empty((len(KERNELS), *plain.shape))
    for weight, kernel in zip(weights, KERNELS, strict=True):
        np.add(frozen if kernel.frozen else plain, kernel.core_m**2, out=weight)
        weight **= kernel.power
        np.divide(np.exp(-np.abs(lag_of) * scene.step_s / kernel.fade_s), weight, out=weight)
    return weights
