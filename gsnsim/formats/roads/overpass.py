"""A saved Overpass reply in JSON."""

import json
from collections.abc import Iterator
from typing import Any

from gsnsim.formats.roads.graph import Edge, Places, PointIds, Way, edges_of, refuse_broken_off
from gsnsim.formats.roads.tags import TURNED_BY_OSMNX


def overpass_edges(content: bytes) -> Iterator[Edge]:
    """The drivable edges of a reply to `out body` with its nodes, or to `out geom`."""
    reply = json.loads(content)
    if not isinstance(reply.get("elements"), list):
        raise ValueError("it has no list of 'elements'; GeoJSON is not read")
    refuse_broken_off(str(reply.get("remark")))
    ways: list[Way] = []
    places: Places = {}
    unnumbered = PointIds()
    for element in reply["elements"]:
        if element["type"] == "node" and "lon" in element:
            places[element["id"]] = _place(element)
        elif element["type"] == "way" and "highway" in element.get("tags", ()):
            points = [_place(point) if point else None for point in element.get("geometry", ())]
            nodes = element.get("nodes") or [unnumbered[point] if point else 0 for point in points]
            places.update((node, point) for node, point in zip(nodes, points, strict=False) if point)
            if reply.get("format_version") == 1 and element["tags"].get("oneway") in TURNED_BY_OSMNX:
                nodes.reverse()  # a place that an earlier gsnsim saved as OSMnx had turned it
            ways.append(
                Way(element["id"], nodes, {key: str(value) for key, value in element["tags"].items()})
            )
    return edges_of(ways, places)


def _place(point: dict[str, Any]) -> tuple[float, float]:
    return float(point["lon"]), float(point["lat"])
