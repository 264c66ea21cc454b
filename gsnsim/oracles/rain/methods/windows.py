"""Running an interpolation over time: the steps of a block that miss the same samples share its weights."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.oracles.rain.methods.scene import Estimate, Query, Scene
from gsnsim.oracles.rain.methods.tiles import groups

NOW = np.zeros(1, int)


class Samples(NamedTuple):
    """The gauge and the lag of each sample, and `values` as (samples, steps)."""

    block: int
    gauges: Ints
    lags: Ints
    values: Floats


Interpolation = Callable[[Samples], tuple[Floats, Floats | None]]
"""Gives (places, steps), and perhaps the variance at each place."""


def windowed(series: Floats, steps: Ints, lags: Ints, gauges: Ints) -> Floats:
    """(steps, lags, gauges), with NaN before the first step and after the last."""
    rows = steps[:, None] + lags
    values: Floats = series[rows.clip(0, len(series) - 1)[..., None], gauges]
    values[(rows < 0) | (rows >= len(series))] = np.nan
    return values


def any_in_window(series: Floats, steps: Ints, lags: Ints, gauges: Ints) -> tuple[Bools, Bools]:
    """For each step, whether its window holds any value, and any but zero."""
    first = max(steps[0] + lags[0], 0)
    part = series[first : steps[-1] + lags[-1] + 1][:, gauges]
    flags = np.column_stack([np.isfinite(part).any(axis=1), (np.abs(part) > 0).any(axis=1)])
    counts = np.concatenate([np.zeros((1, 2)), flags.cumsum(axis=0)])
    start, stop = ((steps + lag - first).clip(0, len(part)) for lag in (lags[0], lags[-1] + 1))
    known, wet = (counts[stop] > counts[start]).T
    return known, wet


def over_windows(
    scene: Scene, series: Floats, query: Query, lags: Ints, interpolate: Interpolation
) -> Estimate:
    """`series`, (steps, gauges), interpolated from the samples at `lags`. NaN where there are none."""
    known, wet = any_in_window(series, query.steps, lags, query.gauges)
    rain = np.zeros((len(query.steps), len(query.xy)))
    rain[~known] = np.nan
    variance = rain.copy() if query.variance else None
    for rows, samples in _by_gap_pattern(
        scene, series, query, lags, np.flatnonzero(known if query.variance else wet)
    ):
        estimates, spread = interpolate(samples)
        rain[rows] = estimates.T
        if variance is not None:
            variance[rows] = spread
    return Estimate(rain, variance)


def _by_gap_pattern(
    scene: Scene, series: Floats, query: Query, lags: Ints, rows: Ints
) -> Iterator[tuple[Ints, Samples]]:
    gauge_of, lag_of = np.tile(query.gauges, len(lags)), np.repeat(lags, len(query.gauges))
    for members in groups(query.steps[rows] // scene.block):
        steps = query.steps[rows[members]]
        values = windowed(series, steps, lags, query.gauges).reshape(len(steps), -1)
        known = np.isfinite(values)
        patterns: dict[bytes, list[int]] = {}
        for k, pattern in enumerate(known):
            patterns.setdefault(pattern.tobytes(), []).append(k)
        for same in patterns.values():
            used = known[same[0]]
            block = int(steps[0]) // scene.block
            yield rows[members[same]], Samples(block, gauge_of[used], lag_of[used], values[same][:, used].T)
