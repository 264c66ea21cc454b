"""`gsnsim nowcast`."""

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.api.progress import progress_bar
from gsnsim.base.files import PathLike, check_vacant
from gsnsim.experiments.flow_frames import Film, Rasters, Time, only_array, open_series
from gsnsim.experiments.flow_scores import nowcast_scores
from gsnsim.experiments.nowcast import check_steps, extrapolate
from gsnsim.oracles.flow.methods import check_method


def nowcast(
    frames: Rasters,
    *,
    steps: int,
    method: str = "auto",
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
    end: Time | None = None,
    conserve_mass: bool = False,
    precision_weighted: bool = False,
    fade: bool | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.DataArray:
    """The frames' variable, in its own name, unit and grid, at `steps` times after the last frame or `end`.

    What would come from beyond the data is NaN. `fade` lets detail go as fast as it was seen to change; by
    default `auto` fades and the other methods do not. `out` gets CF NetCDF.
    """
    check_method(method, precision_weighted=precision_weighted)
    check_steps(steps)
    if out is not None:
        check_vacant(out, overwrite=overwrite)
    film = Film.of(open_series(frames, variable, site), radar_units, end=end)
    with progress_bar("Steps", progress) as advance:
        result = extrapolate(
            film,
            method,
            steps,
            advance,
            conserve_mass=conserve_mass,
            precision_weighted=precision_weighted,
            fade=method == "auto" if fade is None else fade,
        )
    return only_array(film.deliver(result, out, overwrite))


def score_nowcast(
    forecast: Rasters,
    observed: Rasters,
    *,
    threshold: float = 1.0,
    window_px: int = 9,
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
) -> pd.DataFrame:
    """`csi`, `fss` and `rmse` for each time that both have, on the `pixels` that both know.

    Rain is scored in mm/h, whatever its unit. `window_px` is the side of the square that FSS compares.
    `site` places the observations.
    """
    both = open_series(forecast, variable, None), open_series(observed, variable, site)
    said, came = (Film.with_unit(series, np.arange(len(series.times)), radar_units) for series in both)
    return nowcast_scores(said, came, threshold, window_px)
