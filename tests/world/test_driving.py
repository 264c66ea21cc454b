from itertools import islice

import networkx as nx
import numpy as np
import pytest
import shapely

from gsnsim.base.errors import InputError
from gsnsim.world.area import Area
from gsnsim.world.roads.cars import Cars
from gsnsim.world.roads.clip import clip
from gsnsim.world.roads.lanes import Lanes
from gsnsim.world.roads.routes import ARRIVED, routing_table
from gsnsim.world.roads.streets import Streets, offsets
from gsnsim.world.roads.town import town

SQUARE = Area.rectangle((3000, 3000))


def streets_of(*lines, speeds=(10, 10)):
    number = {}
    ends = [[number.setdefault(line[end], len(number)) for end in (0, -1)] for line in lines]
    first = offsets(np.array([len(line) for line in lines]))
    speeds = np.broadcast_to(speeds, (len(lines), 2)).astype(float, order="C")
    return Streets(np.concatenate(lines).astype(float), first, np.array(ends), speeds)


def tracks(streets, steps, *, nodes=200, speed_mps=10, seed=1, interval_s=1, **more):
    cars = Cars(streets, nodes, speed_mps=speed_mps, seed=seed, interval_s=interval_s, **more)
    return np.array(list(islice(cars.positions(), steps)))


def test_cars_follow_a_bent_street_and_turn_only_at_its_ends():
    xy = tracks(streets_of([(0, 0), (30, 0)], [(100, 50), (100, 0), (30, 0)]), 30, interval_s=7)
    along = xy.sum(axis=2)
    driven = 70 * np.arange(30)[:, None]
    errors = [
        np.abs(150 - np.abs((along[0] + way * driven) % 300 - 150) - along).max(axis=0) for way in (1, -1)
    ]
    assert np.minimum(*errors).max() < 1e-9
    assert (np.isclose(xy[..., 1], 0) | np.isclose(xy[..., 0], 100)).all()


def test_cars_start_by_length_and_take_each_other_exit_equally_often():
    arms = [(0, 0), (100, 0)], [(0, 0), (0, 200)], [(-300, 0), (0, 0)], [(0, 0), (0, -400)]
    xy = tracks(streets_of(*arms, speeds=[(5, 5), (9, 9), (1, 1), (7, 7)]), 2, nodes=40_000, speed_mps=100)
    before, after = np.round(np.arctan2(xy[..., 1], xy[..., 0]) / (np.pi / 2)).astype(int) % 4
    np.testing.assert_allclose(np.bincount(before) / 40_000, [0.1, 0.2, 0.3, 0.4], atol=0.01)
    np.testing.assert_allclose(
        np.bincount(after[before == 0]) / (before == 0).sum(), [1 / 2, *[1 / 6] * 3], atol=0.03
    )


def test_each_direction_has_its_own_speed():
    xy = tracks(streets_of([(0, 0), (1e7, 0)], speeds=(20, 5)), 2, speed_mps=None, interval_s=3)
    assert set(np.round(xy[1, :, 0] - xy[0, :, 0], 4)) == {60, -15}


def test_a_dual_carriageway_survives_the_border():
    lines = [(-9000, 0), (9000, 0)], [(9000, 20), (-9000, 20)]
    streets = clip(streets_of(*lines, speeds=(30, 0)), SQUARE)
    xy = tracks(streets, 200, speed_mps=25, interval_s=2)
    assert len(streets.lines()) == 2
    assert set(xy[..., 1].round(6).ravel()) == {0, 20}
    assert np.linalg.norm(np.diff(xy, axis=0), axis=2).max() < 50 + 1e-9
    assert (np.ptp(xy[..., 0], axis=0) > 2900).all()
    same_side = np.abs(np.diff(xy[..., 1], axis=0)) < 1
    assert (np.diff(xy[..., 0], axis=0) * (10 - xy[1:, :, 1]))[same_side].min() > -1e-6


