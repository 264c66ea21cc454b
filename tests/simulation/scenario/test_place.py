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
        status, body = self.server.replies[service]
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
        monkeypatch.setattr(osmnx._nominatim, "time", SimpleNamespace(sleep=lambda _: None))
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
    assert server.asked == ["search", "interpreter"]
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
        ("interpreter", (429, b""), "HTTP 429"),
        ("interpreter", (200, b'{"elements": []}'), "no drivable roads"),
        ("interpreter", (200, ROAD_ELSEWHERE), "no drivable roads"),
        ("interpreter", (200, b'{"elements": [], "remark": "runtime error: timed out"}'), "timed out"),
    ],
)
def test_a_failure_is_explained_and_not_cached(server, tmp_path, service, reply, cause):
    server.replies[service] = reply
    with pytest.raises(InputError, match=f"place '{PLACE}'.*{cause}"):
        read_place(PLACE)
    assert not list(tmp_path.iterdir())
