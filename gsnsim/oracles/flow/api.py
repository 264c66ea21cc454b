"""`gsnsim flow` and `gsnsim nowcast`, and what else rests on the motion in images."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_vacant
from gsnsim.formats.rasters.source import utc
from gsnsim.oracles.flow.frames import Film, Rasters, Time, only_array, open_series
from gsnsim.oracles.flow.methods.table import check_method
from gsnsim.oracles.flow.motion import frames_at, motion, sources
from gsnsim.oracles.flow.nodes import field_of_nodes
from gsnsim.oracles.flow.nowcast import check_steps, extrapolate
from gsnsim.oracles.flow.scores import flow_scores, nowcast_scores
from gsnsim.terminal.progress import progress_bar

if TYPE_CHECKING:
    from gsnsim.simulation.result import Result


def picture_beside(out: PathLike) -> Path:
    """Where the picture of a flow file goes."""
    out = Path(out)
    if out.suffix.lower() == ".png":
        raise InputError(
            f"{out}: --out names the NetCDF file, and the picture goes beside it. End it in .nc."
        )
    return out.with_suffix(".png")


def flow(
    frames: Rasters,
    *,
    method: str = "auto",
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
    pixel_m: float | None = None,
    start: Time | None = None,
    end: Time | None = None,
    conserve_mass: bool = False,
    precision_weighted: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The motion in raster files or an array: `u` and `v` in m/s towards true east and north, for each pair.

    It is NaN where there is nothing to see, and `attrs["notes"]` says if that goes for a whole pair. Methods
    that know their uncertainty add `u_sd`, `v_sd` and `uv_corr`. `out` gets CF NetCDF, with a PNG beside it.
    """
    options = {"conserve_mass": conserve_mass, "precision_weighted": precision_weighted}
    check_method(method, **options)
    if out is not None:
        check_vacant(out, overwrite=overwrite)
        check_vacant(picture_beside(out), overwrite=overwrite)
    film = Film.of(open_series(frames, variable, site), radar_units, start, end)
    with progress_bar("Pairs of frames", progress) as advance:
        result = motion(film, method, pixel_m, advance, **options)
    if out is None:
        return film.deliver(result)
    from gsnsim.oracles.flow.report.map import save_flow_map

    with atomic(picture_beside(out)) as draft:
        save_flow_map(film, result, pixel_m, draft)
        return film.deliver(result, out, overwrite)


def in_between(
    frames: Rasters,
    times: Time | Iterable[Time],
    *,
    method: str = "auto",
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """The frames' variable at any times (UTC) between them, moved along its own motion."""
    check_method(method)
    wanted = (
        [times] if isinstance(times, Time) else times.values if isinstance(times, xr.DataArray) else times
    )
    moments = np.array([utc(time) for time in wanted], "datetime64[ms]")
    film = Film.of(open_series(frames, variable, site), radar_units)
    with progress_bar("Frames", progress) as advance:
        return only_array(film.deliver(frames_at(film, moments, method, advance)))


def trace_sources(
    frames: Rasters,
    *,
    method: str = "bayesian-ice",
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """A map of where the amount in the last frame arose. Its sum over a source is that source's strength."""
    check_method(method)
    film = Film.of(open_series(frames, variable, site), radar_units, start, end)
    with progress_bar("Pairs of frames", progress) as advance:
        return only_array(film.deliver(sources(film, method, advance)))


def motion_field(result: "Result", step: int = -1, *, pixel_m: float | None = None) -> xr.Dataset:
    """`u` and `v` on a grid: a thin-plate spline through the nodes' estimates, weighted by certainty."""
    steps = result.summary["steps"]
    if not -steps <= step < steps:
        raise InputError(f"The run has steps 0 to {steps - 1}, not {step}.")
    kept = np.flatnonzero(result.dataset["step"].values == step % steps)
    if not len(kept):
        raise InputError(f"The result does not hold step {step}. Run again with a larger output.max_samples.")
    return field_of_nodes(result.dataset.isel(time=kept[0]), pixel_m)


def score_flow(flow: xr.Dataset, truth: xr.Dataset | tuple[float, float]) -> dict[str, float]:
    """`angular_error_deg`, `end_point_error_mps` and `coverage`, against a field or one (east, north)."""
    return flow_scores(flow, truth)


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
