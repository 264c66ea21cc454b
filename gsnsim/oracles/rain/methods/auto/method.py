"""`auto`: radar aligned with the gauges, then blended with them by weights that the gauges teach.

Every weight is fitted to estimates at gauges that those estimates have not seen.
"""

from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.blend import Blend
from gsnsim.oracles.rain.methods.auto.kernels import KERNELS, kernel_means
from gsnsim.oracles.rain.methods.auto.training import suspects, teachers
from gsnsim.oracles.rain.methods.auto.trend import Trend
from gsnsim.oracles.rain.methods.interpolators import kriged_from_others, kriging
from gsnsim.oracles.rain.methods.scene import Estimate, Query, Scene

RATIO_FLOOR_MM_H = 0.5
"""Added above and below the ratio of gauges to radar, so that drizzle says little about it."""
LEAST_REACH_M = 10_000.0
LEAST_NEARNESS = 0.25
"""Where the radar is missing, the gauges serve up to twice their reach."""
FADING_MEAN = 3 - len(KERNELS) - 1
"""Counted from the last member: the gauges' mean along the motion, with weights that fade quickly."""
DEFAULT_OF_GAUGES = [FADING_MEAN, -1]
DEFAULT_MERGED = [0, 1, FADING_MEAN]


class Auto:
    """The fitted method. Where there is no radar, a blend of the gauges alone serves."""

    def __init__(self, scene: Scene, learners: Ints) -> None:
        self._scene, self._taught = scene, teachers(scene, learners)
        doubted = suspects(scene, learners)
        self._truth = np.where(doubted, np.nan, scene.rates)
        self._trend = Trend(scene, learners, self._truth) if scene.radar else None
        self._channels = [scene.rates]
        if self._trend:
            residuals = scene.rates - self._trend.at_gauges
            self._channels += [residuals, np.where(np.isnan(residuals), np.nan, self._trend.at_gauges)]
        self._krigings = [kriging(scene, learners, series, "spatial") for series in self._channels[:2]]
        trusted = [np.where(doubted, np.nan, series) for series in self._channels]
        lessons = Query(scene.xy[self._taught], np.arange(len(scene.rates)), learners)
        self._means = kernel_means(scene, trusted, lessons, self._taught)
        self._kriged = [
            kriged_from_others(scene, learners, series)[:, self._taught] for series in trusted[:2]
        ]

    @cached_property
    def _of_gauges(self) -> Blend:
        members = _gauge_members(self._means, self._kriged)
        return Blend(self._scene, members, self._truth[:, self._taught], DEFAULT_OF_GAUGES)

    @cached_property
    def _merged(self) -> Blend:
        assert self._trend is not None
        members = _merged_members(self._trend.at_gauges[:, self._taught], self._means, self._kriged)
        return Blend(self._scene, members, self._truth[:, self._taught], DEFAULT_MERGED)

    def __call__(self, query: Query) -> Estimate:
        query = query._replace(variance=False)
        means = kernel_means(self._scene, self._channels, query)
        kriged = [krige(query).rain for krige in self._krigings]
        if self._trend is None:
            return Estimate(self._of_gauges(_gauge_members(means, kriged), query.steps))
        trend = self._trend.at(query.xy, query.steps)
        nearness = _nearness(self._scene.xy[query.gauges], query.xy)
        rain = trend + nearness * (self._merged(_merged_members(trend, means, kriged), query.steps) - trend)
        if (blind := np.isnan(rain) & (nearness >= LEAST_NEARNESS)).any():
            rain[blind] = self._of_gauges(_gauge_members(means, kriged), query.steps)[blind]
        return Estimate(rain)


def _nearness(gauges: Floats, xy: Floats) -> Floats:
    """1 up to the gauges' own spacing, at which the weights were learned, and less beyond."""
    from scipy.spatial import KDTree

    if not len(gauges):
        return np.zeros(len(xy))
    tree = KDTree(gauges)
    spacing_m = np.percentile(tree.query(gauges, [2])[0], 90) if len(gauges) > 1 else 0
    reach_m = max(float(spacing_m), LEAST_REACH_M)
    return np.asarray((reach_m / np.maximum(tree.query(xy)[0], reach_m)) ** 2)


def _gauge_members(means: Floats, kriged: list[Floats]) -> Floats:
    present = np.where(np.isnan(kriged[0]), means[..., 1, 0], np.maximum(kriged[0], 0))
    return np.concatenate([means[..., 0], present[..., None]], axis=-1, dtype=np.float32)


def _merged_members(trend: Floats, means: Floats, kriged: list[Floats]) -> Floats:
    """The trend, the trend scaled and shifted toward the gauges, and the gauges. Gaps take the trend."""
    residuals, at_gauges, trend = means[..., 1], means[..., 2], trend[..., None].astype(np.float32)
    scaled = trend * (1 + residuals / (at_gauges + RATIO_FLOOR_MM_H))
    shifted = np.maximum(trend + np.concatenate([residuals, kriged[1][..., None]], -1, dtype=np.float32), 0)
    members = np.concatenate([trend, scaled, shifted, _gauge_members(means, kriged)], axis=-1)
    return np.where(np.isnan(members), trend, members)
