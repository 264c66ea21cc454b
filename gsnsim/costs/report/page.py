"""The report of `gsnsim complexity`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogFormatter

from gsnsim.base.arrays import Floats
from gsnsim.costs.formulas import BUSIEST, COSTS
from gsnsim.costs.report import wording
from gsnsim.report.labels import label_of
from gsnsim.report.page import Chart, drawn, heading, page, paragraph, table
from gsnsim.report.style import COLOURS, GREY, INK, panels, styled

AXES = {"nodes": "Nodes n, at d = {degree:.3g}", "degree": "Mean degree d, at n = {nodes:,}"}
CAPTION = (
    "Dots are measured. Solid lines are the powers that fit them best, as under Growth in the tables."
    " Dashed lines are declared; one for O(…) is scaled to pass through the dots."
)


def complexity_report(summary: dict[str, Any]) -> dict[str, bytes]:
    """One HTML file that needs nothing else, and its figures as SVG and PDF, by their paths."""
    files: dict[str, bytes] = {}
    sentences = wording.headline(summary), wording.conclusion(summary), *summary["notes"]
    parts = [*map(paragraph, sentences), *(table(rows, header) for header, *rows in wording.tables(summary))]
    with styled():
        for phase, title in wording.PHASES.items():
            shown = wording.shown(summary, phase)
            if keys := [key for key in shown if summary["measures"][key]["value"] is not None]:
                chart = Chart(title.lower().replace(" ", "-"), _growth(summary, phase, keys), CAPTION)
                parts += drawn([heading(title), chart], files)
    text = page(f"gsnsim: the complexity of {wording.name_of(summary)}", parts)
    return files | {"report.html": text.encode(errors="replace")}


def _growth(summary: dict[str, Any], phase: str, keys: list[str]) -> Figure:
    costs = [cost for cost in COSTS if phase + cost in keys or phase + BUSIEST + cost in keys]
    figure, axes = panels(len(costs), len(AXES), width=max(2.5 * len(costs), 5), height=2.5)
    for panel, (axis, cost) in zip(axes, ((axis, cost) for axis in AXES for cost in costs), strict=True):
        rows = [row for row in summary["networks"] if row["varied"] == axis]
        x = [row[axis] for row in rows]
        for who, name, colour in zip(("", BUSIEST), ("Whole network", "Busiest node"), COLOURS, strict=False):
            key = phase + who + cost
            y, measure = np.array([row[key] for row in rows], float), summary["measures"][key]
            panel.plot(x, y, "o", color=colour, markersize=4, label=name)
            if (power := measure[f"{axis}_exponent"]) is not None:
                fitted = _through(np.array(x, float) ** power, y)
                panel.plot(x, fitted, color=colour, linewidth=2.5, alpha=0.4, gid=f"fit-{axis}-{key}")
                panel.annotate(
                    f"slope {round(power, 2) + 0.0:.2f}", (x[-1], fitted[-1]), (0, 5), color=colour, size=8,
                    textcoords="offset points", ha="right",
                )  # fmt: skip
            if formula := measure["declared"]:
                wanted = np.array([row[f"declared_{key}"] for row in rows], float)
                panel.plot(
                    x, _through(wanted, y) if "O(" in formula else wanted, "--", color=INK, linewidth=0.8
                )
        panel.margins(y=0.12)
        panel.set(title=label_of(cost), xlabel=AXES[axis].format(**summary), xscale="log")
        if any(row[phase + cost] for row in rows):
            panel.set_yscale("log", nonpositive="mask")
            panel.yaxis.set_major_formatter(EngFormatter(sep=""))
            panel.yaxis.set_minor_formatter(LogFormatter())
        else:
            panel.set(ylim=(-0.05, 1), yticks=[0, 1])
        panel.set_xticks(x, [f"{value:.3g}" if value < 1000 else f"{value:,}" for value in x])
        panel.set_xticks([], minor=True)
    key_lines = [
        *axes[0].get_legend_handles_labels()[0],
        Line2D([], [], color=GREY, linewidth=2.5, label="Fitted"),
        Line2D([], [], color=INK, linestyle="--", linewidth=0.8, label="Declared"),
    ]
    figure.legend(handles=key_lines, loc="outside upper right", ncols=4)
    return figure


def _through(curve: Floats, measured: Floats) -> Floats:
    """The multiple of a curve that fits best on logarithmic axes."""
    both = (measured > 0) & (curve > 0)
    return curve * float(np.exp(np.log(measured[both] / curve[both]).mean())) if both.any() else curve
