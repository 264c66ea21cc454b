"""`place` against a geocoder and an Overpass server on loopback."""

import json
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice
from types import SimpleNamespace

import numpy as np
import osmnx
import pytest
import shapely

from gsnsim.base.errors import InputError
from gsnsim.formats.roads import read_place
from gsnsim.simulation.scenario.cars import CarSettings, build_cars
from gsnsim.world.area import Area

PLACE = "Hanover, Germany"


def found(shape):
    west, south, east, north = shape.bounds
    hit = {"lon": shape.centroid.x, "lat": shape.centroid.y, "importance": 0.7, "display_name": PLACE}
    hit |= {"boundingbox": [south, north, west, east], "geojson": shapely.geometry.mapping(shape)}
    return 200, json.dumps([hit]).encode()


class Replay(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        service = self.path.split("?")[0].rsplit("/")[-1]
        self.server.asked.append(service)
        self.server.agents.add(self.headers["User-Agent"])
        first = self.server.first.get(service)
        status, body = first.pop(0) if first else self.server.replies.get(service, (404, b""))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Replay) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}", []
        server.replies = {"search": found(shapely.box(9.55, 52.28, 9.95, 52.46))}
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("GSNSIM_NOMINATIM_URL", server.url)
        monkeypatch.setenv("GSNSIM_OVERPASS_URL", server.url)
        server.first, server.agents, server.pauses = {}, set(), []
        for module in (osmnx._nominatim, osmnx._overpass):
            monkeypatch.setattr(module, "time", SimpleNamespace(sleep=server.pauses.append))
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def hanover(server, data):
    path = data / "roads/hanover_overpass.json"
    server.replies["interpreter"] = 200, path.read_bytes()
    return path


def last_positions(**keys):
    cars = build_cars(CarSettings(**keys), Area.rectangle((10_000, 10_000)), seed=1, interval_s=60)
    return next(islice(cars.positions(), 20, None))


def test_a_place_drives_like_its_saved_reply_and_is_fetched_once(server, hanover, tmp_path):
    before, resolver = dict(vars(osmnx.settings)), socket.getaddrinfo
    for _ in range(2):
        np.testing.assert_array_equal(last_positions(place=PLACE), last_positions(roads=hanover))
    assert server.asked == ["search", "status", "interpreter"]
    assert max(server.pauses) == 1
    assert [agent.partition("/")[0] for agent in server.agents] == ["gsnsim"]
    assert [path.parent for path in tmp_path.rglob("*.*")] == [tmp_path / "cache/gsnsim/roads"]
    assert vars(osmnx.settings) == before
    assert socket.getaddrinfo is resolver


def test_osmnx_settings_name_the_servers_and_a_point_gets_a_square(server, hanover, monkeypatch):
    for service in ("nominatim", "overpass"):
        monkeypatch.setattr(osmnx.settings, f"{service}_url", server.url)
        monkeypatch.delenv(f"GSNSIM_{service.upper()}_URL")
    server.replies["search"] = found(shapely.Point(9.7, 52.36))
    lats = [lat for _, lat in read_place(PLACE).nodes(data="y")]
    assert 52.31 < min(lats) < 52.35 < 52.37 < max(lats) < 52.41


@pytest.mark.parametrize("variable", ["GSNSIM_NOMINATIM_URL", "GSNSIM_OVERPASS_URL"])
def test_no_network(server, monkeypatch, variable):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
    monkeypatch.setenv(variable, url)
    before = dict(vars(osmnx.settings))
    with pytest.raises(InputError, match=f"{url} cannot be reached.*deployment.roads"):
        read_place(PLACE)
    assert vars(osmnx.settings) == before


ROAD_ELSEWHERE = b"""{"elements": [
    {"type": "node", "id": 1, "lon": 100, "lat": 1}, {"type": "node", "id": 2, "lon": 100, "lat": 1.01},
    {"type": "way", "id": 3, "nodes": [1, 2], "tags": {"highway": "primary"}}]}"""


