"""The parts of `frozen-field` against dense NumPy, and the whole against known motions."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scenes import function_field, plane_wave, run, velocities
from scipy.interpolate import LinearNDInterpolator
from scipy.linalg import null_space, sqrtm

import gsnsim
from gsnsim.protocols.motion.frozen_field import belief as beliefs
from gsnsim.protocols.motion.frozen_field import likelihood, sensors
from gsnsim.protocols.motion.frozen_field.likelihood import gradient, outlier, score_and_information
from gsnsim.protocols.motion.frozen_field.model import SENSOR, STEP, VALUE, X, Y, model_of, to_moving_frame
from gsnsim.protocols.motion.frozen_field.window import choose
from gsnsim.protocols.motion.linear import inverse_entry, invert_root, solve
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft

THETA = np.array([0.4, -0.2, 0.3, -4.0, -2.0, -3.0, -2.5])
GRADIENTS = (3.0, 1.0, 0.5)
MODEL = model_of(THETA, *GRADIENTS, 1.0)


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
    length, noise, decay, offset, drift = np.exp(theta[2:])
    dx, dy, dt, other = (np.subtract.outer(table[row], table[row]) for row in (X, Y, STEP, SENSOR))
    apart = np.stack([dx - theta[0] * dt, dy - theta[1] * dt], -1) @ stretch
    field = np.sqrt(1 + ((apart**2).sum(-1) + decay * dt**2) / length**2) - 1
    errors = noise * np.eye(len(dx)) + (other == 0) * (offset + drift / (1 + (dt / 6) ** 2))
    return errors / length**2 - field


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
    return np.array([(function(THETA + step) - function(THETA - step)) / 2e-5 for step in 1e-5 * np.eye(7)])


def moved(table):
    return to_moving_frame(table, table.shape[1], MODEL)


def fitted(table):
    root = likelihood.whitening(moved(table), MODEL)[0]
    return likelihood.fit_window(moved(table), root, *likelihood.innovations(root, table[VALUE]))


def evidence(table):
    score, information = np.empty(7), np.empty((7, 7))
    score_and_information(fitted(table), MODEL, score, information)
    return score, information


@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_algebra_is_numpys(n):
    rng = np.random.default_rng(n)
    half, vector = rng.standard_normal((n, n + 2)), rng.standard_normal(n)
    root, inverse, solved = np.triu(half @ half.T), np.linalg.inv(half @ half.T), vector.copy()
    assert invert_root(root, n)
    solve(root, solved, n)
    np.testing.assert_allclose(root.T @ root, inverse)
    np.testing.assert_allclose(solved, inverse @ vector)
    assert inverse_entry(root, n, 0, n - 1) == pytest.approx(inverse[0, -1])


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan])
def test_a_matrix_that_is_not_positive_definite_is_refused(corner):
    assert not invert_root(np.array([[1.0, 1.0], [1.0, corner]]), 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_score_is_the_slope_of_the_dense_likelihood(seed):
    table = samples(seed=seed)
    expected = slopes(lambda theta: log_likelihood(table, theta))
    np.testing.assert_allclose(evidence(table)[0], expected, rtol=1e-5, atol=1e-7)


def test_the_information_is_the_dense_average_information():
    table = samples()
    matrix, values = contrasts(table, THETA)
    # The profiled variance is an eighth parameter, whose slope is the matrix itself.
    pulls = np.array([*slopes(lambda theta: contrasts(table, theta)[0]), matrix]) @ np.linalg.solve(
        matrix, values
    )
    full = pulls @ np.linalg.solve(matrix, pulls.T) * len(values) / squares(table) / 2
    expected = full[:7, :7] - np.outer(full[7, :7], full[7, :7]) / full[7, 7]
    np.testing.assert_allclose(evidence(table)[1], expected, rtol=1e-5, atol=1e-7)


def test_an_outlier_is_the_sample_whose_loss_removes_most_of_the_squares():
    table = samples(steps=4)
    assert outlier(fitted(table)) == -1
    for spiked in (0, 7, 19):
        spoiled = table.copy()
        spoiled[VALUE, spiked] += 10
        assert squares(np.delete(spoiled, spiked, 1)) < 0.3 * squares(spoiled)
        assert outlier(fitted(spoiled)) == spiked


def test_the_gradient_of_a_plane_is_found():
    table = samples(sensors=20, steps=1)
    table[[X, Y], -1] = 0
    table[VALUE] = 2 * table[X] - table[Y]
    assert gradient(fitted(table), MODEL) == pytest.approx((2, -1), rel=0.1)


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
    np.testing.assert_array_equal(choose(table, 36, target, MODEL, 10), table[:, [*taken, target]])


def test_a_prediction_is_a_kalman_filters():
    half = np.random.default_rng(1).standard_normal((7, 9))
    information, trend = 50 * half @ half.T, np.array([0.02, -0.01])
    belief = SimpleNamespace(
        theta=THETA,
        information=np.triu(information),
        tensor=np.ones(3),
        trend=SimpleNamespace(x=0.02, y=-0.01),
    )
    expected = np.linalg.inv(0.9 * information)
    expected[:2, :2] += 0.5 * beliefs.PROCESS_NOISE * np.exp(THETA[4]) * np.eye(2)
    expected[:2, :2] += beliefs.TREND_GAIN**2 * np.outer(trend, trend)
    np.testing.assert_allclose(np.linalg.inv(beliefs.predict(belief, 0.9, 0.5)), expected)


def test_the_two_scales_are_compared_by_their_dense_likelihoods():
    table, memory, knee = samples(), SimpleNamespace(log_scale_ratio=0.0), 0.3
    table[VALUE] = np.exp(2 * table[VALUE])
    logged = table.copy()
    logged[VALUE] = np.log(table[VALUE] + knee)
    jacobian = -logged[VALUE].mean() * (table.shape[1] - 1)
    sensors.on_likelier_scale(memory, fitted(table).root, table[VALUE], 0.0, knee)
    expected = log_likelihood(logged, THETA) + jacobian - log_likelihood(table, THETA)
    assert memory.log_scale_ratio == pytest.approx(expected) and expected > 0


def test_offsets_far_above_the_signal_are_found_by_their_moments():
    table = samples(steps=4)
    within, offset = sensors.split_variance(moved(table), MODEL)
    assert offset == MODEL.offset
    assert within == pytest.approx(2 * table[VALUE].reshape(4, 5).var(0, ddof=1).mean())
    found = []
    for size in (1e2, 1e3):
        shifted = table.copy()
        shifted[VALUE] += size * table[SENSOR]
        found.append(sensors.split_variance(moved(shifted), MODEL)[1])
    assert found[1] / found[0] == pytest.approx(100, rel=0.02)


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
        ({"sensor": {"offset_sd": 1000.0}}, 0.08),
    ],
    ids=["plain", "cars", "dense", "loss", "stuck", "spikes", "offsets", "large offsets"],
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


def test_constant_readings_could_be_offsets_so_there_is_no_estimate():
    assert ripples_run((0, 0), 20).nodes.vx_mps.isna().all()


def held(nodes):
    """The share of the nodes whose 95% region holds the truth."""
    x, y = ((nodes[f"v{axis}_mps"] - nodes[f"true_v{axis}_mps"]) / nodes[f"v{axis}_sd_mps"] for axis in "xy")
    return ((x * x - 2 * nodes.v_corr * x * y + y * y) / (1 - nodes.v_corr**2) <= 5.991).dropna().mean()


RAIN = {"kind": "rain", "velocity_mps": [8, 6], "lifetime_s": 1200, "wet_share": 0.8}


def test_cars_with_their_own_gains_find_the_rains_motion():
    cars = {"deployment": {"kind": "cars", "nodes": 100}, "radio": {"range_m": 1500}}
    result = run("frozen-field", 100, side_m=10_000, field=RAIN, sensor={"gain_sd": 0.4}, **cars)
    assert result.summary["relative_error"] < 0.1
    assert held(result.nodes) > 0.8


def test_slow_sensors_bias_the_speed_within_the_stated_uncertainty():
    slow = {"sensor": {"gain_sd": 0.3, "response_s": 270}, "radio": {"range_m": 6200}}
    result = run("frozen-field", 120, nodes=60, side_m=28_000, field=RAIN, **slow)
    assert result.summary["relative_error"] < 0.3
    assert held(result.nodes) > 0.8


def test_the_unit_of_rain_does_not_matter():
    pattern = ripples((4, -3))

    def in_unit(unit):
        rain = function_field(
            lambda x, y, t: unit * np.maximum(np.exp(pattern(x, y, t) / 4) - 0.5, 0), dry_value=0
        )
        return velocities(run("frozen-field", 30, field=rain, sensor={"gain_sd": 0.3}))

    np.testing.assert_allclose(in_unit(1), in_unit(1 / 3.6e6), atol=1e-3)


def test_one_wave_over_barometers_at_different_heights_does_not_stand_still():
    def wave(x, y, t):
        along = (x - 1250 - 2 * (t - 2400)) / 600
        return np.exp(-along * along) * np.cos(along)

    sensor = {"offset_sd": 100, "noise_sd": 0.02}
    nodes = run("frozen-field", 70, field=function_field(wave, (2, 0)), sensor=sensor).nodes
    assert 1 < nodes.vx_mps.median() < 3  # the evidence is weak, which biases the speed low
    assert held(nodes) > 0.8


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
    done = Run(read_draft(scenario, None).checked()).run()
    assert done.engine.declared_flops.tolist() == done.ledger.flops_by_node.tolist()


def test_melpitz_cloud_shadows_move_as_published(data):
    files = data / "logs" / "melpitz_irradiance.csv", data / "logs" / "melpitz_positions.csv"
    found = gsnsim.estimate(*files, range_m=200, interval_s=4, protocol="frozen-field").summary[
        "velocity_mps"
    ]
    assert found == pytest.approx((-0.3, 19.7), abs=1.5)


def test_the_tonga_wave_crosses_california(data):
    files = data / "events" / "tonga" / "log.csv.gz", data / "events" / "tonga" / "positions.csv"
    found = gsnsim.estimate(*files, range_m=150_000, protocol="frozen-field").summary["velocity_mps"]
    assert np.hypot(*np.subtract(found, (250, 192))) < 0.35 * 315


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
    found = gsnsim.estimate(log, places, range_m=150, protocol="frozen-field").summary["velocity_mps"]
    assert np.hypot(*np.subtract(found, best)) < 0.15 * np.hypot(*best)
    assert misfit(found) < misfit(published)
