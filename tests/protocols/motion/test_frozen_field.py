"""The parts of `frozen-field` against dense NumPy, and the whole against known motions."""

import numpy as np
import pandas as pd
import pytest
from scenes import function_field, plane_wave, run, velocities
from scipy.interpolate import LinearNDInterpolator
from scipy.linalg import null_space, sqrtm

import gsnsim
from gsnsim.protocols.motion.frozen_field import belief as beliefs
from gsnsim.protocols.motion.frozen_field.likelihood import fit_window, gradient, outlier, weigh
from gsnsim.protocols.motion.frozen_field.model import SENSOR, STEP, VALUE, X, Y, unfold
from gsnsim.protocols.motion.frozen_field.window import choose
from gsnsim.protocols.motion.linear import inverse_entry, invert_root, solve
from gsnsim.simulation.loop import Simulation
from gsnsim.simulation.scenario.files import read_draft

THETA = np.array([0.4, -0.2, 0.3, -4.0, -2.0, -3.0])
GRADIENTS = (3.0, 1.0, 0.5)
MODEL = unfold(THETA, *GRADIENTS)[0]


def samples(sensors=5, steps=3, seed=0):
    rng = np.random.default_rng(seed)
    step, sensor = np.divmod(np.arange(sensors * steps), sensors)
    x, y = rng.uniform(-1, 1, (2, sensors))[:, sensor]
    value = np.sin(x - 0.5 * step) + np.cos(y + 0.1 * step) + 0.05 * rng.standard_normal(len(x))
    return np.array([x, y, step, sensor, value])


def covariance(table, theta):
    """The model's generalised covariance, straight from its formula."""
    gxx, gxy, gyy = GRADIENTS
    shape = np.array([[gxx, gxy], [gxy, gyy]]) + (gxx + gyy) * np.eye(2)
    stretch = sqrtm(shape / np.sqrt(np.linalg.det(shape)))
    length, noise, decay, offset = np.exp(theta[2:])
    dx, dy, dt, other = (np.subtract.outer(table[row], table[row]) for row in (X, Y, STEP, SENSOR))
    apart = np.stack([dx - theta[0] * dt, dy - theta[1] * dt], -1) @ stretch
    field = np.sqrt(1 + ((apart**2).sum(-1) + decay * dt**2) / length**2) - 1
    return -field - (noise * (1 - np.eye(len(dx))) + offset * (other != 0)) / length**2


def contrasts(table, theta):
    basis = null_space(np.ones((1, table.shape[1])))
    return basis.T @ covariance(table, theta) @ basis, basis.T @ table[VALUE]


def squares(table, theta=THETA):
    matrix, values = contrasts(table, theta)
    return values @ np.linalg.solve(matrix, values)


def log_likelihood(table, theta):
    matrix, values = contrasts(table, theta)
    return -(np.linalg.slogdet(matrix)[1] + len(values) * np.log(squares(table, theta))) / 2


def slopes(function):
    return np.array([(function(THETA + step) - function(THETA - step)) / 2e-5 for step in 1e-5 * np.eye(6)])


def evidence(table):
    score, information = np.empty(6), np.empty((6, 6))
    weigh(fit_window(table, MODEL)[0], MODEL, score, information)
    return score, information


@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_algebra_is_numpys(n):
    rng = np.random.default_rng(n)
    half, vector = rng.standard_normal((n, n + 2)), rng.standard_normal(n)
    root, inverse, solved = np.triu(half @ half.T), np.linalg.inv(half @ half.T), vector.copy()
    assert invert_root(root, n)[0]
    solve(root, solved, n)
    np.testing.assert_allclose(root.T @ root, inverse)
    np.testing.assert_allclose(solved, inverse @ vector)
    assert inverse_entry(root, n, 0, n - 1)[0] == pytest.approx(inverse[0, -1])


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan])
def test_a_matrix_that_is_not_positive_definite_is_refused(corner):
    assert not invert_root(np.array([[1.0, 1.0], [1.0, corner]]), 2)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_score_is_the_slope_of_the_dense_likelihood(seed):
    table = samples(seed=seed)
    expected = slopes(lambda theta: log_likelihood(table, theta))
    np.testing.assert_allclose(evidence(table)[0], expected, rtol=1e-5, atol=1e-7)


