"""The samples that `auto` is fitted to: a subset of the training gauges, less outliers."""

import numpy as np

from gsnsim.base.arrays import Bools, Ints
from gsnsim.oracles.rain.methods.scene import Scene

MAX_FIT_SAMPLES = 300_000
"""The most gauges times steps to fit a blend to; a larger network is thinned. A judgement."""
SPAN_S = 10_800.0
"""The accumulation time of the outlier test. A judgement."""
NEIGHBOURS = 8
"""The nearest gauges that a gauge is compared with. A judgement."""
EXCESS_MM, EXCESS_FACTOR = 20.0, 5.0
"""An outlier exceeds `EXCESS_MM` plus `EXCESS_FACTOR` times the depth of the radar or of its second wettest
neighbour. Judgements."""


def fitting_gauges(scene: Scene, gauges: Ints) -> Ints:
    """All of `gauges`, or every k-th, so that about `MAX_FIT_SAMPLES` remain."""
    return gauges[:: len(gauges) * len(scene.rates) // MAX_FIT_SAMPLES + 1]


def outliers(scene: Scene, training: Ints) -> Bools:
    """(steps, gauges): where a gauge has had far more rain in `SPAN_S` than its neighbours and the radar.

    One stuck gauge would outweigh all others in a least-squares fit. A real cloudburst can look the same, so
    such values still enter the estimates.
    """
    from scipy.ndimage import uniform_filter1d
    from scipy.spatial import KDTree

    is_outlier = np.zeros(scene.rates.shape, bool)
    if len(training) < 3:
        return is_outlier
    size = max(round(SPAN_S / scene.step_s), 1)
    sources = [scene.rates, *([scene.radar_at_gauges(3)] if scene.radar else [])]
    depths, *radar = (
        uniform_filter1d(
            np.nan_to_num(rates[:, training]), size, 0, mode="constant", origin=scene.live * ((size - 1) // 2)
        )
        * (size * scene.step_s / 3600)
        for rates in sources
    )
    tree = KDTree(scene.xy[training])
    for rank in np.flatnonzero(depths.max(axis=0) > EXCESS_MM):
        near = tree.query(scene.xy[training[rank]], min(NEIGHBOURS + 1, len(training)))[1]
        second = np.sort(depths[:, near[near != rank]])[:, -2]
        supported = np.max([second, *(depth[:, rank] for depth in radar)], axis=0)
        is_outlier[:, training[rank]] = depths[:, rank] > EXCESS_MM + EXCESS_FACTOR * supported
    return is_outlier
