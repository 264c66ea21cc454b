"""OSM XML and PBF, through osmium."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gsnsim.formats.roads.graph import Edge, Places, Way, edges_of
from gsnsim.formats.roads.tags import CLASS_KPH


def xml_edges(content: bytes) -> Iterator[Edge]:
    """The drivable edges of OSM XML."""
    import osmium

    return _edges(osmium.io.FileBuffer(content, "osm"))


def pbf_edges(path: Path) -> Iterator[Edge]:
    """The drivable edges of a PBF file."""
    import osmium

    return _edges(osmium.io.File(str(path.absolute()), "pbf"))


def _edges(source: Any) -> Iterator[Edge]:
    """Ways and nodes are read in two passes, since Overpass and editors write them in any order."""
    import osmium

    roads = osmium.filter.TagFilter(*(("highway", name) for name in CLASS_KPH))
    ways: list[Way] = []
    places: Places = {}
    way: Any
    for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(roads):
        if way.visible:
            nodes = list(way.nodes)
            ways.append(Way(way.id, [node.ref for node in nodes], dict(way.tags)))
            places.update((node.ref, (node.lon, node.lat)) for node in nodes if node.location.valid())
    if wanted := {node for way in ways for node in way.nodes} - places.keys():
        found = _scanned(source, wanted) if min(wanted) < 0 else _indexed(source, wanted)
        places.update((node, (place.lon, place.lat)) for node, place in found if place.valid())
    return edges_of(ways, places)


def _indexed(source: Any, wanted: set[int]) -> Iterator[tuple[int, Any]]:
    import osmium

    index = osmium.index.create_map("flex_mem")
    store = osmium.NodeLocationsForWays(index)
    store.ignore_errors()
    with osmium.io.Reader(source, osmium.osm.NODE) as reader:
        osmium.apply(reader, store)
    # osmium sorts its index only when it meets a way.
    with osmium.io.Reader(osmium.io.FileBuffer(b"w1 Nn1\n", "opl")) as reader:
        osmium.apply(reader, store)
    for node in wanted:
        with suppress(KeyError):
            yield node, index.get(node)


def _scanned(source: Any, wanted: set[int]) -> Iterator[tuple[int, Any]]:
    """The slow way, for the negative ids that editors give to new nodes and that no index takes."""
    import osmium

    node: Any
    for node in osmium.FileProcessor(source, osmium.osm.NODE):
        if node.id in wanted:
            yield node.id, node.location
