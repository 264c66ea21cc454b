"""The map of a run's last step: field, roads, links, and estimated beside true motion."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsnsim.base.arrays import Floats, Ints
from gsnsim.report.labels import label_of
from gsnsim.report.style import COLOURS, GREY, INK, panels
from gsnsim.simulation.loop import Run
from gsnsim.simulation.published import chosen_links
from gsnsim.simulation.report.animation import (
    Bounds,
    field_picture,
    on_open_street_map,
    roads_of,
    with_margin,
)
from gsnsim.simulation.scenario.logs import Replay

MOST_NODES, MOST_LINKS = 5000, 20_000
ARROWS_ACROSS = 22
FIELD_COLOURS = LinearSegmentedColormap.from_list("field", ["#ffffff", "#5fa2d2"]).with_extremes(
    bad="#ececec"
)
ROAD = "#2b333c80"
"""Dark and half transparent, so that a road shows on dry ground and under the heaviest rain."""


def run_map(run: Run) -> Figure:
    """A large network is thinned, so that the picture stays readable and quick."""
    points = np.vstack([np.reshape(run.world.area.bounds, (2, 2)), run.stage.xy[run.stage.alive]])
    west, south, east, north = bounds = with_margin(points)
    tallness = (north - south) / (east - west)
    figure, (axes,) = panels(
        width=2 + 8 / np.clip(tallness, 1, 2.5), height=1 + 8 * np.clip(tallness, 0.3, 1)
    )
    _draw_field(figure, axes, run, bounds)
    for ring in shapely.get_rings(shapely.get_parts(run.world.area.polygon)):
        axes.plot(*shapely.get_coordinates(ring).T, color=GREY, linewidth=0.6)
    last = {name: column[-1] for name, column in run.history.columns.items()}
    key = [*_draw_roads(axes, run), *_draw_links(axes, run), *_draw_nodes(axes, run, last)]
    key += draw_arrows(axes, last, bounds)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel="East (m)", ylabel="North (m)")
    figure.legend(
        handles=key,
        loc="outside lower center",
        ncols=min(len(key), int(0.7 * figure.get_figwidth())),
        columnspacing=1.2,
    )
    return figure


def thinned(count: int, most: int) -> Ints:
    """The indices of all, or of `most` that are chosen at random but always alike."""
    return np.arange(count) if count <= most else np.sort(np.random.default_rng(0).choice(count, most, False))


def _draw_field(figure: Figure, axes: Any, run: Run, bounds: Bounds) -> None:
    field, stage, (west, south, east, north) = run.world.field, run.stage, bounds
    if isinstance(field, Replay):
        values = stage.values
        drawn = axes.scatter(*stage.xy.T, c=values, s=110, cmap=FIELD_COLOURS, linewidths=0)
    else:
        values = field_picture(run, stage.time_s, bounds, 240)
        drawn = axes.imshow(values, extent=(west, east, south, north), origin="lower", cmap=FIELD_COLOURS)
    if not (values != field.dry_value)[np.isfinite(values)].any():
        drawn.set_clim(0, 1)
    label = f"{field.name} ({field.unit})" if field.unit else label_of(field.name)
    figure.colorbar(drawn, ax=axes, shrink=0.6, aspect=30, pad=0.02, label=label[:60])


def _draw_roads(axes: Any, run: Run) -> list[Line2D]:
    if not (roads := roads_of(run)):
        return []
    axes.add_collection(LineCollection(roads, colors=ROAD, linewidths=0.5))
    if on_open_street_map(run):
        draw_credit(axes)
    return [Line2D([], [], color=ROAD, label="road")]


def draw_credit(axes: Any) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    place = {"transform": axes.transAxes, "ha": "right", "va": "bottom"}
    axes.text(0.995, 0.005, "© OpenStreetMap contributors", bbox=box, size=7, **place)


def _draw_links(axes: Any, run: Run) -> list[Line2D]:
    stage = run.stage
    if len(stage.links.ids) > 2 * MOST_LINKS:
        return []
    pairs = stage.links.among(stage.alive).pairs()
    faint = min(0.7, max(0.12, 900 / (len(pairs) + 1)))
    axes.add_collection(LineCollection(list(stage.xy[pairs]), colors=COLOURS[2], linewidths=0.6, alpha=faint))
    key = [Line2D([], [], color=COLOURS[2], label="link")]
    if chosen := [run.published[name] for name in chosen_links(run.published)]:
        ends = np.array(chosen)
        known = (ends >= 0) & (ends < run.nodes)
        pairs = np.column_stack([known.nonzero()[1], ends[known].astype(int)])
        axes.add_collection(LineCollection(list(stage.xy[pairs]), colors=INK, linewidths=1.1))
        key.append(Line2D([], [], color=INK, label="chosen link"))
    return key


def _draw_nodes(axes: Any, run: Run, last: Mapping[str, Floats]) -> list[Line2D]:
    xy, alive, shown = run.stage.xy, run.stage.alive, thinned(run.nodes, MOST_NODES)
    live, size = shown[alive[shown]], 2.4 if len(shown) < 1500 else 1
    label = "node" if len(shown) == run.nodes else f"{len(shown):,} of the nodes"
    groups = [(label, live, "o", INK, size)]
    if "state" in last:
        groups = [
            (name, live[last["state"][live] == index], "o", COLOURS[index % len(COLOURS)], 1.8 * size)
            for index, name in enumerate(run.states)
        ]
    groups.append(("down", shown[~alive[shown] & np.isfinite(xy[shown, 0])], "x", GREY, 4))
    for role, marker in zip(sorted(set(run.roles.values())), cycle("s^DvP*")):
        groups.append(
            (role, np.array([node for node in run.roles if run.roles[node] == role]), marker, INK, 6)
        )
    return [
        axes.plot(*xy[nodes].T, marker, color=colour, markersize=size, label=name)[0]
        for name, nodes, marker, colour, size in groups
        if len(nodes)
    ]


def draw_arrows(axes: Any, now: Mapping[str, Floats], bounds: Bounds) -> list[Line2D]:
    """Estimated and true motion at one node in each small square, from one step's result columns."""
    if "vx_mps" not in now or "vy_mps" not in now:
        return []
    places, estimates, truth = (
        now[east] + 1j * now[north]
        for east, north in (("x_m", "y_m"), ("vx_mps", "vy_mps"), ("true_vx_mps", "true_vy_mps"))
    )
    cell_m = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / ARROWS_ACROSS
    nodes = np.flatnonzero(np.isfinite(estimates) if np.isfinite(estimates).any() else now["alive"])
    cells = places[nodes].real // cell_m + 1j * (places[nodes].imag // cell_m)
    nodes = nodes[np.unique(cells, return_index=True)[1]]
    kinds = {"true motion": (truth[nodes], INK, 0.0016), "estimate": (estimates[nodes], COLOURS[1], 0.003)}
    speeds = {name: np.nanmedian(abs(kind[0])) for name, kind in kinds.items() if np.isfinite(kind[0]).any()}
    usual = next(filter(None, speeds.values()), 1.0)
    for order, (vectors, colour, width) in enumerate(kinds[name] for name in speeds):
        # A wild estimate is cut to three times the usual length, or it would cover the map.
        arrows = vectors * (0.85 * cell_m / np.maximum(abs(vectors) / 3, usual))
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 4 - order, "color": colour}
        axes.quiver(places[nodes].real, places[nodes].imag, arrows.real, arrows.imag, width=width, **style)
    return [
        Line2D([], [], color=kinds[name][1], marker=">", label=f"{name} ({speed:.3g} m/s)")
        for name, speed in speeds.items()
    ]
