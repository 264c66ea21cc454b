import json
import re
from itertools import islice, pairwise

import networkx as nx
import numpy as np
import osmium
import osmnx
import pyproj
import pytest
import shapely
from pydantic import ValidationError

from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.simulation.scenario.cars import CarSettings, build_cars, roads_centre
from gsnsim.world.area import Area
from gsnsim.world.roads.routes import ARRIVED

SIZE_M = (10_000, 10_000)
FOR_CARS = re.compile(
    "(motorway|trunk|primary|secondary|tertiary)(_link)?|unclassified|residential|living_street|road"
)


def tracks(settings, area, steps=100, interval_s=60):
    cars = build_cars(settings, area, seed=4, interval_s=interval_s)
    return np.array(list(islice(cars.positions(), steps)))


def surveyed(path, lon, lat):
    """The file's road segments in metres, each with 1, -1 or 0 for its one-way rule."""
    project = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
    pairs, rules = [], []
    for way in osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("highway")):
        if way.is_way() and FOR_CARS.fullmatch(way.tags["highway"]):
            implied = "yes" if way.tags.get("junction") == "roundabout" else "no"
            for a, b in pairwise(node.location for node in way.nodes):
                if a.valid() and b.valid():
                    pairs.append([project(a.lon, a.lat), project(b.lon, b.lat)])
                    rules.append({"yes": 1, "-1": -1}.get(way.tags.get("oneway", implied), 0))
    return np.array(pairs), np.array(rules)


@pytest.mark.parametrize("name", ["trento.osm.pbf", "krems.osm.gz", "hanover_major_roads.osm.bz2"])
def test_every_car_is_on_a_drivable_street_and_goes_its_way(data, name):
    path = data / "roads" / name
    centre = roads_centre(CarSettings(roads=path))
    area = Area.rectangle(SIZE_M, LocalProjection(*centre))
    pairs, rules = surveyed(path, *centre)
    tree = shapely.STRtree(shapely.linestrings(pairs))

    def segments_under(xy):
        point, segment = tree.query(shapely.points(xy.reshape(-1, 2)), "dwithin", 1e-4)
        assert len(np.unique(point)) == xy.size // 2
        return segment[np.unique(point, return_index=True)[1]].reshape(xy.shape[:2])

    for routing in ("random-walk", "shortest"):
        xy = tracks(CarSettings(roads=path, routing=routing), area)
        segments_under(xy)
        assert np.abs(xy).max() <= 5000
        moved = np.linalg.norm(np.diff(xy, axis=0), axis=2)
        assert 200 < moved.mean() < moved.max() <= 8.3 * 60 + 1e-6

    xy = tracks(CarSettings(roads=path, speed_mps="road"), area, interval_s=0.5)
    segment = segments_under(xy)
    allowed = (pairs[:, 1] - pairs[:, 0]) * rules[:, None]
    progress = (np.diff(xy, axis=0) * allowed[segment[1:]]).sum(axis=2)[segment[1:] == segment[:-1]]
    assert (progress > 0).sum() > 1000
    assert progress.min() > -1e-6


@pytest.mark.parametrize(("name", "km"), [("trento.osm.pbf", 400), ("hanover_overpass.json", 50)])
def test_the_default_area_holds_the_city(data, name, km):
    cars = build_cars(CarSettings(roads=data / "roads" / name), Area.rectangle(SIZE_M), seed=1, interval_s=1)
    assert cars.streets.from_osm
    assert sum(shapely.LineString(line).length for line in cars.streets.lines()) > km * 1000


def write_village(path, lon):
    """A 2 km lattice, and one road that leads 100 km east."""
    rows = [[(lon + i / 250, 50 + j / 500) for i in range(10)] for j in range(10)]
    lines = [*rows, *zip(*rows, strict=True), [(lon + i / 50, 50) for i in range(70)]]
    ways = [
        {"type": "way", "id": number, "tags": {"highway": "road"}}
        | {"geometry": [{"lon": (x + 180) % 360 - 180, "lat": y} for x, y in line]}
        for number, line in enumerate(lines)
    ]
    path.write_text(json.dumps({"elements": ways}))
    return path


