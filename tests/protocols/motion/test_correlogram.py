"""`correlogram` against NumPy, SciPy and closed forms, under sensors' faults, and within a mote's means."""

import numpy as np
import pytest
from scenes import function_field, placed, run, velocities
from scipy.optimize import least_squares

import gsnsim
from gsnsim import as_array, record
from gsnsim.protocols.motion.correlogram import fit, series, velocity

GRID = {"deployment": {"kind": "grid", "nodes": 36}, "radio": {"range_m": 450}, "side_m": 1800}
VELOCITY = np.array([0.9, -0.5])
MAX_LAG = 20


def ripples(x_m, y_m, time_s):
    rng = np.random.default_rng(5)
    waves, phases = rng.normal(0, 1 / 250, (2, 60)), rng.uniform(0, 7, 60)
    return np.cos((np.column_stack([x_m, y_m]) - VELOCITY * time_s) @ waves + phases).sum(1)


def error(result, truth=VELOCITY):
    return np.hypot(*(result.summary["velocity_mps"] - np.array(truth))) / np.hypot(*truth)


def link_fields():
    products = np.zeros(2 * MAX_LAG + 1, np.float32)
    return {"age": 99, "dx": 0.0, "dy": 0.0, "series": series.series_fields(MAX_LAG), "products": products}


def test_the_running_correlations_are_numpys():
    a, b = np.random.default_rng(0).normal(size=(2, 50))
    c = record({"forgetting_factor": 0.97, "presence_factor": 0.9, "rain": 0.0})
    own, link = record(series.series_fields(MAX_LAG)), record(link_fields())
    for mine, theirs in zip(a, b, strict=True):
        series.push(own, mine, c)
        series.push(link.series, theirs, c)
        series.correlate(link.products, own, link.series, 0.97)
    for lag in (-7, 0, 1, 20):
        earlier, later = (a[: 50 - lag], b) if lag >= 0 else (b[:lag], a)
        w = 0.97 ** np.arange(50)[::-1]
        weighted = w[abs(lag) :] * earlier
        expected = weighted @ later[abs(lag) :] / np.sqrt(weighted @ earlier * (w @ later**2))
        assert series.correlation(link.products, own, link.series, lag, False)[0] == pytest.approx(
            expected, abs=1e-6
        )


def test_the_steps_converge_to_scipys_weighted_fit(monkeypatch):
    monkeypatch.setattr(fit, "PRIOR", 0.0)
    rng, lags = np.random.default_rng(1), np.arange(-MAX_LAG, MAX_LAG + 1)
    d = rng.uniform(-0.7, 0.7, (10, 2))

    def rho(p):
        loss = p[2] * d[:, 0] ** 2 + 2 * p[3] * d[:, 0] * d[:, 1] + p[4] * d[:, 1] ** 2 + p[6]
        return np.exp(-loss[:, None] - np.exp(p[5]) * (lags - (d @ p[:2])[:, None]) ** 2)

    truth = np.array([5, -2, 0.4, 0.3, 1.2, -2.3, 0.3])
    seen = rho(truth) + rng.normal(0, 0.02, (10, len(lags)))
    own, links = record(series.series_fields(MAX_LAG)), [record(link_fields()) for _ in d]
    for one in (own, *(link.series for link in links)):
        one.scale[:] = one.weight[:] = 1
    for link, offset, row in zip(links, d, seen, strict=True):
        (link.dx, link.dy), link.products[:] = offset, row
    model, covariance = record(fit.MODEL), record(["xx", "xy", "yy"])
    for _ in range(15):
        sums, shape = record(fit.LAG_SUMS), record(fit.SHAPE_SUMS)
        for link in links:
            fit.add_link(sums, shape, model, own, link, False)
        fit.make_absolute(sums, shape, model)
        assert fit.step_slowness(sums, model, covariance)
        assert fit.step_shape(shape, sums.weight, model.shape, MAX_LAG, np.zeros((5, 5)), np.zeros(5))
    spread = 1 + fit.MIN_SPREAD - rho(as_array(model)) ** 2
    best = least_squares(lambda p: ((rho(p) - seen) / spread).ravel(), truth).x
    np.testing.assert_allclose(as_array(model), best, atol=0.005)


def test_a_frozen_elongated_pattern_gives_its_velocity_and_not_the_normal_one():
    v, metric = np.array([0.1, 0.05]), np.array([[3.0, 1.5], [1.5, 6.0]])
    c = v @ metric @ v  # exp(−(d − vτ)ᵀ metric (d − vτ)), with the square completed in τ
    s = metric @ v / c
    b = metric - c * np.outer(s, s)
    shape = {"bxx": b[0, 0], "bxy": b[0, 1], "byy": b[1, 1], "log_c": np.log(c), "k": 0.0}
    sums, published = record(fit.LAG_SUMS), np.zeros(5)
    as_array(sums)[:] = 1
    model = record({"sx": s[0], "sy": s[1], "shape": shape})
    assert velocity.publish(sums, model, record(["xx", "xy", "yy"]), np.zeros((5, 5)), 10.0, published)
    np.testing.assert_allclose(published[:2], 10 * v, atol=0.002)
    assert np.hypot(*(s / (s @ s) - v)) > 0.3 * np.hypot(*v)