def test_the_information_is_the_dense_average_information():
    table = samples()
    matrix, values = contrasts(table, THETA)
    # The profiled variance is a seventh parameter, whose slope is the matrix itself.
    pulls = np.array([*slopes(lambda theta: contrasts(table, theta)[0]), matrix]) @ np.linalg.solve(
        matrix, values
    )
    full = pulls @ np.linalg.solve(matrix, pulls.T) * len(values) / squares(table) / 2
    expected = full[:6, :6] - np.outer(full[6, :6], full[6, :6]) / full[6, 6]
    np.testing.assert_allclose(evidence(table)[1], expected, rtol=1e-5, atol=1e-7)


def test_an_outlier_is_the_sample_whose_loss_removes_most_of_the_squares():
    table = samples(steps=4)
    assert outlier(fit_window(table, MODEL)[0])[0] == -1
    for spiked in (0, 7, 19):
        spoiled = table.copy()
        spoiled[VALUE, spiked] += 10
        assert squares(np.delete(spoiled, spiked, 1)) < 0.3 * squares(spoiled)
        assert outlier(fit_window(spoiled, MODEL)[0])[0] == spiked


def test_the_gradient_of_a_plane_is_found():
    table = samples(sensors=20, steps=1)
    table[[X, Y], -1] = 0
    table[VALUE] = 2 * table[X] - table[Y]
    assert gradient(fit_window(table, MODEL)[0], MODEL)[:2] == pytest.approx((2, -1), rel=0.1)


def test_the_window_is_that_of_a_brute_force_greedy_search():
    table, target = samples(sensors=6, steps=6), 33
    table[VALUE, [27, 28]] = np.nan
    matrix = covariance(table, THETA)

    def kriging_variance(taken):
        ones = np.ones((len(taken), 1))
        system = np.block([[matrix[np.ix_(taken, taken)], ones], [ones.T, 0]])
        side = np.append(matrix[taken, target], 1)
        return -side @ np.linalg.solve(system, side)

    taken = []
    for _ in range(9):
        free = set(range(36)) - {target, 27, 28, *taken}
        taken.append(min(free, key=lambda one: kriging_variance([*taken, one])))
    np.testing.assert_array_equal(choose(table, 36, target, MODEL, 10)[0], table[:, [*taken, target]])


def test_a_prediction_is_a_kalman_filters():
    half = np.random.default_rng(1).standard_normal((6, 9))
    information, belief, trend = 50 * half @ half.T, np.zeros(beliefs.SIZE), np.array([0.02, -0.01])
    belief[: beliefs.GXX], belief[beliefs.TREND_X : beliefs.LAST_X] = (
        [*information[np.triu_indices(6)], *THETA],
        trend,
    )
    expected = np.linalg.inv(0.9 * information)
    expected[:2, :2] += 0.5 * beliefs.WANDER * np.exp(THETA[4]) * np.eye(2)
    expected[:2, :2] += beliefs.TREND_GAIN**2 * np.outer(trend, trend)
    np.testing.assert_allclose(np.linalg.inv(beliefs.predict(belief, 0.9, 0.5)[0]), expected)


def ripples(velocity, length_m=1200):
    rng = np.random.default_rng(5)
    waves, phases = rng.normal(0, 1 / length_m, (2, 40)), rng.uniform(0, 7, 40)

    def field(x, y, t):
        return np.cos(np.column_stack([x - velocity[0] * t, y - velocity[1] * t]) @ waves + phases).sum(1)

    return field


def ripples_run(velocity=(4, -3), steps=60, length_m=1200, **tables):
    return run("frozen-field", steps, field=function_field(ripples(velocity, length_m), velocity), **tables)


@pytest.mark.parametrize(
    ("tables", "most"),
    [
        ({}, 0.02),
        ({"deployment": {"kind": "cars", "nodes": 60}}, 0.02),
        ({"radio": {"range_m": 2500}}, 0.02),
        ({"radio": {"loss": 0.3}}, 0.03),
        ({"sensor": {"stuck": 0.1}, "faults": {"crashed": 0.1}}, 0.03),
        ({"sensor": {"spikes": 0.03}}, 0.03),
        ({"sensor": {"offset_sd": 1.0}}, 0.05),
    ],
    ids=["plain", "cars", "dense", "loss", "stuck", "spikes", "offsets"],
)
def test_a_known_motion_is_found_with_two_broadcasts_a_step(tables, most):
    summary = ripples_run(**tables).summary
    assert summary["relative_error"] < most
    assert summary["max_node_messages_sent"] <= 2 * 60


@pytest.mark.parametrize("velocity", [(21, 11), (-9, -20)])
def test_a_rough_field_that_outruns_the_links_is_found(velocity):
    result = ripples_run(velocity, 80, length_m=450, nodes=100, side_m=4000)
    assert np.hypot(*np.subtract(result.summary["velocity_mps"], velocity)) < 0.1 * np.hypot(*velocity)


