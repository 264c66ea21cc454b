"""Steering and the mobility models, against closed forms."""

import math
import runpy

import numpy as np
import pytest
import shapely
from manual import blocks

import gsnsim
from gsnsim import InputError, Protocol, RoundEnd, State, Timer
from gsnsim.simulation.scenario.files import read_draft
from gsnsim.simulation.scenario.worlds import build_world


class Turn(Timer):
    pass


class Pilot(Protocol):
    """East, and north from `turn_s` on."""

    speed: float = 2.0
    turn_s: float = 1e9
    ON = State(initial=True)

    @ON.spontaneously
    def start(self):
        self.steer(self.speed, 0)
        self.set_timer(self.turn_s, Turn())

    @ON.whenever(Turn)
    def turn(self, timer):
        self.steer(0, self.speed)

    @ON.whenever(RoundEnd)
    def end(self, end):
        self.publish(x_at_end=self.position[0])


class Wanderer(Protocol):
    ON = State(initial=True)

    @ON.spontaneously
    @ON.whenever(Turn)
    def turn(self, timer=None):
        self.steer(*self.random.normal(0, 20, 2))
        self.set_timer(self.random.uniform(0, 25), Turn())


ONE = {"steps": 5, "interval_s": 10, "deployment": {"kind": "grid", "nodes": 1, "max_speed_mps": 5}}


def tracks(result):
    return (result.dataset.x_m + 1j * result.dataset.y_m).values


def walk(steps, interval_s, area=None, field=None, **deployment):
    """The places of a model's nodes, as (step, node)."""
    tables = {"interval_s": interval_s, "area": area or {}, "field": field or {}, "deployment": deployment}
    positions = build_world(read_draft(tables).checked()).deployment.positions()
    return np.array([next(positions) @ (1, 1j) for _ in range(steps)])


@pytest.mark.parametrize("count_flops", [False, True])
def test_a_course_holds_from_its_instant_on(count_flops):
    result = gsnsim.run(ONE, {"protocol.kind": Pilot, "protocol.turn_s": 12.5, "count_flops": count_flops})
    assert tracks(result)[0].tolist() == [0, 20, 25 + 15j, 25 + 35j, 25 + 55j]
    assert result.dataset.x_at_end.values[0].tolist() == [20, 25, 25, 25, 25]
    assert result.summary["travelled_m"] == result.nodes.travelled_m.sum() == 80
    assert result.summary["notes"] == []


def test_the_speed_and_the_area_are_limits():
    result = gsnsim.run(ONE, {"protocol.kind": Pilot, "protocol.speed": 1e300, "area.size_m": [250, 250]})
    assert tracks(result)[0].tolist() == [0, 50, 100, 125, 125]
    with pytest.raises(gsnsim.ProtocolError, match="finite"):
        gsnsim.run(
            ONE, {"protocol.kind": type("Lost", (Pilot,), {"start": lambda self: self.steer(math.nan, 0)})}
        )


@pytest.mark.parametrize(
    ("deployment", "words"),
    [
        ({"nodes": 3}, "max_speed_mps is 0"),
        ({"nodes": 3, "max_speed_mps": 0}, "max_speed_mps is 0"),
        ({"nodes": 3, "max_speed_mps": 1, "mobility": "gauss-markov"}, "deployment.mobility moves them"),
    ],
)
def test_steering_in_vain_gets_a_note(deployment, words):
    result = gsnsim.run({"steps": 3, "deployment": deployment, "protocol": {"kind": Pilot}})
    assert (
        sum("3 of the nodes called steer" in note and words in note for note in result.summary["notes"]) == 1
    )
    assert result.dataset.attrs["moving"] == ("mobility" in deployment)


