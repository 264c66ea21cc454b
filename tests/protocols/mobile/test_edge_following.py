import numpy as np
import pytest

import gsnsim

# The edge is a circle of 600 m that drifts east.
DISC = {
    "field.kind": "function",
    "field.function": lambda x, y, t: 1.1 - np.hypot(x - 0.3 * t, y) / 1000,
    "deployment.nodes": 12,
    "steps": 300,
}


def test_drones_reach_the_edge_and_the_scores_are_the_true_distances():
    result = gsnsim.run("edge-following", DISC | {"radio.range_m": 2000})
    summary, late = result.summary, result.dataset.isel(time=np.linspace(149, 299, 8).round().astype(int))
    off_m = abs(np.hypot(late.x_m - 0.3 * late.time, late.y_m) - 600)
    assert summary["score_distance_m"] == pytest.approx(float(off_m.mean()), abs=3)
    assert summary["score_distance_m"] < summary["score_still_distance_m"] / 8
    assert summary["score_gap_m"] < summary["score_still_gap_m"] / 2


def test_the_still_scores_are_those_of_nodes_that_cannot_move():
    flying, still = (
        gsnsim.run("edge-following", {"steps": 20, "deployment.max_speed_mps": speed}).summary
        for speed in (10, 0)
    )
    assert still["score_distance_m"] == flying["score_still_distance_m"] != flying["score_distance_m"]
    assert still["score_gap_m"] == flying["score_still_gap_m"]


def test_the_declared_flops_are_the_counted_ones():
    keys = DISC | {"steps": 80, "protocol.reversal": 0.5}
    declared, counted = (
        gsnsim.run("edge-following", keys | {"count_flops": on}).nodes for on in (False, True)
    )
    assert declared.flops.tolist() == counted.flops.tolist()
    assert declared.messages_sent.sum() > 20
