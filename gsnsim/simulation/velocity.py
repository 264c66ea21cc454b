"""One velocity from the estimates of all nodes, with its uncertainty."""

import warnings

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.simulation.history import History

SD_PER_MAD = 1.4826
"""Of a normal distribution: the standard deviation over the median absolute deviation."""


def late_rows(history: History, steps: range) -> slice:
    """The history's rows in the second half of some steps."""
    return slice(*np.searchsorted(history.steps, (steps.start + len(steps) // 2, steps.stop)))


def median_velocity(history: History, rows: slice, prefix: str = "") -> Floats:
    """East and north: the median over the nodes of each node's median. NaN if there is none."""
    return np.array([_median(_median(history.columns[f"{prefix}v{axis}_mps"][rows])) for axis in "xy"])


def velocity_sd(history: History, rows: slice) -> Floats:
    """The nodes' typical published uncertainty and the spread of their estimates, added in squares.

    Nodes share their samples, so their number does not narrow it.
    """
    sd = np.full(2, np.nan)
    for i, axis in enumerate("xy"):
        estimates = history.columns[f"v{axis}_mps"][rows]
        published = history.columns.get(f"v{axis}_sd_mps")
        own = np.nan if published is None else _median(published[rows][np.isfinite(estimates)])
        estimates = estimates[np.isfinite(estimates)]
        spread = SD_PER_MAD * _median(np.abs(estimates - _median(estimates)))
        if np.isfinite(own) or len(estimates) > 1:
            sd[i] = np.hypot(0 if np.isnan(own) else own, spread)
    return sd


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no estimate is a result
        return np.asarray(values[0] if len(values) == 1 else np.nanmedian(values, 0))