@pytest.mark.parametrize("mobility", [None, "random-waypoint", "gauss-markov"])
def test_the_dead_stand_still_and_thinned_steps_are_found_again(mobility):
    outline = shapely.Polygon([(0, 0), (900, 100), (1000, 400), (400, 400), (300, 1000), (0, 900)])
    scenario = {
        "steps": 20,
        "interval_s": 10,
        "area": {"polygon_m": outline},
        "deployment": {"nodes": 12, "max_speed_mps": 15, "mobility": mobility},
        "radio": {"range_m": 200},
        "faults": {"crashed": 0.5, "down_s": 40},
        "protocol": {"kind": Wanderer},
    }
    whole, thinned = gsnsim.run(scenario), gsnsim.run(scenario, {"output.max_samples": 12})
    places, alive = tracks(whole), whole.dataset.alive.values[:, :-1].astype(bool)
    assert ((np.diff(places) == 0)[~alive].all(), (np.diff(places) != 0)[alive].mean() > 0.9) == (True, True)
    assert np.abs(np.diff(places)).max() <= 150 + 1e-5
    assert shapely.intersects_xy(outline, places.real, places.imag).all()
    for step in (0, 7, 13):
        graph = thinned.graph(step)
        assert [complex(at["x_m"], at["y_m"]) for at in graph.nodes.values()] == places[
            list(graph), step
        ].tolist()
        near = {
            (a, b) for a in graph for b in graph if a < b and abs(places[a, step] - places[b, step]) <= 200
        }
        assert set(graph.edges) == near


def test_a_placed_sink_stays_and_a_chosen_one_takes_no_role_away():
    placed = gsnsim.run(ONE, {"protocol.kind": Pilot, "deployment.sink_m": [7, 0]})
    assert tracks(placed)[:, -1].tolist() == [80, 7]
    assert "deployment.sink_m is fixed" in placed.summary["notes"][0]
    deployment = {"kind": "grid", "nodes": 9, "roles": {"mule": [4]}}
    simulation = gsnsim.Simulation({"deployment": deployment, "protocol": {"kind": "flooding"}})
    simulation.step()
    assert [simulation.nodes[node].role for node in (1, 4)] == ["sink", "mule"]


def test_a_protocol_for_fixed_nodes_is_refused():
    with pytest.raises(InputError, match=r"FIXED_NODES.*deployment\.max_speed_mps is set"):
        gsnsim.run("gabriel", {"deployment.max_speed_mps": 1})


def test_both_engines_agree_on_a_model():
    keys = {"steps": 6, "deployment.nodes": 60, "area.size_m": [2500, 2500], "faults.crashed": 0.2}
    keys |= {"deployment.mobility": "random-waypoint", "deployment.max_speed_mps": 2}
    events, compiled = (gsnsim.run("random", keys | {"engine": name}) for name in ("events", "compiled"))
    assert events.dataset.equals(compiled.dataset)
    assert events.summary["messages_received"] == compiled.summary["messages_received"] > 0


def test_random_waypoint_has_its_known_speed_and_density():
    keys = {"mobility": "random-waypoint", "min_speed_mps": 1, "max_speed_mps": 9, "pause_s": 10}
    places = walk(500, 1, {"size_m": [100, 100]}, nodes=600, **keys)[200:]
    # A leg in a unit square has a mean length of 0.5214, and 1 / speed has the mean ln(9) / 8.
    leg_s = 52.14 * math.log(9) / 8
    ways = np.abs(np.diff(places, axis=0))
    assert ways.mean() == pytest.approx(52.14 / (leg_s + 10), rel=0.02)
    # Along legs, weighted by length, the mean of x² is found by brute force.
    a, b = np.random.default_rng(0).uniform(-50, 50, (2, 100_000, 2)) @ (1, 1j)
    on_legs = np.average((a.real**2 + a.real * b.real + b.real**2) / 3, weights=np.abs(a - b))
    expected = (leg_s * on_legs + 10 * 100**2 / 12) / (leg_s + 10)
    assert (places.real**2).mean() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("interval_s", [5, 200])
