"""The displacement in space and time between radar aloft and rain on the ground, fitted to the gauges."""

from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.auto.periods import Periods
from gsnsim.oracles.rain.methods.idw import idw
from gsnsim.oracles.rain.methods.scene import Scene
from gsnsim.oracles.rain.methods.windows import windowed

SHIFTS_M = (0, 1000, 2000, 3000, 4000, 6000, 8000, 10_000)
"""The candidate shifts to each side. Set by trial."""
LAGS_S = (-300, 0, 300, 600)
"""The candidate lags of the ground behind the radar. Set by trial."""
SHIFT_SD_M, LAG_SD_S = 5000.0, 480.0
"""Standard deviations of the Gaussian prior on shift and lag. Set by trial."""
NEIGHBOURS = 12
"""The gauges that give a local displacement. Set by trial."""
NEAR_MEMORY_S, WIDE_MEMORY_S = 5400.0, 43_200.0
"""Time constants of exponential forgetting, for the local and the global displacement. Set by trial."""
MOST_SUMS = 30_000_000
"""The most cross products to store; beyond that, periods get longer. A judgement."""
SUMS_AT_ONCE = 500_000
"""How much is held at once, to bound the memory."""


class _CrossProducts(NamedTuple):
    """Sums of products of the roots of gauge (g) and radar (r), as (periods, gauges, 2 · candidates + 2).

    Along the last axis lie g·r and r² for each candidate, then g², and the count of wet blocks.
    """

    periods: Periods
    candidates: Floats
    log_prior: Floats
    sums: Floats


def _cross_products(scene: Scene) -> _CrossProducts:
    radar, steps = scene.need_radar(), np.arange(len(scene.rates))
    along = np.unique(np.round(np.outer([-1, 1], SHIFTS_M) / radar.pixel_m))
    shifts = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    lags = sorted({int(lag_s / scene.step_s) for lag_s in LAGS_S if lag_s >= 0 or not scene.live})
    candidates = np.array([(*shift, lag) for lag in lags for shift in shifts])
    scaled = candidates * [radar.pixel_m / SHIFT_SD_M, radar.pixel_m / SHIFT_SD_M, scene.step_s / LAG_SD_S]
    periods = Periods.of(scene, MOST_SUMS // (len(scene.xy) * len(candidates)))
    sums = np.empty((periods.count, len(scene.xy), 2 * len(candidates) + 2), np.float32)
    for gauge, pixel in enumerate(radar.pixels(scene.xy)):
        around = radar.boxes(steps, pixel + shifts, 1).astype(np.float32)
        sums[:, gauge] = _sums(scene, periods, gauge, around, lags)
    return _CrossProducts(periods, candidates, -(scaled**2).sum(axis=1) / 2, sums)


def _sums(scene: Scene, periods: Periods, gauge: int, around: Floats, lags: list[int]) -> Floats:
    steps, unshifted = np.arange(len(around)), around[:, around.shape[1] // 2]
    # A mean over three minutes softens the steps of a tipping bucket.
    near = scene.lags[np.abs(scene.lags) * scene.step_s <= 60]
    rain = np.sqrt(windowed(scene.rates, steps, near, np.array([gauge])).mean(axis=(1, 2)))
    known = np.isfinite(rain + unshifted)
    rain = np.where(known, rain, 0).astype(np.float32)
    roots = np.sqrt(np.nan_to_num(np.where(np.isnan(around), unshifted[:, None], around)))
    products, squares = [], []
    for lag in lags:
        earlier = roots[(steps - lag).clip(0, len(steps) - 1)] * known[:, None]
        products.append(periods.sums(earlier * rain[:, None]))
        squares.append(periods.sums(earlier**2))
    wet = np.zeros(len(steps))
    wet[np.flatnonzero(rain)[np.unique(np.flatnonzero(rain) // scene.block, return_index=True)[1]]] = 1
    return np.column_stack([*products, *squares, periods.sums(rain**2), periods.sums(wet)])


class Displacement:
    """The displacement in columns, rows and steps: a local, short-term one and a global, long-term one.

    `left_out` is (periods + 1, training gauges, 2, 3): each gauge's, estimated without that gauge.
    """

    def __init__(self, scene: Scene, training: Ints) -> None:
        from scipy.spatial import KDTree

        self._cross_products = statistics = scene.cached("displacement", lambda: _cross_products(scene))
        self._xy, self._step_s = scene.xy[training], scene.step_s
        self.left_out = np.zeros((statistics.periods.count + 1, len(training), 2, 3))
        if not len(training):
            return
        nearest = KDTree(self._xy).query(self._xy, list(range(1, min(NEIGHBOURS + 1, len(training)) + 1)))[1]
        everyone = sum((statistics.sums[:, gauge].astype(float) for gauge in training), np.zeros(1))
        size = max(SUMS_AT_ONCE // statistics.sums[:, 0].size, 1)
        for start in range(0, len(training), size):
            part = np.arange(start, min(start + size, len(training)))
            near = sum(
                statistics.sums[:, training[others]] * (others != part)[:, None] for others in nearest[part].T
            )
            wide = np.maximum(everyone[:, None] - statistics.sums[:, training[part]], 0)
            self.left_out[1:, part, 0] = self._expected(np.asarray(near), NEAR_MEMORY_S)
            self.left_out[1:, part, 1] = self._expected(wide, WIDE_MEMORY_S)

    def _expected(self, sums: Floats, memory_s: float) -> Floats:
        """The posterior mean of the candidates, under a regression of gauge on radar through the origin."""
        periods, candidates, log_prior, _ = self._cross_products
        sums, count = periods.discounted(sums, memory_s / self._step_s), len(candidates)
        explained = sums[..., :count] ** 2 / (sums[..., count:-2] * sums[..., -2:-1] + 1e-30)
        score = log_prior - sums[..., -1:] / 2 * np.log(1.001 - np.minimum(explained, 1))
        weights = np.exp(np.maximum(score - score.max(axis=-1, keepdims=True), -60))
        return np.asarray(weights @ candidates / weights.sum(axis=-1, keepdims=True))

    def at_training_gauges(self, steps: Ints, training: Ints) -> Floats:
        """(steps, gauges, 2, 3). `training` holds indices into the training gauges."""
        return self._cross_products.periods.at(self.left_out[:, training], steps)

    def at(self, xy: Floats, steps: Ints) -> Floats:
        """(steps, places, 2, 3), by inverse-distance weighting of the training gauges'."""
        periods = self._cross_products.periods
        if not len(self._xy):
            return np.zeros((len(steps), len(xy), 2, 3))
        known = periods.at(self.left_out, steps).swapaxes(0, 1).reshape(len(self._xy), -1)
        return idw(self._xy, known, xy).reshape(len(xy), len(steps), 2, 3).swapaxes(0, 1)
