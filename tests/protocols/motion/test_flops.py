"""Each motion protocol's derived or declared flops are those that it does, at every node."""

import numpy as np
import pytest

from gsnsim import MOTION, Restriction
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft
from gsnsim.simulation.scenario.protocols import listed

BASE = {
    "steps": 6,
    "count_flops": True,
    "area": {"size_m": [900, 900]},
    "deployment": {"kind": "random", "nodes": 7},
    "radio": {"range_m": 600},
    "field": {"count": 10, "max_sigma_m": 1500},
}


def patches(x_m, y_m, time_s):
    """Showers with flat tops and dry ground between them."""
    return np.clip(np.sin((x_m - 2 * time_s) / 300) + np.cos((y_m - time_s) / 400), 0, 1.2)


WORLDS = {
    "fixed": {},
    "cars": {"deployment.kind": "cars"},
    "loss": {"radio.loss": 0.25, "sensor.noise_sd": 0.01},
    "dry": {"field.kind": "function", "field.function": patches, "field.dry_value": 0.0},
    "collinear": {"deployment.kind": "grid", "area.size_m": [1400, 10]},
    "sparse": {"radio.range_m": 330, "faults.crashed": 0.3},
}
OWN_KEYS = {"frozen-field": {"steps": 4}, "lag-correlation": {"steps": 40}, "correlogram": {"steps": 12}}
"""What a protocol needs to come to an estimate, and no more."""


def publishes_motion(name):
    return set(MOTION[:2]) <= set(listed()[name].load().publishes)


def counted(protocol, world, **parameters):
    changes = {"protocol": {"kind": protocol, **parameters}, **OWN_KEYS.get(protocol, {}), **WORLDS[world]}
    run = Run(read_draft(BASE, changes).checked()).run()
    compiled = Run(read_draft(BASE, changes | {"count_flops": False}).checked()).run()
    assert compiled.ledger.flops_by_node.tolist() == run.ledger.flops_by_node.tolist()
    return run


BREAKS = {"cars": Restriction.FIXED_NODES, "loss": Restriction.RELIABLE, "sparse": Restriction.RELIABLE}
CASES = [
    (name, world)
    for name in filter(publishes_motion, listed())
    for world in WORLDS
    if BREAKS.get(world) not in listed()[name].load().restrictions
]


@pytest.mark.parametrize(("protocol", "world"), CASES)
def test_declared_flops_are_the_measured_ones(protocol, world):
    run = counted(protocol, world)
    if world == "fixed":
        assert np.isfinite(run.published["vx_mps"]).any(), "the run ends before the protocol's main work"
        assert run.ledger.flops_by_node.any()


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(
    "parameters",
    [{"states": 4}, {"distance_weights": False}, {"fixed_error": 0.5}, {"dry_value": "off"}],
    ids=lambda parameters: next(iter(parameters)),
)
def test_gradient_kalman_counts_under_each_switch(world, parameters):
    assert counted("gradient-kalman", world, **parameters).ledger.flops_by_node.any()
