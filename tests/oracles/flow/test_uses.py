"""What the methods are for: the papers' claims, forecasts, sources and scores."""

import numpy as np
import pytest
from flow_scenes import fed_plume, moved_showers, noisy, spreading_plume, turbulent_tracer
from scipy import ndimage

from gsnsim.oracles.flow.methods import advect, find_flow, scores, source_strength
from gsnsim.oracles.flow.methods.forecast import forecast
from gsnsim.oracles.flow.methods.frames import Frames
from gsnsim.oracles.flow.methods.horn_schunck import horn_schunck

ROWS, COLUMNS = np.indices((64, 64), float)
OUTWARDS = np.dstack([COLUMNS - 32, ROWS - 32])


def blob(column, row):
    return np.exp(-((COLUMNS - column) ** 2 + (ROWS - row) ** 2) / 18)


def test_on_a_spreading_plume_ice_beats_hs_and_needs_no_tuning():
    frames, truth, inside = spreading_plume(0)

    def error(flow):
        return scores.end_point_error(flow.shift[inside], truth[inside])

    hs, ice = (
        np.array([error(horn_schunck(Frames(frames, [0, 1], False, mass), s)) for s in (0.01, 0.1, 1, 100)])
        for mass in (False, True)
    )
    assert (ice < hs).all()
    assert error(find_flow(frames, method="bayesian-ice", rain=False)) < 1.3 * ice.min()
    for method in ("thin-plate", "multiscale-spline"):
        plain, mass = (
            error(find_flow(frames, method=method, rain=False, conserve_mass=m)) for m in (False, True)
        )
        assert mass < plain / 3


def test_on_a_turbulent_tracer_the_splines_beat_horn_schunck():
    frames, truth = turbulent_tracer(3)
    multiscale, plate, hs = (
        scores.angular_error_deg(find_flow(frames, method=method, rain=False).shift, truth)
        for method in ("multiscale-spline", "thin-plate", "horn-schunck")
    )
    assert multiscale < plate < hs


def test_weighting_by_precision_makes_the_flow_more_regular():
    frames, truth, inside = spreading_plume(1)
    plain, weighted = (
        find_flow(frames, method="bayesian-ice", rain=False, precision_weighted=w).shift
        for w in (False, True)
    )
    assert np.nansum(np.diff(weighted, axis=0) ** 2) < 0.99 * np.nansum(np.diff(plain, axis=0) ** 2)
    assert scores.end_point_error(weighted[inside], truth[inside]) < 0.1


@pytest.mark.parametrize("method", ["lucas-kanade", "bayesian-hs", "bayesian-ice"])
def test_the_covariance_holds_the_truth_and_knows_the_aperture_problem(method):
    frames = noisy(np.array([moved_showers(0, 0, 48), moved_showers(1.3, -0.7, 48)]), 0.01, 0)
    flow = find_flow(frames, method=method, rain=False)
    (x, y), (xx, xy, yy) = np.moveaxis(flow.shift - (1.3, -0.7), -1, 0), np.moveaxis(flow.covariance, -1, 0)
    distance = (yy * x**2 - 2 * xy * x * y + xx * y**2) / (xx * yy - xy**2)
    assert np.mean(distance < 5.99) > 0.85
    assert np.median(distance) > 0.02
    stripes = find_flow([np.sin((COLUMNS[:30, :30] - x) / 3) for x in (0, 1)], method=method, rain=False)
    assert stripes.covariance[15, 15, 2] > 10 * stripes.covariance[15, 15, 0]


def test_auto_gains_from_more_frames_at_unequal_steps():
    times = [0, 2, 3, 4]
    frames = noisy(np.array([moved_showers(1.5 * t, -t) for t in times]), 0.08, 0)
    four, two = (find_flow(frames[-n:], times[-n:], method="auto", rain=False).shift for n in (4, 2))
    assert scores.end_point_error(four, (1.5, -1)) < 0.8 * scores.end_point_error(two, (1.5, -1))


def test_auto_is_not_misled_by_frames_that_are_missing_or_before_a_gap():
    frames = [moved_showers(30, 30), np.full((128, 128), np.nan), moved_showers(0, 0), moved_showers(2, 0)]
    for images, times in ((frames, [0, 1, 2, 3]), (frames[:1] + frames[2:], [0, 10, 11])):
        assert scores.end_point_error(find_flow(images, times, method="auto", rain=True).shift, (2, 0)) < 0.05


def test_advection_follows_a_curved_path():
    turning = np.pi / 20 * OUTWARDS[..., ::-1] * (-1, 1)
    *_, last = advect(blob(47, 32), turning, 10)
    assert np.nanmax(np.abs(last - blob(32, 47))) < 0.04


