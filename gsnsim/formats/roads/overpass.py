"""A saved Overpass reply in JSON."""

import json
from collections.abc import Iterator
from typing import Any

from gsnsim.formats.roads.graph import Edge, Places, Way, edges_of


def overpass_edges(content: bytes) -> Iterator[Edge]:
    """The drivable edges of a reply to `out body` with its nodes, or to `out geom`."""
    reply = json.loads(content)
    if not isinstance(reply.get("elements"), list):
        raise ValueError("it has no list of 'elements'; GeoJSON is not read")
    if "error" in str(reply.get("remark")):
        raise ValueError(f"the server stopped early with '{reply['remark']}'")
    ways: list[Way] = []
    places: Places = {}
    unnumbered: dict[tuple[float, float], int] = {}
    for element in reply["elements"]:
        if element["type"] == "node" and "lon" in element:
            places[element["id"]] = _place(element)
        elif element["type"] == "way" and "highway" in element.get("tags", ()):
            points = [_place(point) if point else None for point in element.get("geometry", ())]
            # `out tags geom` gives no node ids: there, ways meet where they share a point.
            nodes = element.get("nodes") or [
                unnumbered.setdefault(point, -1 - len(unnumbered)) if point else 0 for point in points
            ]
            places.update((node, point) for node, point in zip(nodes, points, strict=False) if point)
            ways.append(
                Way(element["id"], nodes, {key: str(value) for key, value in element["tags"].items()})
            )
    if ways and not places:
        raise ValueError("its ways have no coordinates; end the query with 'out geom;'")
    return edges_of(ways, places)


def _place(point: dict[str, Any]) -> tuple[float, float]:
    return float(point["lon"]), float(point["lat"])
