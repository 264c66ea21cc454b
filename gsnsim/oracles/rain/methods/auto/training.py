"""Which of the gauges' values `auto` learns from."""

import numpy as np

from gsnsim.base.arrays import Bools, Ints
from gsnsim.oracles.rain.methods.scene import Scene

MOST_LESSONS = 300_000
"""Gauge-steps to fit a blend to. A larger network gives those of some of its gauges."""
SPAN_S = 10_800.0
WITNESSES = 8
EXCESS_MM, EXCESS_FACTOR = 20.0, 5.0


def teachers(scene: Scene, gauges: Ints) -> Ints:
    """All of `gauges`, or an even choice of them."""
    return gauges[:: len(gauges) * len(scene.rates) // MOST_LESSONS + 1]


def suspects(scene: Scene, learners: Ints) -> Bools:
    """(steps, gauges): where a learner has had far more rain in `SPAN_S` than its neighbours and the radar.

    One stuck gauge would outweigh all others in a least-squares fit. A real cloudburst can look the same, so
    such values still enter the estimates.
    """
    from scipy.ndimage import uniform_filter1d
    from scipy.spatial import KDTree

    doubted = np.zeros(scene.rates.shape, bool)
    if len(learners) < 3:
        return doubted
    size = max(round(SPAN_S / scene.step_s), 1)
    sources = [scene.rates, *([scene.radar_at_gauges(3)] if scene.radar else [])]
    depths, *radar = (
        uniform_filter1d(
            np.nan_to_num(rates[:, learners]), size, 0, mode="constant", origin=scene.live * ((size - 1) // 2)
        )
        * (size * scene.step_s / 3600)
        for rates in sources
    )
    tree = KDTree(scene.xy[learners])
    for rank in np.flatnonzero(depths.max(axis=0) > EXCESS_MM):
        near = tree.query(scene.xy[learners[rank]], min(WITNESSES + 1, len(learners)))[1]
        second = np.sort(depths[:, near[near != rank]])[:, -2]
        witnessed = np.max([second, *(depth[:, rank] for depth in radar)], axis=0)
        doubted[:, learners[rank]] = depths[:, rank] > EXCESS_MM + EXCESS_FACTOR * witnessed
    return doubted
