"""GraphML as OSMnx saves it."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from gsnsim.formats.roads.graph import Edge
from gsnsim.formats.roads.tags import ACCESS_KEYS, HIGHEST_KPH, LOWEST_KPH, directions, speed_kph

RULE_KEYS = ("highway", "junction", "area", *ACCESS_KEYS)


def graphml_edges(content: Any) -> Iterator[Edge]:
    """The drivable edges of a graph: simplified or not, projected or not, directed or not."""
    import osmnx
    import pyproj

    graph = osmnx.load_graphml(graphml_str=content)
    if any("x" not in node or "y" not in node for node in graph.nodes.values()):
        raise ValueError("its nodes have no x and y; save it with osmnx.save_graphml")
    to_lonlat = pyproj.Transformer.from_crs(graph.graph.get("crs", "epsg:4326"), "epsg:4326", always_xy=True)
    for u, v, edge in _directed(graph):
        if _is_drivable(edge):
            x, y = zip(*_points(graph.nodes[u], graph.nodes[v], edge), strict=True)
            lon, lat = to_lonlat.transform(x, y)
            yield Edge(u, v, list(zip(lon, lat, strict=True)), {**edge, "speed_kph": _speed_kph(edge)})


def _directed(graph: Any) -> Iterator[tuple[int, int, dict[str, Any]]]:
    for u, v, edge in graph.edges(data=True):
        if graph.is_directed():
            yield u, v, edge
            continue
        tail, head = (v, u) if edge.get("from") == str(v) else (u, v)
        yield tail, head, edge
        if edge.get("oneway") is not True:
            back = {"geometry": edge["geometry"].reverse()} if "geometry" in edge else {}
            yield head, tail, {**edge, **back, "reversed": edge.get("reversed") is not True}


def _values(edge: dict[str, Any], key: str) -> list[Any]:
    """A simplified edge has a list wherever the ways that it joins differ."""
    return edge[key] if isinstance(edge[key], list) else [edge[key]]


def _is_drivable(edge: dict[str, Any]) -> bool:
    """OSMnx opens an untagged motorway both ways, and marks the wrong one as reversed.

    A two-way motorway link is taken at its word, since there are many real ones.
    """
    keys = [key for key in RULE_KEYS if key in edge]
    side = edge.get("reversed") is True and edge.get("oneway") is not True
    for mix in product(*(map(str, _values(edge, key)) for key in keys)):
        tags = {"highway": "road", **dict(zip(keys, mix, strict=True))}
        if not directions(tags)[side and tags["highway"] != "motorway_link"]:
            return False
    return True


def _speed_kph(edge: dict[str, Any]) -> float:
    given = edge.get("speed_kph")
    if isinstance(given, float) and LOWEST_KPH <= given <= HIGHEST_KPH:
        return given
    limits = ";".join(map(str, _values(edge, "maxspeed"))) if "maxspeed" in edge else ""
    classes = _values(edge, "highway") if "highway" in edge else ["road"]
    return min(speed_kph({"highway": name, "maxspeed": limits}) for name in classes)


def _points(tail: dict[str, Any], head: dict[str, Any], edge: dict[str, Any]) -> list[tuple[float, float]]:
    """The edge's line from tail to head, whichever way it was stored."""
    start, end = (tail["x"], tail["y"]), (head["x"], head["y"])
    points = [point[:2] for point in edge["geometry"].coords] if "geometry" in edge else [start, end]
    if math.dist(points[0], start) > math.dist(points[-1], start):
        points.reverse()
    return [start, *points[1:-1], end]
