import numpy as np
import pytest

from gsnsim.world.fields.raster import RasterField


class Drifting:
    """Images whose value is the column, and which move by a fixed number of pixels a second."""

    def values(self, pixels, time_s):
        return pixels[:, 0]

    def motion(self, pixels, time_s):
        return np.tile([0.02, -0.01], (len(pixels), 1))


GRIDS = {
    "north up": lambda c, r: (1000 * c, 1000 * r),
    "north down, oblong": lambda c, r: (700 * c + 5e5, -1100 * r),
    "turned": lambda c, r: (800 * c - 600 * r, 600 * c + 800 * r),
    "curved": lambda c, r: ((1e5 + 1000 * r) * np.sin(c / 100), (1e5 + 1000 * r) * np.cos(c / 100)),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_points_find_their_pixels_and_motion_its_metres(grid):
    field = RasterField(Drifting(), *grid(*np.meshgrid(np.arange(60.0), np.arange(40.0))))
    pixels = np.random.default_rng(0).uniform(-0.4, (59.4, 39.4), (500, 2))
    xy = np.column_stack(grid(*pixels.T))
    np.testing.assert_allclose(field.pixels(xy), pixels, atol=0.01)
    np.testing.assert_allclose(field.values(xy, 0), pixels[:, 0], atol=0.01)
    a_second_later = np.column_stack(grid(*np.add(pixels, (0.02, -0.01)).T))
    np.testing.assert_allclose(field.velocity(xy, 0), a_second_later - xy, atol=0.3)


def test_points_off_the_grid_are_unknown():
    field = RasterField(Drifting(), *np.meshgrid([0.0, 1000], [0.0, 1000]))
    xy = np.array([[np.nan, 0], [np.inf, 0], [1600, 0], [0, -600], [1e300, 1e300]])
    assert np.isnan(field.values(xy, 0)).all()
    assert np.isnan(field.velocity(xy, 0)).all()
    assert field.velocity(np.empty((0, 2)), 0).shape == (0, 2)