def test_the_centre_ignores_a_long_road_and_follows_a_changed_file(tmp_path):
    for lon in (8, 179.5):
        settings = CarSettings(roads=write_village(tmp_path / "roads.json", lon))
        assert roads_centre(settings) == pytest.approx((lon + 0.018, 50.009), abs=0.01)


def test_an_area_without_roads_names_a_centre_that_works(tmp_path):
    path = write_village(tmp_path / "roads.json", 8)
    elsewhere = Area.rectangle(SIZE_M, LocalProjection(145, -38), middle_m=(700, -300))
    with pytest.raises(InputError, match="no drivable road") as error:
        tracks(CarSettings(roads=path), elsewhere)
    centre = json.loads(re.search(r"deployment.roads_centre = (\[.*?\])", str(error.value))[1])
    laid = tracks(CarSettings(roads=path, roads_centre=centre), elsewhere, steps=1)
    at_home = tracks(CarSettings(roads=path), Area.rectangle(SIZE_M, LocalProjection(*centre)), steps=1)
    np.testing.assert_allclose(laid - (700, -300), at_home, atol=1e-3)


def test_the_town_has_no_place_on_earth():
    assert roads_centre(CarSettings()) is None
    assert not build_cars(CarSettings(), Area.rectangle(SIZE_M), seed=1, interval_s=1).streets.from_osm
    with pytest.raises(InputError, match="too small"):
        tracks(CarSettings(), Area.rectangle((0.001, 0.001)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"roads": "a.osm", "place": "Krems"}, "not both"),
        ({"roads_centre": [11, 46]}, "needs roads or place"),
        ({"speed_mps": -1}, 'or "road"'),
        ({"speed_mps": "fast"}, 'or "road"'),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        CarSettings(**keys)


@pytest.mark.parametrize(("speed_mps", "weight"), [(10, "length"), ("road", "travel_time")])
def test_routes_are_those_of_osmnx(tmp_path, speed_mps, weight):
    """A warped lattice with one-way streets and speed limits, which OSMnx reads and routes by itself."""
    rng = np.random.default_rng(5)
    lonlat = (9, 50) + 0.003 * (np.indices((7, 7)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (49, 2))).round(
        4
    )
    lines = [f'<node id="{n + 1}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for n, (lon, lat) in enumerate(lonlat)]
    for way, (a, b) in enumerate(nx.grid_2d_graph(7, 7).edges, 1):
        tags = {
            "highway": "primary",
            "maxspeed": rng.choice([30, 50, 80]),
            "oneway": rng.choice(["no"] * 3 + ["yes", "-1"]),
        }
        refs = "".join(f'<nd ref="{7 * i + j + 1}"/>' for i, j in (a, b))
        lines += [f'<way id="{way}">{refs}', *(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    (path := tmp_path / "town.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>')
    peer = osmnx.add_edge_travel_times(osmnx.add_edge_speeds(osmnx.graph_from_xml(path, simplify=False)))
    settings = CarSettings(
        roads=str(path), speed_mps=speed_mps, routing="shortest", roads_centre=(9.01, 50.01)
    )
    cars = build_cars(settings, Area.rectangle((9000, 9000)), seed=1, interval_s=60)
    streets, lanes = cars.streets, cars._lanes
    xy = np.column_stack(LocalProjection(9.01, 50.01).to_metres(*lonlat.T))
    ends = streets.points[np.column_stack([streets.first[:-1], streets.first[1:] - 1]).ravel()]
    osm_id = dict(zip(streets.ends.ravel(), np.hypot(*(ends - xy[:, None]).T).argmin(1) + 1, strict=True))
    hops = 0
    for row in cars._routing_table[:200]:
        route = [rng.choice(list(osm_id))]
        while row[route[-1]] != ARRIVED:
            route.append(lanes.records["junction"][lanes.first[route[-1]] + row[route[-1]]])
        ours = [osm_id[junction] for junction in route]
        theirs = osmnx.shortest_path(peer, ours[0], ours[-1], weight=weight)
        # OSMnx measures on a sphere and gsnsim on the ellipsoid, which can turn a near tie.
        assert nx.path_weight(peer, ours, weight) == pytest.approx(
            nx.path_weight(peer, theirs, weight), rel=3e-3
        )
        hops += len(ours) - 1
    assert hops > 800
