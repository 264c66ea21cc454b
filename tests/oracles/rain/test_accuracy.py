"""The rain methods against peer libraries, closed forms and planted truths."""

import numpy as np
import pytest
from pykrige.ok import OrdinaryKriging
from rain_scenes import VELOCITY, XY, radar_cube, scene, showers
from scipy.optimize import curve_fit
from scipy.spatial.distance import cdist

from gsnsim.oracles.rain.methods import RAIN_METHODS, Query, fit_method, frozen_field, leave_one_out
from gsnsim.oracles.rain.methods.bias_correction import corrections, spread_corrections
from gsnsim.oracles.rain.methods.kriging import krige, krige_from_others
from gsnsim.oracles.rain.methods.radar_steps import FrameInterpolator, Frames
from gsnsim.oracles.rain.methods.variograms import Variogram, fit_exponential

RNG = np.random.default_rng(0)
GAUGES, RATES = RNG.uniform(0, 30_000, (40, 2)), 10 + RNG.gamma(1, 2, 40)
TARGETS = np.vstack([RNG.uniform(-5000, 35_000, (300, 2)), GAUGES[:3]])
EVERY = np.arange(40)


def pykrige(xy, rates, variogram, targets):
    model = {"psill": variogram.partial_sill, "range": 3 * variogram.scale, "nugget": variogram.nugget}
    return OrdinaryKriging(*xy.T, rates, "exponential", model).execute("points", *targets.T)


@pytest.mark.parametrize(
    "variogram", [Variogram(0, 2, 8000), Variogram(0.7, 3, 2000), Variogram(0, 9, 90_000)]
)
def test_ok_matches_pykrige(variogram):
    given = scene(xy=GAUGES, rates=RATES[None], radar=False, variogram=variogram)
    rain, variance = fit_method("ok", given)(Query(TARGETS, np.array([0]), EVERY, variance=True))
    np.testing.assert_allclose(
        [rain[0], variance[0]], pykrige(GAUGES, RATES, variogram, TARGETS), rtol=0, atol=1e-6
    )


def test_idw_matches_wradlib():
    from wradlib.ipol import Idw

    rain = fit_method("idw", scene(xy=GAUGES, rates=RATES[None], radar=False))(
        Query(TARGETS, np.array([0]), EVERY)
    )
    np.testing.assert_allclose(rain.rain[0], Idw(GAUGES, TARGETS, nnearest=40)(RATES), rtol=0, atol=1e-6)


def test_a_large_network_is_kriged_nearly_as_a_whole_whatever_else_is_asked():
    rng = np.random.default_rng(1)
    xy, rates, variogram = rng.uniform(0, 30_000, (500, 2)), rng.normal(size=500), Variogram(0.1, 1, 5000)
    inside = rng.uniform(0, 30_000, (200, 2))
    rain, variance = krige(xy, rates[:, None], inside, variogram)
    np.testing.assert_allclose([rain[:, 0], variance], pykrige(xy, rates, variogram, inside), atol=0.05)
    np.testing.assert_allclose(krige(xy, rates[:, None], inside[:1], variogram)[0], rain[:1], atol=1e-9)


def test_the_closed_form_leaves_each_sample_out():
    variogram = Variogram(0.2, 1, 6000)
    slow = [pykrige(GAUGES[k != EVERY], RATES[k != EVERY], variogram, GAUGES[[k]])[0][0] for k in range(5)]
    np.testing.assert_allclose(krige_from_others(GAUGES, RATES[:, None], variogram)[:5, 0], slow, atol=1e-6)


