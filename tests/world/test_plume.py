import numpy as np
import pytest

from gsnsim.world.fields.plume import Plume

AXIS = np.arange(-3000.0, 3000, 25)


def plume(**keys):
    given = {"sigma_m": 100.0, "diffusivity_m2_per_s": 20.0, "depth": 1.5, "gustiness": 0.0} | keys
    return Plume(-500 + 0j, 3 + 4j, np.random.default_rng(0), **given)


def test_without_gusts_or_spreading_the_axis_has_the_given_depth():
    values = plume(diffusivity_m2_per_s=0.0).values(np.array([[100.0, 800], [-2000, 0], [np.nan, 0]]), 400)
    assert values == pytest.approx([1.5, 0, np.nan], abs=1e-3, nan_ok=True)


def test_what_was_emitted_is_kept_carried_and_spread():
    field = plume(duration_s=4.0)
    image = field.image(AXIS, AXIS, 302)
    assert image.sum() * 25**2 == pytest.approx(4 * 1.5 * np.sqrt(2 * np.pi) * 100 * 5)
    means = [np.average(AXIS, weights=image.sum(axis)) for axis in (0, 1)]
    assert means == pytest.approx([-500 + 900, 1200])
    assert np.average((AXIS - 400) ** 2, weights=image.sum(0)) == pytest.approx(100**2 + 2 * 20 * 300)


def test_a_gusty_plume_in_a_turning_wind_solves_the_transport_equation():
    field = plume(duration_s=100.0, gustiness=0.5, turn_rad_per_s=2e-3)
    before, now, after = (field.image(AXIS, AXIS, time) for time in (299, 300, 301))
    (u, v), (north, east) = field.velocity(np.zeros((1, 2)), 300)[0], np.gradient(now, 25)
    spreading = 20 * (np.gradient(east, 25, axis=1) + np.gradient(north, 25, axis=0))
    change = (after - before) / 2
    assert np.abs(change + u * east + v * north - spreading).max() < 0.02 * np.abs(change).max()
    assert field.values(np.c_[AXIS, np.full_like(AXIS, AXIS[160])], 300) == pytest.approx(now[160])
