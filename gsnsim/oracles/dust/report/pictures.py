"""Pictures of detected dust and of a tracked storm."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from gsnsim.base.arrays import Floats
from gsnsim.formats.rasters.source import show_time
from gsnsim.oracles.dust.features import Features
from gsnsim.oracles.dust.methods.colours import composite
from gsnsim.oracles.dust.track import Storm
from gsnsim.report.style import COLOURS, INK, panels, styled

MISSING = "#d8dee6"
MOST_PIXELS_ACROSS, ARROWS_ACROSS = 1000, 20
FAINT_COVER = 0.2


def save_detection(features: Features, chosen: list[int], data: xr.Dataset, path: Path) -> None:
    """Of the scene with the most dust."""
    probability = data["dust_probability"].values
    at = int(np.argmax((probability > 0.5).sum((1, 2))))
    images = {f"False colours{_when(data['time'].values[at])}": features.temperatures(chosen[at])}
    if features.has_other_days(chosen[at]):
        images["Background, from other days"] = features.background(chosen[at])
    with styled():
        figure, axes = _maps(data, len(images) + 1, 1)
        for ax, (title, temperatures) in zip(axes, images.items(), strict=False):
            _show(ax, data, composite(temperatures), title)
        _show(axes[-1], data, probability[at], f"Dust by {data.attrs['method']}", "Probability")
        figure.savefig(path, dpi=130, format="png")


def save_storm(storm: Storm, path: Path) -> None:
    data = storm.data
    cover, strength = data["dust_cover"].values[-1], data["source_strength"].values
    with styled():
        figure, axes = _maps(data, 2, 2)
        _show(axes[0], data, storm.composite, f"False colours{_when(data['time'].values[-1])}")
        _show(axes[1], data, cover, "Dust and its motion; grey is cloud or unknown", "Dust cover")
        later = f"Forecast{_when(data['forecast_time'].values[-1])}"
        _show(axes[2], data, data["dust_forecast"].values[-1], later, "Dust cover")
        since = f"Sources since{_when(data['time'].values[0])[1:]}"
        _show(axes[3], data, strength, since, "Source strength", float(np.nan_to_num(strength).max()) or 1)
        if (cover > 0.5).any() and (cover < 0.5).any():
            for ax in (axes[0], *axes[2:]):
                ax.contour(*_axes(data), cover, [0.5], colors=INK, linewidths=0.8)
        _arrows(axes[1], data, np.where(cover[..., None] > FAINT_COVER, storm.shift, np.nan))
        for source in storm.summary["sources"]:
            place = _scale(data) * source["x"], _scale(data) * source["y"]
            axes[3].plot(*place, "o", color=COLOURS[0], markersize=16, fillstyle="none")
        figure.savefig(path, dpi=130, format="png")


def _when(time: np.datetime64) -> str:
    return "" if np.isnat(time) else f", {show_time(time).replace('T', ' ')} UTC"


def _scale(data: xr.Dataset) -> float:
    return 1e-3 if data["x"].attrs.get("units") == "m" else 1.0


def _axes(data: xr.Dataset) -> tuple[Floats, Floats]:
    return _scale(data) * data["x"].values, _scale(data) * data["y"].values


def _maps(data: xr.Dataset, columns: int, rows: int) -> tuple[Figure, list[Any]]:
    shape = float(np.clip(data.sizes["y"] / data.sizes["x"], 0.3, 1.5))
    figure, axes = panels(columns, rows, width=4.8 * columns, height=0.7 + 3.7 * shape)
    unit = {"m": " (km)", "degrees": " (°)"}.get(data["x"].attrs.get("units", ""), "")
    for ax in axes:
        ax.set(xlabel=f"x{unit}", ylabel=f"y{unit}", facecolor=MISSING, box_aspect=shape)
    return figure, axes


def _show(ax: Any, data: xr.Dataset, image: Floats, title: str, label: str = "", top: float = 1) -> None:
    """Without a `label`, the image is red, green and blue."""
    every = math.ceil(max(image.shape[:2]) / MOST_PIXELS_ACROSS)
    image, (x, y) = image[::every, ::every], (axis[::every] for axis in _axes(data))
    if label:
        mesh = ax.pcolormesh(x, y, image, cmap=colormaps["Oranges"], vmin=0, vmax=top)
        ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.8)
    else:
        ax.pcolormesh(x, y, np.dstack([np.nan_to_num(image), np.isfinite(image[..., 0])]))
    ax.set_title(title)


def _arrows(ax: Any, data: xr.Dataset, shift: Floats) -> None:
    """Each is as long as the way of one step."""
    (x, y), every = _axes(data), math.ceil(max(shift.shape[:2]) / ARROWS_ACROSS)
    rows, columns = every * np.argwhere(np.isfinite(shift[::every, ::every, 0])).T
    if len(rows):
        way = shift[rows, columns].T * [np.gradient(x)[columns], np.gradient(y)[rows]]
        ax.quiver(x[columns], y[rows], *way, color=INK, angles="xy", scale_units="xy", scale=1, width=0.004)
