"""Small scenarios and measures for the tests of motion protocols."""

import numpy as np

import gsnsim

VELOCITY = (2.0, -1.0)
SMALL = {
    "steps": 60,
    "area": {"size_m": [2000, 2000]},
    "deployment": {"kind": "random", "nodes": 40},
    "radio": {"range_m": 600},
}
HARSH = {
    "loss": {"radio.loss": 0.3},
    "crashes": {"faults.crashed": 0.2, "faults.down_s": 300},
    "stuck": {"sensor.stuck": 0.1},
    "spikes": {"sensor.spikes": 0.01},
    "delay": {"radio.delay_s": 2, "radio.jitter_s": 2},
    "clocks": {"faults.clock_offset_s": 3, "faults.clock_drift_ppm": 50},
}


def waves(x_m, y_m, time_s):
    """Three waves a few kilometres long, which move with `VELOCITY`."""
    x, y = x_m - VELOCITY[0] * time_s, y_m - VELOCITY[1] * time_s
    return np.sin(x / 700) + np.sin(y / 500 + 1) + np.sin((x - y) / 1100 + 2)


def stripes(x_m, y_m, time_s):
    """Only the eastward part of the motion shows."""
    return np.sin((x_m - VELOCITY[0] * time_s) / 700) + 0 * y_m


def run(protocol, function=waves, **changes):
    """Dotted keys come as `**{"radio.loss": 0.1}`."""
    field = {"kind": "function", "function": function, "velocity_mps": VELOCITY}
    return gsnsim.run({**SMALL, "field": field, "protocol": {"kind": protocol}}, changes)


def estimates(result):
    return result.nodes[list(gsnsim.MOTION)].to_numpy()


def share_inside(result):
    """The share of nodes with two neighbours or more whose 95% region holds the truth."""
    n = result.nodes.query("neighbours >= 2")
    x, y = (n.vx_mps - n.true_vx_mps) / n.vx_sd_mps, (n.vy_mps - n.true_vy_mps) / n.vy_sd_mps
    return ((x * x - 2 * n.v_corr * x * y + y * y) / (1 - n.v_corr**2) < 5.991).mean()
