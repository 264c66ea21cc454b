"""The frames of a replay or a GIF: some steps of some nodes, and images of the field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.logs import Replay
from gsnsim.world.roads.cars import Cars

MOST_NODES, MOST_FRAMES, MOST_LINKS, MOST_ROADS = 2500, 150, 30_000, 60_000
"""Limits on what is drawn, so that a browser stays responsive. Judgements."""
MOST_BYTES = 5_000_000
"""Before compression. As text in a page this stays under 7 MB."""
FIELD_PIXELS = 96
"""The side of each image of the field. A judgement of size against detail."""

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Animation:
    """A run, thinned to what a replay shows."""

    nodes: Ints
    """The ids shown: all, or the sink and those nearest the middle."""
    steps: list[int]
    bounds: Bounds
    columns: dict[str, Floats]
    """As (frame, node)."""
    links: list[Ints]
    """Pairs of indices into `nodes`, for each frame, or once if nodes are fixed."""
    field: Floats | None
    """As (frame, row, column) over `bounds`, from the south."""
    limits: tuple[float, float]
    """The values at the ends of the colour scale."""
    roads: list[Floats]


def animation_of(
    run: Run, most_frames: int = MOST_FRAMES, *, wanted: Sequence[int] = (), taken_bytes: int = 0
) -> Animation:
    """Evenly spaced steps, and up to as many again of the first `wanted` ones."""
    history = run.history
    nodes = _middle_nodes(run)
    links = _links(run, nodes, len(history.steps) - 1)
    changing = run.world.deployment.moving or bool(run.schedule.cuts_up_to(run.stage.step))
    frame_bytes = 4 * len(nodes) * len(history.columns) + FIELD_PIXELS**2 + 4 * len(links) * changing
    room = max((MOST_BYTES - taken_bytes) // frame_bytes, 1)
    first = np.flatnonzero(np.isin(history.steps, wanted))[: min(most_frames, room // 2)]
    frames = min(most_frames, len(history.steps), room if room >= len(history.steps) else room - len(first))
    rows = np.union1d(first, np.linspace(len(history.steps) - 1, 0, frames).round().astype(int))
    columns = {name: column[np.ix_(rows, nodes)] for name, column in history.columns.items()}
    steps = [history.steps[row] for row in rows]
    bounds = _bounds(run, columns, whole=len(nodes) == run.nodes)
    field = None if isinstance(run.world.field, Replay) else _pictures(run, steps, bounds)
    values = columns["value"] if field is None else field
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (0.2, 99.8)).tolist() if len(known) else (0.0, 0.0)
    each = [_links(run, nodes, row) for row in rows] if changing else [links]
    limits = low, high if high > low else max(float(known.max(initial=low)), low + 1)
    return Animation(nodes, steps, bounds, columns, each, field, limits, roads_of(run))


def _middle_nodes(run: Run) -> Ints:
    if run.nodes <= MOST_NODES:
        return np.arange(run.nodes)
    distance = np.nan_to_num(np.abs(run.stage.xy - run.world.area.middle_m).max(1), nan=np.inf)
    if run.sink is not None:
        distance[run.sink] = 0
    return np.sort(np.argpartition(distance, MOST_NODES)[:MOST_NODES])


def _links(run: Run, nodes: Ints, row: int) -> Ints:
    """The others are taken as absent, since shadowing depends on the nodes' ids."""
    xy = np.full((run.nodes, 2), np.nan)
    xy[nodes] = np.column_stack([run.history.columns[name][row, nodes] for name in ("x_m", "y_m")])
    pairs = run.links_at(xy, run.history.steps[row]).pairs()
    return np.searchsorted(nodes, pairs[:: len(pairs) // MOST_LINKS + 1])


def _bounds(run: Run, columns: dict[str, Floats], *, whole: bool) -> Bounds:
    points = np.column_stack([columns[name][-1 if not whole else ...].ravel() for name in ("x_m", "y_m")])
    corners = np.reshape(run.world.area.bounds, (2, 2)) if whole else [run.world.area.middle_m]
    return with_margin(np.vstack([corners, points]))


def with_margin(points: Floats) -> Bounds:
    """West, south, east and north of a view that holds the points."""
    low, high = np.nanmin(points, 0), np.nanmax(points, 0)
    margin = 0.04 * (high - low).max() or 1.0
    west, south, east, north = np.concatenate([low - margin, high + margin]).tolist()
    return west, south, east, north


def field_picture(run: Run, time_s: float, bounds: Bounds, pixels: int) -> Floats:
    """The true field at the centres of pixels over `bounds`, from the south."""
    west, south, east, north = bounds
    share = (np.arange(pixels) + 0.5) / pixels
    x, y = np.meshgrid(west + share * (east - west), south + share * (north - south))
    return run.world.field.values(np.column_stack([x.ravel(), y.ravel()]), time_s).reshape(x.shape)


def _pictures(run: Run, steps: list[int], bounds: Bounds) -> Floats:
    return np.array([field_picture(run, step * run.world.interval_s, bounds, FIELD_PIXELS) for step in steps])


def roads_of(run: Run) -> list[Floats]:
    """The streets as lines, unless there are too many to draw."""
    cars = run.world.deployment.others or run.world.deployment
    return cars.streets.lines() if isinstance(cars, Cars) and len(cars.streets) <= MOST_ROADS else []


def on_open_street_map(run: Run) -> bool:
    """Whether a picture of the run's roads owes OpenStreetMap its credit."""
    cars = run.world.deployment.others or run.world.deployment
    return isinstance(cars, Cars) and cars.streets.from_osm
