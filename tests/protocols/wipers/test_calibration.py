"""Wipers and gauges in the simulated network, their calibration, and the rain map."""

import numpy as np
import pytest
import xarray as xr
from scenes import function_field, run

import gsnsim

SMALL = {"area.size_m": [5000, 5000], "deployment.nodes": 50, "deployment.gauges": 3, "field.count": 15}
SMALL |= {"field.max_sigma_m": 1200, "steps": 160}
STEADY = function_field(lambda x, y, t: 4 + 0 * x, dry_value=0.0)


def small(name="wiper-calibration", **changes):
    return gsnsim.run(name, SMALL | {key.replace("__", "."): value for key, value in changes.items()})


def cars(sensor, gauges=2, **tables):
    deployment = {"kind": "cars", "nodes": 200, "gauges": gauges}
    return run("beacon", 20, deployment=deployment, sensor=sensor, **{"field": STEADY} | tables).dataset


def speeds(dataset):
    return np.hypot(*(dataset[name].diff("time").values for name in ("x_m", "y_m"))) / 60


def test_gauges_stand_still_read_true_rain_and_leave_the_cars_alone():
    sensor = {"gain_sd": 0.4, "proportional_noise": 0.2, "noise_sd": 0.1}
    mixed, alone = cars(sensor), cars(sensor, gauges=0)
    assert mixed[["x_m", "y_m", "value"]].isel(node=slice(200)).equals(alone[["x_m", "y_m", "value"]])
    assert (mixed["value"][200:] == 4).all()
    assert not speeds(mixed)[200:].any()


def test_the_wiper_sensor_has_its_speed_ratio_gains_and_noise():
    plain = cars({"windscreen_deg": 45.0, "fall_speed_mps": 2.0, "gain": 3.0, "exponent": 0.5}, gauges=0)
    assert plain["value"].values[:, 1:] == pytest.approx(6 * (1 + speeds(plain) / 2))
    values = cars({"gain_sd": 0.4, "proportional_noise": 0.2}, gauges=0)["value"].values
    assert np.log(values.mean(axis=1)).std() == pytest.approx(0.4, abs=0.05)
    assert np.mean(values.std(axis=1, ddof=1) / values.mean(axis=1)) == pytest.approx(0.2, abs=0.01)


def test_manual_wipers_read_the_nearest_class():
    field = function_field(lambda x, y, t: np.abs(x) / 100)
    dataset = cars({"classes": [1, 4, 9]}, gauges=0, field=field)
    expected = np.array([0, 1, 4, 9])[np.digitize(np.abs(dataset["x_m"]) / 100, [0.5, 2, 6])]
    assert (dataset["value"] == expected).all()


@pytest.mark.parametrize("changes", [{}, {"sensor__gain": 4.0, "radio__loss": 0.3}], ids=["usual", "far off"])
def test_cars_come_near_the_centralised_fit_and_know_their_error(changes):
    summary = small(**changes).summary
    assert summary["score_rain_rmse_mm_h"] < 0.6 * summary["score_fleet_rmse_mm_h"]
    assert 0.85 < summary["score_rain_rmse_mm_h"] / summary["score_central_rmse_mm_h"] < 1.25
    assert 0.85 < summary["score_coverage_90"] < 0.95


def test_the_centralised_fit_leaves_little_but_the_reading_noise():
    deployment = {"kind": "cars", "nodes": 30, "gauges": 3}
    sensor = {"gain_sd": 0.4, "proportional_noise": 0.2}
    summary = run("wiper-calibration", 80, deployment=deployment, sensor=sensor, field=STEADY).summary
    assert summary["score_central_rmse_mm_h"] == pytest.approx(0.2 * 4, rel=0.08)


def test_without_gauges_cars_agree_but_do_not_grow_sure():
    result = small(deployment__gauges=0, sensor__gain=2.0)
    assert result.nodes["law_sd"].min() > 0.9
    assert result.summary["score_coverage_90"] > 0.95


