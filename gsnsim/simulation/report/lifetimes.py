"""The live nodes over time, and where and when batteries ran out."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from gsnsim.report.page import Chart, Html, heading
from gsnsim.report.style import COLOURS, GREY, INK, panels
from gsnsim.simulation.lifetimes import DEATHS, death_times_s
from gsnsim.simulation.loop import Run
from gsnsim.simulation.records import Record
from gsnsim.simulation.report.charts import time_axis
from gsnsim.simulation.report.map import MOST_NODES, thinned


def lifetime_section(run: Run, record: Record) -> Iterator[Html | Chart]:
    """Nothing unless a battery has run out."""
    if record.summary.get("first_death_s") is not None:
        yield heading("Lifetime")
        caption = "Live nodes include those on mains power. On the map, grey nodes have not run out."
        yield Chart("lifetime", _lifetimes(run, record), caption)


def _lifetimes(run: Run, record: Record) -> Figure:
    figure, (over_time, places) = panels(2, height=3.2)
    summary, steps = record.summary, record.steps
    end_s = len(steps) * summary["interval_s"]
    (end,), unit = time_axis([end_s])
    per_s = end / end_s
    over_time.stairs(
        steps["alive"], np.linspace(0, end, len(steps) + 1), baseline=None, color=COLOURS[0], lw=1.5
    )
    for key, dashes in zip(DEATHS, (":", "--", "-."), strict=True):
        if summary[key] is not None:
            label = f"{key.partition('_')[0]} death: {summary[key] * per_s:.4g} {unit}"
            over_time.axvline(summary[key] * per_s, color=INK, linestyle=dashes, linewidth=0.8, label=label)
    over_time.set(title="Live nodes", xlabel=f"Time ({unit})", ylim=(0, None))
    over_time.legend(loc="best", frameon=True, edgecolor="none")
    nodes = record.nodes.assign(death_s=death_times_s(run)).iloc[thinned(len(record.nodes), MOST_NODES)]
    dead, size = nodes["death_s"].notna(), np.clip(3000 / len(nodes), 2, 30)
    places.scatter("x_m", "y_m", data=nodes[~dead], color=GREY, s=size, linewidths=0)
    times = nodes["death_s"][dead] * per_s
    drawn = places.scatter("x_m", "y_m", data=nodes[dead], c=times, s=size, cmap="viridis", linewidths=0)
    places.set(title=f"Time of death ({unit})", xlabel="East (m)", ylabel="North (m)")
    places.set_aspect("equal", adjustable="datalim")
    figure.colorbar(drawn, ax=places)
    return figure