def test_st_ok_solves_the_system_of_the_product_variogram():
    space, time = Variogram(0.2, 0.8, 6000), Variogram(0.3, 0.7, 200)
    samples = np.array([(*GAUGES[k], t) for k in range(5) for t in (-60, 0, 120)])[1:-2]
    points = np.vstack([samples, [9000, 9000, 0]])
    in_space, in_time = (
        np.where(h > 0, v.nugget + v.partial_sill * (1 - np.exp(-h / v.scale)), 0)
        for v, h in (
            (space, cdist(points[:, :2], points[:, :2])),
            (time, cdist(points[:, 2:], points[:, 2:])),
        )
    )
    gamma = in_space + in_time - in_space * in_time
    system = np.pad(gamma[:-1, :-1], (0, 1), constant_values=1)
    system[-1, -1] = 0
    covariances = np.append(gamma[-1, :-1], 1)
    weights = np.linalg.solve(system, covariances)
    rain, variance = krige(samples, RATES[:12, None], points[-1:, :2], space, temporal=time)
    assert (rain[0, 0], variance[0]) == pytest.approx((weights[:-1] @ RATES[:12], weights @ covariances))


@pytest.mark.parametrize("nugget", [0, 0.5])
def test_gauges_on_one_spot_give_their_mean_there(nugget):
    rain, _ = krige(
        GAUGES[[0, 0, 1]], np.array([[2.0], [6.0], [9.0]]), GAUGES[:1], Variogram(nugget, 1, 5000)
    )
    assert rain[0, 0] == pytest.approx(4, abs=1e-4)


def test_the_variogram_fit_agrees_with_levenberg_marquardt():
    def model(h, nugget, sill, scale):
        return nugget + sill * (1 - np.exp(-h / scale))

    lags = np.arange(1.0, 31) * 1000
    gamma = model(lags, 0.5, 3, 7000) + np.random.default_rng(2).normal(0, 0.05, 30)
    (found,) = fit_exponential(lags, 10 * gamma[None], np.full((1, 30), 10))
    assert found == pytest.approx(curve_fit(model, lags, gamma, (1, 1, 5000))[0], rel=0.08)


def test_variograms_are_renewed_as_the_rain_changes():
    from scipy import ndimage

    noise = np.random.default_rng(3).normal(size=(60, 32, 32))
    cube = np.vstack(
        [ndimage.gaussian_filter(noise[:30], (0, 0.7, 0.7)), ndimage.gaussian_filter(noise[30:], (0, 4, 4))]
    )
    first, *_, last = scene(steps=60, cube=np.float32(5 + cube)).spatial_variograms(np.arange(6))
    assert last.scale > 4 * first.scale


@pytest.mark.parametrize("name", ["ff-idw", "ff-ok", "ff-rk"])
def test_frozen_methods_are_exact_along_the_track(name):
    given = scene(steps=50, window_s=1200)
    steps = np.arange(20, 30)
    errors = {n: np.abs(leave_one_out(n, given, steps) - given.rates[steps])[:, :3] for n in (name, "idw")}
    assert errors[name].max() < (0.6 if name == "ff-rk" else 1e-4)
    assert errors["idw"].max() > 4


def test_scattered_samples_of_a_frozen_field_give_it_back():
    rng = np.random.default_rng(4)
    xy, t = rng.uniform(0, 30_000, (6000, 2)), rng.uniform(0, 2400, 6000)
    values, at, when = showers(*xy.T, t), rng.uniform(8000, 22_000, (50, 2)), np.repeat([900.0, 1500.0], 25)
    truth = showers(*at.T, when)
    moving, still = (frozen_field(xy, t, values, at, when, v, neighbours=8) for v in (VELOCITY, (0, 0)))
    assert np.abs(moving - truth).mean() < 0.1 * np.abs(still - truth).mean()
    assert np.isnan(frozen_field(xy, t, values, at, -1.0, VELOCITY, live=True)).all()


def test_scattered_weights_fade_with_time():
    samples = np.array([[0.0, 300.0], [-600.0, 300.0]]), np.array([0.0, -60.0]), np.array([1.0, 2.0])
    found = frozen_field(*samples, np.zeros((1, 2)), 0.0, VELOCITY, drift_mps=5)
    assert found == pytest.approx((1 + 2 / 2) / (1 + 1 / 2))


def planted(columns, rows, lag, factor, steps=60):
    """Gauges that read the radar at a shift and a lag, under rain that is not frozen."""
    cube = radar_cube(steps + 20, growth=0.8)
    x, y = (XY.T / 1000).astype(int)
    rates = factor * cube[10 + lag : 10 + lag + steps, y + rows, x + columns]
    return scene(rates=rates.astype(float), cube=cube[10:-10].copy(), window_s=1200)


