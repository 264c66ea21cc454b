"""Which figures a study gets, and how its sweep is laid out in them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import TypeVar

import numpy as np
import pandas as pd

from gsnsim.report.labels import words_and_unit
from gsnsim.report.page import Chart
from gsnsim.studies.job import AVERAGED
from gsnsim.studies.outline import Outline
from gsnsim.studies.report import charts as study_charts
from gsnsim.studies.report.charts import MARKERS, Line, Row
from gsnsim.studies.report.stats import COSTS, ERRORS, LIFETIMES, Group, Interval, Results

T = TypeVar("T")

MOST_ROWS, MOST_LINES, MOST_PAIRS, MOST_NUMBERS = 8, 10, 40, 4
MOST_PANELS, MOST_OWN = 3, 12
MOST_JOINED = 6
"""Several axes share a panel while that makes no more lines than this."""
THINNED = " The sweep is too large to draw whole, so this is an even selection; runs.csv has every run."

Steps = Callable[[int], pd.DataFrame]
"""The steps of one configuration's runs."""


class _Worded(Outline):
    def word(self, axis: int, at: int) -> str:
        """With words and a unit in place of a key, as "range = 500 m"."""
        text, key = super().word(axis, at), self.axes[axis].name.rpartition(".")[2]
        if not text.startswith(f"{key} = "):
            return text
        words, unit = words_and_unit(key)
        return f"{words}{text.removeprefix(key)} {unit}".rstrip()


def worded(results: Results) -> Results:
    """The same results, with the labels that suit a figure. Tables keep the keys, which a reader can set."""
    outline = results.outline
    labelled = _Worded(**{field.name: getattr(outline, field.name) for field in fields(outline)})
    return Results(labelled, results.runs, results.run_notes)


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
    return layout, THINNED if thinned else ""


def _having(results: Results, names: list[str]) -> list[int]:
    known = np.any([np.isfinite(results.values(name)).any(1) for name in names], axis=0)
    return np.flatnonzero(known).tolist()


def over_time(results: Results, steps: Steps) -> Iterator[Chart]:
    """Errors by step, or costs where there are none. Then the field's motion, if that changes."""
    names = results.known(*ERRORS) or results.known("coverage", *COSTS)
    layout, remark = _layout(results, results.varied, _having(results, names))
    rows = [Row(title, [_curve(label, steps(m[0]), names) for label, m in lines]) for title, lines in layout]
    yield Chart(
        "over-time", study_charts.over_time(rows, names), f"At each step.{remark}{_unknown(results, names)}"
    )
    title, lines = layout[0]
    means = {label: steps(members[0]).filter(regex="^(mean_|time_s$)") for label, members in lines}
    means = {label: table.groupby("time_s").mean() for label, table in means.items()}
    truth = next(iter(means.values()))[["mean_true_vx_mps", "mean_true_vy_mps"]]
    if (truth.max() - truth.min()).max() > 0.01 * truth.abs().max().max():
        caption = "Means over nodes and repeats. The reading and the reference are those of the first line"
        yield Chart(
            "motion", study_charts.motion(means), f"{caption}, for {title}." if title else f"{caption}."
        )


def _unknown(results: Results, names: list[str]) -> str:
    ended_well = np.isfinite(results.values("messages_sent"))
    if {"flops", "energy_j"} & {*names} and np.isnan(results.values("flops")[ended_well]).any():
        return " Unknown flops are not drawn, and are not in the energy."
    return ""


