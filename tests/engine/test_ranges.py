"""Ranges that differ by node or by message, the signal, and the reasons for losses."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scenes import line, placed, run
from scipy.spatial.distance import pdist, squareform

from gsnsim import InputError, Message, Protocol, ProtocolError, Sample, State
from gsnsim.engine.radio.model import Radio, RadioSettings
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft


class Ping(Message):
    pass


def scripted(act, hear=lambda node, sender: None):
    class Scripted(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def sample(self, sample):
            act(self)

        @ON.receiving(Ping)
        def ping(self, ping, sender):
            hear(self, sender)

    return Scripted


def rows(links):
    return [links.of(node).tolist() for node in range(len(links.degree))]


def test_a_node_is_heard_as_far_as_its_own_range():
    rng, radio = np.random.default_rng(0), Radio(RadioSettings(range_m=30), 1)
    xy, radio.ranges = rng.random((60, 2)) * 100, rng.choice([np.nan, 10, 70], 60)
    xy[5] = np.nan
    heard = (squareform(pdist(xy)) <= np.nan_to_num(radio.ranges, nan=30)[:, None]) & ~np.eye(60, dtype=bool)
    links = radio.links(xy, 0)
    assert rows(links) == [np.flatnonzero(row).tolist() for row in heard]
    assert rows(links.incoming) == [np.flatnonzero(column).tolist() for column in heard.T]
    assert links.pairs().tolist() == np.argwhere(np.triu(heard & heard.T)).tolist()
    assert len(set(links.components())) == nx.number_strongly_connected_components(nx.DiGraph(heard))


def test_a_chosen_range_meets_the_same_shadowing_and_no_cut_link():
    xy, nodes = np.random.default_rng(0).random((40, 2)) * 100, np.arange(40)
    short, long = (Radio(RadioSettings(range_m=range_m, shadowing_db=6), 1) for range_m in (10, 40))
    expected = rows(long.links(xy, 3))
    other = expected[0][0]
    short.cut(other, 0)
    expected[0].remove(other)
    expected[other].remove(0)
    assert rows(short.reached(xy, nodes, np.full(40, 40.0), 3)) == expected


@pytest.mark.parametrize("radio", [{}, {"jitter_s": 1}, {"shared_channel": True}, {"frame_bytes": 127}])
def test_each_message_has_its_own_range(tmp_path, radio):
    def act(node):
        if node.id == 0:
            node.broadcast(Ping(), range_m=250)
            node.broadcast(Ping())
            node.send(4, Ping(), range_m=400)
            node.send(1, Ping(), range_m=50)
            node.send(99, Ping(), range_m=1e6)

    result = run(scripted(act), 1, deployment=line(tmp_path, 5, 100), radio={"range_m": 100} | radio)
    assert list(result.nodes.messages_received) == [0, 2, 1, 0, 1]
    assert result.summary["unicasts_lost"] == 2
    assert any("2 of the 3 messages sent to one node" in note for note in result.summary["notes"])


def test_without_hardware_a_chosen_range_costs_the_power_that_it_needs(tmp_path):
    decibels = np.array([-20, 0, 8, 18])
    protocol = scripted(lambda node: node.broadcast(Ping(), range_m=500 * 10 ** (decibels[node.id] / 30)))
    result = run(protocol, 1, deployment=line(tmp_path, 4, 5000), energy={"sleep_ma": 0})
    assert list(result.nodes.energy_j / (3e-3 * 17 * 32e-6)) == pytest.approx([4.3, 6.4, 16.4, 164])


def test_the_signal_falls_with_distance_to_the_sensitivity_and_outlasts_deferring(tmp_path):
    def hear(node, sender):
        if "first_dbm" in node.published:
            node.publish(again_dbm=node.signal_dbm)
        else:
            node.publish(first_dbm=node.signal_dbm)
            node.defer(Ping(), sender)
            node.recall()

    protocol = scripted(lambda node: node.id or node.broadcast(Ping(), range_m=1000), hear)
    places = placed(tmp_path, [(0, 0), (10, 0), (100, 0), (1000, 0)])
    nodes = run(protocol, 1, deployment=places, hardware="lora").nodes[1:]
    assert list(nodes.first_dbm) == list(nodes.again_dbm) == pytest.approx([-64, -94, -124])


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda node: node.signal_dbm, "only in an action that receives"),
        (lambda node: node.broadcast(Ping(), range_m=math.nan), "range_m takes"),
        (lambda node: node.send(1, Ping(), range_m=-1), "range_m takes"),
    ],
)
def test_slips_are_named(act, words):
    with pytest.raises(ProtocolError, match=words):
        run(scripted(act), 1)


@pytest.mark.parametrize("hardware", [None, "802.15.4"])
def test_each_loss_has_its_reason(tmp_path, hardware):
    def act(node):
        if node.id == 1:
            node.sleep(1000)
        if node.id == 0:
            for to in (1, 2, 3):
                node.send(to, Ping())

    places, radio = placed(tmp_path, [(0, 0), (50, 0), (0, 50), (900, 0)]), {"loss": 1}
    result = run(
        scripted(act), 1, deployment=places, hardware=hardware, radio=radio, output={"trace_all": True}
    )
    lost = result.trace[result.trace.event == "lost"]
    assert dict(zip(lost.receiver, lost.reason, strict=True)) == {1: "asleep", 2: "loss", 3: "out of range"}


@pytest.mark.parametrize("hardware", [None, "802.11p"])
def test_a_broadcast_is_received_or_lost_at_each_neighbour(hardware):
    radio = {"loss": 0.1, "shared_channel": True, "backoff_s": 0.004}
    tables = {"hardware": hardware, "radio": radio, "faults": {"crashed": 0.2}, "output": {"trace_all": True}}
    result = run("beacon", 8, **tables)
    degree = Radio(RadioSettings(), 1).links(result.nodes[["x_m", "y_m"]].to_numpy(), 0).degree
    events, reasons = result.trace.event.value_counts(), result.trace.reason.value_counts()
    assert events["received"] + events["lost"] == degree @ result.nodes.messages_sent
    assert reasons["collision"] == result.summary["collisions"] and reasons["dead"] and reasons["loss"]


@pytest.mark.parametrize("hardware", [None, "first-order", "802.15.4"])
def test_the_engines_agree_on_one_way_links(hardware):
    def finished(engine):
        tables = {"steps": 4, "engine": engine, "hardware": hardware, "radio": {"shared_channel": False}}
        size = {"area": {"size_m": [400, 400]}, "deployment": {"nodes": 25}}
        run = Run(read_draft(tables | size | {"protocol": {"kind": "gradient-kalman"}}).checked())
        run.radio.ranges = np.resize([np.nan, 60.0, 150.0], 25)
        run.stage = replace(run.stage, links=run.radio.links(run.stage.xy, 0))
        return run.run()

    compiled, events = finished("compiled"), finished("events")
    assert compiled.stage.links.directed
    assert compiled.energy_by_node() == pytest.approx(events.energy_by_node())
    assert compiled.published["vx_mps"] == pytest.approx(events.published["vx_mps"], nan_ok=True)


def test_a_slow_channel_says_that_messages_queue_up(tmp_path):
    radio = {"shared_channel": True, "bitrate_bps": 1}
    notes = run("beacon", 10, deployment=line(tmp_path, 2), radio=radio).summary["notes"]
    assert any("queued up" in note for note in notes)


def test_one_way_links_are_refused_or_noted(tmp_path):
    (table := tmp_path / "uneven.csv").write_text(
        "name,x_m,y_m,range_m\na,0,0,250\nb,100,0,120\nc,200,0,120\n"
    )
    deployment = {"kind": "file", "positions": str(table)}
    with pytest.raises(InputError, match=r"UNIT_DISK.*ranges differ"):
        run("gabriel", 2, deployment=deployment)
    with pytest.raises(InputError, match=r"KNOWN_NEIGHBOURS.*1 of the links cannot"):
        run("consensus", 2, deployment=deployment)
    assert any(
        "1 of the links cannot" in note for note in run("tree", 2, deployment=deployment).summary["notes"]
    )