@pytest.mark.parametrize(
    ("service", "reply", "cause"),
    [
        ("search", (200, b"[]"), "was not found"),
        ("search", (200, b"<html>Log in</html>"), "no usable reply"),
        ("search", found(shapely.box(6, 47, 15, 55)), "over the limit"),
        ("interpreter", (200, b'{"elements": []}'), "no drivable roads"),
        ("interpreter", (200, ROAD_ELSEWHERE), "no drivable roads"),
        ("interpreter", (200, b'{"elements": [], "remark": "runtime error: timed out"}'), "timed out"),
    ],
)
def test_a_failure_is_explained_and_not_cached(server, tmp_path, service, reply, cause):
    server.replies[service] = reply
    with pytest.raises(InputError, match=f"place '{PLACE}'.*{cause}"):
        read_place(PLACE)
    server.replies = {
        "search": found(shapely.box(99.9, 0.9, 100.1, 1.1)),
        "interpreter": (200, ROAD_ELSEWHERE),
    }
    assert not list(tmp_path.rglob("*.gz"))
    if cause != "timed out":  # which leaves the geocoder's reply in the cache
        assert len(read_place(PLACE)) == 2


@pytest.fixture
def village(server):
    server.replies = {
        "search": found(shapely.box(99.9, 0.9, 100.1, 1.1)),
        "interpreter": (200, ROAD_ELSEWHERE),
    }
    return server


def status_page(line):
    return (
        200,
        f"Connected as: 1\nCurrent time: -\nAnnounced endpoint: none\nRate limit: 2\n{line}\n".encode(),
    )


def test_a_busy_server_is_waited_for(village, caplog):
    village.first = {"search": [(504, b"")], "interpreter": [(429, b""), (504, b"")]}
    village.replies["status"] = status_page("Slot available after: 2001-01-01T00:00:00Z, in 1 seconds.")
    before = dict(vars(osmnx.settings))
    assert len(read_place(PLACE)) == 2
    assert village.pauses == [1, 55, 1, 1, 55, 1, 55, 1]
    assert caplog.text.count("is busy") == 3
    assert vars(osmnx.settings) == before


@pytest.mark.parametrize(
    ("service", "reply", "cause"),
    [
        ("interpreter", (429, b""), "HTTP 429"),
        ("status", status_page("Currently running queries"), "no free slot"),
    ],
)
def test_waiting_ends_and_the_next_try_goes_on_from_the_cache(village, tmp_path, service, reply, cause):
    village.first = {service: [reply] * 100}
    with pytest.raises(InputError, match=cause):
        read_place(PLACE)
    assert sum(village.pauses) < 400
    village.first = {}
    assert len(read_place(PLACE)) == 2
    assert village.asked.count("search") == 1
    assert len(list(tmp_path.rglob("*.*"))) == 1


def test_the_users_own_osmnx_cache_serves(village, tmp_path, monkeypatch):
    monkeypatch.setattr(osmnx.settings, "cache_folder", tmp_path / "own")
    for _ in range(2):
        assert len(read_place(PLACE)) == 2
        next(tmp_path.rglob("*.gz")).unlink()
    assert (village.asked.count("interpreter"), len(list((tmp_path / "own").iterdir()))) == (1, 2)


def test_a_way_against_its_drawing_keeps_its_direction(village):
    reply = json.loads(ROAD_ELSEWHERE)
    reply["elements"][2]["tags"]["oneway"] = "-1"
    reply["elements"] += [
        {"type": "node", "id": 3, "lon": 100.01, "lat": 1},
        {"type": "way", "id": 4, "nodes": [1, 3, 2], "tags": {"highway": "primary", "oneway": "yes"}},
    ]
    village.replies["interpreter"] = 200, json.dumps(reply).encode()
    assert sorted(read_place(PLACE).edges(data="osmid")) == [(1, 2, 4), (2, 1, 3)]


def test_a_cache_that_cannot_be_written_is_named(village, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(InputError, match="cannot be written"):
        read_place(PLACE)
