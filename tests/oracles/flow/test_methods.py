import numpy as np
import pytest
from flow_scenes import moved_showers, showers
from scipy import ndimage

from gsnsim.base.errors import InputError
from gsnsim.oracles.flow.methods import (
    FLOW_METHODS,
    Upsampled,
    estimate_flow,
    find_flow,
    in_between,
    upsampling,
)
from gsnsim.oracles.flow.methods.images import mean_filter
from gsnsim.oracles.flow.methods.registry import MASS_METHODS, UNCERTAIN_METHODS

ROWS, COLUMNS = np.indices((128, 128), float)
INNER = np.s_[32:-32, 32:-32]
STILL = moved_showers(0, 0)
every_method = pytest.mark.parametrize("method", FLOW_METHODS)


def error_px(flow, truth):
    return np.nanmean(np.linalg.norm((flow - truth)[INNER], axis=-1))


@every_method
@pytest.mark.parametrize("shift", [(2, 0), (-2, 0), (0, 2), (0, -2), (0.3, 0.4), (8, -6), (-14, 14), (0, 0)])
def test_translation(method, shift):
    flow = estimate_flow(STILL, moved_showers(*shift), method=method, rain=True)
    assert error_px(flow, shift) < 0.03 + 0.02 * np.hypot(*shift)
    assert np.isfinite(flow[INNER]).mean() > 0.95


@every_method
def test_rows_may_be_stored_either_way(method):
    flow = estimate_flow(STILL[::-1], moved_showers(1, 10)[::-1], method=method, rain=True)
    assert error_px(flow, (1, -10)) < 0.2


@pytest.mark.parametrize("method", MASS_METHODS)
def test_translation_conserves_mass_too(method):
    flow = find_flow([STILL, moved_showers(8, -6)], method=method, rain=True, conserve_mass=True)
    assert error_px(flow.shift, (8, -6)) < 0.2


@every_method
def test_scattered_missing_pixels_and_the_covariance(method):
    missing = np.random.default_rng(0).random((2, 128, 128)) < 0.05
    flow = find_flow(np.where(missing, np.nan, [STILL, moved_showers(2, 3)]), method=method, rain=True)
    assert error_px(flow.shift, (2, 3)) < 0.15
    assert np.isnan(flow.shift[missing.any(0)]).all()
    assert (flow.covariance is not None) == (method in UNCERTAIN_METHODS)
    if flow.covariance is not None:
        across, mixed, down = np.moveaxis(flow.covariance, -1, 0)
        np.testing.assert_array_equal(across * down > mixed**2, np.isfinite(flow.shift[..., 0]))


@pytest.mark.parametrize("method", [name for name in FLOW_METHODS if name != "farneback"])
def test_a_straight_front_gives_the_motion_across_it(method):
    front = (np.tanh((COLUMNS[:40, :60] - at) / 4) for at in (28, 31))
    flow = estimate_flow(*front, method=method, rain=False)
    assert flow[20, 30] == pytest.approx((3, 0), abs=0.2)


@pytest.mark.parametrize("method", [name for name in FLOW_METHODS if name != "farneback"])
def test_the_images_edge_does_not_bend_a_smooth_fields_motion(method):
    waves = (np.sin((COLUMNS - 2 * t) / 10) + np.cos((ROWS - t) / 12) for t in (0, 1))
    flow = estimate_flow(*(wave[:48, :48] for wave in waves), method=method, rain=False)
    assert np.linalg.norm(flow - (2, 1), axis=-1).mean() < 0.15


@pytest.mark.parametrize("method", [name for name in FLOW_METHODS if name != "bayesian-ice"])
def test_a_scene_that_warms_all_over_keeps_its_motion(method):
    kelvin = 280 + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 15, (70, 70)), 4)
    flow = estimate_flow(kelvin[1:, 2:], kelvin[:-1, :-2] + 0.5, method=method, rain=False)
    assert np.linalg.norm(flow - (2, 1), axis=-1).mean() < 0.15


@every_method
def test_rotation(method):
    z, turn = COLUMNS - 64 + 1j * (ROWS - 64), np.exp(0.06j)
    flow = estimate_flow(STILL, showers((z / turn).real + 64, (z / turn).imag + 64), method=method, rain=True)
    truth = np.dstack([(z * turn - z).real, (z * turn - z).imag])
    assert error_px(flow, truth) < 0.3 * error_px(0 * truth, truth)


@every_method
@pytest.mark.parametrize("rain", [True, False])
def test_the_unit_does_not_matter(method, rain):
    frames = np.array([STILL, moved_showers(3, 0)])[:, :72, :72] - (0 if rain else 280)
    small, large = (estimate_flow(*(factor * frames), method=method, rain=rain) for factor in (1e-6, 1e3))
    np.testing.assert_allclose(small, large, atol=1e-3)
    assert error_px(small, (3, 0)) < 0.1


@every_method
def test_an_edge_of_coverage_does_not_hold_the_rain_back(method):
    covered = np.hypot(COLUMNS - 64, ROWS - 64) < 40
    covered[60, 60] = False
    frames = (np.where(covered, frame + 1, np.nan) for frame in (STILL, moved_showers(6, 0)))
    flow = estimate_flow(*frames, method=method, rain=True)
    np.testing.assert_array_equal(np.isfinite(flow[..., 0]), covered)
    assert np.nanmean(flow, (0, 1)) == pytest.approx((6, 0), abs=0.5)


