"""`auto`: radar aligned with the gauges, then blended with them by least squares.

The weights are fitted to leave-one-out estimates at the training gauges, as in stacked regression.
"""

from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.blend import Blend
from gsnsim.oracles.rain.methods.auto.kernels import KERNELS, kernel_means
from gsnsim.oracles.rain.methods.auto.training import fitting_gauges, outliers
from gsnsim.oracles.rain.methods.auto.trend import Trend
from gsnsim.oracles.rain.methods.interpolators import kriged_from_others, kriging
from gsnsim.oracles.rain.methods.scene import Estimate, Query, Scene

RATIO_FLOOR_MM_H = 0.5
"""Added above and below the ratio of gauges to radar, so that drizzle says little about it. Set by trial."""
LEAST_REACH_M = 10_000.0
"""The gauges count in full up to at least this distance. A judgement."""
LEAST_GAUGE_WEIGHT = 0.25
"""Where the radar is missing, the gauges serve down to this weight: twice their reach. A judgement."""
FADING_MEAN = 3 - len(KERNELS) - 1
"""Counted from the last member: the gauges' mean along the motion, with weights that fade quickly."""
DEFAULT_OF_GAUGES = [FADING_MEAN, -1]
DEFAULT_MERGED = [0, 1, FADING_MEAN]
"""The members whose mean is the default blend, without and with radar. Set by trial."""


class Auto:
    """The fitted method. Where there is no radar, a blend of the gauges alone serves."""

    def __init__(self, scene: Scene, training: Ints) -> None:
        self._scene, self._fitting = scene, fitting_gauges(scene, training)
        is_outlier = outliers(scene, training)
        self._truth = np.where(is_outlier, np.nan, scene.rates)
        self._trend = Trend(scene, training, self._truth) if scene.radar else None
        self._channels = [scene.rates]
        if self._trend:
            residuals = scene.rates - self._trend.at_gauges
            self._channels += [residuals, np.where(np.isnan(residuals), np.nan, self._trend.at_gauges)]
        self._krigings = [kriging(scene, training, series, "spatial") for series in self._channels[:2]]
        screened = [np.where(is_outlier, np.nan, series) for series in self._channels]
        at_fitting_gauges = Query(scene.xy[self._fitting], np.arange(len(scene.rates)), training)
        self._means = kernel_means(scene, screened, at_fitting_gauges, self._fitting)
        self._kriged = [
            kriged_from_others(scene, training, series)[:, self._fitting] for series in screened[:2]
        ]

    @cached_property
    def _of_gauges(self) -> Blend:
        members = _gauge_members(self._means, self._kriged)
        return Blend(self._scene, members, self._truth[:, self._fitting], DEFAULT_OF_GAUGES)

    @cached_property
    def _merged(self) -> Blend:
        assert self._trend is not None
        members = _merged_members(self._trend.at_gauges[:, self._fitting], self._means, self._kriged)
        return Blend(self._scene, members, self._truth[:, self._fitting], DEFAULT_MERGED)

    def __call__(self, query: Query) -> Estimate:
        query = query._replace(variance=False)
        means = kernel_means(self._scene, self._channels, query)
        kriged = [krige(query).rain for krige in self._krigings]
        if self._trend is None:
            return Estimate(self._of_gauges(_gauge_members(means, kriged), query.steps))
        trend = self._trend.at(query.xy, query.steps)
        gauge_weight = _gauge_weight(self._scene.xy[query.gauges], query.xy)
        rain = trend + gauge_weight * (
            self._merged(_merged_members(trend, means, kriged), query.steps) - trend
        )
        if (no_radar := np.isnan(rain) & (gauge_weight >= LEAST_GAUGE_WEIGHT)).any():
            rain[no_radar] = self._of_gauges(_gauge_members(means, kriged), query.steps)[no_radar]
        return Estimate(rain)


def _gauge_weight(gauges: Floats, xy: Floats) -> Floats:
    """The gauges' weight against the trend: 1 up to the spacing that it was fitted at, then falling as
    1/d²."""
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
