"""`auto`: radar aligned with the gauges, then blended with them by weights that the gauges teach.

Every weight is fitted to estimates at gauges that those estimates have not seen.
"""

from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.auto_blend import Blend
from gsnsim.oracles.rain.auto_drift import Drift
from gsnsim.oracles.rain.auto_kernels import kernel_means
from gsnsim.oracles.rain.interpolators import kriged_from_others, kriging
from gsnsim.oracles.rain.scene import Estimate, Query, Scene

WIDTHS_M = (1000.0, 3000.0, 6000.0, 12_000.0)
WIDEST_PX = 11
NUDGE_S = 120.0
RATIO_FLOOR_MM_H = 0.5
"""Added above and below the ratio of gauges to radar, so that drizzle says little about it."""
MOST_LESSONS = 300_000
"""Gauge-steps to fit a blend to. A larger network gives those of some of its gauges."""


class Trend:
    """The radar's best account of the rain on the ground: a blend of its means at the learned displacements."""

    def __init__(self, scene: Scene, learners: Ints) -> None:
        self._scene, self._radar = scene, scene.need_radar()
        self._drift = Drift(scene, learners)
        widths = [float(np.clip(width_m / self._radar.pixel_m, 1, WIDEST_PX)) for width_m in WIDTHS_M]
        nudge = round(NUDGE_S / scene.step_s)
        self._boxes = [(width, 0) for width in widths] + [(widths[1], lag) for lag in (-nudge, nudge) if lag]
        steps, everyone = np.arange(len(scene.rates)), np.arange(len(learners))
        taught = _teachers(scene, everyone)

        def members(chosen: Ints) -> Floats:
            return self._members(scene.xy[learners[chosen]], steps, self._drift.of_learners(steps, chosen))

        lessons = members(taught)
        default = np.zeros(lessons.shape[-1])
        default[[1, 2]] = 0.5
        self._blend = Blend(scene, lessons, scene.rates[:, learners[taught]], default)
        self.at_gauges = np.full(scene.rates.shape, np.nan)
        for part in np.array_split(everyone, len(everyone) // max(len(taught), 1) or 1):
            self.at_gauges[:, learners[part]] = self._blend(
                lessons if len(taught) == len(everyone) else members(part), steps
            )

    def _members(self, xy: Floats, steps: Ints, drift: Floats) -> Floats:
        radar = self._radar
        pixels = radar.pixels(xy)
        plain = radar.boxes(steps, pixels, 1)
        members = []
        for view in (drift[:, :, 0], drift[:, :, 1]):
            moved, lags = pixels + view[..., :2], np.round(view[..., 2]).astype(int)
            for width, nudge in self._boxes:
                back = np.maximum(lags + nudge, 0) if self._scene.live else lags + nudge
                means = radar.boxes(steps[:, None] - back, moved, width)
                members.append(np.where(np.isnan(means + plain), plain, means))
        members += [
            np.sqrt(members[2]),
            plain,
            radar.boxes(steps, pixels, 3),
            radar.boxes(steps, radar.nearest(xy), 1),
        ]
        return np.stack(members, axis=-1, dtype=np.float32)

    def at(self, xy: Floats, steps: Ints) -> Floats:
        """(steps, places), NaN where the radar is missing."""
        return self._blend(self._members(xy, steps, self._drift.at(xy, steps)), steps)


def _teachers(scene: Scene, gauges: Ints) -> Ints:
    return gauges[:: len(gauges) * len(scene.rates) // MOST_LESSONS + 1]


class Auto:
    """The fitted method. Where there is no radar, a blend of the gauges alone serves."""

    def __init__(self, scene: Scene, learners: Ints) -> None:
        self._scene, self._learners = scene, learners
        self._channels = [scene.rates]
        self._trend = Trend(scene, learners) if scene.radar else None
        if self._trend:
            self._channels += self._paired(self._trend, learners)
        self._taught = taught = _teachers(scene, learners)
        steps = np.arange(len(scene.rates))
        self._means = kernel_means(scene, self._channels, Query(scene.xy[taught], steps, learners), taught)
        self._kriged = [
            kriged_from_others(scene, learners, series)[:, taught] for series in self._channels[:2]
        ]
        self._krigings = [kriging(scene, learners, series, "spatial") for series in self._channels[:2]]

    def _paired(self, trend: Trend, learners: Ints) -> list[Floats]:
        """The residuals and the trend at all gauges, where both are known."""
        scene, at_gauges = self._scene, trend.at_gauges
        others = np.delete(np.arange(len(scene.xy)), learners)
        for part in np.array_split(others, len(others) * len(scene.rates) // MOST_LESSONS + 1):
            at_gauges[:, part] = trend.at(scene.xy[part], np.arange(len(scene.rates)))
        residuals = scene.rates - at_gauges
        return [residuals, np.where(np.isnan(residuals), np.nan, at_gauges)]

    @cached_property
    def _of_gauges(self) -> Blend:
        members = _gauge_members(self._means, self._kriged)
        default = np.zeros(members.shape[-1])
        default[[3, -1]] = 0.5
        return Blend(self._scene, members, self._scene.rates[:, self._taught], default)

    @cached_property
    def _merged(self) -> Blend:
        assert self._trend is not None
        members = _merged_members(self._trend.at_gauges[:, self._taught], self._means, self._kriged)
        default = np.zeros(members.shape[-1])
        default[[0, 1]] = 0.5
        return Blend(self._scene, members, self._scene.rates[:, self._taught], default)

    def __call__(self, query: Query) -> Estimate:
        query = query._replace(variance=False)
        means = kernel_means(self._scene, self._channels, query)
        kriged = [krige(query).rain for krige in self._krigings]
        if self._trend is None:
            return Estimate(self._of_gauges(_gauge_members(means, kriged), query.steps))
        rain = self._merged(
            _merged_members(self._trend.at(query.xy, query.steps), means, kriged), query.steps
        )
        if np.isnan(rain).any():
            rain = np.where(np.isnan(rain), self._of_gauges(_gauge_members(means, kriged), query.steps), rain)
        return Estimate(rain)


def _gauge_members(means: Floats, kriged: list[Floats]) -> Floats:
    present = np.where(np.isnan(kriged[0]), means[..., 1, 0], np.maximum(kriged[0], 0))
    return np.concatenate([means[..., 0], present[..., None]], axis=-1, dtype=np.float32)


def _merged_members(trend: Floats, means: Floats, kriged: list[Floats]) -> Floats:
    """The trend; the trend scaled and shifted toward the gauges; and the gauges. A lacking one is the trend."""
    residuals, at_gauges, trend = means[..., 1], means[..., 2], trend[..., None].astype(np.float32)
    scaled = trend * (1 + residuals / (at_gauges + RATIO_FLOOR_MM_H))
    shifted = np.maximum(trend + np.concatenate([residuals, kriged[1][..., None]], -1, dtype=np.float32), 0)
    members = np.concatenate([trend, scaled, shifted, _gauge_members(means, kriged)], axis=-1)
    return np.where(np.isnan(members), trend, members)
