"""The charts of what is a protocol's own: its states, the values that it publishes, and its scores."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gsnsim.report.labels import label_of
from gsnsim.report.page import Chart
from gsnsim.report.style import COLOURS, INK, panels, wrapped
from gsnsim.report.wording import number
from gsnsim.simulation.loop import Run
from gsnsim.simulation.published import own_values
from gsnsim.simulation.records import Record
from gsnsim.simulation.report.charts import node_maps, some_steps, time_axis

MOST_VALUES = 12


def own_charts(run: Run, record: Record) -> Iterator[Chart]:
    dataset = some_steps(record.dataset)
    time, unit = time_axis(dataset["step"].values * record.summary["interval_s"])
    label = f"Time ({unit})"
    if "state" in dataset:
        caption = "The nodes in each state at the end of each step, plotted at the step's start."
        yield Chart("states", _states(dataset, run.states, time, label), caption)
    if names := [name for name in own_values(run.published) if np.isfinite(dataset[name]).any()]:
        more = f" These are the first {MOST_VALUES}; result.nc has all." if len(names) > MOST_VALUES else ""
        caption = f"The published values at the end of each step, over the live nodes that have one.{more}"
        yield Chart("published", _values(dataset, names[:MOST_VALUES], time, label), caption)
        if last := [name for name in names[:MOST_VALUES] if np.isfinite(record.nodes[name]).sum() > 1]:
            caption = "The published values at the last step. Grey nodes have none."
            yield Chart("published-map", node_maps(record.nodes, last), caption)
    if scores := {name: value for name, value in record.summary.items() if name.startswith("score_")}:
        yield Chart("scores", _scores(scores), "The protocol's own scores, each on its own scale.")


def _states(dataset: xr.Dataset, states: list[str], time: Any, label: str) -> Figure:
    figure, (axes,) = panels(width=6.5, height=2.6)
    for index, name in enumerate(states):
        counts = (dataset["state"].values == index).sum(0)
        axes.plot(time, counts, marker="." if len(time) < 30 else None, label=name[:40])
    axes.set(xlabel=label, ylabel="Nodes")
    axes.locator_params("y", integer=True)
    figure.legend(axes.lines, [line.get_label() for line in axes.lines], loc="outside right center")
    return figure


def _values(dataset: xr.Dataset, names: list[str], time: Any, label: str) -> Figure:
    figure, all_axes = wrapped(len(names))
    for axes, name in zip(all_axes, names, strict=True):
        values = dataset[name].where(np.isfinite(dataset[name])).values
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # steps without a value
            low, mean, high = (function(values, axis=0) for function in (np.nanmin, np.nanmean, np.nanmax))
        axes.fill_between(time, low, high, color=COLOURS[0], alpha=0.2, label="lowest to highest node")
        axes.plot(time, mean, marker="." if len(time) < 30 else None, label="mean of the nodes")
        axes.set(title=label_of(name), xlabel=label)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _scores(scores: Mapping[str, float | None]) -> Figure:
    """A score between 0 and 1 is drawn on that whole scale, as most are shares."""
    figure, all_axes = panels(1, len(scores), width=6.5, height=0.55)
    for axes, (name, value) in zip(all_axes, scores.items(), strict=True):
        axes.set_yticks([0], [label_of(name.removeprefix("score_"))])
        axes.set_ylim(-0.6, 0.6)
        axes.text(1.02, 0.5, number(value), transform=axes.transAxes, va="center", color=INK)
        if value is None or not math.isfinite(value):
            axes.set_xticks([])
        else:
            axes.barh(0, value)
            axes.set_xlim((0, 1) if 0 <= value <= 1 else sorted((0, 1.1 * value)))
    return figure
