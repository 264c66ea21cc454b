"""Fetching the ways of a place through OSMnx, with its cache, its pauses and its retries."""

import logging
import re
import socket
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import shapely

from gsnsim import __version__
from gsnsim.base.errors import InputError
from gsnsim.formats.roads.tags import CLASS_KPH, KEYS, TURNED_BY_OSMNX

CONNECT_S = 5
GEOCODER_S = 30
POINT_REACH_M = 5000
LARGEST_KM2 = 50_000
OFFLINE = "give a file as deployment.roads"
BUSY = 429, 504
"""The statuses after which OSMnx waits 55 s and asks again, without end."""
MOST_BUSY_REPLIES, MOST_STATUS_REPLIES = 4, 60
"""In a row. They allow a server about three minutes, and five for a free slot. Judgements."""
OSMNX_CACHE = "./cache"
"""OSMnx's default folder, which would litter the working directory."""


class Interrupted(InputError):
    """The server or the network failed, so the replies that came before are worth keeping."""


class _Unusable(Exception):
    """No `ValueError`, which is how OSMnx says that a sound reply holds nothing."""


def download(place: str, geocoder: str, overpass: str, cache: Path) -> list[dict[str, Any]]:
    """The nodes and ways of a place's roads, as the elements of an Overpass reply.

    OSMnx keeps the single replies in `cache`, unless the user has given it a folder.
    """
    import osmnx
    from osmnx import settings

    agent = f"gsnsim/{__version__} (OSMnx {osmnx.__version__})"
    shared = {
        "cache_folder": cache if settings.cache_folder == OSMNX_CACHE else settings.cache_folder,
        "http_user_agent": agent,
        "http_referer": agent,
    }
    with _asking(place, geocoder, nominatim_url=geocoder, requests_timeout=(CONNECT_S, GEOCODER_S), **shared):
        outline = _outline(place)
    wait_s = settings.requests_timeout
    with _asking(
        place,
        overpass,
        overpass_url=overpass,
        overpass_settings=settings.overpass_settings.replace("{timeout}", str(int(wait_s))),
        requests_timeout=(CONNECT_S, wait_s),
        overpass_rate_limit=settings.overpass_rate_limit,
        all_oneway=True,  # gives each way once, with its own tags
        useful_tags_way=list(KEYS),
        **shared,
    ):
        settings.overpass_rate_limit = settings.overpass_rate_limit and _tells_its_slots(overpass, agent)
        roads = f'["highway"~"^({"|".join(CLASS_KPH)})$"]'
        try:
            graph = osmnx.graph_from_polygon(
                outline, custom_filter=roads, simplify=False, retain_all=True, truncate_by_edge=True
            )
        except ValueError as error:
            if not re.search("No data elements|no graph nodes", str(error)):
                raise
            raise InputError(f"place '{place}' has no drivable roads. Name a town or a city.") from error
    nodes = [{"type": "node", "id": node, "lon": at["x"], "lat": at["y"]} for node, at in graph.nodes.items()]
    return [*nodes, *_ways(graph)]


def _tells_its_slots(overpass: str, agent: str) -> bool:
    """For a server that is down, or has no status page of the usual form, OSMnx would wait a minute."""
    import requests
    from osmnx import settings

    options = {**settings.requests_kwargs, "headers": {"User-Agent": agent}, "timeout": CONNECT_S}
    try:
        lines = requests.get(f"{overpass.rstrip('/')}/status", **options).text.split("\n")
    except requests.RequestException:
        return False
    return len(lines) > 4 and bool(re.match(r"(\d+|Slot|Currently) ", lines[4]))


def _outline(place: str) -> Any:
    """The place's border, or a square around it where the map has only a point."""
    import osmnx
    import pyproj

    try:
        outline = osmnx.geocode_to_gdf(place).geometry.iloc[0].buffer(0)
    except TypeError:
        outline = shapely.box(*osmnx.utils_geo.bbox_from_point(osmnx.geocode(place), POINT_REACH_M))
    except ValueError as error:
        if "0 results" not in str(error):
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
def _asking(place: str, server: str, **changes: Any) -> Iterator[None]:
    """Set OSMnx up for one server, word its failures for the user, and put back all that it changed."""
    import requests
    from osmnx import settings

    in_a_row: Counter[str] = Counter()

    def receive(response: Any, **_: Any) -> None:
        """OSMnx would ask a busy server again without end, and take half a reply for the whole."""
        if response.is_redirect:
            return
        if response.url.endswith("/status"):
            in_a_row["status"] += 1
            if in_a_row["status"] > MOST_STATUS_REPLIES:
                raise _Unusable("it has no free slot")
            return
        in_a_row["status"], in_a_row["busy"] = 0, in_a_row["busy"] + 1 if response.status_code in BUSY else 0
        if 0 < in_a_row["busy"] < MOST_BUSY_REPLIES:
            logging.getLogger("gsnsim").warning("%s is busy. Asking again in a minute.", server)
        elif not response.ok:
            raise _Unusable(f"HTTP {response.status_code} {response.reason}")
        elif b'"remark"' in response.content[-1000:] and "error" in response.json().get("remark", ""):
            raise _Unusable(response.json()["remark"])

    changes |= {
        "cache_only_mode": False,
        "doh_url_template": None,  # no server is asked but the two that the user knows of
        "requests_kwargs": {**settings.requests_kwargs, "hooks": {"response": receive}},
    }
    before, resolver = {name: getattr(settings, name) for name in changes}, socket.getaddrinfo
    vars(settings).update(changes)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (_Unusable, ValueError, LookupError, TypeError) as error:
        raise (Interrupted if isinstance(error, _Unusable) else InputError)(
            f"place '{place}': {server} gave no usable reply ({str(error)[:200]}). Try later, or {OFFLINE}."
        ) from error
    except requests.RequestException as error:
        raise Interrupted(
            f"place '{place}': {server} cannot be reached. Check the network, or {OFFLINE}."
        ) from error
    finally:
        vars(settings).update(before)
        socket.getaddrinfo = resolver


def _ways(graph: Any) -> Iterator[dict[str, Any]]:
    """Put the ways together again from the single segments that OSMnx makes of them."""
    onward: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    tags = {}
    for u, v, edge in graph.edges(data=True):
        tail, head = (v, u) if edge.get("oneway") in TURNED_BY_OSMNX else (u, v)
        onward[edge["osmid"]][tail].append(head)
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
