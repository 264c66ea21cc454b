"""The charts of a run: errors and estimates over time, and the load on each node."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from gsnsim.report.labels import label_of
from gsnsim.report.style import COLOURS, INK, panels, wrapped
from gsnsim.simulation.report.map import MOST_NODES, thinned

MOST_STEPS = 1000
NO_VALUE = "#d8dee6"


def time_axis(seconds: Any) -> tuple[Any, str]:
    """Seconds in a unit that suits their span, and its name."""
    units = (86400, "days"), (3600, "hours"), (60, "minutes")
    size, name = next((unit for unit in units if np.max(seconds) >= 4 * unit[0]), (1, "seconds"))
    return np.asarray(seconds) / size, name


def some_steps(dataset: xr.Dataset) -> xr.Dataset:
    """As many steps as a chart can show, evenly spaced."""
    return dataset.isel(
        time=np.unique(np.linspace(0, dataset.sizes["time"] - 1, MOST_STEPS).round().astype(int))
    )


def over_time(steps: pd.DataFrame, columns: list[str]) -> Figure:
    """One panel for each column of the table of steps."""
    figure, all_axes = wrapped(len(columns))
    time, unit = time_axis(steps["time_s"])
    for axes, column in zip(all_axes, columns, strict=True):
        axes.plot(time, steps[column], marker="." if len(steps) < 30 else None)
        axes.set(title=label_of(column), xlabel=f"Time ({unit})")
        axes.axhline(0, color=INK, linewidth=0.4)
        axes.update_datalim([(0, 0), (0, 0 if steps[column].any() else 1)], updatex=False)
        axes.autoscale(axis="y")
    return figure


def estimates_over_time(dataset: xr.Dataset, interval_s: float) -> Figure:
    """The nodes' median and middle half for each component, beside the truth."""
    figure, all_axes = panels(2)
    some = some_steps(dataset).isel(node=thinned(dataset.sizes["node"], MOST_NODES))
    time, unit = time_axis(some["step"].values * interval_s)
    for axes, name, title in zip(all_axes, ("vx_mps", "vy_mps"), ("east", "north"), strict=True):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # steps without an estimate
            low, median, high = np.nanpercentile(some[name].values, (25, 50, 75), axis=0)
            truth = np.nanmedian(some[f"true_{name}"].values, axis=0)
        axes.fill_between(
            time, low, high, color=COLOURS[1], alpha=0.2, linewidth=0, label="middle half of the nodes"
        )
        axes.plot(
            time, median, color=COLOURS[1], marker="." if len(time) < 30 else None, label="median estimate"
        )
        if np.isfinite(truth).any():
            axes.plot(time, truth, color=INK, linestyle="--", linewidth=1, label="truth")
        axes.set(title=f"Velocity {title} (m/s)", xlabel=f"Time ({unit})")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def node_maps(nodes: pd.DataFrame, columns: list[str], *, lowest: float | None = None) -> Figure:
    """Each column as a map of the nodes. `lowest` is where the colour scale starts."""
    figure, all_axes = wrapped(len(columns), height=3.0)
    for axes, column in zip(all_axes, columns, strict=True):
        shown = np.union1d(thinned(len(nodes), MOST_NODES), [nodes[column].argmax()])
        some = nodes.iloc[shown].sort_values(column, kind="stable")
        known, dots = np.isfinite(some[column]), {"s": np.clip(3000 / len(some), 2, 30), "linewidths": 0}
        axes.scatter(some["x_m"][~known], some["y_m"][~known], color=NO_VALUE, **dots)
        some = some[known]
        drawn = axes.scatter(some["x_m"], some["y_m"], c=some[column], cmap="viridis_r", vmin=lowest, **dots)
        if lowest is not None and not some[column].max() > lowest:
            drawn.set_clim(lowest, lowest + 1)
        axes.set(title=label_of(column), xticks=[], yticks=[])
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[:].set_visible(False)
        bar = figure.colorbar(drawn, ax=axes, orientation="horizontal", shrink=0.9, pad=0.02)
        bar.ax.locator_params(nbins=3)
    return figure
