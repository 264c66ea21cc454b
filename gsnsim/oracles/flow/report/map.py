"""The picture of a flow: arrows over the frame that they lead to."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from gsnsim.base.arrays import Floats
from gsnsim.formats.rasters.grid import Window
from gsnsim.formats.rasters.source import show_time
from gsnsim.oracles.flow.georeference import metres_per_pixel
from gsnsim.oracles.flow.sequence import FrameSequence
from gsnsim.report.style import COLOURS, INK, panels, styled

ARROWS_ACROSS = 28
MOST_PIXELS_ACROSS = 1200
FIELD_COLOURS = LinearSegmentedColormap.from_list("field", ["#ffffff", "#b9d7ee", "#5fa2d2", "#12436d"])


def save_flow_map(sequence: FrameSequence, flow: xr.Dataset, pixel_m: float | None, path: Path) -> None:
    """Of the last pair that shows any motion."""
    pairs = range(flow.sizes["time"] - 1, -1, -1)
    pair = next((k for k in pairs if np.isfinite(flow["u"].values[k]).any()), pairs[0])
    with styled():
        _flow_map(sequence, flow, pair, pixel_m).savefig(path, dpi=130)


def _flow_map(sequence: FrameSequence, flow: xr.Dataset, pair: int, pixel_m: float | None) -> Figure:
    image, grid = sequence.frame(pair + 1), sequence.series.grid
    window = _with_data(image)
    scale, unit = {"m": (1e-3, " (km)"), "degrees": (1.0, " (°)"), "": (1.0, "")}[grid.unit]
    x, y = scale * grid.x[window[1]], scale * grid.y[window[0]]
    slopes = metres_per_pixel(sequence.series, pixel_m)[:, :, *window].astype(float)
    across, up = np.nanmedian(np.hypot(*slopes), axis=(1, 2)) * (len(x) - 1, len(y) - 1)
    shape = float(np.clip(up / across, 0.2, 1.4))
    figure, (axes,) = panels(width=9, height=1.0 + 7.2 * shape)
    _draw_frame(figure, axes, sequence, x, y, image[window])
    _draw_arrows(axes, x, y, slopes, np.array([flow[name].values[pair][window] for name in "uv"]))
    ago = np.round([1000 * flow["interval_s"].values[pair], 0]).astype("timedelta64[ms]")
    start, end = (show_time(time).replace("T", " ") for time in sequence.times[pair + 1] - ago)
    axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}", title=f"{flow.attrs['method']}: {start} to {end} UTC")
    axes.set_box_aspect(shape)
    return figure


def _with_data(image: Floats) -> Window:
    rows, columns = (np.flatnonzero(np.isfinite(image).any(axis)) for axis in (1, 0))
    if min(len(rows), len(columns)) < 2:
        return slice(None), slice(None)
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _draw_frame(
    figure: Figure, axes: Any, sequence: FrameSequence, x: Floats, y: Floats, image: Floats
) -> None:
    down, across = (math.ceil(side / MOST_PIXELS_ACROSS) for side in image.shape)
    image, norm, unit = image[::down, ::across], None, sequence.units
    if sequence.rain:
        image, norm, unit = np.maximum(image, 0.05), LogNorm(0.05, 50), "mm/h"
    colours = FIELD_COLOURS.with_extremes(bad="#ececec")
    drawn = axes.pcolormesh(x[::across], y[::down], image, cmap=colours, norm=norm)
    name = "rain" if sequence.rain else sequence.series.name[:60]
    label = f"{name} ({unit})" if unit else name
    figure.colorbar(drawn, ax=axes, shrink=0.6, aspect=30, pad=0.02, label=label, format="%g")


def _draw_arrows(axes: Any, x: Floats, y: Floats, slopes: Floats, motion: Floats) -> None:
    """The map is the grid, whose up need not be north, so each arrow is turned back onto it."""
    every = max(math.ceil(max(len(x), len(y)) / ARROWS_ACROSS), 1)
    known = np.argwhere(np.isfinite(motion[0]))
    if not len(known):
        axes.text(
            0.5, 0.5, "Nothing to see: no motion is known", transform=axes.transAxes, ha="center", color=INK
        )
        return
    rows, columns = known[(known % every == known[len(known) // 2] % every).all(1)].T
    local = np.moveaxis(slopes[:, :, rows, columns], -1, 0)
    arrows = np.linalg.solve(
        local / np.linalg.norm(local, axis=1, keepdims=True), motion[:, rows, columns].T[..., None]
    )
    typical = float(f"{np.percentile(np.linalg.norm(arrows, axis=1), 90):.1g}") or 1.0
    drawn = axes.quiver(
        x[columns],
        y[rows],
        *arrows[..., 0].T,
        color=COLOURS[1],
        scale=typical * ARROWS_ACROSS * 1.15,
        width=0.003,
    )
    axes.quiverkey(drawn, 0.95, 1.015, typical, f"{typical:g} m/s", labelpos="W")