def test_offsets_and_gains_change_nothing():
    field = function_field(ripples, VELOCITY)
    ideal = run("correlogram", 80, field=field, **GRID)
    real = run("correlogram", 80, field=field, sensor={"offset_sd": 1000, "gain_sd": 2}, **GRID)
    assert ideal.summary["relative_error"] < 0.08
    np.testing.assert_allclose(velocities(real), velocities(ideal), atol=1e-3)


@pytest.mark.parametrize(
    "faults",
    [
        {"sensor": {"response_s": 120}},
        {"sensor": {"resolution": 5}},
        {"sensor": {"stuck": 0.15, "spikes": 0.01}},
        {"faults": {"crashed": 0.3, "down_s": 900}},
        {"radio": {"range_m": 450, "loss": 0.4}},
    ],
    ids=str,
)
def test_real_sensors_and_radios(faults):
    result = run("correlogram", 120, field=function_field(ripples, VELOCITY), **GRID | faults)
    assert result.summary["relative_error"] < 0.15


def test_mostly_dry_series():
    field = function_field(lambda *at: np.maximum(ripples(*at) - 6, 0) ** 2, VELOCITY, dry_value=0)
    result = run("correlogram", 150, field=field, **GRID)
    assert (result.dataset.value > 0).mean() < 0.2
    assert error(result) < 0.2


@pytest.mark.parametrize(
    "shape",
    [lambda t: np.tanh(t / 4), lambda t: np.exp(-((t / 20) ** 2)) * np.sin(t / 2.2)],
    ids=["front", "wave"],
)
def test_one_front_or_a_wave_that_takes_over_a_period_to_cross_a_link(tmp_path, shape):
    field = function_field(lambda x, y, t: shape(t / 60 - 45 - (0.6 * x + 0.8 * y) / 24), (0.24, 0.32))
    points = [(0, 0), (400, 50), (100, 380), (330, 300), (180, 120)]
    sensor = {"offset_sd": 50, "noise_sd": 0.01}
    result = run("correlogram", 130, field=field, deployment=placed(tmp_path, points), sensor=sensor)
    assert result.summary["relative_error"] < 0.1
    assert (result.nodes.vx_sd_mps > 0.2 * 0.4).all(), "the motion along the crests is unknown"


def test_it_follows_a_turning_motion_with_a_short_memory():
    field = {"kind": "rain", "wet_share": 1.0, "velocity_mps": [1, 0], "turn_deg_per_h": 20}
    field |= {"shortest_m": 500, "longest_m": 3000, "lifetime_s": 1e5}
    result = run("correlogram", 270, parameters={"memory_steps": 20}, field=field, **GRID)
    assert result.summary["relative_error"] < 0.3  # the mean motion would be 0.7 off


def test_noise_gives_no_confident_estimate():
    nodes = run(
        "correlogram", 100, field=function_field(lambda x, y, t: 0.0), sensor={"noise_sd": 1}, **GRID
    ).nodes
    speed, sd = np.hypot(nodes.vx_mps, nodes.vy_mps), np.hypot(nodes.vx_sd_mps, nodes.vy_sd_mps)
    assert not (sd < 0.25 * speed).any()


def test_a_node_of_degree_8_fits_a_mote():
    result = run("correlogram", 100, field=function_field(ripples, VELOCITY), **GRID)
    inner = result.nodes.query("neighbours == 8")
    assert len(inner) == 16 and 0 < inner.flops.max() <= 100 * 12_000
    assert inner.bytes_sent.max() <= 100 * 266
    for sent in result.summary["messages_by_type"].values():
        assert sent["bytes_sent"] <= 127 * sent["messages_sent"]


def test_more_neighbours_than_slots():
    result = run(
        "correlogram", 80, field=function_field(ripples, VELOCITY), **GRID | {"radio": {"range_m": 1000}}
    )
    assert result.nodes.neighbours.max() > 25 and error(result) < 0.1


def test_both_engines_agree_under_loss():
    scenario = {
        "steps": 25,
        "area": {"size_m": [900, 900]},
        "deployment": {"nodes": 10},
        "radio": {"loss": 0.2},
    }
    scenario |= {"field": function_field(ripples, VELOCITY), "protocol": {"kind": "correlogram"}}
    one, other = (gsnsim.run(scenario, {"engine": engine}) for engine in ("compiled", "events"))
    assert np.isfinite(velocities(one)).any()
    np.testing.assert_allclose(velocities(one), velocities(other), rtol=1e-9)
    assert [one.summary[key] for key in ("flops", "bytes_received")] == [
        other.summary[key] for key in ("flops", "bytes_received")
    ]
