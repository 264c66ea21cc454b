"""The `[deployment]` table: its kinds, and building each together with its area."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gsnsim.base.arrays import Bools, Floats
from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.base.seeds import stream
from gsnsim.base.settings import InputPath, NodeCount, Positive, Settings
from gsnsim.formats.positions import read_positions
from gsnsim.formats.tables import TableOptions
from gsnsim.simulation.scenario.areas import AreaSettings, Point, build_area
from gsnsim.simulation.scenario.cars import CarSettings, build_cars, roads_centre
from gsnsim.simulation.scenario.graphs import GraphSettings, Linked
from gsnsim.simulation.scenario.logs import LogSettings
from gsnsim.simulation.scenario.mobility import MobilitySettings
from gsnsim.simulation.scenario.nodes import SinkSettings, set_apart
from gsnsim.simulation.scenario.trace import TraceSettings, build_trace, trace_centre
from gsnsim.world import placements
from gsnsim.world.area import Area
from gsnsim.world.deployment import Deployment, Fixed


class RandomSettings(SinkSettings, MobilitySettings):
    """Fixed nodes at uniform random places."""

    kind: Literal["random"] = "random"
    nodes: NodeCount = Field(400, description="The number of nodes.")


class GridSettings(SinkSettings, MobilitySettings):
    """Fixed nodes on a regular grid."""

    kind: Literal["grid"] = "grid"
    nodes: NodeCount = Field(400, description="The number of nodes.")


class DiffusionSettings(SinkSettings, MobilitySettings):
    """A connected network that spreads out from a sink in the middle."""

    kind: Literal["diffusion"] = "diffusion"
    nodes: NodeCount = Field(400, description="The number of nodes.")
    min_spacing_m: Positive | None = Field(None, description="No two are nearer; by default half the most.")
    max_spacing_m: Positive | None = Field(None, description="Each has one this near; by default the range.")


class FileSettings(SinkSettings, MobilitySettings, TableOptions):
    """Fixed nodes at the positions in a table."""

    kind: Literal["file"] = "file"
    positions: InputPath = Field(description="A table with x and y in metres, or lon and lat.")


DEPLOYMENTS: dict[str, type[Settings]] = {
    "cars": CarSettings,
    "diffusion": DiffusionSettings,
    "file": FileSettings,
    "graph": GraphSettings,
    "grid": GridSettings,
    "log": LogSettings,
    "random": RandomSettings,
    "trace": TraceSettings,
}
DeploymentSettings = (
    CarSettings
    | DiffusionSettings
    | FileSettings
    | GraphSettings
    | GridSettings
    | RandomSettings
    | TraceSettings
)


def build_deployment(
    settings: DeploymentSettings, shape: AreaSettings, field_centre: Callable[[], Point | None], *,
    seed: int, interval_s: float, range_m: float,
) -> tuple[Area, Deployment]:  # fmt: skip
    """The area and the nodes of one run."""
    if isinstance(settings, FileSettings):
        found = read_positions(settings.positions, settings)
        sensing = np.ones(len(found.xy), bool)
        sensing[[node for node, role in found.columns.read("role").items() if role == "sink"]] = False
        area, xy = lay_out(found.xy, found.lonlat, shape, field_centre, sensing if sensing.any() else None)
        nodes = set_apart(Fixed(xy, labels=found.labels), found.columns)
        nodes.remarks = (*found.notes, *nodes.remarks)
        return area, nodes
    if isinstance(settings, GraphSettings):
        linked = Linked(settings, range_m)
        return lay_out(linked.xy, False, shape, field_centre)[0], linked
    if isinstance(settings, TraceSettings):
        centre = trace_centre(settings)
        frame = centre and _frame(shape, centre)
        trace = build_trace(settings, frame, interval_s=interval_s)
        return _around(trace.bounds, frame, shape, field_centre), trace
    roads = roads_centre(settings) if isinstance(settings, CarSettings) else None
    area = build_area(shape, shape.centre or roads or field_centre())
    if isinstance(settings, CarSettings):
        return area, build_cars(settings, area, seed=seed, interval_s=interval_s)
    rng = stream(seed, "deployment")
    if isinstance(settings, DiffusionSettings):
        return area, Fixed(
            placements.diffusion(area, settings.nodes, *_spacing(settings, range_m), rng), sink=0
        )
    if isinstance(settings, GridSettings):
        return area, Fixed(placements.grid(area, settings.nodes))
    return area, Fixed(placements.scattered(area, settings.nodes, rng))


def _spacing(settings: DiffusionSettings, range_m: float) -> tuple[float, float]:
    most = settings.max_spacing_m or range_m
    least = settings.min_spacing_m or most / 2
    if not least <= most <= range_m:
        raise InputError(
            "A connected network needs deployment.min_spacing_m ≤ deployment.max_spacing_m ≤ radio.range_m, "
            f"but they are {least:g}, {most:g} and {range_m:g}."
        )
    return least, most


def lay_out(
    xy: Floats, lonlat: bool, shape: AreaSettings, field_centre: Callable[[], Point | None],
    sensing: Bools | None = None,
) -> tuple[Area, Floats]:  # fmt: skip
    """Given places (…, 2) in the run's metres, and the area around the `sensing` ones. Metres stay."""
    frame = None
    inside = slice(None) if sensing is None else sensing
    if lonlat:
        own = LocalProjection.around(xy[inside][..., 0], xy[inside][..., 1])
        frame = _frame(shape, (own.lon, own.lat))
        xy = np.stack(frame.to_metres(xy[..., 0], xy[..., 1]), axis=-1)
    points = xy[inside].reshape(-1, 2)
    return _around((*np.nanmin(points, 0), *np.nanmax(points, 0)), frame, shape, field_centre), xy


def _frame(shape: AreaSettings, centre: Point) -> LocalProjection:
    """Nodes given in degrees keep their place on Earth, wherever the area is."""
    return build_area(shape, centre).projection or LocalProjection(*centre)


def _around(
    bounds: Any, frame: LocalProjection | None, shape: AreaSettings, field_centre: Callable[[], Point | None]
) -> Area:
    if frame is None:
        return build_area(shape, shape.centre or field_centre(), bounds)
    fixed_place = shape.centre and shape.size_m
    return Area(build_area(shape, None, None if fixed_place else bounds).polygon, frame)
