"""The report of `gsnsim complexity`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogFormatter

from gsnsim.costs.formulas import BUSIEST, COSTS
from gsnsim.costs.report import wording
from gsnsim.report.page import heading, page, paragraph, picture, table
from gsnsim.report.style import COLOURS, panels, styled

AXES = {"nodes": "Nodes n, at d = {degree:.3g}", "degree": "Mean degree d, at n = {nodes:,}"}
CAPTION = "Dots are measured. Lines are declared; one for O(…) is scaled to pass through the dots."


def complexity_page(summary: dict[str, Any]) -> str:
    """One HTML file that needs nothing else."""
    sentences = wording.headline(summary), wording.conclusion(summary), *summary["notes"]
    parts = [*map(paragraph, sentences), *(table(rows, header) for header, *rows in wording.tables(summary))]
    with styled():
        for phase, title in wording.PHASES.items():
            if keys := wording.shown(summary, phase):
                parts += heading(title), picture(_growth(summary, phase, keys), CAPTION)
    return page(f"gsnsim: the complexity of {wording.name_of(summary)}", parts)


def _growth(summary: dict[str, Any], phase: str, keys: list[str]) -> Figure:
    costs = [cost for cost in COSTS if phase + cost in keys or phase + BUSIEST + cost in keys]
    figure, axes = panels(len(costs), len(AXES), width=max(2.5 * len(costs), 5), height=2.5)
    for panel, (axis, cost) in zip(axes, ((axis, cost) for axis in AXES for cost in costs), strict=True):
        rows = [row for row in summary["networks"] if row["varied"] == axis]
        x = [row[axis] for row in rows]
        for who, name, colour in zip(("", BUSIEST), ("Whole network", "Busiest node"), COLOURS, strict=False):
            key = phase + who + cost
            panel.plot(x, [row[key] for row in rows], "o", color=colour, markersize=4, label=name)
            if formula := summary["measures"][key]["declared"]:
                panel.plot(x, _declared(rows, key, scaled="O(" in formula), color=colour, linewidth=1)
        panel.set(title=wording.label(cost), xlabel=AXES[axis].format(**summary), xscale="log")
        if any(row[phase + cost] for row in rows):
            panel.set_yscale("log", nonpositive="mask")
            panel.yaxis.set_major_formatter(EngFormatter(sep=""))
            panel.yaxis.set_minor_formatter(LogFormatter())
        panel.set_xticks(x, [f"{value:.3g}" if value < 1000 else f"{value:,}" for value in x])
        panel.set_xticks([], minor=True)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _declared(rows: list[dict[str, Any]], key: str, *, scaled: bool) -> Any:
    measured, wanted = np.array([(row[key], row[f"declared_{key}"]) for row in rows]).T
    both = (measured > 0) & (wanted > 0)
    return wanted * np.exp(np.log(measured[both] / wanted[both]).mean()) if scaled and both.any() else wanted
