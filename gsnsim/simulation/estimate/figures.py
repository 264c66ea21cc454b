"""The figures that show why to believe the motion found in a log."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.spatial import KDTree

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.correlogram.methods.series import bridged
from gsnsim.report.style import COLOURS, GREY, INK, compress_beyond, panels
from gsnsim.simulation.report.charts import some_steps, time_axis
from gsnsim.simulation.report.map import MOST_NODES, thinned
from gsnsim.simulation.report.wording import short_name
from gsnsim.simulation.scenario.logs import Replay

GROUPS, GROUP_SIZE, SHOWN_STEPS = 3, 5, 200
Z_95, RADIUS_95 = 1.96, 2.448
"""The standard deviations that hold 95% of a normal distribution, in one dimension and in two."""


def shifted_series(replay: Replay, event: range, velocity: Floats, range_m: float) -> Figure | None:
    """Groups of neighbours as recorded, and with the time taken out that the field needs between them."""
    log = replay.log
    values = log.values[event.start : event.stop]
    groups = _groups(values, replay.xy, velocity, range_m)
    if not groups:
        return None
    figure, all_axes = panels(2, len(groups), height=2.1)
    seconds = np.array(event) * log.interval_s
    time, unit = time_axis(seconds)
    per_second = time[-1] / seconds[-1]
    for group, before, after in zip(groups, all_axes[::2], all_axes[1::2], strict=True):
        series = values[:, group] - (0 if log.rain else np.nanmedian(values[:, group], 0))
        series /= np.nanstd(series, 0)
        delays = (replay.xy[group] - replay.xy[group[0]]) @ velocity / (velocity @ velocity)
        shown = _liveliest(series)
        for sensor, one, delay_s in zip(group, series.T, delays, strict=True):
            before.plot(time[shown], one[shown], linewidth=1)
            label = f"{log.labels[sensor][:16]}: {delay_s + 0:+,.{0 if np.ptp(delays) > 20 else 2}f} s"
            after.plot(time[shown] - delay_s * per_second, one[shown], linewidth=1, label=label)
        after.sharex(before)
        after.legend(handles=after.lines, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
        before.set(xlim=time[shown][[0, -1]], ylabel="Standardised reading")
    all_axes[0].set_title("As recorded")
    all_axes[1].set_title("Shifted by the estimated motion")
    for axes in all_axes[-2:]:
        axes.set_xlabel(f"Time ({unit})")
    return figure


def _groups(values: Floats, xy: Floats, velocity: Floats, range_m: float) -> list[Ints]:
    """The liveliest sensors, apart from one another, each with the neighbours nearest to its path."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # sensors without values
        size = np.nan_to_num(np.nanmean(np.abs(values - np.nanmedian(values, 0)), 0))
    lively, groups = np.flatnonzero(size > 0), list[Ints]()
    lively = lively[np.argsort(-size[lively], kind="stable")]
    tree, aside = KDTree(xy[lively]), np.array([-velocity[1], velocity[0]]) / np.hypot(*velocity)
    for centre in np.roll(lively, -(len(lively) // 50)):  # the very liveliest are often faulty
        if any(np.hypot(*(xy[centre] - xy[group[0]])) < 2 * range_m for group in groups):
            continue
        near = lively[tree.query_ball_point(xy[centre], range_m)]
        near = near[near != centre]
        # Of those nearest to the path, some that are spread along it.
        near = near[np.argsort(np.abs((xy[near] - xy[centre]) @ aside))][
            : max(GROUP_SIZE - 1, len(near) // 3)
        ]
        near = near[np.argsort(xy[near] @ velocity)]
        if len(near) >= 2:
            spread = np.unique(np.linspace(0, len(near) - 1, GROUP_SIZE - 1).round().astype(int))
            groups.append(np.append(centre, near[spread]))
        if len(groups) == GROUPS:
            break
    return groups


def _liveliest(series: Floats) -> slice:
    change = np.abs(np.diff(bridged(series), axis=0)).sum(1)
    first = int(np.convolve(change, np.ones(min(SHOWN_STEPS, len(change))), "valid").argmax())
    return slice(first, first + SHOWN_STEPS + 1)


def velocity_over_time(dataset: xr.Dataset, summary: dict[str, Any]) -> Figure:
    """The nodes' median with their spread, and over each event the result with its 95% band."""
    figure, all_axes = panels(2)
    some = some_steps(dataset).isel(node=thinned(dataset.sizes["node"], MOST_NODES))
    time, unit = time_axis(some["step"].values * summary["interval_s"])
    per_step = time[-1] / some["step"].values[-1]
    trusted = [event for event in summary["events"] if event["trust"] != "none"]
    for i, (axes, title) in enumerate(zip(all_axes, ("east", "north"), strict=True)):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # steps without an estimate
            low, median, high = np.nanpercentile(some[f"v{'xy'[i]}_mps"].values, (25, 50, 75), axis=0)
        band = {"alpha": 0.2, "linewidth": 0}
        axes.fill_between(time, low, high, color=COLOURS[1], label="middle half of the nodes", **band)
        axes.plot(time, median, color=COLOURS[1], linewidth=1.2, label="median of the nodes")
        for event in trusted:
            span = np.array([event["first_step"], event["last_step"]]) * per_step
            value, reach = event["velocity_mps"][i], Z_95 * event["velocity_sd_mps"][i]
            axes.fill_between(span, value - reach, value + reach, color=COLOURS[0], label="95% band", **band)
            axes.plot(span, [value, value], color=COLOURS[0], label="result")
        if trusted:  # the nodes' first guesses can be wild
            compress_beyond(axes, max(np.hypot(*event["velocity_mps"]) for event in trusted))
        axes.axhline(0, color=INK, linewidth=0.4)
        axes.set(title=f"Velocity {title} (m/s)", xlabel=f"Time ({unit})")
    handles, labels = all_axes[0].get_legend_handles_labels()
    figure.legend(handles[:4], labels[:4], loc="outside lower center", ncols=4)
    return figure


def side_by_side(summary: dict[str, Any]) -> Figure:
    """Each protocol's velocity as an arrow, and the centralised fit with its 95% region."""
    figure, (axes,) = panels(height=3.6)
    methods = [(short_name(one["protocol"]), one["velocity_mps"]) for one in summary["comparison"]]
    for i, (name, velocity) in enumerate(methods):
        if velocity:
            east, north = velocity
            axes.plot([0, east], [0, north], color=COLOURS[i % 6], marker="o", markevery=[1], label=name)
    if (fit := summary["central_fit"]) and fit["velocity_mps"]:
        size = 2 * RADIUS_95 * np.array(fit["velocity_sd_mps"])
        axes.add_patch(Ellipse(fit["velocity_mps"], *size, color=GREY, alpha=0.25, linewidth=0))
        axes.plot(*fit["velocity_mps"], "*", color=INK, markersize=10, label="centralised fit")
    axes.set(xlabel="Velocity east (m/s)", ylabel="Velocity north (m/s)")
    axes.set_aspect("equal", adjustable="datalim")
    if axes.lines:
        figure.legend(loc="outside right center")
    return figure