def test_gauss_markov_spreads_as_taylor_says_at_any_step(interval_s):
    keys = {"mobility": "gauss-markov", "mean_speed_mps": 0.5, "velocity_sd_mps": 1, "memory_s": 50}
    places = walk(
        200 // interval_s + 1, interval_s, {"size_m": [1e6, 1e6]}, nodes=8000, max_speed_mps=20, **keys
    )
    for steps in (1, len(places) - 1):
        t = steps * interval_s
        expected = (0.5 * t) ** 2 + 2 * 2 * 50 * (t - 50 * (1 - math.exp(-t / 50)))
        assert (np.abs(places[steps] - places[0]) ** 2).mean() == pytest.approx(expected, rel=0.04)


def test_gauss_markov_stays_uniform_between_walls():
    places = walk(60, 10, {"size_m": [100, 100]}, nodes=2000, mobility="gauss-markov", max_speed_mps=4)[30:]
    assert np.histogram(places.real, 10, (-50, 50))[0] / places.size == pytest.approx(0.1, abs=0.01)


def test_drifters_ride_a_turning_and_spinning_field():
    field = {"velocity_mps": [3, 1], "turn_deg_per_h": 90, "rotation_deg_per_h": 120}
    scenario = {"steps": 12, "interval_s": 300, "field": field, "protocol": {"kind": "beacon"}}
    result = gsnsim.run(scenario, {"deployment": {"nodes": 30, "mobility": "drift"}})
    places, turn = tracks(result), math.radians(90) / 3600
    pivot = (3 + 1j) * (np.exp(1j * turn * 3300) - 1) / (1j * turn)
    assert places[:, -1] == pytest.approx(pivot + places[:, 0] * np.exp(1j * math.radians(110)), abs=0.01)
    assert np.ptp(result.dataset.value.values, axis=1).max() < 1e-5
    assert "outside the area" in " ".join(result.summary["notes"])


def test_a_drifter_steers_through_the_water():
    keys = {"protocol.kind": Pilot, "deployment.mobility": "drift", "field.velocity_mps": [0, 1]}
    assert tracks(gsnsim.run(ONE, keys))[0, -1] == pytest.approx(80 + 40j)


def test_a_model_can_move_one_role_alone():
    keys = {"mobility": "random-waypoint", "max_speed_mps": 1, "mobility_roles": "mule"}
    places = walk(2, 1, nodes=9, roles={"mule": [4, 7], "relay": 3}, **keys)
    assert np.flatnonzero(places[0] != places[1]).tolist() == [4, 7]


@pytest.mark.parametrize(
    ("deployment", "words"),
    [
        ({"mobility": "random-waypoint"}, "needs a max_speed_mps"),
        ({"pause_s": 3}, "pause_s needs mobility"),
        ({"mobility": "random-waypoint", "max_speed_mps": 1, "min_speed_mps": 2}, "must not exceed"),
        ({"roles": {"mule": 401}}, "400 nodes are left"),
        ({"roles": {"mule": [400]}}, "ids run from 0 to 399"),
        ({"roles": {"mule": [1], "ferry": [1]}}, "but it is a 'ferry'"),
        ({"mobility": "drift", "roles": {"buoy": 1}, "mobility_roles": ["bouy"]}, "buoy"),
        ({"mobility": "drift"}, "Set field.velocity_mps"),
    ],
)
def test_bad_keys_get_their_cause(deployment, words):
    with pytest.raises(InputError, match=words):
        walk(1, 1, field={"kind": "function", "function": lambda x, y, t: x}, **deployment)


def test_the_manuals_mule_and_climbers(tmp_path):
    results = []
    for index, block in enumerate(
        block for block in blocks("docs/mobility.md") if "gsnsim.run" in block.text
    ):
        assert len(block.text.splitlines()) < 50
        (tmp_path / f"{index}.py").write_text(block.text)
        results.append(runpy.run_path(tmp_path / f"{index}.py")["result"])
    climbers, mule = results
    assert np.abs(tracks(climbers)[:, -1] - (300 + 200j)).max() < 0.2 * np.abs(tracks(climbers)[:, 0]).mean()
    assert np.count_nonzero(mule.nodes.travelled_m) == 1
    assert mule.nodes.sources.max() == mule.summary["nodes"] - 1
