"""A rain map from the network alone: frozen-field IDW of the nodes' samples, along their own velocity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.seeds import stream
from gsnsim.oracles.rain.methods.scattered import frozen_field
from gsnsim.simulation.loop import Run

if TYPE_CHECKING:
    import xarray as xr

PLACES = "x_m", "y_m", "known_x_m", "known_y_m"
COLUMNS = (*PLACES, "value", "rain_mm_h", "vx_mps", "vy_mps", "vx_sd_mps", "vy_sd_mps")
WINDOW_STEPS = 20
"""The past steps whose samples count: at one a minute, the thesis's 20 minutes."""
DRIFT_SHARE = 0.1
"""The least drift, as a share of the speed, since no rain is quite frozen. A judgement."""
SCORED_POINTS, SCORED_STEPS = 500, 20
"""The random points and the steps at which a map is scored. Judgements of cost."""
CELLS_A_SIDE, MOST_CELLS = 100, 10_000_000


class Motion(NamedTuple):
    """`drift_mps` is how fast the place to which a sample is carried grows uncertain."""

    velocity_mps: tuple[float, float]
    drift_mps: float


UNKNOWN = Motion((0.0, 0.0), 10.0)
"""Without an estimate, samples are not advected, and drift at a typical speed of rain. A judgement."""


@dataclass(frozen=True)
class NodeLog:
    """What the nodes knew, as (kept step, node). Nothing of the truth is in it."""

    columns: Mapping[str, Floats]
    times_s: Floats
    interval_s: float

    def motion(self, row: int) -> Motion:
        """The median of the nodes' estimates, with a drift that grows with their standard deviation."""
        velocity = self._median(row, "vx_mps", "vy_mps")
        if velocity is None:
            return UNKNOWN
        sd = self._median(row, "vx_sd_mps", "vy_sd_mps") or (0.0, 0.0)
        return Motion(velocity, DRIFT_SHARE * math.hypot(*velocity) + math.hypot(*sd))

    def _median(self, row: int, east: str, north: str) -> tuple[float, float] | None:
        if not {east, north} <= self.columns.keys():
            return None
        pairs = np.column_stack([self.columns[east][row], self.columns[north][row]])
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        return (float(np.median(pairs[:, 0])), float(np.median(pairs[:, 1]))) if len(pairs) else None

    def rain(self, points: Floats, row: int, motion: Motion) -> Floats:
        """From the samples up to a step: calibrated ones, where a protocol publishes `rain_mm_h`."""
        now, window_s = self.times_s[row], WINDOW_STEPS * self.interval_s
        rows = slice(int(np.searchsorted(self.times_s, now - window_s)), row + 1)
        x, y = (self.columns.get(f"known_{name}", self.columns[name])[rows] for name in ("x_m", "y_m"))
        values = self.columns.get("rain_mm_h", self.columns["value"])[rows]
        samples = (
            np.column_stack([x.ravel(), y.ravel()]),
            self.times_s[rows].repeat(x.shape[1]),
            values.ravel(),
        )
        rain = frozen_field(
            *samples, points, now, motion.velocity_mps, window_s=window_s, drift_mps=motion.drift_mps
        )
        return np.maximum(rain, 0)


def map_scores(run: Run) -> dict[str, float]:
    """The map against the true field, at random points of the area in the second half of the run."""
    times_s = np.array(run.history.steps) * run.world.interval_s
    log = NodeLog(
        {k: v for k, v in run.history.columns.items() if k in COLUMNS}, times_s, run.world.interval_s
    )
    rows = np.unique(np.linspace(len(times_s) // 2, len(times_s) - 1, SCORED_STEPS).round().astype(int))
    rng, found = stream(run.scenario.run.seed, "map"), []
    for row in rows.tolist():
        points = run.world.area.draw(SCORED_POINTS, rng)
        true = run.world.field.values(points, times_s[row])
        found.append([true, log.rain(points, row, log.motion(row)), log.rain(points, row, UNKNOWN)])
    maps = np.hstack(found)
    true, rain, still = maps[:, np.isfinite(maps).all(axis=0)]
    names = "rmse_mm_h", "correlation", "still_rmse_mm_h", "bias_mm_h"
    figures = [math.nan] * len(names)
    if len(true):
        correlation = np.corrcoef(rain, true)[0, 1] if np.ptp(rain) > 1e-9 < np.ptp(true) else math.nan
        rmse, still_rmse = (math.sqrt(np.mean((each - true) ** 2)) for each in (rain, still))
        figures = [rmse, correlation, still_rmse, np.mean(rain - true)]
    return {f"score_map_{name}": figure for name, figure in zip(names, figures, strict=True)}


def rain_map(
    dataset: "xr.Dataset", interval_s: float, row: int, pixel_m: float | None, run: Any
) -> "xr.Dataset":
    """The map at one time of a result. A `run` that is at hand gives the area and the true field."""
    import xarray as xr

    columns = {name: dataset[name].values.T for name in COLUMNS if name in dataset}
    log = NodeLog(columns, dataset["step"].values * interval_s, interval_s)
    world = run.world if isinstance(run, Run) else None
    reached = [extreme(columns[name]) for extreme in (np.nanmin, np.nanmax) for name in ("x_m", "y_m")]
    x, y = _axes(world.area.bounds if world else reached, pixel_m)
    points, motion = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), log.motion(row)
    grids = {"rain_mm_h": log.rain(points, row, motion)}
    if world and run.scenario.field:
        grids["true_rain_mm_h"] = world.field.values(points, log.times_s[row])
    variables = {
        name: (("y", "x"), grid.reshape(len(y), -1), {"units": "mm h-1"}) for name, grid in grids.items()
    }
    places = {
        "x": ("x", x, {"units": "m"}),
        "y": ("y", y, {"units": "m"}),
        "time": dataset["time"].variable[row],
    }
    attributes = {key: value for key, value in dataset.attrs.items() if key != "moving"}
    return xr.Dataset(
        variables,
        places,
        attributes | {"velocity_mps": [np.nan] * 2 if motion is UNKNOWN else list(motion.velocity_mps)},
    )


def _axes(bounds: Any, pixel_m: float | None) -> list[Floats]:
    """The centres of square cells that cover the bounds."""
    low, high = np.reshape(bounds, (2, 2))
    cell = max((high - low).max() / CELLS_A_SIDE, 1e-3) if pixel_m is None else pixel_m
    if not 0 < cell < math.inf:
        raise InputError(f"pixel_m should be a positive number of metres, not {pixel_m}.")
    counts = np.maximum(np.ceil((high - low) / cell - 1e-9), 1)
    if counts.prod() > MOST_CELLS:
        raise InputError(f"{counts.prod():,.0f} cells are over the limit of {MOST_CELLS:,}. Raise pixel_m.")
    return [
        (a + b) / 2 + cell * (np.arange(n) - (n - 1) / 2) for a, b, n in zip(low, high, counts, strict=True)
    ]
