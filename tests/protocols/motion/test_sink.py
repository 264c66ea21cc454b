import networkx as nx
import numpy as np
import pytest
from motion_scenes import HARSH, estimates, run, waves
from scenes import placed
from scipy.spatial import distance_matrix

import gsnsim
from gsnsim.protocols.motion.sink.estimator import neighbourhoods

KIND = "sink"
CONSTRAINTS = {"protocol.collect": "constraints"}


def root_of(result):
    return result.nodes.node[result.nodes.flops.idxmax()]


def test_the_sink_finds_the_same_neighbours_as_a_full_search():
    points = np.random.default_rng(0).uniform(-1000, 1000, (80, 3))
    near, _ = neighbourhoods(dict(enumerate(map(tuple, points))), 400)
    linked = distance_matrix(points[:, :2], points[:, :2]) <= 400
    np.fill_diagonal(linked, False)
    assert all(sorted(near[node]) == sorted(map(tuple, points[row])) for node, row in enumerate(linked))


def test_each_sample_takes_a_shortest_path_and_each_node_repeats_the_answer_once():
    result = run(KIND, steps=10)
    hops = nx.shortest_path_length(result.graph(), root_of(result))
    sent = {name: row["messages_sent"] for name, row in result.summary["messages_by_type"].items()}
    assert sent == {"Answer": 10 * len(hops), "Report": 10 * sum(hops.values())}


def test_it_is_as_accurate_as_plane_kalman_at_a_far_higher_worst_load():
    wide = {"deployment.nodes": 150, "area.size_m": [4000, 4000], "steps": 40}
    central, local = run(KIND, **wide).summary, run("plane-kalman", **wide).summary
    assert central["relative_error"] < min(local["relative_error"], 0.03)
    assert central["messages_sent"] > 2 * local["messages_sent"]
    assert central["max_node_messages_sent"] > 10 * local["max_node_messages_sent"]


@pytest.mark.parametrize("deployment", ["random", "cars"])
def test_samples_and_constraints_give_the_same_answer(deployment):
    changes = {"steps": 15, "deployment.kind": deployment, "radio.range_m": 900}
    samples, constraints = run(KIND, **changes), run(KIND, **changes, **CONSTRAINTS)
    assert samples.summary["relative_error"] < 0.15
    np.testing.assert_allclose(estimates(samples), estimates(constraints), rtol=1e-6)
    assert constraints.summary["max_node_flops"] < samples.summary["max_node_flops"] / 3


def test_only_nodes_that_reach_the_sink_have_an_estimate():
    result = run(KIND, steps=10, **{"radio.range_m": 430})
    reached = nx.node_connected_component(result.graph(), root_of(result))
    assert 3 < len(reached) < 40
    assert set(result.nodes.dropna(subset="vx_mps").node) == reached


def test_a_node_that_is_cut_off_gives_up_its_estimate():
    result = run(KIND, **{"deployment.kind": "cars", "radio.range_m": 380, "protocol.patience_steps": 1})
    root, known = root_of(result), result.dataset.vx_mps.notnull().transpose("time", "node").values
    reached = [nx.node_connected_component(result.graph(step), root) for step in range(60)]
    for step in range(20, 60):
        assert set(np.flatnonzero(known[step])) == reached[step] | reached[step - 1]
    assert (known[:-1] & ~known[1:]).any()


@pytest.mark.parametrize("collect", [{}, CONSTRAINTS], ids=["samples", "constraints"])
@pytest.mark.parametrize("harm", HARSH)
def test_stays_accurate_in_a_harsh_world(harm, collect):
    assert run(KIND, steps=40, **HARSH[harm], **collect).summary["relative_error"] < 0.1


def test_waits_for_reports_that_take_several_steps():
    assert run(KIND, steps=30, **{"radio.delay_s": 35}).summary["relative_error"] < 0.06


def test_a_report_is_tried_a_bounded_number_of_times(tmp_path):
    changes = {"deployment": placed(tmp_path, [(0, 0), (100, 0)]), "steps": 400, "radio.loss": 0.5}
    nodes = run(KIND, **changes).nodes
    fails = 1 - 0.5 * 0.5  # the report or its acknowledgement is lost
    tries = sum(fails**earlier for earlier in range(4))
    assert nodes.sent_Report.sum() == pytest.approx(400 * 0.5 * tries, rel=0.15)


@pytest.mark.parametrize("change", ["turn_deg_per_h", "rotation_deg_per_h", "acceleration_mps2"])
def test_follows_a_changing_motion(change):
    changes = {"field.velocity_mps": [-5, 5], f"field.{change}": 0.001 if "mps" in change else 30}
    network = {"deployment.nodes": 80, "area.size_m": [6000, 6000], "radio.range_m": 1200}
    result = gsnsim.run("random", {"protocol.kind": KIND, "field.max_sigma_m": 3000, **network, **changes})
    assert result.summary["relative_error"] < 0.17


def test_the_scale_of_the_field_does_not_matter():
    scaled = run(KIND, lambda x, y, t: 1e-9 * waves(x, y, t), steps=15)
    np.testing.assert_allclose(estimates(scaled), estimates(run(KIND, steps=15)), rtol=1e-6)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_flat_or_missing_field_gives_no_estimate(value):
    assert run(KIND, lambda x, y, t: np.full_like(x, value), steps=10).summary["coverage"] == 0


@pytest.mark.parametrize("places", [[(0, 0)], [(0, 0)] * 4, [(100 * i, 50 * i) for i in range(9)]])
def test_lone_coincident_and_collinear_nodes_give_no_estimate(tmp_path, places):
    assert run(KIND, steps=10, deployment=placed(tmp_path, places)).summary["coverage"] == 0