def test_a_short_clean_run_settles():
    errors = ripples_run((1, -0.5), 16, nodes=20, side_m=800).steps.relative_error
    assert errors[12:].max() < 0.1


def test_a_new_motion_is_followed():
    pattern = ripples((4, -3))
    field = function_field(lambda x, y, t: pattern(x, y - 5 * max(t - 3000, 0), t))
    assert run("frozen-field", 100, field=field).summary["velocity_mps"] == pytest.approx((4, 2), abs=0.3)


@pytest.mark.parametrize(
    "tables", [{"sensor": {"noise_sd": 0.05}}, {"deployment": {"kind": "cars", "nodes": 60}}]
)
def test_a_standing_field_has_no_speed(tables):
    assert ripples_run((0, 0), 80, **tables).summary["velocity_mps"] == pytest.approx((0, 0), abs=0.05)


def test_constant_readings_could_be_offsets_so_the_speed_is_unsure():
    nodes = ripples_run((0, 0), 80).nodes.median(numeric_only=True)
    assert abs(nodes.vx_mps) < nodes.vx_sd_mps and abs(nodes.vy_mps) < nodes.vy_sd_mps


def test_scale_and_offset_do_not_matter():
    pattern = ripples((4, -3))
    one, other = (
        velocities(run("frozen-field", 30, field=function_field(field)))
        for field in (pattern, lambda x, y, t: -1e-6 * (pattern(x, y, t) + 300))
    )
    np.testing.assert_allclose(one, other, atol=1e-3)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_front_is_uncertain_along_it_alone(noise):
    result = run("frozen-field", 80, field=plane_wave((5, 4), (1, 0), 5000), sensor={"noise_sd": noise})
    nodes = result.nodes.median(numeric_only=True)
    assert nodes.vx_mps == pytest.approx(5, rel=0.03)
    assert nodes.vx_sd_mps < 0.5
    assert nodes.vy_sd_mps > 3


def test_after_a_long_dry_spell_nodes_are_silent_and_have_no_estimate():
    pattern = ripples((4, -3))
    field = function_field(lambda x, y, t: (30 + pattern(x, y, t)) * (t < 1800), dry_value=0)
    result = run("frozen-field", 100, field=field)
    assert result.dataset.vx_mps.isel(time=40).median() == pytest.approx(4, abs=0.3)
    assert result.nodes.vx_mps.isna().all()
    assert result.steps.messages_sent.iloc[-1] == 60


def test_flops_are_exact_through_searches_and_spikes():
    scenario = {
        "steps": 22,
        "count_flops": True,
        "area": {"size_m": [900, 900]},
        "deployment": {"nodes": 6},
        "field": function_field(ripples((12, 5), 150)),
        "sensor": {"spikes": 0.05, "spike_size": 30},
        "protocol": {"kind": "frozen-field", "window": 11},
    }
    done = Simulation(read_draft(scenario, None).checked()).run()
    assert done.engine.declared_flops.tolist() == done.ledger.flops_by_node.tolist()


def test_melpitz_cloud_shadows_move_as_published(data):
    files = data / "logs" / "melpitz_irradiance.csv", data / "logs" / "melpitz_positions.csv"
    found = gsnsim.estimate(*files, range_m=200, interval_s=4).summary["velocity_mps"]
    assert found == pytest.approx((-0.3, 19.7), abs=1.5)


@pytest.mark.parametrize(("plant", "published"), [("a", (8.1, 5.5)), ("b", (-5.3, 7.0))])
def test_on_a_solar_plant_the_estimate_is_the_shift_that_best_lays_one_image_on_the_next(
    data, plant, published
):
    log, places = data / "logs" / f"solar_plant_{plant}.csv", data / "logs" / "solar_plant_positions.csv"
    currents = pd.read_csv(log, index_col=0)
    xy = pd.read_csv(places, index_col=0).loc[currents.columns].to_numpy()
    images = (currents / currents.mean()).to_numpy()[len(currents) // 2 :]
    earlier = LinearNDInterpolator(xy, images[:-2].T)

    def misfit(velocity):
        return np.nanmean((earlier(xy - 20 * np.array(velocity)) - images[2:].T) ** 2)

    grid = [(x, y) for x in np.arange(-12, 12.1, 0.5) for y in np.arange(0, 9.1, 0.5)]
    best = min(grid, key=misfit)
    found = gsnsim.estimate(log, places, range_m=150).summary["velocity_mps"]
    assert np.hypot(*np.subtract(found, best)) < 0.15 * np.hypot(*best)
    assert misfit(found) < misfit(published)
