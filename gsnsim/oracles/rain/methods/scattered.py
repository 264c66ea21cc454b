"""Frozen-field interpolation of samples that may lie anywhere at any time, such as those of cars."""

import numpy as np
from numpy.typing import ArrayLike

from gsnsim.base.arrays import Floats
from gsnsim.oracles.rain.methods.idw import inverse_squares
from gsnsim.oracles.rain.methods.tiles import groups

WINDOW_S = 1200.0
"""Samples count this long before and after a time: the thesis's ±20 minutes."""
TARGETS_AT_ONCE = 20_000
"""How much is held at once, to bound the memory."""


def frozen_field(
    xy: Floats,
    time_s: Floats,
    values: Floats,
    at_xy: Floats,
    at_time_s: ArrayLike,
    velocity_mps: ArrayLike,
    *,
    window_s: float = WINDOW_S,
    live: bool = False,
    drift_mps: float = 0.0,
    neighbours: int = 32,
) -> Floats:
    """Values at the points `at_xy`, (points, 2), from samples at `xy`, (samples, 2), by FF-IDW (Eq. 2.31).

    `at_time_s` and `velocity_mps` are one for all points or one for each; each distinct pair costs a search
    tree. Samples within `window_s` count, or with `live` the past ones alone, and of those the nearest
    `neighbours`. `drift_mps` lets weights fade: a sample Δt away is `drift_mps`·Δt further off, at right
    angles to the plane. Samples with NaN are skipped, and a point without samples or velocity gets NaN.
    """
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(time_s) & np.isfinite(xy).all(axis=1))
    known = known[np.argsort(time_s[known], kind="stable")]
    xy, time_s, values = xy[known], time_s[known], values[known]
    count = len(at_xy)
    moments = np.column_stack([np.broadcast_to(at_time_s, count), np.broadcast_to(velocity_mps, (count, 2))])
    asked = np.flatnonzero(np.isfinite(moments).all(axis=1) & np.isfinite(at_xy).all(axis=1))
    moments, which = np.unique(moments[asked], axis=0, return_inverse=True)
    estimates = np.full(count, np.nan)
    for (now, *velocity), rows in zip(moments, groups(which.ravel()), strict=True):
        last = now if live else now + window_s
        span = slice(np.searchsorted(time_s, now - window_s), np.searchsorted(time_s, last, "right"))
        if span.stop > span.start:
            age_s = now - time_s[span]
            advected = np.column_stack([xy[span] + np.outer(age_s, velocity), drift_mps * age_s])
            estimates[asked[rows]] = _nearest_idw(advected, values[span], at_xy[asked[rows]], neighbours)
    return estimates


def _nearest_idw(samples: Floats, values: Floats, targets: Floats, neighbours: int) -> Floats:
    from scipy.spatial import KDTree

    tree, ranks = KDTree(samples), list(range(1, min(neighbours, len(samples)) + 1))
    estimates = np.empty(len(targets))
    for start in range(0, len(targets), TARGETS_AT_ONCE):
        part = slice(start, start + TARGETS_AT_ONCE)
        distances, near = tree.query(np.pad(targets[part], ((0, 0), (0, 1))), k=ranks)
        weights = inverse_squares(distances**2)
        estimates[part] = (weights * values[near]).sum(axis=1) / weights.sum(axis=1)
    return estimates
