"""Scores of motion fields and nowcasts that are xarray objects."""

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.source import show_time
from gsnsim.oracles.flow.methods import scores
from gsnsim.oracles.flow.sequence import FrameSequence


def flow_scores(flow: xr.Dataset, truth: xr.Dataset | tuple[float, float]) -> dict[str, float]:
    if not isinstance(truth, xr.Dataset):
        if np.shape(truth) != (2,):
            raise InputError("The true motion should be a dataset with u and v, or (east, north) in m/s.")
        truth = xr.Dataset({"u": truth[0], "v": truth[1]})
    if not all(isinstance(each, xr.Dataset) and {"u", "v"} <= set(each) for each in (flow, truth)):
        raise InputError("A motion field should be a dataset with u and v, as `flow` gives it.")
    try:
        flow, truth = xr.align(flow[["u", "v"]], truth[["u", "v"]], join="exact")
    except ValueError:
        raise InputError(
            "The two motion fields differ in grid or times. Use `truth.interp_like(flow)`."
        ) from None
    parts = xr.broadcast(flow["u"], flow["v"], truth["u"], truth["v"])
    ours, theirs = np.stack(parts[:2], -1), np.stack(parts[2:], -1)
    known = np.isfinite(theirs).all(-1)
    return {
        "angular_error_deg": scores.angular_error_deg(ours, theirs),
        "end_point_error_mps": scores.end_point_error(ours, theirs),
        "coverage": float((known & np.isfinite(ours).all(-1)).sum() / max(known.sum(), 1)),
    }


def nowcast_scores(
    forecast: FrameSequence, observed: FrameSequence, threshold: float, window_px: int
) -> pd.DataFrame:
    if window_px < 1 or window_px != int(window_px) or not np.isfinite(threshold):
        raise InputError("`window_px` should be a whole number from 1 up, and `threshold` a number.")
    if not forecast.series.grid.matches(observed.series.grid):
        raise InputError(
            f"{observed.series.label}: its grid is not that of the forecast. Give the same grid."
        )
    if (forecast.rain is None) != (observed.rain is None):
        raise InputError("Only one of the forecast and the observations is rain. Give `radar_units`.")
    times, ours, theirs = np.intersect1d(forecast.times, observed.times, return_indices=True)
    if not len(times):
        raise InputError(
            f"{observed.series.label}: no frame has one of the forecast's times, which run from"
            f" {show_time(forecast.times[0])} to {show_time(forecast.times[-1])}."
        )
    rows = [
        _row(forecast.frame(one), observed.frame(other), threshold, int(window_px))
        for one, other in zip(ours, theirs, strict=True)
    ]
    return pd.DataFrame(rows, pd.DatetimeIndex(times, name="time"))


def _row(predicted: Floats, actual: Floats, threshold: float, window_px: int) -> dict[str, float]:
    # A value that sits on the threshold must not fall below it by a change of unit.
    level = threshold - 1e-6 * abs(threshold)
    return {
        "csi": scores.csi(predicted, actual, level),
        "fss": scores.fss(predicted, actual, level, window_px),
        "rmse": scores.rmse(predicted, actual),
        "pixels": int((np.isfinite(predicted) & np.isfinite(actual)).sum()),
    }
