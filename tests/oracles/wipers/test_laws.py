"""W-R laws that are planted are found again, and their intervals hold."""

import numpy as np
import pandas as pd
import pytest
from wiper_scenes import LINEAR, autoregression, covered, fleet, gains

from gsnsim import wipers_calibrate, wipers_predict


def test_a_power_law_and_its_speed_ratio_are_recovered():
    planted = gains(1, 12)
    found = wipers_calibrate(fleet(1, planted))
    summary, law = found.summary, found.summary["fleet"]
    assert (summary["law"], summary["speed_correction"], summary["trips"]) == ("power", "regression", 72)
    assert (law["a"], law["b"], law["k_s_per_m"]) == pytest.approx(
        (0.5 * planted.mean(), 1.4, 0.08), rel=0.08
    )
    assert summary["error_autocorrelation"] == pytest.approx(0.8, abs=0.05)
    assert found.cars["a"].to_numpy() == pytest.approx(0.5 * planted, rel=0.2)


def test_a_linear_law_without_a_speed_effect_gets_no_more_than_it_needs():
    summary = wipers_calibrate(fleet(2, np.ones(10), k=0, **LINEAR)).summary
    assert (summary["law"], summary["speed_correction"]) == ("linear", "none")
    for name, planted in {"a": 1, "b": 0.8}.items():
        assert abs(summary["fleet"][name] - planted) < 3 * summary["fleet_standard_errors"][name] < 0.3


def test_without_noise_the_windscreen_ratio_gives_the_exact_law():
    table = fleet(3, [1.0], k=np.tan(np.radians(32.5)) / 2, noise=0)
    found = wipers_calibrate(table, windscreen_deg=32.5, fall_speed_mps=2)
    assert found.summary["speed_correction"] == "windscreen"
    assert wipers_predict(table, found)["rain_mm_h"].to_numpy() == pytest.approx(table["true"], rel=1e-3)


@pytest.mark.parametrize("kind", [{}, LINEAR], ids=["power", "linear"])
def test_intervals_cover_nine_in_ten_under_autocorrelated_errors(kind):
    shares = []
    for seed in range(4):
        found = wipers_calibrate(fleet(seed, gains(seed, 30), trips=4, **kind))
        again = fleet(seed + 100, gains(seed, 30), **kind)
        others = fleet(seed + 200, gains(seed + 50, 300), trips=1, minutes=10, **kind).drop(columns="car")
        shares.append([covered(wipers_predict(table, found)) for table in (again, others)])
    assert np.mean(shares, axis=0) == pytest.approx([0.9, 0.9], abs=0.05)


def test_standard_errors_count_the_autocorrelation():
    options = {"law": "linear", "speed_correction": "none"}
    found = [
        wipers_calibrate(fleet(seed, np.ones(8), k=0, trips=3, **LINEAR), **options) for seed in range(20)
    ]
    spread = np.std([each.summary["fleet"]["a"] for each in found], ddof=1)
    stated = np.mean([each.summary["fleet_standard_errors"]["a"] for each in found])
    assert stated == pytest.approx(spread, rel=0.4)


def test_a_car_with_little_data_borrows_from_the_fleet():
    table = fleet(4, [*gains(4, 10, sd=0.1), 2.0, 2.0])
    table = table[(table["car"] != "car11") | ~table.duplicated("car")]
    found = wipers_calibrate(table)
    cars, usual = found.cars.set_index("car"), found.cars["a"].median()
    assert usual < cars.loc["car11", "a"] < cars.loc["car10", "a"]
    assert cars.loc["car11", "gain_sd"] > 2 * cars.loc["car10", "gain_sd"]


def manual(seed):
    """Three intermittent classes that quicken with speed up to a bound, and steady wiping."""
    rng = np.random.default_rng(seed)
    setting = np.digitize(autoregression(rng, (30, 60), 0.8).ravel(), [-0.8, 0, 0.6, 1.2])
    speed = rng.uniform(0, 25, len(setting))
    rise = np.where(setting < 4, 1 + np.minimum(speed, 15) / 15, 1)
    frequency = np.array([0, 3, 7, 14, 45])[setting] * rise * rng.normal(1, 0.04, len(setting))
    true = np.array([0, 0.5, 1.5, 2, 9])[setting]
    rows = {"trip": np.arange(1800) // 60, "speed": speed, "setting": setting, "frequency": frequency}
    return pd.DataFrame(rows | {"true": true, "reference": true * rng.gamma(16, 1 / 16, len(true))})


@pytest.mark.parametrize("reading", ["setting", "frequency"])
def test_the_classes_of_manual_wipers_are_found(reading):
    found = wipers_calibrate(manual(0), reading=reading)
    assert found.summary["class_rain_mm_h"] == pytest.approx([0.5, 1.5, 2, 9], rel=0.06)
    later = wipers_predict(manual(1), found)
    assert np.isclose(later["rain_mm_h"], later["true"], rtol=0.06).mean() > 0.98


def test_a_large_fleet_is_validated_on_a_part_and_fitted_whole():
    planted = gains(5, 150)
    found = wipers_calibrate(fleet(5, planted, trips=10), law="power", speed_correction="regression")
    assert found.summary["left_out_cars"]["samples"] < found.summary["samples"] == 60_000
    assert np.corrcoef(found.cars["a"], planted)[0, 1] > 0.98


def test_left_out_real_cars_beat_the_mean_and_a_straight_line(data):
    table = pd.read_csv(next((data / "wipers").glob("*.csv")))
    scores = wipers_calibrate(table, reference="radar").summary["left_out_cars"]
    assert scores["constant_rmse_mm_h"] == pytest.approx(0.377, abs=5e-4)
    assert scores["plain_linear_rmse_mm_h"] == pytest.approx(0.367, abs=5e-4)
    assert scores["rmse_mm_h"] < scores["plain_linear_rmse_mm_h"]
