"""Which figures a study gets, and how its sweep is laid out in them."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsnsim.studies.report import charts as study_charts
from gsnsim.studies.report.charts import MARKERS, Line, Row
from gsnsim.studies.report.stats import COSTS, ERRORS, Group, Interval, Results

T = TypeVar("T")

MOST_ROWS, MOST_LINES, MOST_PAIRS, MOST_NUMBERS = 8, 10, 40, 4
MOST_PANELS = 3
MOST_JOINED = 6
"""Several axes share a panel while that makes no more lines than this."""
THINNED = " The sweep is too large to draw whole, so this is an even selection; runs.csv has every run."

Steps = Callable[[int], pd.DataFrame]
"""The steps of one configuration's runs."""


class Chart(NamedTuple):
    name: str
    figure: Figure
    caption: str


def _some(entries: list[T], most: int) -> list[T]:
    return [entries[i] for i in np.linspace(0, len(entries) - 1, min(most, len(entries))).round().astype(int)]


def _split(results: Results, axes: list[int]) -> tuple[list[int], list[int]]:
    """The axes that make rows of panels, and those that make lines in a panel."""
    sizes = [len(results.outline.axes[axis].labels) for axis in axes]
    cut = next((cut for cut in range(len(axes)) if math.prod(sizes[cut:]) <= MOST_JOINED), len(axes) - 1)
    return axes[:cut], axes[cut:]


def _layout(results: Results, axes: list[int], among: list[int]) -> tuple[list[tuple[str, list[Group]]], str]:
    """Rows of lines, each with its configurations, and a remark if some had to be left out."""
    for_rows, for_lines = _split(results, axes)
    rows, layout = results.groups(for_rows, among), []
    thinned = len(rows) > MOST_ROWS
    for title, members in _some(rows, MOST_ROWS):
        groups = results.groups(for_lines, members)
        lines = {results.outline.label(group.members[0], for_lines): group.members for group in groups}
        thinned |= len(lines) > MOST_LINES
        layout.append((title, _some([Group(*line) for line in lines.items()], MOST_LINES)))
    return layout, THINNED * thinned


def _having(results: Results, names: list[str]) -> list[int]:
    known = np.any([np.isfinite(results.values(name)).any(1) for name in names], axis=0)
    return np.flatnonzero(known).tolist()


def over_time(results: Results, steps: Steps) -> Iterator[Chart]:
    """Errors by step, or costs where there are none. Then the field's motion, if that changes."""
    steps = cache(steps)
    names = results.known(*ERRORS) or results.known("coverage", *COSTS)
    layout, remark = _layout(results, results.varied, _having(results, names))
    rows = [Row(title, [_curve(label, steps(m[0]), names) for label, m in lines]) for title, lines in layout]
    yield Chart("over-time", study_charts.over_time(rows, names), f"At each step.{remark}")
    title, lines = layout[0]
    means = {label: steps(members[0]).filter(regex="^(mean_|time_s$)") for label, members in lines}
    means = {label: table.groupby("time_s").mean() for label, table in means.items()}
    truth = next(iter(means.values()))[["mean_true_vx_mps", "mean_true_vy_mps"]]
    if (truth.max() - truth.min()).max() > 0.01 * truth.abs().max().max():
        caption = "Means over nodes and repeats. The reading and the reference are those of the first line"
        yield Chart(
            "motion", study_charts.motion(means), f"{caption}, for {title}." if title else f"{caption}."
        )


def _curve(label: str, steps: pd.DataFrame, names: list[str]) -> Line:
    wide = steps.reindex(columns=["time_s", "run", *names]).pivot(index="time_s", columns="run")
    return Line(
        label, wide.index.to_numpy(), {name: Interval.of(wide[name].to_numpy(float)) for name in names}
    )


def over_numbers(results: Results) -> Iterator[Chart]:
    """The end of the run against each swept number."""
    outline, errors = results.outline, [*results.scores, *results.known(*ERRORS)][:MOST_PANELS]
    names = [*errors, "messages_sent"] if errors else results.known("coverage", *COSTS)
    values = {name: results.values(name) for name in names}
    numeric = [a for a in results.varied if all(type(x) in (int, float) for x in outline.axes[a].labels)]
    for axis in numeric[:MOST_NUMBERS]:
        key = outline.axes[axis].name
        x = np.array([entry.cells[key] for entry in outline.configurations], float)
        among = [index for index in _having(results, names) if np.isfinite(x[index])]
        layout, remark = _layout(results, [other for other in results.varied if other != axis], among)
        rows = [Row(title, [_trend(line, x, values) for line in lines]) for title, lines in layout]
        if rows:
            caption = f"Errors at the last step and costs of the whole run, against {key}.{remark}"
            name = "over-" + re.sub(r"[^\w.]", "_", key)
            yield Chart(name, study_charts.over_number(rows, names, key), caption)


def _trend(line: Group, x: np.ndarray, values: dict[str, np.ndarray]) -> Line:
    order = sorted(line.members, key=x.__getitem__)
    return Line(line.title, x[order], {name: Interval.of(table[order]) for name, table in values.items()})


def paired(results: Results) -> Iterator[Chart]:
    pairs = results.pairs()
    ordered = [*results.scores, *ERRORS[:2], *COSTS, ERRORS[2]]
    names = [name for name in ordered if np.nan_to_num(results.differences(pairs, name)).any()]
    if names:
        caption = "Blue where the interval leaves out zero."
        if len(pairs) > MOST_PAIRS:
            caption += THINNED
        yield Chart("paired", study_charts.paired(results, _some(pairs, MOST_PAIRS), names[:3]), caption)


def accuracy_against_cost(results: Results) -> Iterator[Chart]:
    if not results.known("relative_error"):
        return
    among, for_colours = _having(results, ["relative_error"]), results.varied[-1:]
    colours, shapes = results.groups(for_colours, among), results.groups(results.varied[:-1], among)
    colours = colours if len(colours) <= MOST_LINES else [Group("all", among)]
    shapes = shapes if len(shapes) <= len(MARKERS) else [Group("", among)]
    caption = "The error at the last step against the whole network's cost. Lower left is better."
    yield Chart("accuracy-cost", study_charts.accuracy_against_cost(results, colours, shapes), caption)
