import numpy as np
import pytest
from motion_scenes import HARSH, VELOCITY, estimates, run, stripes, waves
from scenes import placed

import gsnsim
from gsnsim.protocols.motion.lag_correlation import links as lag_links
from gsnsim.protocols.motion.lag_correlation import velocity as lag_motion

KIND = "lag-correlation"


@pytest.mark.parametrize("delay", [-4.3, 0.25, 2.5])
def test_a_delay_is_found_between_the_steps(delay):
    own, theirs = np.full((2, 11), np.nan)
    products, squares, half_rho = np.zeros((3, 21))
    for step in range(400):
        lag_links.push(own, np.sin(0.4 * step))
        lag_links.push(theirs, np.sin(0.4 * (step - delay)))
        lag_links.correlate(own, theirs, products, squares, 1.0)
    best = lag_links.find_peak(products, squares, half_rho, 10)
    found, decorrelation, _ = lag_links.measure_peak(half_rho, best, 10)
    assert (found, decorrelation) == pytest.approx((delay, 0), abs=0.02)


def test_the_decorrelations_correct_the_direction_of_a_drawn_out_pattern():
    shape, velocity = np.array([[3.0, 1.0], [1.0, 1.0]]), np.array([0.1, 0.3])
    shape /= velocity @ shape @ velocity
    slowness = shape @ velocity
    f = gsnsim.record(lag_motion.FIT)
    for offset in np.random.default_rng(0).uniform(-1, 1, (50, 2)):
        delay = offset @ slowness
        lag_motion.add_link(f, *offset, delay, offset @ shape @ offset - delay**2, 1.0)
    full, classic = np.zeros((2, 5))
    lag_motion.estimate(f, 1.0, 0.9, False, full)
    lag_motion.estimate(f, 1.0, 0.9, True, classic)
    assert full[:2] == pytest.approx(velocity, abs=0.015)
    assert classic[:2] == pytest.approx(slowness / (slowness @ slowness))


def test_finds_the_motion_of_a_rough_field():
    changes = {"seed": 31, "protocol.kind": KIND, "field.count": 200, "field.max_sigma_m": 500}
    assert gsnsim.run("random", changes).summary["relative_error"] < 0.12


def test_melpitz(data):
    logs = data / "logs"
    result = gsnsim.estimate(
        logs / "melpitz_irradiance.csv",
        logs / "melpitz_positions.csv",
        range_m=200,
        protocol=KIND,
        interval_s=4,
    )
    assert np.hypot(*np.subtract(result.summary["velocity_mps"], (-0.3, 19.7))) < 0.1 * 19.7


def test_a_solar_plant_agrees_with_where_the_pattern_is_a_minute_later(data):
    logs = data / "logs"
    result = gsnsim.estimate(
        logs / "solar_plant_b.csv", logs / "solar_plant_positions.csv", range_m=150, protocol=KIND
    )
    values, places = (
        result.dataset.value.transpose("time", "node").values[180:],
        result.nodes[["x_m", "y_m"]].values,
    )
    changes = np.nan_to_num(values[3:] - values[:-3])
    changes /= changes.std(0) + 1e-9
    half_rho = (changes[:-6].T @ changes[6:]).ravel()
    shift = np.median((places[None] - places[:, None]).reshape(-1, 2)[np.argsort(half_rho)[-200:]], 0)
    assert np.hypot(*(result.summary["velocity_mps"] - shift / 60)) < 0.15 * np.hypot(*shift / 60)


@pytest.mark.parametrize("change", ["turn_deg_per_h", "rotation_deg_per_h", "acceleration_mps2"])
def test_follows_a_changing_motion(change):
    changes = {"field.velocity_mps": [-2.5, 2.5], f"field.{change}": 0.0003 if "mps" in change else 20}
    rough = {"steps": 200, "deployment.nodes": 100, "area.size_m": [4000, 4000], "field.max_sigma_m": 600}
    result = gsnsim.run("random", {"protocol.kind": KIND, **rough, **changes})
    assert result.summary["relative_error"] < 0.25


@pytest.mark.parametrize("harm", HARSH)
def test_stays_accurate_in_a_harsh_world(harm):
    assert run(KIND, steps=100, **HARSH[harm]).summary["relative_error"] < 0.2


def test_both_engines_agree():
    changes = {"steps": 25, **HARSH["loss"], **HARSH["crashes"]}
    events, compiled = (run(KIND, engine=engine, **changes) for engine in ("events", "compiled"))
    assert events.summary["coverage"] > 0.5
    np.testing.assert_array_equal(estimates(events), estimates(compiled))
    assert events.nodes.flops.equals(compiled.nodes.flops)


@pytest.mark.parametrize("scale", [1e-9, -1e9])
def test_neither_scale_nor_offsets_matter(scale):
    scaled = run(KIND, lambda x, y, t: scale * (waves(x, y, t) + 100 * np.sin(x * y)))
    np.testing.assert_allclose(estimates(scaled), estimates(run(KIND)), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "field",
    [lambda x, y, t: 0 * x, lambda x, y, t: np.nan * x, lambda x, y, t: np.sin(t / 200) + 0 * x],
    ids=["flat", "missing", "everywhere at once"],
)
def test_a_field_without_delays_gives_no_estimate(field):
    assert run(KIND, field).summary["coverage"] == 0


def test_doubt_grows_and_the_radio_falls_silent_once_the_field_has_gone():
    result = run(KIND, lambda x, y, t: waves(x, y, t) * (t < 3600), steps=200)
    doubt = result.dataset.vx_sd_mps.median("node").values
    assert doubt[-1] > 10 * doubt[59]
    assert result.steps.messages_sent.iloc[-1] == 0


def test_stripes_leave_the_direction_along_them_in_doubt():
    nodes = run(KIND, stripes).nodes
    assert nodes.vx_mps.median() == pytest.approx(VELOCITY[0], rel=0.05)
    assert (nodes.vy_sd_mps > VELOCITY[0]).all()


def test_lone_coincident_and_collinear_nodes_give_no_estimate(tmp_path):
    places = [(0, 0), (5000, 0), (5000, 0), (5000, 0), *((100 * i, 3000 + 50 * i) for i in range(9))]
    assert run(KIND, deployment=placed(tmp_path, places)).summary["coverage"] == 0


def test_moving_nodes_are_refused():
    with pytest.raises(gsnsim.InputError, match="FIXED_NODES"):
        run(KIND, **{"deployment.kind": "cars"})