@pytest.mark.parametrize("method", ["auto", "lucas-kanade"])
def test_far_apart_radars_each_have_their_own_motion(method):
    between = np.full((128, 140), np.nan)
    frames = [np.hstack([moved_showers(x, 0), between, moved_showers(-x, 0)]) for x in (0, 20)]
    flow = find_flow(frames, method=method, rain=True)
    assert error_px(flow.shift[:, :128], (20, 0)) < 0.1
    assert error_px(flow.shift[:, -128:], (-20, 0)) < 0.1
    assert flow.covariance is None or (np.isnan(flow.covariance) == np.isnan(flow.shift[..., :1])).all()


@every_method
@pytest.mark.parametrize("value", [0, 3, np.nan])
def test_nothing_to_see_is_nan(method, value):
    blank = np.full(ROWS.shape, value, float)
    assert np.isnan(estimate_flow(blank, blank, method=method, rain=True)).all()
    assert np.isnan(estimate_flow(STILL, blank, method=method, rain=True)).all()


@pytest.mark.parametrize("method", [name for name in FLOW_METHODS if name != "farneback"])
def test_noise_alone_shows_no_motion(method):
    frames = np.random.default_rng(0).random((2, 80, 80))
    assert np.isnan(estimate_flow(*frames, method=method, rain=False)).all()


@every_method
def test_a_lone_cell_shows_motion_near_it_only(method):
    cells = (np.maximum(20 - (COLUMNS - x) ** 2 - (ROWS - 30) ** 2, 0) for x in (30, 35))
    flow = estimate_flow(*cells, method=method, rain=True)
    assert flow[30, 30] == pytest.approx((5, 0), abs=0.2)
    assert np.isnan(flow[80:]).all()


@every_method
@pytest.mark.parametrize("shape", [(1, 9), (2, 2), (3, 50), (12, 12)])
def test_tiny_images(method, shape):
    frames = np.random.default_rng(0).random((2, *shape))
    assert estimate_flow(*frames, method=method, rain=True).shape == (*shape, 2)


def test_bad_arguments():
    with pytest.raises(InputError, match="Did you mean 'farneback'"):
        estimate_flow(ROWS, ROWS, method="farnebeck", rain=True)
    with pytest.raises(InputError, match="one shape"):
        estimate_flow(ROWS, ROWS[1:], rain=True)
    with pytest.raises(InputError, match="at least two"):
        find_flow([ROWS], method="auto", rain=True)
    with pytest.raises(InputError, match="must rise"):
        find_flow([ROWS, ROWS], [5, 5], method="auto", rain=True)
    with pytest.raises(InputError, match="up to 5,000,000 pixels"):
        find_flow(np.broadcast_to(0.0, (2, 3000, 3000)), method="bayesian-ice", rain=True)
    with pytest.raises(InputError, match="cannot conserve mass"):
        find_flow([ROWS, ROWS], method="farneback", rain=True, conserve_mass=True)


@pytest.mark.parametrize("minute", [1, 2, 3, 4])
def test_in_between_is_listing_1(minute):
    rng = np.random.default_rng(minute)
    previous, following = np.where(rng.random((2, 20, 20)) < 0.2, np.nan, rng.random((2, 20, 20)))
    steps = rng.integers(-1, 2, (20, 20, 2))
    first, second = (np.pad(frame, 5, constant_values=np.nan) for frame in (previous, following))
    expected = np.empty((20, 20))
    for row, column in np.ndindex(20, 20):
        u, v = steps[row, column]
        a = first[5 + row - minute * v, 5 + column - minute * u]
        b = second[5 + row + (5 - minute) * v, 5 + column + (5 - minute) * u]
        expected[row, column] = b if np.isnan(a) else a if np.isnan(b) else a + minute / 5 * (b - a)
    np.testing.assert_allclose(in_between(previous, following, 5.0 * steps, minute / 5), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["farneback", "auto"])
def test_a_sequence_with_unequal_steps_follows_the_moving_field(method):
    times_s = [0, 300, 900]
    sequence = Upsampled(times_s, lambda k: moved_showers(times_s[k] / 60, 0), method=method, rain=True)
    points = np.random.default_rng(0).uniform(32, 96, (300, 2))
    for time_s in (0, 17.5, 300, 610, 900):
        truth = showers(points[:, 0] - time_s / 60, points[:, 1])
        assert np.abs(sequence.values(points, time_s) - truth).mean() < 0.02 * truth.mean()
        assert np.nanmean(sequence.motion(points, time_s), 0) * 60 == pytest.approx((1, 0), abs=0.01)
    assert np.isnan(sequence.values(points, 901)).all()


def test_frames_are_read_when_needed_and_let_go(monkeypatch):
    monkeypatch.setattr(upsampling, "CACHE_BYTES", 0)
    read = []
    sequence = Upsampled(range(1000), lambda k: read.append(k) or np.full((4, 4), k, float), rain=False)
    times_s = [0.5, 0.6, 1.5, 2.5, 0.5]
    assert [sequence.values(np.ones((1, 2)), time_s)[0] for time_s in times_s] == pytest.approx(times_s)
    assert read == [0, 1, 2, 3, 0, 1]


def test_mean_filter():
    image = STILL[:40, :40].copy()
    image[5:7, 5] = np.nan
    expected = ndimage.generic_filter(image, np.nanmean, 3, mode="constant", cval=np.nan) + 0 * image
    np.testing.assert_allclose(mean_filter(image, 3), expected, atol=0)
