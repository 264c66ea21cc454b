import numpy as np
import pytest
from scenes import function_field, placed, plane_wave, run, velocities

import gsnsim

DT, RANGE = 60, 500


def constraints(result, weighted=True):
    """Each node's gradients, changes and error variance, by dense weighted least squares."""
    graph, xy, z = result.graph(), result.nodes[["x_m", "y_m"]].to_numpy(), result.dataset.value.values
    found = {}
    for node in (node for node in graph if graph.degree[node] > 1):
        others = list(graph[node])
        distance = np.hypot(*(xy[others] - xy[node]).T)[:, None]
        root = np.sqrt(RANGE / distance) if weighted else 1
        design = root * (xy[others] - xy[node]) / distance
        gradients = np.linalg.lstsq(design, root * (z[others, 1:] - z[node, 1:]) / distance)[0].T
        found[node] = (
            gradients,
            np.diff(z[node]) / DT,
            1e-4 * 30**2 * np.trace(np.linalg.inv(design.T @ design)),
        )
    return graph, found


@pytest.mark.parametrize(
    "parameters", [{}, {"distance_weights": False}, {"fixed_error": 0.5}, {"states": 4}], ids=str
)
def test_estimates_are_the_least_squares_solution(parameters):
    result = run("gradient-kalman", 40, side_m=3000, parameters=parameters, field={"max_sigma_m": 1500})
    graph, found = constraints(result, parameters.get("distance_weights", True))
    assert len(found) > 40
    age = DT * (np.arange(1, 40) - 39)[:, None]
    for node in found:
        # The prior on the acceleration is a further pair of rows; with two states it pins it to zero.
        rows, sides = [np.eye(4)[2:] / (0.01 if "states" in parameters else 1e-9)], [np.zeros(2)]
        for gradients, changes, error in (found[other] for other in (node, *graph[node]) if other in found):
            sd = np.sqrt(parameters.get("fixed_error", error))
            rows.append(np.hstack([gradients, gradients * age]) / sd)
            sides.append(-changes / sd)
        design = np.vstack(rows)
        np.testing.assert_allclose(
            velocities(result)[node], np.linalg.lstsq(design, np.hstack(sides))[0][:2], atol=1e-3
        )
        sd = np.sqrt(np.diag(np.linalg.inv(design.T @ design))[:2])
        np.testing.assert_allclose(
            result.nodes.loc[node, ["vx_sd_mps", "vy_sd_mps"]].astype(float), sd, rtol=1e-3
        )


def test_dense_smooth_slow_over_ten_seeds():
    assert (
        np.mean([gsnsim.run("random", {"seed": seed}).summary["relative_error"] for seed in range(10)])
        <= 0.10
    )


def test_the_normal_speed_of_a_plane_wave():
    tables = {"deployment": {"kind": "grid", "nodes": 100}, "radio": {"range_m": 15}, "interval_s": 1}
    result = run("gradient-kalman", 30, side_m=100, field=plane_wave((3, -1), (1, 2)), **tables)
    np.testing.assert_allclose(velocities(result) @ (1, 2), np.dot((3, -1), (1, 2)), rtol=0.01)


def test_message_counts_of_the_thesis_on_fixed_nodes():
    result = gsnsim.run("random", {"steps": 6})
    able = (result.nodes.neighbours > 1).sum()
    assert result.steps.messages_sent.tolist() == [400 + able + 400] + [400 + able] * 5


def test_moving_nodes_add_the_set_up_at_each_step():
    result = gsnsim.run("cars", {"steps": 6})
    able = [sum(degree > 1 for _, degree in result.graph(step).degree) for step in range(1, 6)]
    assert result.steps.messages_sent.tolist()[1:] == [2 * (400 + count) for count in able]


def test_dry_nodes_and_their_neighbours_send_no_constraint():
    field = function_field(lambda x, y, t: np.maximum(x + y / 3 + t / 100, 0), dry_value=0)
    result = run("gradient-kalman", 2, field=field)
    graph, wet = result.graph(), (result.dataset.value > 0).values
    able = [wet[n].all() and graph.degree[n] > 1 and wet[list(graph[n]), 1].all() for n in graph]
    assert result.nodes.sent_Constraint.tolist() == able
    assert result.nodes.sent_Sample.tolist() == wet.sum(1).tolist()
    off = run("gradient-kalman", 2, field=field, parameters={"dry_value": "off"})
    assert off.nodes.sent_Sample.eq(2).all()


def test_neighbours_on_a_line_give_no_estimate_and_a_shared_spot_does_no_harm(tmp_path):
    on_line = run("gradient-kalman", 9, deployment=placed(tmp_path, [(0, 0), (100, 100), (250, 250)]))
    assert on_line.summary["coverage"] == 0
    assert on_line.summary["relative_error"] == 1
    doubled = placed(tmp_path, [(0, 0), (0, 0), (50, 0), (0, 50), (-50, 0), (0, -50)])
    assert run("gradient-kalman", 60, side_m=10_000, deployment=doubled).summary["relative_error"] < 0.2


def test_process_noise_and_four_states_follow_a_field_that_speeds_up():
    def error(**parameters):
        field = {"acceleration_mps2": 1e-3, "max_sigma_m": 2000, "count": 15}
        keys = {"variance_factor": 1e-9, **parameters}
        return run("gradient-kalman", 100, 400, 6000, keys, field=field).summary["relative_error"]

    assert max(error(states=4), error(velocity_noise_mps=0.3)) < 0.6 * error()


def test_heavy_loss_among_many_neighbours_does_not_stall_it():
    result = run("gradient-kalman", 60, 400, 3000, radio={"loss": 0.3}, field={"max_sigma_m": 1500})
    assert result.summary["coverage"] == 1
    assert result.summary["relative_error"] < 0.15
