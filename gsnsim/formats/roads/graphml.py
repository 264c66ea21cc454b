"""Street graphs of OSMnx, as objects or as it saves them in GraphML."""

import ast
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import shapely

from gsnsim.formats.roads.graph import MAKER, Edge
from gsnsim.formats.roads.tags import (
    ACCESS_KEYS,
    HIGHEST_KPH,
    LOWEST_KPH,
    TURNED_BY_OSMNX,
    directions,
    speed_kph,
)

RULE_KEYS = ("highway", "junction", "area", *ACCESS_KEYS)
NUMBERS = {"osmid": int} | dict.fromkeys(("bearing", "grade", "grade_abs", "speed_kph", "travel_time"), float)
DECIMALS = 9
"""Degrees that come back from a projection are rounded to these, which restores OpenStreetMap's seven."""

Street = tuple[Any, Any, dict[str, Any]]


def graphml_edges(content: bytes) -> Iterator[Edge]:
    """The drivable edges of a GraphML file. OSMnx's own loader refuses some files that it writes."""
    import networkx as nx

    return graph_edges(nx.parse_graphml(content, force_multigraph=True))


def graph_edges(graph: Any) -> Iterator[Edge]:
    """The drivable edges of a graph: simplified or not, projected or not, directed or not."""
    import pyproj

    if any("x" not in node or "y" not in node for node in graph.nodes.values()):
        raise ValueError("its nodes have no x and y; it must be a street graph as OSMnx makes it")
    crs = pyproj.CRS(graph.graph.get("crs", "epsg:4326"))
    to_lonlat = pyproj.Transformer.from_crs(crs, "epsg:4326", always_xy=True)
    ids = _ids(graph)
    places = {ids[node]: (float(at["x"]), float(at["y"])) for node, at in graph.nodes.items()}
    streets = [(ids[u], ids[v], _typed(edge)) for u, v, edge in graph.edges(data=True)]
    if not graph.is_directed():
        streets = list(_both_ways(streets))
    if _is_as_drawn(streets) and graph.is_directed():
        streets = list(_by_their_tags(streets))
    elif graph.graph.get("created_with") != MAKER:
        streets = [street for street in streets if _is_drivable(street[2])]
    for u, v, edge in streets:
        x, y = zip(*_points(places[u], places[v], edge), strict=True)
        lonlat = np.column_stack(to_lonlat.transform(x, y))
        points = (lonlat if crs.is_geographic else lonlat.round(DECIMALS)).tolist()
        yield Edge(u, v, list(map(tuple, points)), {**edge, "speed_kph": _speed_kph(edge)})


def _ids(graph: Any) -> dict[Any, Any]:
    """Integers if all are, else text, as consolidated graphs have it."""
    with suppress(ValueError):
        ids = {node: int(str(node)) for node in graph}
        if len(set(ids.values())) == len(ids):
            return ids
    return {node: str(node) for node in graph}


def _typed(edge: Mapping[str, Any]) -> dict[str, Any]:
    """An edge's attributes with OSMnx's types, whether they come as those or as text."""
    typed = {}
    for key, value in edge.items():
        if isinstance(value, str) and value[:1] in ("[", "{"):
            with suppress(SyntaxError, ValueError):
                value = ast.literal_eval(value)
        if isinstance(value, list | set | tuple):
            typed[key] = [_single(key, entry) for entry in (sorted(value) if type(value) is set else value)]
        elif key != "id" and not (isinstance(value, str | float | None) and str(value) in ("nan", "None")):
            typed[key] = _single(key, value)
    return typed


def _single(key: str, value: Any) -> Any:
    if key == "geometry":
        return shapely.from_wkt(value) if isinstance(value, str) else value
    if key in ("oneway", "reversed"):
        return {"True": True, "False": False}.get(str(value), value)
    with suppress(KeyError, ValueError, TypeError):
        return NUMBERS[key](value)
    return value


def _turned(u: Any, v: Any, edge: dict[str, Any], **changes: Any) -> Street:
    back = {"geometry": edge["geometry"].reverse()} if "geometry" in edge else {}
    return v, u, {**edge, **back, **changes}


def _both_ways(streets: list[Street]) -> Iterator[Street]:
    for u, v, edge in streets:
        tail, head = (v, u) if str(edge.get("from")) == str(v) else (u, v)
        yield tail, head, edge
        if edge.get("oneway") is not True:
            yield _turned(tail, head, edge, reversed=edge.get("reversed") is not True)


def _is_as_drawn(streets: list[Street]) -> bool:
    """With `settings.all_oneway`, OSMnx gives each way once, and leaves its `oneway` tag as it is."""
    tags = [tag for *_, edge in streets if "oneway" in edge for tag in _values(edge, "oneway")]
    if any(isinstance(tag, bool) for tag in tags):
        return False
    return bool(tags) or all(edge.get("reversed") is False for *_, edge in streets)


def _by_their_tags(streets: list[Street]) -> Iterator[Street]:
    given = {(u, v, str(edge.get("osmid"))) for u, v, edge in streets if u != v}
    for u, v, edge in streets:
        mixes = [
            tags | {"oneway": "yes"} if tags.get("oneway") in TURNED_BY_OSMNX else tags
            for tags in _mixes(edge, "oneway")
        ]
        along, against = map(all, zip(*map(directions, mixes), strict=True))
        if along:
            yield u, v, {**edge, "oneway": not against}
        if against and not (along and (v, u, str(edge.get("osmid"))) in given):
            yield _turned(u, v, edge, oneway=not along, reversed=along)


def _values(edge: dict[str, Any], key: str) -> list[Any]:
    """A simplified edge has a list wherever the ways that it joins differ."""
    return edge[key] if isinstance(edge[key], list) else [edge[key]]


def _mixes(edge: dict[str, Any], *more: str) -> Iterator[dict[str, str]]:
    """All sets of tags that the ways of an edge may have."""
    keys = [key for key in (*RULE_KEYS, *more) if key in edge]
    for mix in product(*(map(str, _values(edge, key)) for key in keys)):
        yield {"highway": "road", **dict(zip(keys, mix, strict=True))}


def _is_drivable(edge: dict[str, Any]) -> bool:
    """OSMnx opens an untagged motorway both ways, and marks the wrong one as reversed."""
    side = edge.get("reversed") is True and edge.get("oneway") is not True
    return all(directions(tags)[side] for tags in _mixes(edge))


def _speed_kph(edge: dict[str, Any]) -> float:
    given = edge.get("speed_kph")
    if isinstance(given, float) and LOWEST_KPH <= given <= HIGHEST_KPH:
        return given
    limits = ";".join(map(str, _values(edge, "maxspeed"))) if "maxspeed" in edge else ""
    classes = _values(edge, "highway") if "highway" in edge else ["road"]
    return min(speed_kph({"highway": name, "maxspeed": limits}) for name in classes)


def _points(start: tuple[float, float], end: tuple[float, float], edge: dict[str, Any]) -> list[Any]:
    """The edge's line from tail to head, whichever way it was stored."""
    points = [point[:2] for point in edge["geometry"].coords] if "geometry" in edge else [start, end]
    if math.dist(points[0], start) > math.dist(points[-1], start):
        points.reverse()
    return [start, *points[1:-1], end]