def test_radar_dbc_finds_a_planted_shift_lag_and_factor():
    given = planted(2, -3, -4, 1.6)
    np.testing.assert_allclose(corrections(given)[20:40], np.tile([2, -3, -4, 1.6], (20, 6, 1)), rtol=1e-5)
    found = fit_method("radar-dbc", given)(Query(np.array([[17e3, 18e3]]), np.array([30]), np.arange(6)))
    assert found.rain[0, 0] == pytest.approx(1.6 * given.radar.rain[26, 14:17, 18:21].mean(), rel=1e-5)


def test_corrections_are_spread_by_distance_and_by_range_from_the_site():
    given = scene(xy=XY[[0, 2]], steps=1, site=np.array([10e3, 0.0]))
    given.cached("corrections", lambda: np.array([[[0, 0, 0, 1.0], [0, 0, 0, 2.0]]]))
    place = np.array([[14e3, 16e3]])
    weights = (np.abs(np.hypot(4, 16) - np.hypot([0, 12], 16)) + np.array([4, 8])) ** -0.5
    found = spread_corrections(given, Query(place, np.array([0]), np.arange(2)))
    assert found[0, 0, 3] == pytest.approx(np.average([1, 2], weights=weights))


def test_auto_learns_a_bias_that_the_thesis_cannot_reach():
    given, steps = planted(-1, 6, -8, 3.0), np.arange(15, 50)
    errors = {
        name: np.sqrt(np.mean((leave_one_out(name, given, steps) - given.rates[steps]) ** 2))
        for name, method in RAIN_METHODS.items()
        if method.usual
    }
    assert errors.pop("auto") < 0.7 * min(errors.values())


@pytest.mark.parametrize("live", [False, True])
def test_images_between_frames_follow_the_motion(live):
    cube = radar_cube(11)
    interpolator = FrameInterpolator(Frames(300.0 * np.arange(3), cube[::5].__getitem__, 300.0), live=live)
    assert np.abs(interpolator.at(480) - cube[8])[:, 4:].mean() < 0.25 * np.abs(cube[5] - cube[8]).mean()
    assert interpolator.motion(480, XY / 1000)[0] * 1000 == pytest.approx(VELOCITY, abs=1.5)


def test_nothing_is_made_up_in_a_gap_and_long_sums_are_held():
    frames = [np.full((3, 3), value, np.float32) for value in (1, 2, 3)]
    assert (
        FrameInterpolator(Frames(np.array([0, 300, 3000.0]), frames.__getitem__, 300), live=False).at(900)
        is None
    )
    assert (
        FrameInterpolator(Frames(3600.0 * np.arange(3), frames.__getitem__, 3600), live=False).at(60)[0, 0]
        == 2
    )


def test_a_stuck_gauge_does_not_bias_the_fit_of_auto():
    xy = np.random.default_rng(5).uniform(8000, 24_000, (12, 2))
    rates = np.vstack([np.zeros((240, 12)), showers(*xy.T, 60.0 * np.arange(40)[:, None])])
    rates[:40, 3] = 500
    steps = np.arange(240, 280)
    rain = fit_method("auto", scene(xy=xy, rates=rates, radar=False))(
        Query(xy + 500, steps, np.arange(12))
    ).rain
    assert rain.mean() == pytest.approx(rates[steps].mean(), rel=0.15)


def test_auto_far_from_the_gauges_follows_the_radar_and_beyond_the_radar_says_nothing():
    xy, far = (
        np.array([[1e3, 1e3], [3e3, 1e3], [1e3, 3e3]]),
        np.array([[30e3, 30e3], [-2e3, 1e3], [-40e3, 1e3]]),
    )
    given = scene(xy=xy, rates=np.full((10, 3), 6.0), cube=np.zeros((10, 32, 32), np.float32))
    dry, near, beyond = fit_method("auto", given)(Query(far, np.array([5]), np.arange(3))).rain[0]
    assert (dry < 0.5, near, np.isnan(beyond)) == (True, pytest.approx(6, rel=0.01), True)
