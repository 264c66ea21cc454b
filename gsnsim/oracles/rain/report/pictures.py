"""Pictures of rain maps and of rain at points."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from gsnsim.base.arrays import Floats
from gsnsim.base.files import PathLike, atomic
from gsnsim.oracles.rain.maps import RainMap
from gsnsim.report.style import COLOURS, INK, panels, styled

MISSING = "#d8dee6"
MOST_LINES = len(COLOURS)


def draw_map(drawn: RainMap, path: PathLike) -> None:
    """The wettest step, the total if there are several, and the kriging error if there is one."""
    data = drawn.data
    rain = data["rain"].values
    wettest = int(np.argmax([np.nansum(image) for image in rain]))
    time = np.datetime_as_string(data["time"].values[wettest], "m").replace("T", " ")
    images = [(rain[wettest], f"{data.attrs['method']}, {time} UTC", "Rain, mm/h", "YlGnBu")]
    if "rain_variance" in data:
        images.append((np.sqrt(data["rain_variance"].values[wettest]), "Kriging error", "mm/h", "Oranges"))
    if len(rain) > 1:
        total = sum(np.nan_to_num(image) for image in rain) * float(data["interval_s"][0]) / 3600
        total = np.where(np.isnan(np.fmax.reduce(rain)), np.nan, total)
        images.append((total, f"Total of {len(rain):,} steps", "Rain, mm", "YlGnBu"))
    with styled():
        figure, axes = panels(len(images), width=4.8 * len(images), height=4.4)
        for ax, image in zip(axes, images, strict=True):
            _panel(ax, drawn, *image)
        _save(figure, path)


def _panel(ax: Any, drawn: RainMap, image: Floats, title: str, label: str, colours: str) -> None:
    x, y = drawn.data["x"], drawn.data["y"]
    unit = x.attrs.get("units")
    scale, shown = (1000, ", km") if unit == "m" else (1, f", {unit}" if unit else "")
    top = float(np.nanpercentile(image, 99.9)) if (image > 0).any() else 0.0
    ax.set_facecolor(MISSING)
    mesh = ax.pcolormesh(
        x / scale, y / scale, image, norm=PowerNorm(0.6, 0, top or 1), cmap=colours, rasterized=True
    )
    limits = ax.axis()
    ax.scatter(*drawn.gauges.T / scale, np.clip(400 / len(drawn.gauges), 1, 14), INK, linewidths=0)
    ax.axis(limits)
    aspect = 1 / np.cos(np.radians(float(y.mean()))) if unit == "degrees" else 1
    ax.set(title=title, xlabel=f"x{shown}", ylabel=f"y{shown}", aspect=aspect)
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.8)


def draw_points(table: pd.DataFrame, path: PathLike) -> None:
    """The rain over time at the first few points."""
    series = list(table.groupby("id", sort=False))[:MOST_LINES] if "id" in table else [("points", table)]
    with styled():
        figure, (ax,) = panels(height=3.5)
        for _, rows in series:
            rows = rows.sort_values("time")
            ax.plot(rows["time"], rows["rain_mm_h"], marker="." if len(rows) < 200 else "", linewidth=1)
        ax.legend(ax.lines, [str(name)[:30] for name, _ in series], ncols=4)
        ax.set(title=table.attrs["method"], ylabel="Rain, mm/h", xlabel="UTC")
        date_axis(ax)
        _save(figure, path)


def date_axis(ax: Any) -> None:
    """Short labels for the times along x."""
    ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]


def _save(figure: Figure, path: PathLike) -> None:
    with atomic(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=130)
