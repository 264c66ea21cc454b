"""`gsnsim smooth`."""

import warnings
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from gsnsim.base.files import PathLike, check_vacant
from gsnsim.base.keys import checked
from gsnsim.formats.rasters.write import write_grids
from gsnsim.oracles.smoothing.inputs import gridded
from gsnsim.oracles.smoothing.settings import SmoothSettings
from gsnsim.oracles.smoothing.smooth import ConvergenceWarning, smoothed
from gsnsim.terminal.progress import progress_bar

if TYPE_CHECKING:
    from gsnsim.simulation.result import Result

USUAL_TICKS = 200


def smooth(
    data: "PathLike | Sequence[PathLike] | xr.DataArray | xr.Dataset | pd.DataFrame | Result",
    *,
    variable: str | None = None,
    mask: PathLike | xr.DataArray | None = None,
    invert_mask: bool = False,
    weights: PathLike | xr.DataArray | None = None,
    smoothness: float | None = None,
    order: int | None = None,
    tension: float | None = None,
    time_scale: float | None = None,
    time_axis: str | None = None,
    cyclic: str | Sequence[str] = (),
    pixel_m: float | None = None,
    interval_s: float | None = None,
    sd: bool = True,
    solver: str = "auto",
    trace: str = "auto",
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **table: Any,
) -> xr.Dataset:
    """Fill the gaps of a grid, or build one from scattered samples, with a smoothing spline.

    Gives NAME and NAME_sd, the standard deviation of a new observation about NAME, on the input's own axes.
    `mask` (not 0 is inside) and `weights` are names in `data`, files or arrays. What is not given of
    `smoothness`, `order`, `tension` and `time_scale` is chosen from the observations, and the attributes
    tell the choice. `table` takes what a table does not say, such as `x_column`. If the solver does not
    converge, a RuntimeWarning says so and `attrs["converged"]` is 0.
    """
    keys = {
        "smoothness": smoothness,
        "order": order,
        "tension": tension,
        "time_scale": time_scale,
        "time_axis": time_axis,
        "cyclic": [cyclic] if isinstance(cyclic, str) else list(cyclic),
        "invert_mask": invert_mask,
        "pixel_m": pixel_m,
        "interval_s": interval_s,
        "sd": sd,
        "solver": solver,
        "trace": trace,
    }
    settings = checked(SmoothSettings, keys, "", Path.cwd())
    if out is not None:
        check_vacant(out, overwrite=overwrite)
    source = data.dataset if hasattr(type(data), "dataset") else data  # type: ignore[union-attr]
    with progress_bar("Smoothing", progress) as advance:
        ticks = count(1)

        def tick() -> None:
            advance(done := next(ticks), max(USUAL_TICKS, done + 10))

        result = smoothed(gridded(source, variable, mask, weights, settings, table), settings, tick)
    if out is not None:
        write_grids(result, out, overwrite=overwrite)
    if not result.attrs["converged"]:
        warnings.warn(result.attrs["notes"].splitlines()[-1], ConvergenceWarning, stacklevel=2)
    return result
