"""The nodes' estimates as one motion field."""

import math

import numpy as np
import xarray as xr

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.grid import Grid
from gsnsim.formats.rasters.write import FORMAT_VERSION
from gsnsim.oracles.flow.methods.scattered import spline_through
from gsnsim.oracles.flow.motion import VARIABLES

PIXELS_ACROSS = 100
MAX_PIXELS = 1_000_000


def field_of_nodes(run: xr.Dataset, pixel_m: float | None) -> xr.Dataset:
    """`run` is a result's dataset at one step. The grid covers its live nodes."""
    places, vectors = (np.column_stack([run[x], run[y]]) for x, y in (("x_m", "y_m"), ("vx_mps", "vy_mps")))
    alive = run["alive"].values.astype(bool) & np.isfinite(places).all(1)
    if not alive.any():
        raise InputError(f"No node is alive at step {int(run['step'])}. Choose another `step`.")
    grid = _covering(places[alive].astype(float), pixel_m, run.attrs.get("crs"))
    used, covariances = alive & np.isfinite(vectors).all(1), _covariances(run)
    stated = np.isfinite(covariances).all((1, 2))
    weighted = (used & stated).any()
    used &= stated | ~weighted
    field, note = np.full((*grid.shape, 2), np.nan), "No node has an estimate, so the motion is missing."
    if used.any():
        spline = spline_through(
            places[used].astype(float), vectors[used], covariances[used] if weighted else None
        )
        field, note = spline(np.dstack(np.meshgrid(grid.x, grid.y)).reshape(-1, 2)).reshape(field.shape), ""
    variables = {name: (("y", "x"), field[..., k], VARIABLES[name]) for k, name in enumerate("uv")}
    attrs = {
        "format_version": FORMAT_VERSION,
        "method": "thin-plate",
        "nodes": int(used.sum()),
        "notes": note,
    }
    coords = {"time": run["time"].variable, **grid.coords()}
    return xr.Dataset(variables, coords, attrs | ({"crs": grid.crs} if grid.crs else {}))


def _covariances(run: xr.Dataset) -> Floats:
    """NaN where a node publishes no uncertainty."""
    blank = np.full(run.sizes["node"], np.nan)
    east, north, correlation = (
        np.asarray(run.get(key, blank), float) for key in ("vx_sd_mps", "vy_sd_mps", "v_corr")
    )
    with np.errstate(all="ignore"):
        mixed = np.nan_to_num(correlation) * east * north
        return np.column_stack([east**2, mixed, mixed, north**2]).reshape(-1, 2, 2)


def _covering(places: Floats, pixel_m: float | None, crs: str | None) -> Grid:
    low, extent = places.min(0), np.ptp(places, axis=0)
    if pixel_m is None:
        pixel_m = float(extent.max()) / PIXELS_ACROSS or 1.0
    if not 0 < pixel_m < math.inf:
        raise InputError(f"`pixel_m` should be above zero, not {pixel_m}.")
    counts = np.ceil(extent / pixel_m - 1e-9) + 1
    if counts.prod() > MAX_PIXELS:
        raise InputError(f"The field would have over {MAX_PIXELS:,} pixels. Raise `pixel_m`.")
    x, y = (start + pixel_m * np.arange(count) for start, count in zip(low, counts, strict=True))
    return Grid(x, y, "m", crs)
