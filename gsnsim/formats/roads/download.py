"""Fetching the ways of a place through OSMnx."""

import json
import socket
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import shapely

from gsnsim.base.errors import InputError
from gsnsim.formats.roads.tags import CLASS_KPH, KEYS

CONNECT_S = 5
GEOCODER_S = 30
POINT_REACH_M = 5000
LARGEST_KM2 = 50_000
OFFLINE = "give a file as deployment.roads"


def download(place: str, geocoder: str, overpass: str) -> list[dict[str, Any]]:
    """The nodes and ways of a place's roads, as the elements of an Overpass reply."""
    import osmnx

    with _asking(
        place, geocoder, nominatim_url=geocoder, requests_timeout=(CONNECT_S, GEOCODER_S)
    ) as replies:
        outline = _outline(place, replies)
    wait_s = osmnx.settings.requests_timeout
    with _asking(
        place,
        overpass,
        overpass_url=overpass,
        overpass_settings=osmnx.settings.overpass_settings.replace("{timeout}", str(int(wait_s))),
        requests_timeout=(CONNECT_S, wait_s),
        overpass_rate_limit=False,  # it waits a minute for a server that is not there
        all_oneway=True,  # leaves each way as it is drawn and tagged
        useful_tags_way=list(KEYS),
    ) as replies:
        roads = f'["highway"~"^({"|".join(CLASS_KPH)})$"]'
        try:
            graph = osmnx.graph_from_polygon(
                outline, custom_filter=roads, simplify=False, retain_all=True, truncate_by_edge=True
            )
        except ValueError as error:
            if not replies or _any_node_inside(outline, replies):
                raise
            raise InputError(f"place '{place}' has no drivable roads. Name a town or a city.") from error
    nodes = [{"type": "node", "id": node, "lon": at["x"], "lat": at["y"]} for node, at in graph.nodes.items()]
    return [*nodes, *_ways(graph)]


def _any_node_inside(outline: Any, replies: list[Any]) -> bool:
    elements = (element for reply in replies for element in _content(reply)["elements"])
    return any(
        shapely.intersects_xy(outline, at["lon"], at["lat"]) for at in elements if at["type"] == "node"
    )


def _outline(place: str, replies: list[Any]) -> Any:
    """The place's border, or a square around it where the map has only a point."""
    import osmnx
    import pyproj

    try:
        outline = osmnx.geocode_to_gdf(place).geometry.iloc[0].buffer(0)
    except TypeError:
        outline = shapely.box(*osmnx.utils_geo.bbox_from_point(osmnx.geocode(place), POINT_REACH_M))
    except ValueError as error:
        if not replies or _content(replies[-1]) != []:
            raise
        raise InputError(
            f"place '{place}' was not found. Check the spelling, and add the country."
        ) from error
    km2 = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 1e6
    if km2 > LARGEST_KM2:
        raise InputError(
            f"place '{place}' covers {km2:,.0f} km², over the limit of {LARGEST_KM2:,} km²."
            f" Name a city, or {OFFLINE}."
        )
    return outline


@contextmanager
def _asking(place: str, server: str, **changes: Any) -> Iterator[list[Any]]:
    """Set OSMnx up for one server, word its failures for the user, and put back all that it changed.

    Gives the server's replies, since OSMnx raises the same errors for an empty one as for a broken one.
    """
    from osmnx import settings

    replies: list[Any] = []

    def receive(response: Any, **_: Any) -> None:
        if not response.is_redirect:
            replies.append(response)
        _refuse_failure(response)

    changes |= {
        "use_cache": False,
        "cache_only_mode": False,
        "doh_url_template": None,  # no server is asked but the two that the user knows of
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": receive}},
    }
    before, resolver = {name: getattr(settings, name) for name in changes}, socket.getaddrinfo
    vars(settings).update(changes)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield replies
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"place '{place}': {server} cannot be reached. Check the network, or {OFFLINE}."
        ) from error
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"place '{place}': {server} gave no usable reply ({str(error)[:200]}). Try later, or {OFFLINE}."
        ) from error
    finally:
        vars(settings).update(before)
        socket.getaddrinfo = resolver


def _content(response: Any) -> Any:
    _refuse_failure(response)
    return json.loads(response.content)


def _refuse_failure(response: Any) -> None:
    """OSMnx would ask a busy server again without end, and take half a reply for the whole."""
    if not response.ok:
        raise ValueError(f"HTTP {response.status_code} {response.reason}")
    if b'"remark"' in response.content[-1000:] and "error" in response.json().get("remark", ""):
        raise ValueError(response.json()["remark"])


def _ways(graph: Any) -> Iterator[dict[str, Any]]:
    """Put the ways together again from the single segments that OSMnx makes of them."""
    onward: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    tags = {}
    for u, v, edge in graph.edges(data=True):
        onward[edge["osmid"]][u].append(v)
        tags[edge["osmid"]] = {key: edge[key] for key in KEYS if key in edge}
    for way, steps in onward.items():
        reached = {node for heads in steps.values() for node in heads}
        nodes: list[int] = []
        for start in sorted(steps, key=reached.__contains__):
            while steps[start]:
                nodes += [0, start]  # no node has the id 0, so the way is cut there
                while steps[nodes[-1]]:
                    nodes.append(steps[nodes[-1]].pop())
        yield {"type": "way", "id": way, "nodes": nodes[1:], "tags": tags[way]}
