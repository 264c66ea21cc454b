from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from scenes import function_field, line, placed, run

from gsnsim import InputError, Message, Protocol, ProtocolError, Restriction, RoundEnd, Sample, State, Timer


class Alarm(Message):
    hops: int = 0


class Ring(Timer):
    tag: int = 0


class Flood(Protocol):
    IDLE = State(initial=True)
    TOLD = State()

    threshold: float = 1.0

    @IDLE.whenever(Sample)
    def raise_alarm(self, sample):
        if sample.value > self.threshold:
            self.pass_on(Alarm(-1), self.id)

    @IDLE.receiving(Alarm)
    def pass_on(self, alarm, sender):
        self.broadcast(Alarm(alarm.hops + 1))
        self.publish(hops=alarm.hops + 1, parent=sender)
        self.become(self.TOLD)


WEST = function_field(lambda x, y, t: 2.0 * (x < -1100))


def test_a_flood_takes_shortest_paths_and_breaks_ties_by_sender():
    result = run(Flood, steps=1, nodes=90, field=WEST, radio={"range_m": 300})
    graph, nodes = result.graph(), result.nodes
    hops = nx.multi_source_dijkstra_path_length(graph, set(nodes.node[nodes.x_m < -1100]))
    assert 5 < len(hops) < 90
    assert nodes.hops.dropna().to_dict() == hops
    for node, count in hops.items():
        assert not count or nodes.parent[node] == min(n for n in graph[node] if hops[n] == count - 1)
    assert result.summary["messages_sent"] == len(hops)
    assert result.summary["messages_received"] == sum(graph.degree[node] for node in hops)
    assert result.summary["bytes_sent"] == len(hops) * (17 + 8)


def test_parameters_are_checked():
    assert run(Flood, field=WEST, parameters={"threshold": 3}).summary["messages_sent"] == 0
    with pytest.raises(InputError, match=r"protocol\.treshold.*Did you mean 'threshold'"):
        run(Flood, parameters={"treshold": 3})
    with pytest.raises(InputError, match="valid number"):
        run(Flood, parameters={"threshold": "high"})


def test_the_order_of_events_at_one_instant(tmp_path):
    log = []

    class Chatty(Protocol):
        ON = State(initial=True)

        @ON.spontaneously
        def start(self):
            log.append(("start", self.id, self.time_s))
            self.set_timer(60, Ring())

        @ON.whenever(Sample)
        def sample(self, sample):
            log.append(("sample", self.id, sample.time_s))
            self.send(1 - self.id, Alarm())

        @ON.receiving(Alarm)
        def hear(self, alarm, sender):
            log.append(("message", self.id, self.time_s))

        @ON.whenever(Ring)
        def ring(self, ring):
            log.append(("timer", self.id, self.time_s))

        @ON.whenever(RoundEnd)
        def end(self, end):
            log.append(("end", self.id, self.time_s))

    run(Chatty, steps=2, deployment=line(tmp_path, 2))
    order = [("start", 0), ("sample", 0), ("message", 0), ("timer", 60), ("end", 60), ("sample", 60)]
    assert log[:12] == [(event, node, time) for event, time in order for node in (0, 1)]


def test_send_reaches_one_neighbour_and_nobody_out_of_range(tmp_path):
    class Aim(Protocol):
        ON = State(initial=True)

        @ON.spontaneously
        def start(self):
            if self.id == 1:
                self.send(2, Alarm())
                self.send(3, Alarm())

    nodes = run(Aim, deployment=line(tmp_path, 4)).nodes
    assert nodes.messages_sent.tolist() == [0, 2, 0, 0]
    assert nodes.messages_received.tolist() == [0, 0, 1, 0]


def test_timers_can_be_cancelled_and_messages_deferred(tmp_path):
    class Never(Timer):
        pass

    class Late(Protocol):
        BUSY = State(initial=True)
        READY = State()

        @BUSY.spontaneously
        def start(self):
            self.broadcast(Alarm(7))
            self.set_timer(5, Never())
            self.set_timer(10 + self.id, Ring())
            self.cancel_timers(Never)

        @BUSY.whenever(Never)
        def never(self, timer):
            raise AssertionError

        @BUSY.receiving(Alarm)
        def later(self, alarm, sender):
            self.defer(alarm, sender)

        @BUSY.whenever(Ring)
        def wake(self, ring):
            self.become(self.READY)

        @READY.receiving(Alarm)
        def now(self, alarm, sender):
            self.publish(at=self.time_s, hops=alarm.hops)

    result = run(Late, deployment=line(tmp_path, 2))
    assert result.nodes[["at", "hops"]].values.tolist() == [[10, 7], [11, 7]]
    assert result.summary["messages_received"] == 2


def test_nodes_share_nothing_through_class_attributes_or_messages(tmp_path):
    @dataclass(frozen=True)
    class Gossip(Message):
        known: list

    class Keeper(Protocol):
        ON = State(initial=True)
        known: list = []

        @ON.spontaneously
        def start(self):
            self.known.append(self.id)
            self.broadcast(Gossip(self.known))
            self.known.append(-1)

        @ON.receiving(Gossip)
        def hear(self, gossip, sender):
            assert gossip.known == (sender,)
            with pytest.raises(AttributeError):
                gossip.known = ()
            self.publish(size=len(self.known))

    assert run(Keeper, deployment=line(tmp_path, 3)).nodes["size"].tolist() == [2, 2, 2]