def test_inflow_is_missing_and_unknown_motion_comes_from_the_surroundings():
    shift = np.where(blob(15, 30)[..., None] > 0.1, (4.0, 0.0), np.nan)
    *_, last = advect(blob(15, 30), shift, 8)
    assert np.isnan(last[:, :32]).all()
    np.testing.assert_allclose(last[:, 32:], blob(47, 30)[:, 32:], atol=1e-3)


@pytest.mark.parametrize("rate", [0.05, -0.05])
def test_mass_is_conserved_on_request(rate):
    kept, stretched = (
        list(advect(blob(36, 30), rate * OUTWARDS, 6, conserve_mass=m))[-1] for m in (True, False)
    )
    assert np.nansum(kept) == pytest.approx(blob(36, 30).sum(), rel=0.005)
    assert np.nansum(stretched) == pytest.approx(blob(36, 30).sum() * np.exp(12 * rate), rel=0.005)


def last_forecast(images, shift, fade):
    frames = Frames(images, range(len(images)), rain=True)
    return list(forecast(frames, np.full((*images[0].shape, 2), shift, "f4"), 5, 1, fade=fade))[-1]


def test_fading_leaves_a_field_alone_that_only_moves():
    faded = last_forecast([moved_showers(1.5 * t, t) for t in range(4)], (1.5, 1), fade=True)
    assert scores.rmse(faded, moved_showers(12, 8)) < 0.03 * faded[np.isfinite(faded)].std()


def test_fading_drops_detail_that_does_not_last_and_keeps_the_values():
    specks = np.exp(
        2 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(9, 128, 128)), (0, 1, 1))
    )
    frames = [moved_showers(2 * t, 0) * specks[t] for t in range(9)]
    faded, plain = (last_forecast(frames[:4], (2, 0), fade) for fade in (True, False))
    assert scores.rmse(faded, frames[8]) < 0.95 * scores.rmse(plain, frames[8])
    np.testing.assert_array_equal(np.sort(faded, None), np.sort(plain, None))


def test_planted_sources_are_found_again_with_their_strength():
    frames = np.maximum(noisy(fed_plume([(12, 14, 1, 0), (16, 42, 0.5, 4)], (2, 0.5), 14, 70), 0.003, 0), 0)
    shifts = [find_flow(frames[k : k + 2], method="bayesian-ice", rain=False).shift for k in range(13)]
    strength = source_strength(frames[-1], zip(frames[-2::-1], shifts[::-1], strict=True))
    for rows, (column, row) in ((slice(0, 32), (12, 14)), (slice(32, 70), (16, 42))):
        found = np.unravel_index(strength[rows].argmax(), strength[rows].shape)
        assert np.hypot(found[0] + rows.start - row, found[1] - column) <= 3
        assert strength[row - 7 : row + 8, column - 7 : column + 8].sum() == pytest.approx(
            frames[-1][rows].sum(), rel=0.2
        )


def test_tracing_carries_on_under_a_cloud():
    frames = np.array([blob(12 + 4 * t, 30) for t in range(10)])
    frames[4:6, :, 20:40] = np.nan
    strength = source_strength(
        frames[-1], [(frame, np.full((64, 64, 2), (4, 0))) for frame in frames[-2::-1]]
    )
    assert ndimage.center_of_mass(strength) == pytest.approx((30, 12), abs=0.5)


def test_vector_scores():
    flow = np.array([[1, 1], [0, 0], [-2, 0], [np.nan, 0], [3, 4]], float)
    truth = np.array([[1, 0], [1, 0], [2, 0], [1, 0], [0, 0]], float)
    assert scores.angular_error_deg(flow, truth) == pytest.approx((45 + 90 + 180) / 3)
    assert scores.end_point_error(flow, truth) == pytest.approx((1 + 1 + 4 + 5) / 4)


def test_image_scores():
    predicted, actual = np.array([[2, 2, 0, 0, np.nan, 1]]), np.array([[2, 0, 2, 0, 2, 1.0]])
    assert scores.csi(predicted, actual, 1) == 2 / 4
    assert scores.rmse(predicted, actual) == pytest.approx((8 / 5) ** 0.5)
    assert np.isnan(
        [
            scores.csi(predicted, actual, 9),
            scores.fss(predicted, actual, 9, 3),
            scores.rmse(predicted * np.nan, actual),
        ]
    ).all()
    one, other = np.zeros((2, 21, 21))
    one[10, 9] = other[10, 11] = 1
    assert [scores.fss(one, other, 1, window) for window in (1, 3, 5)] == pytest.approx([0, 1 / 3, 3 / 5])