@pytest.mark.parametrize(
    "polygon",
    [
        shapely.box(0, 0, 4000, 3000),
        shapely.box(0, 0, 20, 20),
        shapely.box(0, 0, 5000, 60),
        shapely.Point(5e5, 5e6).buffer(2500) - shapely.Point(5e5, 5e6).buffer(1200),
        shapely.box(0, 0, 4000, 4000) | shapely.box(6000, 0, 6900, 900),
    ],
)
@pytest.mark.parametrize("shortest", [False, True])
def test_the_town_fills_any_polygon_and_keeps_its_cars(polygon, shortest):
    area, rng = Area(polygon), np.random.default_rng(1)
    streets = town(area, rng)
    xy = tracks(streets, 20, nodes=100, interval_s=30, shortest=shortest).reshape(-1, 2)
    tree = shapely.STRtree([shapely.LineString(line) for line in streets.lines()])
    assert shapely.contains_xy(polygon, *xy.T).all()
    assert tree.query_nearest(shapely.points(xy), return_distance=True)[1].max() < 1e-6
    assert tree.query_nearest(shapely.points(area.draw(500, rng)), return_distance=True)[1].max() < 2 * 250


def test_town_streets_are_about_250_m_apart_and_meet_only_at_junctions():
    streets = town(Area.rectangle((10_000, 10_000)), np.random.default_rng(2))
    assert 2 * 1e8 / streets.length_m.sum() == pytest.approx(250, rel=0.15)
    assert 0.05 < (streets.speed_mps == 0).any(axis=1).mean() < 0.2
    lines = [shapely.LineString(line) for line in streets.lines()]
    assert shapely.STRtree(lines).query(lines, "crosses").shape[1] < 0.005 * len(lines)


@pytest.mark.parametrize("timed", [False, True])
def test_the_routing_table_agrees_with_networkx(timed):
    rng = np.random.default_rng(3)
    streets = town(SQUARE, rng)
    lanes, graph = Lanes.on(streets, timed=timed), nx.MultiDiGraph()
    for (u, v), line, speeds in zip(streets.ends, streets.lines(), streets.speed_mps, strict=False):
        for tail, head, speed in [(u, v, speeds[0]), (v, u, speeds[1])]:
            if speed:
                graph.add_edge(tail, head, weight=shapely.LineString(line).length / (speed if timed else 1))
    assert not streets.crossovers
    for row in routing_table(streets, lanes, rng)[:100]:
        here = start = rng.choice(streets.ends[:, 0])
        cost = 0
        while row[here] != ARRIVED:
            lane = lanes.records[lanes.first[here] + row[here]]
            here, cost = lane["junction"], cost + lane["cost"]
        assert cost == pytest.approx(nx.shortest_path_length(graph, start, here, "weight"))


def test_shortest_routes_shun_a_detour_that_the_random_walk_takes():
    streets = streets_of(
        [(0, 0), (100, 0)], [(0, 0), (50, 80), (100, 0)], [(100, 0), (400, 0)], [(0, 0), (-300, 0)]
    )
    walking, routed = (
        tracks(streets, 50, interval_s=7, shortest=way)[10:, :, 1] > 1e-6 for way in (False, True)
    )
    assert not routed.any()
    assert walking.mean() > 0.2


@pytest.mark.parametrize("shortest", [False, True])
def test_movement_depends_on_the_seed_and_not_on_threads(monkeypatch, shortest):
    streets = town(SQUARE, np.random.default_rng(1))
    runs = []
    for threads, seed in [("1", 1), ("3", 1), ("1", 2)]:
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        cars = Cars(streets, 13_000, speed_mps=8.3, shortest=shortest, seed=seed, interval_s=60)
        runs.append(np.array(list(islice(cars.positions(), 5))))
        monkeypatch.undo()
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
    assert np.array_equal(runs[2], list(islice(cars.positions(), 5)))


def test_parked_cars_stay_and_an_endless_step_is_refused():
    streets = streets_of([(0, 0), (100, 0)])
    assert not np.ptp(tracks(streets, 3, speed_mps=0), axis=0).any()
    with pytest.raises(InputError, match="Lower interval_s"):
        tracks(streets, 2, interval_s=1e9)
