"""OSM XML and PBF, through osmium."""

import html
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gsnsim.formats.roads.graph import Edge, Places, PointIds, Way, edges_of, refuse_broken_off
from gsnsim.formats.roads.tags import CLASS_KPH

_DELETED = re.compile(rb"""<(node|way)(?=\s)[^<>]*?\s(?:action=["']delete|visible=["']false)["'][^<>]*""")
_ID = re.compile(rb"""\sid=["'](-?\d+)""")
_REMARK = re.compile(rb"<remark>([^<]*)")


def xml_edges(content: bytes) -> Iterator[Edge]:
    """The drivable edges of OSM XML."""
    import osmium

    encoding = json.detect_encoding(content)
    plain = content if encoding.startswith("utf-8") else content.decode(encoding).encode()
    for remark in _REMARK.findall(plain):
        refuse_broken_off(html.unescape(remark.decode(errors="replace")))
    if b"<osmChange" in plain[:2000]:
        raise ValueError("it is a file of changes; apply it to a map with `osmium apply-changes`")
    return _edges(osmium.io.FileBuffer(content, "osm"), _deleted(plain))


def _deleted(content: bytes) -> set[tuple[str, int]]:
    """JOSM keeps what was deleted in the file until it is uploaded, with a mark that osmium passes over."""
    if b"action=" not in content and not re.search(rb"visible=.false", content):
        return set()
    marked = ((tag[1].decode(), _ID.search(tag[0])) for tag in _DELETED.finditer(content))
    return {(kind, int(number[1])) for kind, number in marked if number}


def pbf_edges(path: Path) -> Iterator[Edge]:
    """The drivable edges of a PBF file."""
    import osmium

    source = osmium.io.File(str(path.absolute()), "pbf")
    with osmium.io.Reader(source, osmium.osm.NOTHING) as reader:
        if reader.header().has_multiple_object_versions:
            raise ValueError("it holds the map's whole history; pick a date with `osmium time-filter`")
    return _edges(source, set())


def _edges(source: Any, deleted: set[tuple[str, int]]) -> Iterator[Edge]:
    """Ways and nodes are read in two passes, since Overpass and editors write them in any order."""
    import osmium

    roads = osmium.filter.TagFilter(*(("highway", name) for name in CLASS_KPH))
    ways: list[Way] = []
    places: Places = {}
    unnumbered = PointIds()
    way: Any
    for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(roads):
        if way.visible and ("way", way.id) not in deleted:
            refs = []
            for node in way.nodes:
                refs.append(node.ref)
                if node.location.valid():
                    refs[-1] = node.ref or unnumbered[node.lon, node.lat]
                    places[refs[-1]] = node.lon, node.lat
            ways.append(Way(way.id, refs, dict(way.tags)))
    if wanted := {node for way in ways for node in way.nodes} - places.keys():
        found = _scanned(source, wanted) if min(wanted) < 0 else _indexed(source, wanted)
        places.update((node, (place.lon, place.lat)) for node, place in found if place.valid())
    return edges_of(ways, {node: place for node, place in places.items() if ("node", node) not in deleted})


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
