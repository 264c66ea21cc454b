"""What `gsnsim show` prints, for protocols written in the many ways that Python allows."""

import math
import re

import pytest

import gsnsim
from gsnsim import Message, Plan, Protocol, Round, RoundProtocol, Sample, State, kernel
from gsnsim.simulation.scenario.protocols import listed

GAIN = 0.25
"""The weight of a new sample."""


class Level(Message):
    value: float
    age: int


def blend(old, new):
    return old + GAIN * (new - old)


class Base(Protocol):
    ON = State(initial=True)
    OFF = State()

    limit: float = 2.0  # where it stops
    level = math.nan  # the running mean
    heard: dict[int, float]
    """Each neighbour's level."""

    def __init__(self):
        self.heard = {}

    @ON.whenever(Sample)
    def sense(self, sample):
        # the first sample starts the mean
        level = sample.value if math.isnan(self.level) else blend(self.level, sample.value)
        self.level, self.last = level, sample.value
        if level > 0:
            self.count_flops(3)
        self.broadcast(
            Level(level, age=0),
        )
        if self.highest > self.limit:
            self.become(self.OFF)  # σ is never read again

    @property
    def highest(self):
        return max(self.heard.values(), default=0)


class Derived(Base):
    def sense(self, sample):
        if sample.step:
            super().sense(sample)

    @Base.ON.receiving(Level)
    def hear(self, level, sender): self.heard[sender] = level.value  # fmt: skip


def test_data_messages_constants_and_formulas():
    assert gsnsim.show(Base).split("Initialisation:  all nodes in state ON\n")[1] == (
        """\
Data:            self.level = math.nan   # the running mean
                 self.heard              # Each neighbour's level.
                 self.last
Messages:        Level(value, age)
Parameters:      limit = 2.0
                     where it stops
Constants:       GAIN = 0.25             # The weight of a new sample.

Before the first event
    self.heard = {}

ON
  Whenever Sample (sample)
    # the first sample starts the mean
    level = sample.value if math.isnan(self.level) else blend(self.level, sample.value)
    self.level, self.last = level, sample.value
    broadcast Level(level, age=0)
    if self.highest > self.limit:
        become OFF  # σ is never read again

OFF

Procedure blend(old, new)
    return old + GAIN * (new - old)

Procedure highest()
    return max(self.heard.values(), default=0)"""
    )


def test_an_overridden_action_is_followed():
    listing = gsnsim.show(Derived)
    assert "Transitions:     ON → OFF" in listing
    assert "Procedure Base.sense(sample)\n    # the first sample" in listing
    assert "Receiving Level (level, sender)\n    self.heard[sender] = level.value\n" in listing


square = lambda x: x * x  # noqa: E731


class Terse(Protocol):
    ON = State(initial=True)

    @ON.whenever(Sample)
    def sense(self, sample):
        if sample.value < 0:
            self.count_flops(0)
        else:
            self.power = square(sample.value)


def test_a_lambda_and_a_branch_that_only_counts():
    listing = gsnsim.show(Terse)
    assert "Constants:       square = lambda x: x * x\n" in listing
    assert listing.endswith("        pass\n    else:\n        self.power = square(sample.value)")


def test_a_class_without_source_says_so():
    namespace = {"Protocol": Protocol, "State": State, "__name__": "typed"}
    exec("class P(Protocol):\n A = State(initial=True)\n @A.spontaneously\n def go(self): pass", namespace)
    assert gsnsim.show(namespace["P"]).endswith("Spontaneously\n    go(), whose source is not at hand")


@kernel
def mean_of(one, other):
    return (one + other) / 2


@kernel
def tell(node):
    if node.value <= 0:
        return False
    node.outbox.value = node.value
    return True


@kernel
def listen(node):
    for row in range(len(node.inbox)):
        node.memory.level = mean_of(node.memory.level, node.inbox[row].value)


class Rounds(RoundProtocol):
    def plan(self):
        memory = {"level": 0.0, "ring": [0, 0, 0], "filter": ["v", "p"]}
        return Plan(
            memory=memory, table=["id"], rounds=[Round(tell, "Value", fields=["value"]), Round(listen)]
        )


@kernel
def some(node):
    return 1 + node.id % 2


@kernel
def all_or_none(node):
    return 2 if node.step else 0


def test_a_length_is_not_listed_as_a_guard():
    class Lengths(RoundProtocol):
        def plan(self):
            return Plan(rounds=[Round(some, "A", 2), Round(all_or_none, "B", 2), Round(listen)])

    listing = gsnsim.show(Lengths)
    assert "broadcast the first (1 + node.id % 2) of the numbers of A\n" in listing
    assert "broadcast B if node.step\n" in listing


def test_named_fields_and_kernels():
    assert gsnsim.show(Rounds).split("Initialisation:  all nodes in state INIT\n")[1] == (
        """\
Data:            node.memory: level, ring[3], filter(v, p)
                 node.table, for each neighbour: id
Messages:        Value(value)
Parameters:      none

PROCESSING
  Whenever Sample
    if node.value <= 0:
        return
    node.outbox.value = node.value
    broadcast Value
  Receiving Value, at the end of the round
    for row in range(len(node.inbox)):
        node.memory.level = mean_of(node.memory.level, node.inbox[row].value)

Procedure mean_of(one, other)
    return (one + other) / 2"""
    )


@pytest.mark.parametrize("name", listed())
def test_whatever_a_bundled_listing_stores_or_calls_is_in_it(name):
    header, _, body = gsnsim.show(name).partition("\nCost:")
    assert "not at hand" not in body
    assert "count_flops" not in body
    body = re.sub(r"\nProcedure \w+\.\w+\(.*(\n .*)*", "", body)  # a helper class has a self of its own
    for stored in re.findall(r"^ +(self\.\w+) [-+]?= ", body, re.MULTILINE):
        assert stored in header
    assert re.findall(r"self\.\w+\(", body) == []
