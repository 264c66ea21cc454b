"""The charts of a study. Lines and points are means over the repeats; bands and bars are 95% intervals."""

import math
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gsnsim.base.arrays import Floats
from gsnsim.report.labels import label_of
from gsnsim.report.style import COLOURS, GREY, INK, compress_beyond, panels
from gsnsim.simulation.report.charts import time_axis
from gsnsim.studies.report.stats import Group, Interval, Pair, Results

MARKERS = "osD^vP*X<>ph"
DASHES = "-", "--", "-.", ":"
"""They keep lines apart that coincide, or that are printed in grey."""
PREFIXES = (1e9, "G"), (1e6, "M"), (1e3, "k")


class Line(NamedTuple):
    label: str
    x: Floats
    y: dict[str, Interval]


class Row(NamedTuple):
    """A row of panels."""

    title: str
    lines: list[Line]


def _colours(labels: list[str]) -> dict[str, Any]:
    labels = list(dict.fromkeys(labels))
    many = len(labels) > len(COLOURS)
    colours = colormaps["viridis"](np.linspace(0, 0.92, len(labels))) if many else COLOURS
    return dict(zip(labels, colours, strict=False))


def _short(text: str, width: int = 60) -> str:
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}"


def _tick(value: float, _: int) -> str:
    size, letter = next((unit for unit in PREFIXES if abs(value) >= unit[0]), (1, ""))
    return f"{value / size:g}{letter}"


def _mark(axis: Any, values: Floats, log: bool) -> None:
    """Few and short tick labels, with no maths text, since the style has that off."""
    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_locator(
            LogLocator(subs=(1, 3) if values.max() < 300 * values.min() else (1,), numticks=7)
        )
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.axes.locator_params(axis.axis_name, nbins=5)
    axis.set_major_formatter(FuncFormatter(_tick))


def _legend(figure: Figure, handles: dict[str, Any]) -> None:
    """Below the panels, with the figure made taller by as much."""
    labels = [_short(label) for label in handles]
    if len(labels) > 1:
        columns = min(len(labels), max(int(figure.get_figwidth() * 14 / (max(map(len, labels)) + 8)), 1))
        figure.legend(handles.values(), labels, loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))


