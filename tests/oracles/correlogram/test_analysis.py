import numpy as np
import pytest
from log_scenes import as_log, drifting, error, places, showers, straight
from scipy.signal import lfilter

import gsnsim
from gsnsim.oracles.correlogram.methods.analysis import Flaw, analyse
from gsnsim.oracles.correlogram.methods.model import Pattern
from gsnsim.oracles.correlogram.methods.pairs import MOST_PAIRS, Correlogram, near_pairs, radius_for
from gsnsim.oracles.correlogram.methods.trust import own_verdict, verdict_on

XY, V = places(60, 12_000), np.array([4.0, -3.0])


def judged(values, xy=XY, interval_s=60.0, rain=False):
    return own_verdict(analyse(values, xy, interval_s, rain=rain))


def test_correlations_are_sums_of_lagged_products():
    data = Correlogram.of(drifting(XY, 50, V), XY / 3000, rain=False)
    for row in (0, 17):
        first, second = data.series[data.pairs[row]]
        expected = np.correlate(second, first, "full")[49 + data.lags]
        np.testing.assert_allclose(data.values[row], expected, atol=1e-5)
    np.testing.assert_allclose(data.by_period(8).sum(0), data.values, atol=1e-5)


def test_a_frozen_ellipse_gives_its_velocity():
    shape = np.array([[2.0, 0.5], [0.5, 1.5]])  # exp(−(d − vτ)ᵀ A (d − vτ))
    c = V @ shape @ V
    slowness = shape @ V / c
    (xx, xy), (_, yy) = shape - c * np.outer(slowness, slowness)
    assert Pattern.of(np.array([*slowness, xx, xy, yy, np.log(c), 0])).velocity == pytest.approx(V, rel=0.01)


def test_the_regions_hold_the_truth_and_are_narrow():
    verdicts = [judged(showers(XY, 150, V, seed), rain=True) for seed in range(8)]
    assert sum((((one.velocity - V) / one.sd) ** 2).sum() < 5.99 for one in verdicts) >= 7
    assert sum(one.trust == "good" for one in verdicts) >= 7
    assert np.median([error(one.velocity, V) for one in verdicts]) < 0.1


def test_units_offsets_and_gaps_do_not_count():
    values, rng = drifting(XY, 150, V), np.random.default_rng(0)
    plain = judged(values)
    scaled = judged(values * rng.lognormal(-9, 2, 60) + rng.normal(0, 9, 60), XY * 1000 + 5e6, 6.0)
    np.testing.assert_allclose(scaled.velocity, plain.velocity * 1e4, rtol=1e-3)
    values[rng.random(values.shape) < 0.2] = np.nan
    values[:, :3], values[:, 3] = np.nan, 7
    assert error(judged(values).velocity, V) < 0.1


@pytest.mark.parametrize("sensors", [8, 60])
@pytest.mark.parametrize("seed", range(4))
def test_noise_and_shuffled_series_give_no_trust(sensors, seed):
    rng, xy = np.random.default_rng(seed), places(sensors, 1500 * sensors**0.5, seed)
    rain, white = showers(xy, 120, V, seed), rng.normal(size=(120, sensors))
    shifted = np.column_stack([np.roll(one, rng.integers(120)) for one in rain.T])
    for values in (white, lfilter([1], [1, -0.95], white, axis=0), white.cumsum(0)):
        assert judged(values, xy).trust == "none"
    for values in (rng.permuted(rain, axis=0), rng.permutation(rain), rng.permutation(rain, axis=1), shifted):
        assert judged(values, xy, rain=True).trust == "none"


@pytest.mark.parametrize("profile", [lambda t: np.tanh(t / 4), lambda t: np.exp(-((t / 5) ** 2))])
def test_a_straight_front_shows_only_the_speed_across_it(profile):
    verdict = judged(straight(XY, 120, (5, 0), profile))
    assert (verdict.trust, verdict.reason) == ("rough", Flaw.FRONT.value)
    assert error(verdict.velocity, (5, 0)) < 0.05 and verdict.sd[0] < 0.5 and verdict.sd[1] > 4


def test_a_front_on_a_daily_cycle_is_no_wave():
    cycle = np.sin(np.arange(600) * 2 * np.pi / 288)[:, None]
    verdict = judged(straight(XY, 600, (5, 0), lambda t: np.tanh(t / 3)) + 1.5 * cycle)
    assert (verdict.trust, verdict.reason) == ("rough", Flaw.FRONT.value) and verdict.sd[1] > 4


def test_a_wave_moves_with_its_crests():
    verdict = judged(straight(XY, 120, V, lambda t: np.sin(t / 2) * np.exp(-((t / 20) ** 2))))
    assert verdict.trust == "good" and error(verdict.velocity, V) < 0.03 and verdict.sd.max() < 0.5


def test_each_lack_is_named():
    values, line = drifting(XY, 100, V), XY * [1, 0]
    together = values[:, :1] + np.random.default_rng(0).normal(0, 0.05, values.shape)
    for flaw, verdict in {
        Flaw.FEW_SENSORS: judged(values[:, :4], XY[[0, 0, 1, 1]]),
        Flaw.SHORT: judged(values[:6]),
        Flaw.DRY: judged(0 * values, rain=True),
        Flaw.FLAT: judged(0 * values),
        Flaw.LINE: judged(drifting(line, 100, V), line),
        Flaw.NO_LAG: judged(together),
    }.items():
        assert (verdict.trust, verdict.reason) == ("none", flaw.value)


def test_a_motion_that_turns_round_is_not_good():
    assert judged(np.vstack([drifting(XY, 90, V), drifting(XY, 90, (-3, -4))])).trust != "good"


def test_a_log_that_is_far_too_fine_is_averaged():
    values = drifting(XY, 1500, V, 4.0) + np.random.default_rng(0).normal(0, 0.1, (1500, 60))
    assert error(judged(values, interval_s=4.0).velocity, V) < 0.15


def test_a_wrong_estimate_is_not_trusted_and_its_region_reaches_the_truth():
    fit = analyse(drifting(XY, 150, V), XY, 60.0, rain=False)
    verdicts = [verdict_on(V * factor, fit) for factor in (1, 0.65, 0, np.nan)]
    assert [one.trust for one in verdicts] == ["good", "rough", "none", "none"]
    assert all((np.abs(one.velocity - V) < 2.45 * one.sd).all() for one in verdicts[:3])


def test_a_large_network_is_sampled_the_same_each_time():
    xy = places(20_000, 1e5)
    pairs = near_pairs(xy, radius := radius_for(xy), MOST_PAIRS)
    assert len(pairs) == MOST_PAIRS and np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T).max() <= radius
    np.testing.assert_array_equal(pairs, near_pairs(xy, radius, MOST_PAIRS))


def test_sensors_on_one_mast_count_as_one_place():
    masts = np.repeat(XY, 6, axis=0) + np.random.default_rng(0).normal(0, 1, (360, 2))
    assert radius_for(masts) == pytest.approx(radius_for(XY), rel=0.01)


def test_the_public_function_reads_a_log_and_refuses_moving_sensors():
    values = drifting(XY, 100, V)
    assert error(gsnsim.fit_motion(as_log(values, XY))["velocity_mps"], V) < 0.1
    with pytest.raises(gsnsim.InputError, match="move"):
        gsnsim.fit_motion(as_log(values, XY + np.arange(100)[:, None, None]))
