import math

import numpy as np
import pytest
from scenes import function_field, run

from gsnsim import InputError
from gsnsim.world.area import Area
from gsnsim.world.fields.gaussians import Gaussians
from gsnsim.world.fields.motion import Motion


def wrapped_sum(xy, centres, sigmas, size):
    """Eq. 7.5 with the periodic copies added one by one."""
    apart = (xy[:, None] - centres + size / 2) % size - size / 2
    copies = apart[..., None] + size[:, None] * np.arange(-15, 16)
    return np.exp(-(copies**2) / (2 * sigmas[:, None, None] ** 2)).sum(-1).prod(-1).sum(1)


@pytest.mark.parametrize(
    ("size", "count", "most"), [((1e4, 1e4), 40, 5000), ((1e4, 3e3), 100, 500), ((2e5, 2e5), 60, 1500)]
)
def test_gaussians_match_the_direct_sum(size, count, most):
    rng, size = np.random.default_rng(count), np.array(size)
    centres, sigmas = (rng.random((count, 2)) - 0.5) * size, most * np.sqrt(rng.random(count))
    sigmas[0] = 3
    field = Gaussians(Area.rectangle(tuple(size)), centres, sigmas, Motion(7 - 3j))
    moved = centres + 1234 * np.array([7, -3])
    xy = np.vstack(
        [(rng.random((200, 2)) - 0.5) * size * 3, moved + rng.normal(0, sigmas[:, None], (count, 2))]
    )
    np.testing.assert_allclose(
        field.values(xy, 1234.0), wrapped_sum(xy, moved, sigmas, size), rtol=0, atol=1e-6
    )


def test_the_dry_threshold_and_absent_points():
    area, centre, sigma = Area.rectangle((1e4, 1e4)), np.zeros((1, 2)), np.array([500.0])
    values = Gaussians(area, centre, sigma, Motion(0j), 0.5).values(
        np.array([[500, 0], [600, 0], [np.nan] * 2]), 0.0
    )
    np.testing.assert_allclose(values, [math.exp(-0.5), 0, np.nan], atol=1e-6)


@pytest.mark.parametrize("time_s", [0.5, 2000.0])
def test_the_true_motion_carries_the_pattern(time_s):
    """The material derivative vanishes under a motion that turns, speeds up and rotates at once."""
    area, rng = Area.rectangle((1e4, 1e4)), np.random.default_rng(0)
    field = Gaussians.drawn(area, 20, 2000, Motion(3 + 1j, 1e-3, 2e-3, -4e-4, 500j), 0.0, rng)
    xy = area.draw(100, rng)
    hop = 0.1 * field.velocity(xy, time_s)
    carried = field.values(xy + hop, time_s + 0.1) - field.values(xy - hop, time_s - 0.1)
    standing = field.values(xy, time_s + 0.1) - field.values(xy, time_s - 0.1)
    assert np.abs(carried).max() < 1e-4 * np.abs(standing).max()


def test_the_keys_of_a_changing_motion():
    field = {"velocity_mps": [2, 0], "turn_deg_per_h": 90, "acceleration_mps2": 1 / 3600}
    summary = run("gradient-kalman", 61, field=field).summary
    np.testing.assert_allclose(summary["true_velocity_mps"], [0, 3], atol=1e-9)


def test_a_function_of_arrays_or_of_numbers():
    for function in (lambda x, y, t: np.sin(x) + t, lambda x, y, t: math.sin(x) + t):
        data = run("beacon", field=function_field(function)).dataset
        np.testing.assert_allclose(data.value, np.sin(data.x_m) + data.time)
    with pytest.raises(InputError, match=r"field\.function failed at time 60 s.*ZeroDivisionError"):
        run("beacon", field=function_field(lambda x, y, t: 1 / (t - 60)))
    with pytest.raises(InputError, match="returned nothing"):
        run("beacon", field=function_field(lambda x, y, t: None))
