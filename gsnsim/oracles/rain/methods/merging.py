"""Radar alone (thesis §4.2.5), and the thesis's ways to merge it with gauges (§4.2.4)."""

import math
from collections.abc import Callable

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.bias_correction import corrections, shifted_radar, spread_corrections
from gsnsim.oracles.rain.methods.interpolators import kriging
from gsnsim.oracles.rain.methods.scene import Estimate, Predictor, Query, Scene


def radar_alone(scene: Scene, width: int, lag_s: float = 0.0) -> Predictor:
    """The mean of `width` × `width` pixels, `lag_s` earlier. Where that is missing, the present one."""
    radar, back = scene.need_radar(), lag_s / scene.step_s
    whole, share = math.floor(back), back % 1

    def predict(query: Query) -> Estimate:
        pixels = radar.nearest(query.xy)
        now = radar.boxes(query.steps, pixels, width)
        if not back:
            return Estimate(now)
        then = radar.boxes(query.steps - whole, pixels, width)
        if share:
            then += share * (radar.boxes(query.steps - whole - 1, pixels, width) - then)
        return Estimate(np.where(np.isnan(now + then), now, then))

    return predict


def regression_kriging(scene: Scene, training: Ints) -> Predictor:
    """The mean of 3 × 3 pixels, plus the kriged differences between the gauges and that mean."""
    radar = radar_alone(scene, 3)
    residuals = scene.cached("residuals", lambda: scene.rates - scene.radar_at_gauges(3))
    return _summed(lambda query: radar(query).rain, kriging(scene, training, residuals, "spatial"))


def bias_corrected(scene: Scene) -> Predictor:
    """Radar with the dynamic bias correction of Eq. 4.4."""

    def predict(query: Query) -> Estimate:
        spread = spread_corrections(scene, query)
        return Estimate(spread[..., 3] * shifted_radar(scene, query.xy, query.steps, spread[..., :3]))

    return predict


def frozen_regression_kriging(scene: Scene, training: Ints) -> Predictor:
    """The radar at the shifts of `bias_corrected`, plus its residuals by frozen-field kriging."""

    def residuals() -> Floats:
        steps = np.arange(len(scene.rates))
        return scene.rates - shifted_radar(scene, scene.xy, steps, corrections(scene)[..., :3])

    def trend(query: Query) -> Floats:
        return shifted_radar(scene, query.xy, query.steps, spread_corrections(scene, query)[..., :3])

    return _summed(trend, kriging(scene, training, scene.cached("shifted residuals", residuals), "frozen"))


def _summed(trend: Callable[[Query], Floats], residuals: Predictor) -> Predictor:
    def predict(query: Query) -> Estimate:
        rest, variance = residuals(query)
        return Estimate(trend(query) + np.nan_to_num(rest), variance)

    return predict