def _in_figures(stem: str, names: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The name of each figure that it takes to draw these, and its share of them."""
    for index, first in enumerate(range(0, min(len(names), MOST_OWN), MOST_PANELS), 1):
        yield stem if index == 1 else f"{stem}-{index}", names[first : first + MOST_PANELS]


def published(results: Results, steps: Steps) -> Iterator[Chart]:
    """The values that the protocols publish, by step."""
    layout, remark = _layout(results, results.varied, _having(results, ["messages_sent"]))
    tables = {members[0]: _published(steps(members[0])) for _, lines in layout for _, members in lines}
    found = dict.fromkeys(
        name for table in tables.values() for name in table if name not in ("time_s", "run")
    )
    for file, names in _in_figures("published", list(found)):
        rows = [
            Row(title, [_curve(label, tables[m[0]], names) for label, m in lines]) for title, lines in layout
        ]
        rows = [
            row
            for row in rows
            if any(np.isfinite(y.mean).any() for line in row.lines for y in line.y.values())
        ]
        caption = f"Published values at each step, as means over the live nodes that have one.{remark}"
        yield Chart(file, study_charts.over_time(rows, names), caption)


def _published(steps: pd.DataFrame) -> pd.DataFrame:
    names = {name: name.removeprefix("mean_") for name in steps if name.startswith("mean_")}
    own = {mean: name for mean, name in names.items() if name not in AVERAGED and steps[mean].notna().any()}
    return steps[["time_s", "run", *own]].rename(columns=own)


def scores(results: Results) -> Iterator[Chart]:
    """The protocols' own scores, and the network's lifetime, for each configuration."""
    for stem, family in {"scores": results.scores, "lifetimes": results.known(*LIFETIMES)}.items():
        for file, names in _in_figures(stem, family):
            having = _having(results, names)
            caption = "For each configuration." + (THINNED if len(having) > MOST_PAIRS else "")
            if stem == "lifetimes" and len(having) < len(ran := _having(results, ["messages_sent"])):
                caption += f" Left out: {len(ran) - len(having)} with a run in which no battery ran out."
            yield Chart(
                file, study_charts.by_configuration(results, _some(having, MOST_PAIRS), names), caption
            )


def live_nodes(results: Results, steps: Steps) -> Iterator[Chart]:
    """By step, if a battery ran out in any run."""
    if "first_death_s" in results.runs and results.runs["first_death_s"].notna().any():
        layout, remark = _layout(results, results.varied, _having(results, ["messages_sent"]))
        rows = [
            Row(title, [_curve(label, steps(m[0]), ["alive"]) for label, m in lines])
            for title, lines in layout
        ]
        caption = (
            "They include those on mains power. A configuration has a first, median or last death "
            f"only if all its runs got so far; else raise steps.{remark}"
        )
        figure = study_charts.over_time(rows, ["alive"])
        yield Chart("live-nodes", figure, f"The live nodes at each step. {caption}")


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
            caption = f"Scores and errors at the last step and costs of the whole run, against {key}."
            caption += remark + _unknown(results, names)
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


def _colours_and_shapes(results: Results, among: list[int]) -> tuple[list[Group], list[Group]]:
    colours, shapes = results.groups(results.varied[-1:], among), results.groups(results.varied[:-1], among)
    return (
        colours if len(colours) <= MOST_LINES else [Group("all", among)],
        shapes if len(shapes) <= len(MARKERS) else [Group("", among)],
    )


def accuracy_against_cost(results: Results) -> Iterator[Chart]:
    if not results.known("relative_error"):
        return
    among = _having(results, ["relative_error"])
    caption = "The error at the last step against the whole network's cost. Lower left is better."
    costs = {name: results.values(name) for name in COSTS if np.isfinite(results.values(name)[among]).any()}
    errors = results.values("relative_error")
    figure = study_charts.accuracy_against_cost(errors, costs, *_colours_and_shapes(results, among))
    yield Chart("accuracy-cost", figure, caption + _unknown(results, list(COSTS)))


def accuracy_against_lifetime(results: Results, steps: Steps) -> Iterator[Chart]:
    """The last step will not do for the error here: by then few nodes are left, or none."""
    first_s = results.values("first_death_s")
    errors = np.full_like(first_s, np.nan)
    for configuration in _having(results, ["first_death_s"]):
        for run, table in steps(configuration).groupby("run"):
            end_s = first_s.flat[run]
            whole = table[table["time_s"].between(end_s / 2, end_s, inclusive="left")]
            errors.flat[run] = whole["relative_error"].mean() if "relative_error" in table else np.nan
    scored = np.isfinite(errors).any(1)
    deaths = {name: results.values(name) for name in LIFETIMES[:2]}
    deaths = {name: times for name, times in deaths.items() if np.isfinite(times[scored]).any()}
    if deaths:
        groups = _colours_and_shapes(results, np.flatnonzero(scored).tolist())
        caption = "The mean error over the second half of the time to the first death. Lower right is better."
        figure = study_charts.accuracy_against_cost(errors, deaths, *groups)
        yield Chart("accuracy-lifetime", figure, caption + _unknown(results, ["energy_j"]))
