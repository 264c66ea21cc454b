"""Bundled protocols as parts of a user's own, by today's imports and by the first release's."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from scenes import run

from gsnsim import Protocol, State, protocols
from gsnsim.studies.digests import _content

RELEASED = json.loads((Path(__file__).parents[1] / "stored" / "interface-1.json").read_text())
NAMES = [key.removeprefix("protocol ") for key in RELEASED["keys"] if key.startswith("protocol ")]


def test_a_protocol_on_top_gets_the_event_from_below():
    from gsnsim.protocols import Gabriel, Planarised

    class Degree(Protocol):
        runs_on = Gabriel
        IDLE = State(initial=True)

        @IDLE.whenever(Planarised)
        def count(self, event):
            self.publish(degree=len(self.below.links))

    nodes = run(Degree, steps=1).nodes
    assert nodes.degree.tolist() == nodes.planar_links.tolist()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_module_still_holds_its_protocol(name):
    module, member = (
        import_module(f"gsnsim.protocols.{name.replace('-', '_')}"),
        name.title().replace("-", ""),
    )
    assert getattr(module, member) is getattr(protocols, member)


@pytest.mark.parametrize(
    ("base", "released"),
    [("Gabriel", "55e7d52553576327"), ("Regions", "8f19fd383bebebb5"), ("WiperRain", "e56c7a12559a5e9f")],
)
def test_a_subclass_in_a_script_keeps_its_digest(base, released):
    """So that its studies resume. The digests are those that the first release gives."""

    class Sub(getattr(protocols, base)):
        x = 1

    assert _content(Sub, set()) == released
