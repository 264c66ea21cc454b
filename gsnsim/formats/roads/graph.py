"""From OpenStreetMap ways to a graph in OSMnx's form."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from gsnsim.formats.roads.tags import Tags, directions, speed_kph

if TYPE_CHECKING:
    import networkx as nx

Places = dict[int, tuple[float, float]]
EARTH_RADIUS_M = 6_371_009  # as in OSMnx
MAKER = "gsnsim"
"""Marks a graph whose edges are the open directions already."""
KEPT_TAGS = ("highway", "name", "ref", "maxspeed", "junction")


class Way(NamedTuple):
    """A way as the file has it."""

    id: int
    nodes: list[int]
    tags: Tags


class Edge(NamedTuple):
    """One direction of a street, with its points in lon and lat."""

    tail: int | str
    head: int | str
    points: list[tuple[float, float]]
    attributes: Mapping[str, Any]


class PointIds(dict[tuple[float, float], int]):
    """Ids for the points of `out tags geom`, which gives none: ways meet where they share a point."""

    def __missing__(self, point: tuple[float, float]) -> int:
        return self.setdefault(point, -1 - len(self))


def refuse_broken_off(remark: str) -> None:
    """Overpass ends a reply that it could not finish with a remark."""
    if "error" in remark:
        raise ValueError(f"the server stopped early with '{remark.strip()}'")


def edges_of(ways: Iterable[Way], places: Places) -> Iterator[Edge]:
    """The drivable ways, cut at junctions and wherever the file lacks a node."""
    drivable = {way.id: way for way in ways if any(directions(way.tags))}
    if drivable and not places:
        raise ValueError("its ways have no coordinates; end an Overpass query with 'out geom;'")
    runs = [(way, run) for way in drivable.values() for run in _known_runs(way.nodes, places)]
    uses = Counter(node for _, run in runs for node in run)
    for way, run in runs:
        along, against = directions(way.tags)
        shared = {key: way.tags[key] for key in KEPT_TAGS if key in way.tags}
        cuts = [0, *(index for index in range(1, len(run) - 1) if uses[run[index]] > 1), len(run) - 1]
        for backwards, allowed in ((False, along), (True, against)):
            if not allowed:
                continue
            attributes = {
                **shared,
                "osmid": way.id,
                "oneway": along != against,
                "reversed": backwards and along,
                "speed_kph": speed_kph(way.tags, against=backwards),
            }
            for start, stop in pairwise(cuts):
                nodes = run[start : stop + 1][:: -1 if backwards else 1]
                yield Edge(nodes[0], nodes[-1], [places[node] for node in nodes], attributes)


def _known_runs(nodes: list[int], places: Places) -> Iterator[list[int]]:
    for known, group in groupby(nodes, places.__contains__):
        run = [node for node, _ in groupby(group)]
        if known and len(run) > 1:
            yield run


def connected_graph(edges: list[Edge]) -> "nx.MultiDiGraph":
    """The strongly connected part with the greatest length. It is empty if no car could drive for ever."""
    import networkx as nx

    graph = nx.MultiDiGraph(crs="epsg:4326", simplified=True, created_with=MAKER)
    if not edges:
        return graph
    lines, lengths = _measure(edges)
    parts = nx.strongly_connected_components(nx.DiGraph((edge.tail, edge.head) for edge in edges))
    part = {node: number for number, nodes in enumerate(parts) for node in nodes}
    tail, head = np.array([(part[edge.tail], part[edge.head]) for edge in edges]).T
    sizes = np.bincount(tail, lengths * (tail == head))
    kept = np.flatnonzero((tail == head) & (tail == sizes.argmax()) & sizes.any())
    # A fixed order gives the same run from every format of the same roads.
    for index in sorted(kept, key=lambda index: edges[index][:3]):
        u, v, points, attributes = edges[index]
        graph.add_node(u, x=points[0][0], y=points[0][1])
        key = graph.add_edge(u, v)
        graph[u][v][key].update(attributes, length=float(lengths[index]), geometry=lines[index])
    return graph


def _measure(edges: list[Edge]) -> tuple[Any, Any]:
    """Each edge's LineString and its great-circle length."""
    points = np.array([point for edge in edges for point in edge.points], float)
    if not (np.abs(points) <= (180, 90)).all():
        raise ValueError("some coordinates are not longitude and latitude")
    owner = np.repeat(np.arange(len(edges)), [len(edge.points) for edge in edges])
    lon, lat = np.radians(points).T
    haversine = (
        np.sin(np.diff(lat) / 2) ** 2 + np.cos(lat[1:]) * np.cos(lat[:-1]) * np.sin(np.diff(lon) / 2) ** 2
    )
    pieces = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(haversine.clip(0, 1))) * (np.diff(owner) == 0)
    return shapely.linestrings(points, indices=owner), np.bincount(owner[1:], pieces)
