"""What every rain method must do."""

import numpy as np
import pytest
from rain_scenes import XY, radar_cube, scene

from gsnsim.oracles.rain.methods import RAIN_METHODS, Query, at_points, fit_method, leave_one_out
from gsnsim.oracles.rain.methods.estimates import on_grid

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("name", RAIN_METHODS)
PLACES = np.array([[12_300.0, 14_100.0], [18_000.0, 19_400.0], *XY[:1]])
CUBE = radar_cube(30)
RATES = scene(cube=CUBE).rates


def estimate(name, given, places=PLACES):
    query = Query(places, np.arange(len(given.rates)), np.arange(len(given.xy)), variance=True)
    return fit_method(name, given)(query)


@every_method
def test_the_left_out_gauge_cannot_change_its_own_estimates(name):
    changed = RATES.copy()
    changed[:, 1] = np.random.default_rng(1).gamma(0.5, 40, 30)
    changed[3:9, 1] = np.nan
    for radar in (True, False)[: 2 - RAIN_METHODS[name].radar]:
        before, after = (
            leave_one_out(name, scene(rates=rates, cube=CUBE, radar=radar), np.arange(30))
            for rates in (RATES, changed)
        )
        assert np.isfinite(before).all()
        np.testing.assert_array_equal(before[:, 1], after[:, 1])
        assert np.array_equal(before, after) != RAIN_METHODS[name].gauges


@pytest.mark.parametrize("name", ["st-ok", "auto"])
def test_nor_can_it_where_gauges_share_a_fit(name):
    rng = np.random.default_rng(2)
    xy = rng.uniform(5000, 27_000, (14, 2))
    rates = rng.gamma(1, 3, (4, 14))
    before, after = (
        leave_one_out(name, scene(xy=xy, rates=r, cube=CUBE[:4]), np.arange(4))
        for r in (rates, rates * np.where(np.arange(14) == 12, 9, 1))
    )
    np.testing.assert_array_equal(before[:, 12], after[:, 12])
    assert not np.array_equal(before[:, 0], after[:, 0])


@pytest.mark.parametrize("name", [name for name, method in RAIN_METHODS.items() if not method.future])
@pytest.mark.parametrize("now", [10, 33])
def test_live_estimates_do_not_depend_on_the_future(name, now):
    rates, cube = np.vstack([RATES, RATES[::-1]]), np.vstack([CUBE, CUBE[::-1]])
    before = estimate(name, scene(rates=rates, cube=cube, live=True))
    rates[now + 1 :], cube[now + 1 :] = 3 * rates[now + 1 :, ::-1], 2 * cube[now + 1 :, ::-1]
    after = estimate(name, scene(rates=rates, cube=cube, live=True))
    np.testing.assert_allclose(before.rain[: now + 1], after.rain[: now + 1], rtol=1e-6, atol=1e-9)
    assert not np.allclose(before.rain, after.rain)


@every_method
def test_a_dry_day_is_dry(name):
    assert (estimate(name, scene(rates=0 * RATES, cube=0 * CUBE)).rain == 0).all()


@every_method
def test_even_rain_stays_even(name):
    found = estimate(name, scene(rates=0 * RATES + 4, cube=0 * CUBE + 4)).rain
    np.testing.assert_allclose(found, 4, rtol=1e-3)


@every_method
@pytest.mark.parametrize("case", ["one spot", "still field", "one gauge", "gaps", "dry gauges"])
def test_awkward_input_gives_sound_rain(name, case):
    rng = np.random.default_rng(3)
    noisy = RATES * rng.uniform(0.5, 1.5, RATES.shape)
    given = {
        "one spot": {"xy": XY[[0, 0, 0, 1, 1, 2]], "rates": noisy},
        "still field": {"velocity": np.zeros(2), "rates": noisy},
        "one gauge": {"xy": XY[:1], "rates": noisy[:, :1]},
        "gaps": {"rates": np.where(rng.random(RATES.shape) < [0, 1, 0.3, 0.3, 0.3, 0.3], np.nan, noisy)},
        "dry gauges": {"rates": 0 * RATES},
    }[case]
    rain, variance = estimate(name, scene(cube=CUBE, **given))
    assert ((rain >= 0) & (rain < 3 * CUBE.max())).all()
    assert (variance is not None) == name.endswith(("ok", "rk"))
    assert variance is None or (variance >= 0).all()


@every_method
def test_missing_is_never_dry(name):
    rates, cube = RATES.copy(), CUBE.copy()
    rates[8:] = cube[8:] = np.nan
    rain = estimate(name, scene(rates=rates, cube=cube)).rain
    assert np.isfinite(rain[:8]).all()
    assert np.isnan(rain[14:]).all()


@pytest.mark.parametrize("name", [name for name, method in RAIN_METHODS.items() if method.usual])
def test_points_and_grids_agree(name, monkeypatch):
    monkeypatch.setattr("gsnsim.oracles.rain.methods.estimates.VALUES_AT_ONCE", 40)
    given = scene(rates=RATES, cube=CUBE)
    predict = fit_method(name, given)
    places = np.stack(np.meshgrid([9e3, 15e3, 21e3], [12e3, 17.3e3, 19e3]), axis=-1)
    grid = on_grid(predict, given, places, np.arange(30), variance=False).rain
    steps = np.arange(9) * 3
    points = at_points(predict, given, places.reshape(-1, 2), steps, variance=False).rain
    np.testing.assert_allclose(points, grid.reshape(30, 9)[steps, np.arange(9)], rtol=1e-4, atol=1e-5)