def _grid(rows: list[Row], names: list[str], finish: Callable[[Any], None], marker: str | None) -> Figure:
    figure, all_axes = panels(len(names), len(rows), height=2.5, width=min(10, 4.5 * len(names)))
    colours, handles = _colours([line.label for row in rows for line in row.lines]), {}
    for index, axes in enumerate(all_axes):
        row, name = rows[index // len(names)], names[index % len(names)]
        means = np.concatenate([line.y[name].mean for line in row.lines])
        for label, x, y in row.lines:
            mean, half = y[name]
            dashes = DASHES[list(colours).index(label) % len(DASHES)]
            if np.isfinite(mean).any():
                dot = marker or ("." if np.isfinite(mean).sum() < 30 else None)
                (handles[label],) = axes.plot(x, mean, dashes, color=colours[label], marker=dot, ms=4)
                band = _lower_end(name, means, y[name]), mean + half
                axes.fill_between(x, *band, color=colours[label], alpha=0.16, linewidth=0)
                if np.isfinite(mean).sum() == 1:  # a band needs two points
                    axes.vlines(x, *band, color=colours[label], linewidth=0.7)
        axes.update_datalim([(end, 0) for line in row.lines for end in line.x[[0, -1]]], updatey=False)
        axes.autoscale(axis="x")
        _frame(axes, name, means)
        if name == "speed_bias_mps" and not marker:  # a filter's first guesses are wild
            settled = np.abs(np.concatenate([y[name].mean[len(x) // 20 :] for _, x, y in row.lines]))
            compress_beyond(axes, settled.max(initial=0, where=np.isfinite(settled)))
        if index % len(names) == 0 and row.title:
            axes.set_ylabel(textwrap.fill(_short(row.title, 84), 28), fontweight="bold")
        finish(axes)
    _legend(figure, handles)
    return figure


def _spans_decades(name: str, means: Floats) -> bool:
    means = means[np.isfinite(means)]
    positive_error = name in ("relative_error", "angular_error_deg")
    return positive_error and len(means) > 0 and 0 < 50 * means.min() < means.max()


def _lower_end(name: str, means: Floats, interval: Interval) -> Any:
    """On a log scale an error's interval ends at zero, since its negative part would take half the panel."""
    low = interval.mean - interval.half
    return np.maximum(low, 0) if _spans_decades(name, means) else low


def _frame(axes: Any, name: str, means: Floats) -> None:
    """The frame holds all that was drawn. Errors that differ by decades get a log scale."""
    axes.set_title(label_of(name))
    means = means[np.isfinite(means)]
    if not len(means):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "unknown", color=GREY, ha="center", transform=axes.transAxes)
    elif not _spans_decades(name, means):
        _mark(axes.yaxis, means, log=False)
        axes.axhline(0, color=INK, linewidth=0.4)
        axes.update_datalim([(0, 0), (0, 0 if means.any() else 1)], updatex=False)
        axes.autoscale(axis="y")
    elif axes.dataLim.y0 > 0:
        _mark(axes.yaxis, axes.dataLim.intervaly, log=True)
    else:
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(means.min())), linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))


def over_time(rows: list[Row], names: list[str]) -> Figure:
    """Lines whose x is in seconds."""
    longest = max(line.x.max() for row in rows for line in row.lines)
    (scale,), unit = time_axis([longest])
    factor = scale / longest if longest else 1
    rows = [Row(title, [line._replace(x=line.x * factor) for line in lines]) for title, lines in rows]
    return _grid(rows, names, lambda axes: axes.set_xlabel(f"Time ({unit})"), None)


def over_number(rows: list[Row], names: list[str], key: str) -> Figure:
    """Lines whose x is a swept number."""
    x = np.unique(np.concatenate([line.x for row in rows for line in row.lines]))

    def finish(axes: Any) -> None:
        axes.set_xlabel(label_of(key))
        _mark(axes.xaxis, x, log=0 < 20 * x[0] <= x[-1])
        if len(x) <= 3:
            axes.set_xticks(x)

    return _grid(rows, names, finish, "o")


def paired(results: Results, pairs: list[Pair], names: list[str]) -> Figure:
    """A line for each pair: its mean difference, coloured if the interval leaves out zero."""
    intervals = {name: Interval.of(results.differences(pairs, name)) for name in names}
    colours = {
        name: np.where(np.abs(mean) > half, COLOURS[0], GREY) for name, (mean, half) in intervals.items()
    }
    return _intervals([pair.title for pair in pairs], intervals, colours)


def by_configuration(results: Results, shown: list[int], names: list[str]) -> Figure:
    """A line for each configuration."""
    intervals = {name: Interval.of(results.values(name)[shown]) for name in names}
    titles = [results.outline.label(index) or "all" for index in shown]
    return _intervals(titles, intervals, dict.fromkeys(names, COLOURS[0]))


def _intervals(titles: list[str], intervals: dict[str, Interval], colours: dict[str, Any]) -> Figure:
    width = min(4 + 2.5 * len(intervals), 10)
    figure, all_axes = panels(len(intervals), width=width, height=0.9 + 0.3 * len(titles))
    places = np.arange(len(titles))
    for axes, (name, (mean, half)) in zip(all_axes, intervals.items(), strict=True):
        axes.hlines(places, mean - half, mean + half, colors=colours[name])
        axes.scatter(mean, places, c=colours[name], s=18)
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.set(title=textwrap.fill(label_of(name), 28), ylim=(len(titles) - 0.5, -0.5), yticks=[])
        _mark(axes.xaxis, mean, log=False)
        axes.locator_params("x", nbins=3)
    all_axes[0].set_yticks(places, [_short(title, 70) for title in titles])
    return figure


def accuracy_against_cost(
    errors: Floats, costs: dict[str, Floats], colours: list[Group], shapes: list[Group]
) -> Figure:
    """A point for each configuration, with the colour and the shape of its groups."""
    figure, all_axes = panels(len(costs), width=10 * max(len(costs), 2) / 3, height=3.2)
    error, palette = Interval.of(errors), _colours([g.title for g in colours])
    for axes, name in zip(all_axes, costs, strict=True):
        cost = Interval.of(costs[name])
        known = np.isfinite(error.mean) & np.isfinite(cost.mean)
        bars = np.array([error.mean - _lower_end("relative_error", error.mean[known], error), error.half])
        for title, members in colours:
            for shape, marker in zip(shapes, MARKERS, strict=False):
                if both := [index for index in members if index in shape.members and known[index]]:
                    point = cost.mean[both], error.mean[both], bars[:, both], cost.half[both]
                    axes.errorbar(*point, marker, color=palette[title], ms=5, elinewidth=0.7)
        _frame(axes, "relative_error", error.mean[known])
        shown = cost.mean[known]
        _mark(axes.xaxis, shown, log=axes.dataLim.x0 > 0 and 10 * shown.min() < shown.max())
        axes.set(title="", xlabel=label_of(name))
    all_axes[0].set_ylabel(label_of("relative_error"))
    scored = [title for title, members in colours if np.isfinite(error.mean[members]).any()]
    keys = [(title, "o", palette[title]) for title in scored]
    keys += [
        (shape.title, marker, GREY) for shape, marker in zip(shapes, MARKERS, strict=False) if shape.title
    ]
    _legend(figure, {title: all_axes[0].plot([], [], marker, color=c)[0] for title, marker, c in keys})
    return figure


def motion(steps: dict[str, pd.DataFrame]) -> Figure:
    """The mean reading, and the direction and speed of the mean estimate beside the reference's."""
    figure, (reading, direction, speed) = panels(3)
    colours, handles = _colours(list(steps)), {}
    curves = [(label, table, "", colours[label]) for label, table in steps.items() if "mean_vx_mps" in table]
    first = next(iter(steps.values()))
    time, unit = time_axis(first.index)
    reading.plot(time, first["mean_value"], color=INK)
    for label, table, which, colour in [*curves, ("reference", first, "true_", INK)]:
        east, north = (table[f"mean_{which}{name}"].reindex(first.index) for name in ("vx_mps", "vy_mps"))
        direction.plot(time, np.degrees(np.arctan2(east, north)) % 360, ".", color=colour, ms=2.5)
        (handles[label or "estimate"],) = speed.plot(time, np.hypot(east, north), color=colour)
    reading.set(title="Mean reading", xlabel=f"Time ({unit})")
    direction.set(
        title="Moving towards (° from north)",
        xlabel=f"Time ({unit})",
        yticks=range(0, 361, 90),
        ylim=(0, 360),
    )
    speed.set(title="Speed (m/s)", xlabel=f"Time ({unit})", ylim=(0, None))
    _legend(figure, handles)
    return figure
