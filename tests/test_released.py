"""A program written against a release keeps working: the interface may grow, and nothing may leave it."""

import json
from pathlib import Path

import pytest
from released import interface

NOW = interface()


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored/interface-*.json")), ids=lambda p: p.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


@pytest.mark.parametrize("part", ["callables", "commands", "listed", "keys"])
def test_no_name_has_gone(released, part):
    assert released[part].keys() <= NOW[part].keys()
    gone = [
        (owner, name)
        for owner, names in released[part].items()
        for name in names
        if name not in NOW[part][owner]
    ]
    assert gone == []


def test_every_released_call_still_fits(released):
    for owner, before in released["callables"].items():
        for name, (place, need) in NOW["callables"][owner].items():
            old_place, old_need = before.get(name, ("keyword", "optional"))
            assert old_place in ("keyword", place), f"{owner}: {name} has moved"
            assert need in ("optional", old_need), f"{owner}: {name} must now be given"
