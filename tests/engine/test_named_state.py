"""Memory, table and messages as named fields, on each way of running a kernel."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import run

from gsnsim import Plan, ProtocolError, Round, RoundProtocol, kernel

WAYS = {"compiled": {"engine": "compiled"}, "events": {"engine": "events"}, "counted": {"count_flops": True}}
ways = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def protocol(**plan):
    class Own(RoundProtocol):
        publishes = ("a", "b", "c", "d", "e")

        def plan(self):
            return Plan(**plan)

    return Own


@kernel
def announce(node):
    node.outbox.place.x_m, node.outbox.place.y_m = node.x_m, node.y_m
    return 2 + node.id % 2


@kernel
def total(numbers):
    return numbers.copy().sum()


@kernel
def note(node):
    memory = node.memory
    memory.ring[memory.steps % 2, 1:] = node.value
    memory.steps += 1
    memory.slots[1].seen = True
    memory.slots[1].mean[0] += 0.5
    memory.slots[0] = memory.slots[1]
    node.published[:] = 0
    for row in range(len(node.inbox)):
        link = node.table[row]
        link.id, link.dx = node.senders[row], link.dx + node.inbox[row].place.x_m
        node.published[0] += link.dx + link.id
        node.published[1] += node.inbox[row].tag == 7
    node.published[2] = total(memory.ring[0]) + total(memory.ring.reshape(-1)[3:]) + memory.ring.copy()[1, 0]
    node.published[3] = memory.slots[0].mean[0] + memory.slots[0].seen + memory.steps
    node.published[4] = np.isnan(node.inbox.tag).sum()


NAMED = protocol(
    memory={"steps": 0, "ring": np.ones((2, 3)), "slots": [{"seen": False, "mean": [10, 0]}] * 2},
    table={"id": -1, "dx": 100.0},
    rounds=[Round(announce, "Place", fields={"place": ("x_m", "y_m"), "tag": 7}), Round(note)],
)


@ways
def test_every_kind_of_field(way):
    result = run(NAMED, **way)
    graph, nodes, values = result.graph(), result.nodes, result.dataset.value.values.T
    assert nodes.a.tolist() == pytest.approx(
        [sum(100 + 3 * nodes.x_m[j] + j for j in graph[i]) for i in graph]
    )
    assert nodes.b.tolist() == [sum(j % 2 for j in graph[i]) for i in graph]
    np.testing.assert_allclose(nodes.c, 3 + 2 * values[2] + 2 * values[1], rtol=1e-6)
    assert set(nodes.d) == {11.5 + 1 + 3}
    assert (nodes.b + nodes.e).tolist() == nodes.neighbours.tolist()
    assert result.summary["bytes_sent"] == 3 * 30 * (33 + 41)


@kernel
def odd_ones(node):
    return node.id % 2 == 1


@kernel
def forgetful(node):
    node.outbox.a = 1.0


@kernel
def idle(node):
    pass


@kernel
def misspelt(node):
    node.memory.totl = 1.0


@kernel
def misread(node):
    node.published[0] = node.memory.totl


@ways
def test_true_sends_the_whole_message(way):
    result = run(protocol(rounds=[Round(odd_ones, "Pair", fields=("a", "b")), Round(idle)]), **way)
    assert result.nodes.bytes_sent.tolist() == [0, 3 * 33] * 30


@kernel
def first_only(node):
    return 1


@kernel
def count_unsent(node):
    node.published[0] = node.published[1] = 0
    for message in node.inbox:
        node.published[0] += np.isnan(message.low)
        node.published[1] += np.isnan(message.high)


@ways
def test_a_short_message_ends_in_nan_in_single_precision_too(way):
    fields = {"first": 0.0, "low": np.float32(1), "high": np.float32(1)}
    nodes = run(
        protocol(rounds=[Round(first_only, "Short", fields=fields), Round(count_unsent)]), **way
    ).nodes
    assert nodes.a.tolist() == nodes.b.tolist() == nodes.neighbours.tolist()


def test_a_round_can_get_another_kernel():
    assert replace(Round(idle, "Pair", fields=("a", "b")), kernel=odd_ones).size == 2


@ways
def test_slips_in_kernels_are_named(way):
    with pytest.raises(ProtocolError, match="forgetful returned None"):
        run(protocol(rounds=[Round(forgetful, "One", fields=["a"]), Round(idle)]), **way)
    with pytest.raises(ProtocolError, match="totl"):
        run(protocol(memory={"total": 0.0}, rounds=[Round(misspelt)]), **way)
    with pytest.raises(ProtocolError, match=r"no field 'totl'\. Did you mean 'total'"):
        run(protocol(memory={"total": 0.0}, rounds=[Round(misread)]), **way)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Round(idle, "A", 3, fields=["a", "b"]), "size or fields, not both"),
        (lambda: Round(idle, "A", ["a", "b"]), "as fields="),
        (lambda: Round(idle, "A", fields="ab"), "takes a mapping"),
        (lambda: Round(idle, "A", fields=["a", "a"]), "twice"),
        (lambda: Plan(rounds=[Round(idle, fields=["a"])]), "needs sends"),
        (lambda: Plan(rounds=[Round(idle)], table=["a"], table_width=1), "not both"),
        (lambda: Plan(rounds=[Round(idle)], memory={"a b": 0}), "identifier"),
        (lambda: Plan(rounds=[Round(idle)], memory={"a": np.zeros(2, bool)}), "array of booleans"),
        (lambda: Plan(rounds=[Round(idle)], memory={"a": {"b": None}}), "memory.a.b must start as a number"),
        (lambda: Plan(rounds=[Round(idle)], memory={"a": [{"b": 0}, {"c": 0}]}), "same fields"),
    ],
)
def test_slips_in_a_plan_are_named(make, words):
    with pytest.raises(ProtocolError, match=words):
        make()