def test_each_node_has_its_own_random_stream():
    class Dice(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def throw(self, sample):
            self.publish(draw=self.random.random())

    first, again, other = (run(Dice, seed=seed).dataset.draw.values for seed in (1, 1, 2))
    assert (first == again).all()
    assert len(np.unique([first, other])) == 2 * first.size


def test_an_exception_names_node_state_event_time_and_line(tmp_path):
    class Broken(Flood):
        @Flood.TOLD.whenever(Sample)
        def divide(self, sample):
            return 1 / (self.id != 2 or sample.step < 2)

    with pytest.raises(ProtocolError) as caught:
        run(Broken, deployment=line(tmp_path, 4), parameters={"threshold": 0})
    expected = "Broken failed at node 2, in state TOLD, on Whenever Sample, at time 120 s: ZeroDivisionError"
    assert expected in str(caught.value)
    assert "return 1 / (self.id" in str(caught.value)


@pytest.mark.parametrize("nodes", [2, 12, 700])
def test_sending_for_ever_is_stopped(tmp_path, nodes):
    class Echo(Protocol):
        ON = State(initial=True)

        @ON.spontaneously
        def start(self):
            self.broadcast(Alarm())

        @ON.receiving(Alarm)
        def again(self, alarm, sender):
            self.broadcast(alarm)

    with pytest.raises(ProtocolError, match=r"Echo was stopped .* without time passing.* Alarm"):
        run(Echo, nodes=nodes, side_m=100)


def test_a_timer_that_never_lets_time_pass_is_stopped():
    class Spin(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        @ON.whenever(Ring)
        def again(self, event):
            self.set_timer(0, Ring())

    with pytest.raises(ProtocolError, match="Spin was stopped"):
        run(Spin, nodes=1)


@pytest.mark.parametrize(
    ("restriction", "tables", "reason"),
    [
        (Restriction.FIXED_NODES, {"deployment": {"kind": "cars", "nodes": 5}}, "cars deployment move"),
        (Restriction.RELIABLE, {"radio": {"loss": 0.1}}, "radio.loss is set"),
        (Restriction.SYNCHRONOUS, {"faults": {"clock_offset_s": 1}}, "clock_offset_s is set"),
        (Restriction.UNIT_DISK, {"radio": {"shadowing_db": 4}}, "shadowing_db is set"),
        (Restriction.CONNECTED, {"radio": {"range_m": 100}}, "falls into"),
    ],
)
def test_restrictions_are_checked(restriction, tables, reason):
    strict = type("Strict", (Flood,), {"restrictions": (restriction,)})
    assert run(strict, deployment={"kind": "grid", "nodes": 49}).summary["messages_sent"] == 49
    with pytest.raises(InputError, match=f"{restriction.name}.*{reason}"):
        run(strict, **tables)


def test_neighbours_and_the_sink_come_by_restriction(tmp_path):
    class Nosy(Protocol):
        ON = State(initial=True)

        @ON.spontaneously
        def start(self):
            self.publish(known=len(self.neighbours), sink=self.role == "sink")

    with pytest.raises(ProtocolError, match="KNOWN_NEIGHBOURS"):
        run(Nosy)
    Nosy.restrictions = Restriction.KNOWN_NEIGHBOURS, Restriction.SINK
    nodes = run(Nosy, deployment=line(tmp_path, 3)).nodes
    assert nodes[["known", "sink"]].values.tolist() == [[1, 0], [2, 1], [1, 0]]


def test_a_protocol_runs_on_another_and_both_are_scored(tmp_path):
    class Telling(Flood):
        publishes = ("hops",)

        def pass_on(self, alarm, sender):
            super().pass_on(alarm, sender)
            self.notify(Ring(alarm.hops + 1))

        @classmethod
        def score(cls, truth):
            return {"told": sum(node.state is cls.TOLD for node in truth.nodes.values()) / len(truth.graph)}

    class Siren(Protocol):
        QUIET = State(initial=True)
        runs_on = Telling

        @QUIET.whenever(Ring)
        def sound(self, ring):
            self.publish(loud=ring.tag + self.published["hops"] + self.below.threshold)

    places = placed(tmp_path, [(-1200, 0), (-800, 0), (-400, 0), (900, 0)])
    result = run(Siren, deployment=places, field=WEST, parameters={"below": {"threshold": 1.5}})
    np.testing.assert_equal(result.nodes.loud.values, [1.5, 3.5, 5.5, np.nan])
    assert result.summary["score_told"] == 0.75
    assert result.scenario["protocol"]["below"]["threshold"] == 1.5
    with pytest.raises(InputError, match="needs hops, which beacon does not publish"):
        run(Siren, parameters={"below": "beacon"})


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda node: node.broadcast("hello"), "Message subclass"),
        (lambda node: node.send(Alarm(), 1), "id and then the message"),
        (lambda node: node.become("TOLD"), "one of this protocol's states"),
        (lambda node: node.set_timer(-1, Ring()), "zero or more seconds"),
        (lambda node: node.publish(word="high"), "'word', which is no number"),
        (lambda node: node.count_flops(-3), "zero or more"),
        (lambda node: node.publish(x_m=1), "a name that results use"),
    ],
)
def test_misuse_of_the_api_is_explained(action, complaint):
    class Clumsy(Protocol):
        ON = State(initial=True)

        @ON.spontaneously
        def start(self):
            action(self)

    with pytest.raises(ProtocolError, match=complaint):
        run(Clumsy)


def test_a_protocol_needs_one_initial_state():
    with pytest.raises(ProtocolError, match="exactly one State"):
        run(type("Stateless", (Protocol,), {}))
