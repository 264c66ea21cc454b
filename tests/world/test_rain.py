import numpy as np
import pytest
from scenes import run
from scipy import integrate, special, stats

from gsnsim import InputError
from gsnsim.simulation.scenario.fields import RainSettings
from gsnsim.world.area import Area

AREA = Area.rectangle((6e4, 6e4))
EVERYWHERE = np.random.default_rng(0).uniform(-2e6, 2e6, (20_000, 2))


def rain(seed=1, **keys):
    return RainSettings(**keys).rain(AREA, np.random.default_rng(seed))


def log_correlation(shift_m, lag_s, **keys):
    """Where it is always wet, the log rain is the Gaussian field itself."""
    xy, pairs = EVERYWHERE[:4000], []
    for seed in range(8):
        field = rain(seed, wet_share=1, **keys)
        pairs.append(np.log([field.values(xy, 0.0), field.values(xy + shift_m, lag_s)]))
    return np.corrcoef(np.hstack(pairs))[0, 1]


@pytest.mark.parametrize("share", [0.1, 0.4, 1])
def test_wet_share_mean_and_distribution(share):
    field = rain(wet_share=share, mean_mm_h=3, log_sd=0.7)
    values = np.concatenate([field.values(EVERYWHERE[:2000], 1e5 * hour) for hour in range(40)])
    wet = values[values != 0]
    assert len(wet) / len(values) == pytest.approx(share, rel=0.05)
    assert wet.min() > 0 and wet.mean() == pytest.approx(3, rel=0.05)
    z = stats.norm.isf(share * np.array([0.5, 0.1, 1]))
    median, high, cut = np.exp(0.7 * z)
    assert np.quantile(wet, 0.9) / np.median(wet) == pytest.approx((high - cut) / (median - cut), rel=0.05)


@pytest.mark.parametrize(("distance_m", "lag_s"), [(2000, 0), (15_000, 0), (0, 600), (0, 3000), (5000, 1000)])
def test_the_correlation_along_the_motion_is_that_of_the_spectrum(distance_m, lag_s):
    keys = {"shortest_m": 1000, "longest_m": 50_000, "hurst": 0.5, "lifetime_s": 900, "elongation": 1}

    def band(length):  # with this exponent, every metre of wavelength has the same variance
        decay = np.exp(-((lag_s / (900 * (length / 10_000) ** (2 / 3))) ** 2))
        return special.j0(2 * np.pi * distance_m / length) * decay / 49_000

    shift = np.array([0, distance_m]) + lag_s * np.array([12, -5])
    found = log_correlation(shift, lag_s, velocity_mps=(12, -5), **keys)
    assert found == pytest.approx(integrate.quad(band, 1000, 50_000, limit=200)[0], abs=0.04)


def test_elongation_is_the_ratio_of_the_gradients():
    field = rain(wet_share=1, elongation=3, hurst=1)
    logs = [np.log(field.values(EVERYWHERE + hop, 0.0)) for hop in ([0, 0], [20, 0], [0, 20])]
    along, across = np.linalg.eigvalsh(np.cov(logs[1] - logs[0], logs[2] - logs[0]))
    assert np.sqrt(across / along) == pytest.approx(3, rel=0.15)


def test_growth_and_decay_add_no_motion():
    """The least-squares optical flow of a single seed is the stated velocity, however short the lifetime."""
    field = rain(wet_share=1, lifetime_s=200, velocity_mps=(4, -3))

    def slope(hop, lag_s):
        return np.log(field.values(EVERYWHERE + hop, lag_s) / field.values(EVERYWHERE - hop, -lag_s))

    gradient = np.column_stack([slope(np.array([10, 0]), 0), slope(np.array([0, 10]), 0)]) / 10
    assert np.linalg.lstsq(gradient, -slope(0, 1.0))[0] == pytest.approx([4, -3], abs=0.3)


def test_the_truth_carries_the_pattern_as_it_turns_speeds_up_and_spins():
    motion = {"turn_deg_per_h": 90, "acceleration_mps2": 0.002, "rotation_deg_per_h": -40}
    field, start = rain(lifetime_s=1e12, **motion), AREA.draw(50, np.random.default_rng(0))
    carried = integrate.solve_ivp(
        lambda t, xy: field.velocity(xy.reshape(-1, 2), t).ravel(), (0, 3600), start.ravel(), rtol=1e-9
    )
    before = field.values(start, 0.0)
    assert before.max() > 1
    np.testing.assert_allclose(field.values(carried.y[:, -1].reshape(-1, 2), 3600.0), before, atol=1e-3)


def test_a_value_depends_on_its_place_and_time_alone(monkeypatch):
    field, xy = rain(wet_share=0.9), EVERYWHERE.copy()
    xy[7] = np.nan
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    together = field.values(xy, 77.0)
    assert np.flatnonzero(np.isnan(together)).tolist() == [7]
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    field.values(xy, 5000.0)
    np.testing.assert_array_equal(field.values(xy[::-1].copy(), 77.0)[::-1], together)
    np.testing.assert_array_equal([field.values(xy[i : i + 1], 77.0)[0] for i in range(40)], together[:40])


def test_a_run_under_rain():
    result = run("gradient-kalman", 61, field={"kind": "rain", "velocity_mps": [5, 0], "turn_deg_per_h": 90})
    np.testing.assert_allclose(result.summary["true_velocity_mps"], [0, 5], atol=1e-9)
    assert result.dataset.value.units == "mm/h"
    with pytest.raises(InputError, match="shortest_m must not exceed longest_m"):
        run("beacon", field={"kind": "rain", "longest_m": 500})