def test_two_cars_that_stay_together_never_confirm_each_other():
    tables = {"deployment": {"kind": "cars", "nodes": 2}, "radio": {"range_m": 9000}, "field": STEADY}
    doubt = run("wiper-calibration", 300, **tables).dataset["law_sd"].values
    shared = np.hypot(1, 0.25 * np.log(4))
    assert doubt[:, -1].min() > shared


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {"field__dry_below": 99.0},
        {"deployment__nodes": 1, "deployment__gauges": 0},
        {"deployment__speed_mps": 0, "field__velocity_mps": [0, 0]},
        {
            "faults__crashed": 0.3,
            "faults__clock_offset_s": 5.0,
            "sensor__noise_sd": 2.0,
            "sensor__stuck": 0.2,
        },
        {"sensor__classes": [1, 3, 9], "output__max_samples": 200},
    ],
    ids=["dry", "alone", "still", "harsh", "classes"],
)
def test_odd_worlds_give_rain_that_is_never_negative(changes):
    result = small(steps=12, output__rain_map=True, **changes)
    assert result.dataset["rain_mm_h"].min() >= 0
    assert result.rain_map(pixel_m=500)["rain_mm_h"].min() >= 0
    assert result.summary["score_map_rmse_mm_h"] >= 0


def test_cars_raise_a_noise_that_was_stated_too_low():
    """With the noise held at half its true value, 90% intervals would cover 59% of normal errors."""
    assert small(protocol__noise=0.1, protocol__gain_sd=0.2).summary["score_coverage_90"] > 0.75


@pytest.mark.parametrize("name", ["wiper-calibration", "wiper-rain"])
def test_declared_costs_are_confirmed(cli, name):
    done = cli("complexity", name, "--nodes", "32,48,64", "--degrees", "5,7,10", "--set", "steps=6", "--json")
    assert done.json["confirmed"]


class Told(gsnsim.Protocol):
    ON = gsnsim.State(initial=True)

    @ON.spontaneously
    def start(self):
        self.publish(vx_mps=5.0, vy_mps=0.0)


def test_the_map_carries_samples_along_the_nodes_motion(tmp_path):
    field = function_field(lambda x, y, t: 2 + np.sin((x - 5 * t) / 400), (5, 0))
    result = run(Told, 40, nodes=25, side_m=5000, field=field, output={"rain_map": True})
    assert result.summary["score_map_rmse_mm_h"] < result.summary["score_map_still_rmse_mm_h"]
    grid = result.rain_map(pixel_m=250)
    error = float(np.sqrt(((grid["rain_mm_h"] - grid["true_rain_mm_h"]) ** 2).mean()))
    assert error == pytest.approx(result.summary["score_map_rmse_mm_h"], rel=0.3)
    assert (grid.sizes["x"], grid.attrs["velocity_mps"]) == (20, [5, 0])
    result.save(tmp_path / "run")
    assert xr.load_dataset(tmp_path / "run" / "rain_map.nc").equals(result.rain_map())
    assert "Rain map" in (tmp_path / "run" / "report.html").read_text("utf-8")
    loaded = gsnsim.load_result(tmp_path / "run").rain_map()
    assert list(loaded) == ["rain_mm_h"]
    assert float(loaded["rain_mm_h"].mean()) == pytest.approx(float(grid["rain_mm_h"].mean()), rel=0.1)
    with pytest.raises(gsnsim.InputError, match="pixel_m"):
        result.rain_map(pixel_m=0.001)


def test_the_map_of_a_log_is_inverse_distance_weighting_along_the_motion(tmp_path):
    xy = np.array([[0.0, 0.0], [900.0, 100.0], [200.0, 700.0]])
    values = np.random.default_rng(0).random((6, 3))
    rows = [f"{60 * t},s{i},{x},{y},{values[t, i]}" for t in range(6) for i, (x, y) in enumerate(xy)]
    (tmp_path / "log.csv").write_text("\n".join(["time,sensor,x_m,y_m,value", *rows]))
    deployment = {"kind": "log", "log": str(tmp_path / "log.csv")}
    result = gsnsim.run({"deployment": deployment, "protocol": {"kind": Told}, "output": {"rain_map": True}})
    grid, way_m = result.rain_map(3, pixel_m=300), 5 * 60 * np.arange(3, -1, -1)[:, None]
    for (j, i), rain in np.ndenumerate(grid["rain_mm_h"].values):
        east, north = xy[:, 0] + way_m - grid["x"].values[i], xy[:, 1] - grid["y"].values[j]
        weights = 1 / (east**2 + north**2 + (0.1 * way_m) ** 2)
        assert rain == pytest.approx(np.average(values[:4], weights=weights))
    assert (list(grid), "score_map_rmse_mm_h" in result.summary) == (["rain_mm_h"], False)


def test_cars_find_the_motion_of_their_calibrated_rain_and_map_it():
    summary = small("rain-map", steps=80, radio__range_m=800).summary
    assert summary["relative_error"] < 0.35
    assert summary["score_map_rmse_mm_h"] < summary["score_map_still_rmse_mm_h"]
    assert summary["score_map_rmse_mm_h"] < summary["score_fleet_rmse_mm_h"]
