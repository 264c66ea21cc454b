"""The map of a run's last step: field, roads, links, and estimated beside true motion."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsnsim.base.arrays import Floats, Ints
from gsnsim.experiments.logs import Replay
from gsnsim.experiments.simulation import Simulation
from gsnsim.report.style import COLOURS, GREY, INK, panels
from gsnsim.world.roads.cars import Cars

MOST_NODES, MOST_LINKS, MOST_ROADS = 5000, 20_000, 60_000
ARROWS_ACROSS = 22
FIELD_COLOURS = LinearSegmentedColormap.from_list("field", ["#ffffff", "#d3e5f4", "#9cc5e4", "#5fa2d2"])
ESTIMATE = COLOURS[1]


def run_map(run: Simulation) -> Figure:
    """A large network is thinned, so that the picture stays readable and quick."""
    west, south, east, north = bounds = view_of(run)
    shape = min(max((north - south) / (east - west), 0.3), 1.0)
    figure, (axes,) = panels(height=1.0 + 8.0 * shape)
    _draw_field(figure, axes, run, bounds)
    for ring in shapely.get_rings(shapely.get_parts(run.world.area.polygon)):
        axes.plot(*shapely.get_coordinates(ring).T, color=GREY, linewidth=0.6)
    key = [*_draw_roads(axes, run), *_draw_network(axes, run), *_draw_motion(axes, run, bounds)]
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel="east (m)", ylabel="north (m)")
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), columnspacing=1.2)
    return figure


def view_of(run: Simulation) -> tuple[float, float, float, float]:
    """The area and every live node, with a margin."""
    points = np.vstack([np.reshape(run.world.area.bounds, (2, 2)), run.stage.xy[run.stage.alive]])
    margin = 0.04 * np.ptp(points, axis=0).max()
    (west, south), (east, north) = points.min(0) - margin, points.max(0) + margin
    return west, south, east, north


def thinned(count: int, most: int) -> Ints:
    """The indices of all, or of `most` that are chosen at random but always alike."""
    return np.arange(count) if count <= most else np.sort(np.random.default_rng(0).choice(count, most, False))


def _draw_field(figure: Figure, axes: Any, run: Simulation, bounds: tuple[float, ...]) -> None:
    field, stage, (west, south, east, north) = run.world.field, run.stage, bounds
    if isinstance(field, Replay):
        values = stage.values
        drawn = axes.scatter(*stage.xy.T, c=values, s=110, cmap=FIELD_COLOURS, linewidths=0)
    else:
        x, y = np.meshgrid(np.linspace(west, east, 240), np.linspace(south, north, 240))
        values = field.values(np.column_stack([x.ravel(), y.ravel()]), stage.time_s).reshape(x.shape)
        colours = FIELD_COLOURS.with_extremes(bad="#ececec")
        drawn = axes.imshow(values, extent=(west, east, south, north), origin="lower", cmap=colours)
    if not (values != field.dry_value)[np.isfinite(values)].any():
        drawn.set_clim(0, 1)
    label = f"{field.name} ({field.unit})" if field.unit else field.name
    figure.colorbar(drawn, ax=axes, shrink=0.6, aspect=30, pad=0.02, label=label[:60])


def _draw_roads(axes: Any, run: Simulation) -> list[Line2D]:
    cars = run.world.deployment
    if not isinstance(cars, Cars) or len(cars.streets) > MOST_ROADS:
        return []
    axes.add_collection(LineCollection(cars.streets.lines(), colors="#aab2bc", linewidths=0.5))
    if cars.streets.from_osm:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.text(
            0.995,
            0.005,
            "© OpenStreetMap contributors",
            transform=axes.transAxes,
            ha="right",
            va="bottom",
            bbox=box,
            size=7,
        )
    return [Line2D([], [], color="#aab2bc", label="road")]


def _draw_network(axes: Any, run: Simulation) -> list[Line2D]:
    stage, key = run.stage, []
    if len(stage.links.ids) <= 2 * MOST_LINKS:
        pairs = stage.links.among(stage.alive).pairs()
        faint = min(0.7, max(0.12, 900 / (len(pairs) + 1)))
        axes.add_collection(
            LineCollection(list(stage.xy[pairs]), colors=COLOURS[2], linewidths=0.6, alpha=faint)
        )
        key.append(Line2D([], [], color=COLOURS[2], label="link"))
    shown = thinned(run.nodes, MOST_NODES)
    live, down = shown[stage.alive[shown]], shown[~stage.alive[shown] & np.isfinite(stage.xy[shown, 0])]
    label = "node" if len(shown) == run.nodes else f"{len(shown):,} of the nodes"
    key += axes.plot(
        *stage.xy[live].T, "o", color=INK, markersize=2.4 if len(live) < 1500 else 1, label=label
    )
    if len(down):
        key += axes.plot(*stage.xy[down].T, "x", color=GREY, markersize=4, label="down")
    if run.sink is not None:
        key += axes.plot(*stage.xy[run.sink], "s", color=INK, markersize=7, label="sink")
    return key


def _draw_motion(axes: Any, run: Simulation, bounds: tuple[float, ...]) -> list[Line2D]:
    if "vx_mps" not in run.published or "vy_mps" not in run.published:
        return []
    estimates = np.column_stack([run.published["vx_mps"], run.published["vy_mps"]])
    cell_m = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / ARROWS_ACROSS
    known = np.isfinite(estimates).all(1) & run.stage.alive
    nodes = np.flatnonzero(known if known.any() else run.stage.alive)
    cells = (run.stage.xy[nodes] // cell_m) @ (1, 1j)
    nodes = nodes[np.unique(cells, return_index=True)[1]]
    drawn = {"true motion": (run.truth[nodes], INK, 0.0016), "estimate": (estimates[nodes], ESTIMATE, 0.003)}
    drawn = {label: arrows for label, arrows in drawn.items() if np.isfinite(arrows[0]).any()}
    speed = next((typical for vectors, *_ in drawn.values() if (typical := _typical_speed(vectors))), 1.0)
    for order, (vectors, colour, width) in enumerate(drawn.values()):
        # A wild estimate is cut to three times the usual length, or it would cover the map.
        length = np.maximum(np.hypot(*vectors.T) / (3 * speed), 1)[:, None]
        style = {"angles": "xy", "scale_units": "xy", "scale": speed / (0.85 * cell_m), "zorder": 4 - order}
        axes.quiver(*run.stage.xy[nodes].T, *(vectors / length).T, color=colour, width=width, **style)
    return [
        Line2D([], [], color=colour, marker=">", label=f"{label} ({_typical_speed(vectors):.3g} m/s)")
        for label, (vectors, colour, _) in drawn.items()
    ]


def _typical_speed(vectors: Floats) -> float:
    return float(np.nanmedian(np.hypot(*vectors.T)))
