"""Gains, lags, tipping buckets and errors of position."""

import numpy as np
import pandas as pd
import pytest
from scenes import function_field, run
from scipy import signal, stats

import gsnsim
from gsnsim import InputError
from gsnsim.simulation.scenario.fields import RainSettings, build_field
from gsnsim.world.area import Area

LATE = {"clock_offset_s": 50, "clock_drift_ppm": 20_000}


class Keep(gsnsim.Protocol):
    """Publishes what it reads and where it takes itself to be."""

    ON = gsnsim.State(initial=True)

    @ON.whenever(gsnsim.Sample)
    def sampled(self, sample):
        x, y = self.position
        self.publish(read=sample.value, tick=sample.step, own_x=x, own_y=y)


def sensed(function, sensor, steps=30, nodes=40, name="read", dry_value=None, **tables):
    field = function_field(lambda x, y, t: function(x, t) + 0 * x, dry_value=dry_value)
    return run(Keep, steps, nodes, field=field, sensor=sensor, **tables).dataset[name].values


def time_constants(nodes=40, **tables):
    """A settled sensor trails a ramp by its time constant."""
    return 9e4 - sensed(lambda x, t: t, {"response_s": 270}, 4, nodes, interval_s=3e4, **tables)[:, -1]


def replayed(values, sensor, name="rain", **keys):
    times = pd.date_range("2020-01-01", periods=len(values), freq="min")
    log = pd.DataFrame({"time": times, "x_m": 0.0, "y_m": 0.0, name: values})
    log = pd.concat([log.assign(id=node, x_m=100.0 * node) for node in range(3)])
    scenario = {"deployment": {"kind": "log", "log": log, **keys}, "protocol": {"kind": Keep}}
    return gsnsim.run(scenario | {"sensor": sensor}).dataset.value.values


def test_gains_are_log_normal_constant_and_as_released():
    gains = sensed(lambda x, t: 2.0, {"gain_sd": 0.3}, 3, 400) / 2
    assert stats.kstest(np.log(gains[:, 0]), stats.norm(0, 0.3).cdf).pvalue > 0.01
    assert np.ptp(gains, axis=1).max() == 0
    assert gains[:3, 0] == pytest.approx([1.2813021, 0.8760706, 1.1655705])


def test_time_constants_are_uniform_from_one_to_eight_minutes():
    assert stats.kstest(time_constants(400), stats.uniform(60, 420).cdf).pvalue > 0.01


@pytest.mark.parametrize("faults", [{}, LATE], ids=["true clocks", "late clocks"])
def test_the_lag_of_a_wave_that_is_quicker_than_the_steps(faults):
    tau, omega = time_constants()[:, None], 2 * np.pi / 100
    times = sensed(lambda x, t: t, {}, faults=faults)
    read = sensed(lambda x, t: np.sin(omega * t), {"response_s": 270}, faults=faults)
    gain, delay = 1 / np.hypot(1, omega * tau), np.arctan(omega * tau)
    exact = gain * (np.sin(omega * times - delay) + np.sin(delay) * np.exp(-times / tau))
    assert (abs(read - exact) / gain).max() < 0.15
    assert abs(read - exact).max() < 0.03


@pytest.mark.parametrize("engine", ["events", "compiled"])
def test_a_lag_under_rain_starts_settled(engine):
    scenario = {"field": {"kind": "rain", "wet_share": 1}, "sensor": {"response_s": 270}, "engine": engine}
    result = run("gradient-kalman", 10, 40, 60_000, **scenario)
    field = build_field(RainSettings(wet_share=1), Area.rectangle((6e4, 6e4)), seed=1, duration_s=600)
    xy = result.nodes[["x_m", "y_m"]].to_numpy()
    tau, ago = time_constants(), np.arange(1, 4000, 2.0)
    for step in (0, 9):
        past = np.array([field.values(xy, 60 * step - s) for s in ago])
        exact = (past * 2 * np.exp(-ago[:, None] / tau) / tau).sum(0)
        np.testing.assert_allclose(result.dataset.value[:, step], exact, rtol=0.03)


def test_a_car_feels_the_field_along_its_way():
    cars = {"deployment": {"kind": "cars", "nodes": 40}}
    x, read = (sensed(lambda x, t: x, {"response_s": 270}, name=name, **cars) for name in ("x_m", "read"))
    for way, felt, tau in list(zip(x, read, time_constants(), strict=True))[:5]:
        exact = way[0] + signal.lsim(([1], [tau, 1]), way - way[0], 60.0 * np.arange(len(way)))[1]
        assert np.ptp(way) > 100
        np.testing.assert_allclose(felt, exact, atol=1e-3)


def test_a_lagging_sensor_dries():
    read = sensed(lambda x, t: 5.0 * (t < 1), {"response_s": 270}, 70, dry_value=0)
    minutes_wet = (read > 0).sum(1)
    np.testing.assert_allclose(minutes_wet, np.log(1000) * time_constants() / 60, atol=1.2)
    assert (read[:, -1] == 0).all()


