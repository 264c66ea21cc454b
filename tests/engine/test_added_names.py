"""A protocol written before `Protocol` gained a name may use that name as it likes."""

import math
from functools import cached_property

import pytest
from scenes import run

from gsnsim import Protocol, ProtocolError, Sample, State
from gsnsim.engine.added import Added

NAMES = [name for name, member in vars(Protocol).items() if isinstance(member, Added)]
COUNT = "self.publish(seen=self.NAME)"
USES = {
    "data": ("", "", f"self.NAME = 7; {COUNT}"),
    "class data": ("", "NAME = 6", f"self.NAME += 1; {COUNT}"),
    "class list": ("", "NAME = []", "self.NAME.append(1); self.publish(seen=6 + len(self.NAME))"),
    "parameter": ("", "NAME: float = 7.0", COUNT),
    "annotation": ("", "NAME: float", "self.publish(seen=getattr(self, 'NAME', 7))"),
    "lazy data": ("", "", f"self.NAME = self.NAME if hasattr(self, 'NAME') else 7; {COUNT}"),
    "setattr": ("", "", f"setattr(self, 'NAME', 7); {COUNT}"),
    "method": ("", "def NAME(self): return 7", "self.publish(seen=self.NAME())"),
    "property": ("", "NAME = property(lambda self: 7)", COUNT),
    "cached": ("", "NAME = cached_property(lambda self: 7)", COUNT),
    "state": ("", "NAME = State()", "self.become(self.NAME); self.publish(seen=7)"),
    "action": ("", "@ON.spontaneously\n    def NAME(self): self.publish(seen=7)", "pass"),
    "published": ("", "", "self.publish(NAME=7); self.publish(seen=self.published['NAME'])"),
    "mixin data": ("NAME = 7", "", COUNT),
    "mixin list": ("NAME = []", "", "self.NAME.append(1); self.publish(seen=6 + len(self.NAME))"),
    "mixin method": ("def NAME(self): return 7", "", "self.publish(seen=self.NAME())"),
    "mixin property with a setter": (
        "NAME = property(lambda self: self._kept, lambda self, value: setattr(self, '_kept', value + 1))",
        "",
        f"self.NAME = 6; {COUNT}",
    ),
    "mixin through super": (
        "def NAME(self): return 6",
        "def NAME(self): return super().NAME() + 1",
        "self.publish(seen=self.NAME())",
    ),
    "lazy data in a property": (
        "",
        "@property\n    def level(self):\n        if not hasattr(self, 'NAME'): self.NAME = 7\n"
        "        return self.NAME",
        "self.publish(seen=self.level)",
    ),
}
SOURCE = """
class Mixin:
    {}
class Own({bases}):
    ON = State(initial=True)
    {}
    @ON.whenever(Sample)
    def act(self, sample):
        {}
"""


def protocol(name, use, bases="Protocol, Mixin"):
    source = SOURCE.format(*(part or "pass" for part in USES[use]), bases=bases).replace("NAME", name)
    scope = {"Protocol": Protocol, "State": State, "Sample": Sample, "cached_property": cached_property}
    exec(source, scope)
    return scope["Own"]


@pytest.mark.parametrize("use", USES)
def test_a_protocols_own_name_comes_first(use):
    assert {"battery_j", "sleep"} <= set(NAMES)
    for name in NAMES:
        assert run(protocol(name, use), 1, nodes=2).nodes.seen.tolist() == [7, 7], name


def test_a_scenario_sets_a_parameter_of_such_a_name():
    for name in NAMES:
        result = run(protocol(name, "parameter"), 1, nodes=1, parameters={name: 3.0}, count_flops=True)
        assert result.nodes.seen[0] == 3


def test_own_data_that_is_read_before_it_is_set_is_still_an_error():
    class Early(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def act(self, sample):
            self.battery_j -= 1

    with pytest.raises(ProtocolError, match="no attribute 'battery_j'"):
        run(Early)


def test_the_layer_above_keeps_the_built_in_meaning():
    class Upper(Protocol):
        ON = State(initial=True)
        runs_on = protocol("battery_j", "data")

        @ON.whenever(Sample)
        def act(self, sample):
            self.publish(mains=self.battery_j == math.inf, own=self.below.battery_j)

    assert run(Upper, 1, nodes=1).nodes[["mains", "own"]].values.tolist() == [[1, 7]]
