"""Every listed protocol's derived or declared flops are those that it does, at every node."""

import numpy as np
import pytest

from gsnsim import MOTION, Restriction
from gsnsim.engine.parameters import layers
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft
from gsnsim.simulation.scenario.protocols import listed

BASE = {
    "steps": 6,
    "area": {"size_m": [900, 900]},
    "deployment": {"kind": "random", "nodes": 7},
    "radio": {"range_m": 600},
    "field": {"count": 10, "max_sigma_m": 1500},
}


def patches(x_m, y_m, time_s):
    """Showers with flat tops and dry ground between them."""
    return np.clip(np.sin((x_m - 2 * time_s) / 300) + np.cos((y_m - time_s) / 400), 0, 1.2)


PATCHES = {"field.kind": "function", "field.function": patches, "field.dry_value": 0.0}
WORLDS = {
    "fixed": {},
    "cars": {"deployment.kind": "cars"},
    "loss": {"radio.loss": 0.25, "sensor.noise_sd": 0.01},
    "dry": PATCHES,
    "collinear": {"deployment.kind": "grid", "area.size_m": [1400, 10]},
    "sparse": {"radio.range_m": 330, "faults.crashed": 0.3},
    "many": PATCHES | {"deployment.nodes": 20, "area.size_m": [1500, 1500], "radio.range_m": 520},
    "gauges": {"deployment.kind": "cars", "deployment.gauges": 3, "sensor.gain_sd": 0.3},
}
BREAKS = {
    Restriction.FIXED_NODES: ("cars", "gauges"),
    Restriction.RELIABLE: ("loss", "sparse"),
    Restriction.CONNECTED: ("sparse", "many"),
}
OWN_KEYS = {
    "frozen-field": {"steps": 4},
    "lag-correlation": {"steps": 40},
    "correlogram": {"steps": 12},
    "sleep-while-dry": {"steps": 16, "protocol.linger_steps": 1, "protocol.below.kind": "plane-kalman"},
    "wiper-rain": {"steps": 3},
    "early-warning": {"protocol.below.kind": "gradient-kalman", "protocol.threshold": 0.6},
    "dv-hop": {"protocol.anchor_share": 0.5},
}
"""What a protocol needs to come to its main work, and no more."""


def worlds_of(name):
    """Motion protocols branch on the network's shape. The others want more nodes, or gauges."""
    protocol = listed()[name].load()
    if set(MOTION[:2]) <= set(protocol.publishes):
        worlds = set(WORLDS) - {"many", "gauges"}
    else:
        worlds = {"gauges"} if name.startswith("wiper") else {"many", "loss"}
    broken = (BREAKS.get(rule, ()) for layer in layers(protocol) for rule in layer.restrictions)
    return sorted(worlds.difference(*broken))


def agreed(protocol, world, **parameters):
    changes = {"protocol": {"kind": protocol, **parameters}, **WORLDS[world], **OWN_KEYS.get(protocol, {})}
    declared, counted = (
        Run(read_draft(BASE, changes | {"count_flops": flag}).checked()).run() for flag in (False, True)
    )
    assert (declared.ledger.uncounted, counted.ledger.uncounted) == (None, None)
    assert declared.ledger.flops_by_node.tolist() == counted.ledger.flops_by_node.tolist()
    return counted


@pytest.mark.parametrize(("protocol", "world"), [(name, w) for name in listed() for w in worlds_of(name)])
def test_declared_flops_are_the_measured_ones(protocol, world):
    run = agreed(protocol, world)
    if world == "fixed" and "vx_mps" in run.published:
        assert np.isfinite(run.published["vx_mps"]).any(), "the run ends before the protocol's main work"
        assert run.ledger.flops_by_node.any()


@pytest.mark.parametrize("world", worlds_of("gradient-kalman"))
@pytest.mark.parametrize(
    "parameters",
    [{"states": 4}, {"distance_weights": False}, {"fixed_error": 0.5}, {"dry_value": "off"}],
    ids=lambda parameters: next(iter(parameters)),
)
def test_gradient_kalman_counts_under_each_switch(world, parameters):
    assert agreed("gradient-kalman", world, **parameters).ledger.flops_by_node.any()


@pytest.mark.parametrize("world", ["fixed", "cars"])
def test_the_sink_counts_when_it_collects_constraints(world):
    assert agreed("sink", world, collect="constraints").ledger.flops_by_node.any()