def test_a_lag_bridges_a_gap_in_a_log():
    ramp = np.arange(1.0, 31)
    whole, broken = (replayed(v, {"response_s": 270}) for v in (ramp, np.where(ramp % 7 == 3, np.nan, ramp)))
    assert (whole[:, -1] < 29).all()
    np.testing.assert_allclose(broken, np.where(ramp % 7 == 3, np.nan, whole), rtol=1e-6)


@pytest.mark.parametrize("faults", [{}, LATE], ids=["true clocks", "late clocks"])
def test_buckets_conserve_the_rain(faults):
    """The showers fall between the steps."""
    read = sensed(lambda x, t: 8 * np.sin(np.pi * t / 60) ** 2, {"bucket_mm": 0.2}, faults=faults)
    times, ticks = (sensed(lambda x, t: t, {}, name=name, faults=faults) for name in ("read", "tick"))
    fresh = np.diff(ticks, prepend=-1) > 0
    caught_mm = np.cumsum(read * fresh, axis=1) / 60
    fallen_mm = (4 * times - 120 / np.pi * np.sin(np.pi * times / 30)) / 3600
    assert set(read.ravel()) == {0, 12}
    assert abs(caught_mm - fallen_mm).max() < 0.21
    assert abs((caught_mm - fallen_mm).mean()) < 0.02


def test_buckets_start_anywhere_between_empty_and_full():
    read = sensed(lambda x, t: 0.6, {"bucket_mm": 0.1}, 10, 400)
    assert (read.sum(1) == 6).all()
    assert stats.chisquare((read > 0).sum(0)).pvalue > 0.01


def test_a_node_that_returns_does_not_read_all_the_rain_that_it_missed():
    faults = {"clock_offset_s": 20, "crashed": 1, "down_s": 600}
    assert np.nanmax(sensed(lambda x, t: 30.0, {"bucket_mm": 0.1}, faults=faults)) <= 36


def test_buckets_on_a_log_keep_its_total_and_its_gaps():
    rain = np.random.default_rng(0).exponential(3, 100)
    rain[[10, 11, 50]] = np.nan
    read = replayed(rain, {"bucket_mm": 0.1}, rain=True)
    assert (np.isnan(read) == np.isnan(rain)).all()
    assert abs(np.nancumsum(read - rain, axis=1) / 60).max() < 0.1


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda sensor: sensed(lambda x, t: x, sensor), "but the field is -"),
        (lambda sensor: sensed(lambda x, t: 1, sensor | {"classes": [1]}), "sensor.classes is for wipers"),
        (lambda sensor: run("beacon", field={"kind": "plume"}, sensor=sensor), "'optical_depth' is not rain"),
        (lambda sensor: replayed(np.arange(9.0), sensor, "temperature"), "is not rain"),
        (lambda sensor: replayed(np.arange(9.0), sensor, "rain (mm)"), "is in mm"),
    ],
)
def test_buckets_are_refused_for_what_is_no_rain_rate(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt({"bucket_mm": 0.1})


def test_only_the_protocol_sees_the_wrong_place():
    right, wrong = (run(Keep, 3, 400, sensor={"position_sd_m": sd}) for sd in (0, 200))
    columns = ["x_m", "y_m", "neighbours", "read"]
    pd.testing.assert_frame_equal(wrong.nodes[columns], right.nodes[columns])
    errors = np.vstack([wrong.dataset[f"own_{axis}"] - wrong.dataset[f"{axis}_m"] for axis in "xy"])
    assert np.ptp(errors, axis=1).max() == 0
    assert stats.kstest(errors[:, 0], stats.norm(0, 200).cdf).pvalue > 0.01
    np.testing.assert_allclose(wrong.dataset.known_x_m, wrong.dataset.own_x, atol=1e-3)


def test_the_error_of_a_car_drifts_and_that_of_a_gauge_stays():
    cars = {"kind": "cars", "nodes": 100, "gauges": 3}
    data = run(Keep, 60, deployment=cars, sensor={"position_sd_m": 10}).dataset
    errors = (data.own_x - data.x_m).values
    assert np.ptp(errors[100:], axis=1).max() == 0
    assert errors[:100].std() == pytest.approx(10, rel=0.06)
    kept = np.corrcoef(errors[:100, 1:].ravel(), errors[:100, :-1].ravel())[0, 1]
    assert kept == pytest.approx(np.exp(-60 / 120), abs=0.04)


def test_both_engines_and_the_rain_map_use_the_wrong_places():
    def result(engine, position_sd_m):
        sensor = {"gain_sd": 0.2, "response_s": 100, "bucket_mm": 0.001, "position_sd_m": position_sd_m}
        return run("gradient-kalman", 12, engine=engine, sensor=sensor)

    events, compiled, placed = result("events", 100), result("compiled", 100), result("compiled", 0)
    np.testing.assert_array_equal(events.nodes.vx_mps, compiled.nodes.vx_mps)
    assert (abs(compiled.nodes.vx_mps / placed.nodes.vx_mps - 1) > 0.01).mean() > 0.5
    maps = [run(Keep, sensor={"position_sd_m": sd}, output={"rain_map": True}).summary for sd in (0, 2000)]
    assert maps[1]["score_map_rmse_mm_h"] > 1.5 * maps[0]["score_map_rmse_mm_h"]
